"""Runs the methods on a span's stored inputs, and splits their usage amounts by owner and user."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, cast, get_args

from babel.numbers import get_currency_precision

from gridtoll import progress
from gridtoll.allocation.registry import unmet_needs_on
from gridtoll.analysis.run_span import RunSpan, billed_days
from gridtoll.analysis.usage.matrix import Grouping, UsageMatrix
from gridtoll.analysis.usage.pools import add_pool
from gridtoll.analysis.usage.span_costs import SpanCosts
from gridtoll.analysis.usage.stored_amounts import fitted_to, stored_usage
from gridtoll.analysis.usage.tally import NO_AREA, PartyShares, Tally, owners_of
from gridtoll.errors import GridtollError, InputError, some, suggestion
from gridtoll.network.grid import Grid
from gridtoll.periods import days_between, month_of, spans
from gridtoll.release import this_release
from gridtoll.schemas.methods import LOSSES, METHOD_NAMES, METHODS, MethodName
from gridtoll.settlement.calculation import SolvedDay
from gridtoll.settlement.comparison import earlier_release_note
from gridtoll.settlement.job import stored_grid
from gridtoll.settlement.memos import known_stale
from gridtoll.settlement.pools.outcome import in_words, latest_states
from gridtoll.settlement.tariff import tariff_weights
from gridtoll.storage.catalogue import stored_settings
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import current_pool_runs
from gridtoll.storage.runs import Run, history

Weights = Literal["time", "flow"]


@dataclass(frozen=True)
class UsageRules:
    """How the costs are shared. By default as they were billed: by the tariff and the pools."""

    method: str | None = None
    weights: Weights = "time"
    with_pools: bool = False
    """Whether the pools' branches are shared like the tariff's, whatever their pools say."""

    @property
    def is_as_billed(self) -> bool:
        return self == UsageRules()


def usage(
    lake: Lake, first: date | None, last: date | None, by: Grouping, rules: UsageRules
) -> UsageMatrix:
    """The usage matrix of the billed days from `first` to `last`. Nothing is written.

    Without `first` or `last`, it starts at the earliest run or ends at the latest.
    """
    _check_options(by, rules)
    span = _billed_span(lake, first, last)
    if by == "area" and NO_AREA in (areas := owners_in(span, by)):
        if areas == {NO_AREA}:
            raise InputError("--by area needs area in buses.csv. Add that, and settle again.")
        span.remarks.append(f"Some buses have no area in buses.csv. They count as one, {NO_AREA}.")
    calculation = UsageCalculation(span, [by], rules)
    for done, (run, solved, _) in enumerate(span.solved()):
        progress.report("Splitting days", done, len(span.runs))
        calculation.add_day(run, solved)
    return calculation.finish()[by]


def _check_options(by: Grouping, rules: UsageRules) -> None:
    for option, value, known in (
        ("--by", by, get_args(Grouping)),
        ("--method", rules.method or METHOD_NAMES[0], METHOD_NAMES),
        ("--weights", rules.weights, get_args(Weights)),
    ):
        if value not in known:
            hint = suggestion(str(value), known)
            raise InputError(
                f"{option}: {value!r} is unknown{hint}. Use one of {', '.join(known)}."
            )


def owners_in(span: RunSpan, by: Grouping) -> set[str]:
    """The parties or the areas that own branches in a span."""
    return {owner for grid in _grids(span) for owner in owners_of(grid, by)}


def _grids(span: RunSpan) -> Iterator[Grid]:
    return (stored_grid(span.lake, key) for key in {run.grid_key for run in span.runs})


def _billed_span(lake: Lake, first: date | None, last: date | None) -> RunSpan:
    """The runs of the billed days in a range, with remarks on the days that are left out."""
    stored_settings(lake)  # Raises if the lake has none.
    if not (with_runs := sorted(history(lake))):
        raise GridtollError("No day is settled. See `gridtoll status`.")
    days = days_between(
        first or min(with_runs[0], last or date.max), last or max(with_runs[-1], first or date.min)
    )
    billed = {day for month in set(map(month_of, days)) for day in billed_days(lake, month)}
    if billed.isdisjoint(days):
        raise GridtollError(
            f"{spans(days)} is outside [settlement] start and end. Choose other days."
        )
    span = RunSpan.of_days(lake, [day for day in days if day in billed], None, None)
    span.compares_releases = False
    stale = known_stale(lake)
    span.out_of_date = sorted(
        {*span.out_of_date, *(run.day for run in span.runs if (run.day, run.version) in stale)}
    )
    if lacking := billed.intersection(days) - {run.day for run in span.runs}:
        span.remarks.append(f"Left out, since they are not settled: {spans(lacking)}.")
    if (first and first not in billed) or (last and last not in billed):
        span.remarks.append("The days outside [settlement] start and end are left out.")
    return span


class UsageCalculation:
    """Takes a span's solved days one by one, and then gives a matrix for each grouping."""

    def __init__(self, span: RunSpan, groupings: Sequence[Grouping], rules: UsageRules) -> None:
        self._span, self._rules = span, rules
        self._tallies = [Tally(by) for by in groupings]
        self._months = sorted({month_of(run.day) for run in span.runs})
        self._has_transactions = any(len(grid.transactions) for grid in _grids(span))
        without_tariff = [run.day for run in span.runs if not self._tariff(run)]
        if without_tariff and not (rules.is_as_billed or rules.method):
            raise InputError(
                f"No [tariff] bills {spans(without_tariff)}. Name a method with --method."
            )
        is_all_pooled = not any(run.cost for run in span.runs)
        self._with_pools = rules.with_pools or (is_all_pooled and not rules.is_as_billed)
        self._costs: SpanCosts | None = None
        if self._with_pools or rules.weights == "flow":
            self._costs = SpanCosts(
                span.lake, span.runs, by_flow=rules.weights == "flow", with_pools=self._with_pools
            )
        self._methods: set[str] = set()
        self._not_reproduced: set[Run] = set()

    def _tariff(self, run: Run) -> dict[str, float]:
        """The weights of a day's methods, without the priced losses, which pay for no branch."""
        return {name: w for name, w in tariff_weights(run.rules).items() if name != LOSSES}

    def add_day(self, run: Run, solved: SolvedDay) -> None:
        """Split a day's usage amounts by each of its methods, and add them to every tally."""
        cases = self._costs.cases(run, solved) if self._costs else solved.cases
        by_owner = self._costs.by_owner if self._costs else None
        weights = {self._rules.method: 1.0} if self._rules.method else self._tariff(run)
        for method, weight in weights.items():
            self._require_method(run, solved, method)
            self._methods.add(method)
            stored = None if self._costs else stored_usage(run, solved.payers, method)
            for tally in self._tallies:
                usages = [tally.split(case, solved.payers, method, by_owner) for case in cases]
                if stored is not None:
                    usages, is_reproduced = fitted_to(stored, usages)
                    if not is_reproduced:
                        self._not_reproduced.add(run)
                tally.add(usages, solved.payers, PartyShares.of_own_parties(solved.payers, weight))

    def _require_method(self, run: Run, solved: SolvedDay, method: str) -> None:
        """Raise InputError if a day lacks the method's data.

        A day without transactions is no obstacle if others have some, as under `[tariff]`.
        """
        if method in run.rules.allocation.methods:
            return
        grid, model = solved.inputs.grid, run.rules.power_flow.model
        besides = "transactions" if self._has_transactions else ""
        if needed := unmet_needs_on(cast(MethodName, method), grid, model, besides):
            raise InputError(f"On {run.day}, {method} needs {needed}. Add that, and settle again.")

    def finish(self) -> dict[Grouping, UsageMatrix]:
        """The matrix of each grouping. If the costs are shared as billed, the pools are added
        first."""
        counted = self._add_pools() if self._rules.is_as_billed else set()
        notes = [*self._span.notes, *self._notes_on_pools(counted), *self._notes_on_methods()]
        how = self._rules.method or ("the tariff and the pools" if counted else "the tariff")
        by_flow = ", weighted by flow" if self._rules.weights == "flow" else ""
        subject = f"by {how}{by_flow}, {self._span.label}"
        places = get_currency_precision(self._span.runs[0].rules.settlement.currency)
        return {
            tally.by: UsageMatrix(tally.by, subject, tally.rounded(), places, notes)
            for tally in self._tallies
        }

    def _add_pools(self) -> set[str]:
        """Add the pools that a method shares, and return their names."""
        lake, days, counted = self._span.lake, {run.day for run in self._span.runs}, set[str]()
        for run in (run for month in self._months for run in current_pool_runs(lake, month)):
            if methods := add_pool(lake, run, days, self._tallies):
                self._methods |= methods
                counted.add(run.pool)
        return counted

    def _notes_on_pools(self, counted: set[str]) -> Iterator[str]:
        lake = self._span.lake
        if self._rules.is_as_billed or self._with_pools:
            states = (
                state for month in self._months for state in latest_states(lake, month).values()
            )
            yield from in_words([state._replace(warnings="") for state in states])
        grids = _grids(self._span)
        pooled = {pool for grid in grids for pool in grid.branches.columns.get("pool", ()) if pool}
        left_out = sorted(pooled - counted)
        if left_out and not self._with_pools:
            why = ", since no method shares them" if self._rules.is_as_billed else ""
            yield (
                f"The branches of pool {some(left_out)} are left out{why}. `gridtoll usage "
                "--with-pools` shares them like the others."
            )

    def _notes_on_methods(self) -> Iterator[str]:
        scoring = {name for name, method in METHODS.items() if method.by_score}
        if by_score := sorted(self._methods & scoring):
            yield (
                f"By {some(by_score)}, a branch brings in its part of the users' scores, which may "
                "be more or less than its own cost."
            )
        earlier = [run for run in self._not_reproduced if run.release != this_release()]
        if earlier:
            yield f"{earlier_release_note(earlier)} The split by owner is this release's."
        if days := {run.day for run in self._not_reproduced.difference(earlier)}:
            yield f"The charges of {spans(days)} do not follow from their inputs. Run `gridtoll verify`."
