"""Shares each scenario's pools over the days that a study has priced, by the pools' own code."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from functools import partial
from itertools import groupby
from typing import NamedTuple

from gridtoll import progress
from gridtoll.analysis.study.charges import ChargeSums, pool_charges
from gridtoll.analysis.study.day import KeptDay
from gridtoll.analysis.study.jobs import Plan
from gridtoll.analysis.study.kept_flows import kept_flows
from gridtoll.analysis.study.scenarios import Scenario, Study
from gridtoll.network.power_flow import Solution
from gridtoll.periods import month_of
from gridtoll.schemas.pools import Peaks, Pool
from gridtoll.settlement.inputs import DayInputs
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.calculation import PoolResult
from gridtoll.settlement.pools.days import SettledDays
from gridtoll.settlement.pools.drafting import JobDrafter
from gridtoll.settlement.pools.outcome import PoolState
from gridtoll.storage.runs import Run

Calculate = Callable[[PoolBasis], PoolResult]


class PricedPool(NamedTuple):
    """One pool's month under one scenario."""

    scenario: str
    state: PoolState
    charges: ChargeSums


def price_pools(
    study: Study,
    plan: Plan,
    days: list[date],
    kept: Mapping[str, Mapping[date, KeptDay]],
    share: Calculate,
) -> Iterator[PricedPool]:
    """Each scenario's pools, month by month. A pool that scenarios have in common is shared once.

    `days` are those that are charged, and `kept` is by scenario.
    """
    scenarios = [
        _ScenarioPools(study, plan, scenario, kept.get(scenario.name, {}))
        for scenario in study.scenarios
        if scenario.workspace.pool_names
    ]
    if not scenarios:
        return
    # Given periods stand for all the time together, so they are shared as one month.
    months = [days] if study.hours else [list(own) for _, own in groupby(days, month_of)]
    for done, own_days in enumerate(months):
        progress.report("Pricing pools", done, len(months))
        results: dict[str, PoolResult] = {}
        for pools in scenarios:
            for basis in pools.bases(own_days):
                if (key := basis.job.fingerprint()) not in results:
                    results[key] = share(basis)
                yield pools.priced(basis, results[key])


def among_given_periods(pool: Pool, days: Iterable[date]) -> Pool:
    """The pool with its peaks searched among a study's periods, wherever else they would lie.

    Its `months` count only if any of the periods' `days` is in them.
    """
    has_its_months = any(day.month in pool.peaks.months for day in days)
    months = pool.peaks.months if has_its_months else Peaks().months
    peaks = pool.peaks.model_copy(update={"window": "month", "at": None, "months": months})
    return pool.model_copy(update={"peaks": peaks})


class _ScenarioPools:
    """Drafts one scenario's pools on the days that it has kept."""

    def __init__(
        self, study: Study, plan: Plan, scenario: Scenario, kept: Mapping[date, KeptDay]
    ) -> None:
        self._study, self._lake, self._scenario, self._kept = study, plan.lake, scenario, kept
        runs = {day: own.run for day, own in kept.items()}
        self._days = SettledDays(plan.planners[scenario.name], runs)
        self._drafter = JobDrafter(plan.lake, scenario.workspace, self._days)

    def _pool_on(self, name: str, day: date) -> Pool | None:
        return self._scenario.workspace.era_on(day).pools.get(name)

    def _rules_on(self, name: str, day: date) -> Pool | None:
        pool = self._pool_on(name, day)
        if pool and self._study.hours:
            pool = among_given_periods(pool, self._kept)
        return pool.normalised() if pool else None

    def _flows(self, run: Run, inputs: DayInputs) -> list[Solution]:
        return kept_flows(self._lake, self._kept[run.day].flows_key, inputs)

    def bases(self, days: list[date]) -> Iterator[PoolBasis]:
        """What each pool is calculated from, for the pools that have something to bill on these
        days."""
        stand_for = {day: self._study.hours_of(day) for day in days} if self._study.hours else None
        for name in self._scenario.workspace.pool_names:
            job = self._drafter.job(name, days, partial(self._rules_on, name), stand_for)
            if job.stretches:
                yield PoolBasis(self._lake, job, self._days.runs(job.runs), self._flows)

    def priced(self, basis: PoolBasis, result: PoolResult) -> PricedPool:
        job = basis.job
        rules = filter(None, (self._pool_on(job.pool, one.days[0]) for one in job.stretches))
        reason, warnings = " ".join(result.reasons), " ".join(result.warnings)
        # A pool that waits for days may lack payers so far. In a study those days never come.
        status = "blocked" if set(result.reasons) - set(job.waiting) else result.status
        state = PoolState(job.month, job.pool, status, reason, warnings)
        return PricedPool(self._scenario.name, state, pool_charges(basis, result, list(rules)))
