"""Chooses the pools and months that have work to do."""

from collections.abc import Callable, Collection, Mapping
from datetime import date
from functools import partial

from gridtoll.periods import days_of_month, month_of, spans
from gridtoll.schemas.pools import Pool
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.days import SettledDays
from gridtoll.settlement.pools.drafting import JobDrafter
from gridtoll.settlement.pools.job import PoolJob
from gridtoll.settlement.pools.outcome import PoolState, latest_states
from gridtoll.storage.pool_runs import latest_pool_runs, pool_months
from gridtoll.storage.runs import Run


class PoolPlanner:
    """Finds the pools' months that are due. It goes by the days as its `Planner` knows them, and
    by those that a forecast has `rehearsed`."""

    def __init__(
        self,
        planner: Planner,
        rehearsed: Mapping[date, Run] | None = None,
        *,
        recompute: bool = False,
    ) -> None:
        """With `recompute`, every pool is due, and its peaks are searched again."""
        self.lake, self._workspace, self._planner = planner.lake, planner.workspace, planner
        self._days = SettledDays(planner, rehearsed)
        self._drafter = JobDrafter(self.lake, self._workspace, self._days)
        self._recompute = recompute
        if recompute:
            self._drafter.searches.forget()
        self.names = self._workspace.pool_names
        self._with_runs = {month_of(day) for day in (*planner.history, *(rehearsed or ()))}
        self._rules = {
            era.first_day: {name: pool.normalised() for name, pool in era.pools.items()}
            for era in self._workspace.eras
        }

    def _rules_on(self, name: str, day: date) -> Pool | None:
        return self._rules[self._workspace.era_on(day).first_day].get(name)

    def is_open(self, month: str) -> bool:
        return month not in self._planner.closed

    def basis(self, job: PoolJob) -> PoolBasis:
        """The job with the days' runs as this planner sees them, ready to be calculated."""
        return PoolBasis(self.lake, job, self._days.runs(job.runs))

    def months(self) -> list[str]:
        """The months that have had a pool's run, or may be due one."""
        return sorted({*pool_months(self.lake), *(self._with_runs if self.names else ())})

    def months_resting_on(self, days: Collection[date]) -> list[str]:
        """The months that have one of these days, or whose peaks may lie on one."""
        asked = set(days)
        return [month for month in self.months() if not asked.isdisjoint(self._rests_on(month))]

    def open_months_resting_on(self, days: Collection[date]) -> list[str]:
        return list(filter(self.is_open, self.months_resting_on(days)))

    def _rests_on(self, month: str) -> set[date]:
        """The month's own days, and those of its pools' peak windows."""
        days, billed = set(days_of_month(month)), self._workspace.billed_days(month)
        eras = (era.first_day for era in self._workspace.eras)
        for day in {*billed[:1], *billed[-1:], *(first for first in eras if first in billed)}:
            for rules in self._workspace.era_on(day).pools.values():
                days.update(self._drafter.window(rules, day, billed))
        return days

    def due(self, month: str) -> list[PoolJob]:
        """A job for each pool whose latest run does not stand for its present inputs. A job without
        stretches withdraws the charges of a pool that has nothing to bill any more."""
        latest, billed = latest_pool_runs(self.lake, month), self._workspace.billed_days(month)
        jobs = []
        for name in sorted({*self.names, *latest}):
            job = self._drafter.empty(name, month)
            if billed:
                job = self._drafter.job(name, billed, partial(self._rules_on, name))
            if job.stretches:
                run = latest.get(name)
                if self._recompute or run is None or run.record.fingerprint != job.fingerprint():
                    jobs.append(job)
            elif name in latest and latest[name].record.status != "withdrawn":
                jobs.append(job)
        return jobs

    def held_back(self, month: str) -> list[str]:
        """A warning if an open month's peaks may lie on closed days whose inputs have changed."""
        closed = [day for day in self._rests_on(month) if not self.is_open(month_of(day))]
        if not self.is_open(month) or not (changed := self._planner.stale(closed)):
            return []
        return [
            f"The pools of {month} take their peaks from {spans(changed)} as settled, since that is "
            "closed. Its inputs have changed since. `gridtoll reopen` lets the change through."
        ]

    def states(self, of_due: Callable[[PoolJob], PoolState]) -> list[PoolState]:
        """The state of each pool in each open month: as it is stored, or as `of_due` says if it is
        due."""
        states: list[PoolState] = []
        for month in filter(self.is_open, self.months()):
            due = {job.pool: of_due(job) for job in self.due(month)}
            states += sorted((latest_states(self.lake, month) | due).values())
        return states

    def save(self) -> None:
        """Keep the peak searches for the next command."""
        if self.names:
            self._drafter.searches.save()
