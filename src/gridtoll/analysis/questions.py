"""Gathers the tables that answer one `explain`: the tariff's methods, and a month's pools."""

from dataclasses import replace

from gridtoll.analysis.explain import Subject, explain_branch, explain_by_methods
from gridtoll.analysis.explain_pools import chosen_pool_run, explain_pool, explain_pooled_branch
from gridtoll.analysis.run_span import RunSpan
from gridtoll.errors import InputError
from gridtoll.listing import Listing
from gridtoll.periods import month_of
from gridtoll.settlement.job import stored_grid
from gridtoll.storage.pool_runs import PoolRun, current_pool_runs

_LEFT_OUT = "The pools are left out. They go by --month, and have versions of their own."


class Question:
    """The methods and the pools that one `explain` is about."""

    def __init__(self, span: RunSpan, by_method: dict[str, RunSpan], pools: list[PoolRun]) -> None:
        self._span, self._by_method, self._pools = span, by_method, pools

    @staticmethod
    def of(
        span: RunSpan, month: str | None, method: str | None, pool: str | None, version: int | None
    ) -> "Question":
        """The question that the options ask, by default about all that is billed.

        `month` is given if the span is a whole one. If the pools are left out, the span gets a
        remark that says so.
        """
        pools = current_pool_runs(span.lake, month_of(span.runs[0].day))
        # An invoice line has a pool's name as its method.
        if month and (name := pool or next((r.pool for r in pools if r.pool == method), None)):
            return Question(span, {}, [chosen_pool_run(span.lake, month, name, version)])
        if method:
            return Question(span, {method: span}, [])
        if pools and (version or not month):
            span.remarks.append(_LEFT_OUT)
            pools = []
        return Question(span, span.by_tariff(), pools)

    @property
    def has_methods(self) -> bool:
        return bool(self._by_method)

    def charge(self, subject: Subject) -> list[Listing]:
        """The tables of a subject's charge: one for each method, and one for each pool."""
        tables = (explain_pool(self._span.lake, run, subject) for run in self._pools)
        pooled = [listing for listing in tables if listing]
        by_tariff = explain_by_methods(self._by_method, subject, may_be_absent=bool(pooled))
        return self._answer(by_tariff, pooled, str(subject))

    def branch(self, branch_id: str) -> list[Listing]:
        """The tables of who pays for a branch, under the tariff or in its pool."""
        tables = (explain_pooled_branch(self._span.lake, run, branch_id) for run in self._pools)
        pooled = [listing for listing in tables if listing]
        by_tariff = [
            explain_branch(days, branch_id, method)
            for method, days in self._by_method.items()
            if not pooled or _is_in_tariff(days, branch_id)
        ]
        return self._answer(by_tariff, pooled, f"branch {branch_id}")

    def _answer(self, by_tariff: list[Listing], pooled: list[Listing], what: str) -> list[Listing]:
        if not by_tariff and not pooled:
            remedy = " ".join(self._span.remarks) or "Check the id, and exempt in points.csv."
            raise InputError(f"There is no charge of {what} on {self._span.label}. {remedy}")
        return [*(replace(listing, notes=self._span.notes) for listing in by_tariff), *pooled]


def _is_in_tariff(span: RunSpan, branch_id: str) -> bool:
    grids = (stored_grid(span.lake, key) for key in {run.grid_key for run in span.runs})
    return any(
        grid.in_tariff[grid.branches.position[branch_id]]
        for grid in grids
        if branch_id in grid.branches.position
    )
