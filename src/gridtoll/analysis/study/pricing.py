"""Adds up a study's days and pools as they are priced, and refuses a comparison that has holes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import date

from gridtoll.analysis.study.billed_comparison import BilledComparison
from gridtoll.analysis.study.charges import ChargeSums
from gridtoll.analysis.study.day import KeptDay, PricedDay, ScenarioDay
from gridtoll.analysis.study.day_warnings import DayWarnings
from gridtoll.analysis.study.jobs import Plan
from gridtoll.analysis.study.pools import Calculate, among_given_periods, price_pools
from gridtoll.analysis.study.result import ScenarioMonth, StudyResult
from gridtoll.analysis.study.scenarios import Study
from gridtoll.errors import GridtollError, some
from gridtoll.periods import days_of_month, month_of, spans
from gridtoll.schemas.findings import for_any_day
from gridtoll.schemas.study import BASE
from gridtoll.settlement.pools.calculation import calculate
from gridtoll.settlement.pools.outcome import PoolState, in_words
from gridtoll.storage.lake import Lake

_NO_READINGS = "There are no readings. Put them in inbox/."
_MOST_REASONS = 20
# A month's days are summed in batches, which keeps both the time and the memory small.
_BATCH = 8


class Pricing:
    """Collects a study's charges. Call `add_days`, then `add_pools`, and then `result`."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self._study, self._plan = study, plan
        self._names = [scenario.name for scenario in study.scenarios]
        self._charged_days = set(study.days)
        self._priced_days: list[date] = []
        self._by_month: dict[ScenarioMonth, list[ChargeSums]] = defaultdict(list)
        self._kept: dict[str, dict[date, KeptDay]] = defaultdict(dict)
        self._obstacles: dict[date, dict[str, str]] = {}
        """For each day that is left out: the reason, by scenario."""
        self._pools: dict[str, list[PoolState]] = defaultdict(list)
        self._warnings, self._as_billed = DayWarnings(), BilledComparison(Lake(study.base.root))
        for day in self._charged_days - {job.day for job in plan.jobs}:
            self._obstacles[day] = dict.fromkeys(self._names, _NO_READINGS)
        # These are known before any work is done.
        self._refuse_obstacles()

    def add_days(self, days: Iterable[PricedDay]) -> None:
        """Add the priced days, and raise GridtollError for blocked ones unless the study skips
        those.

        A day counts only if every scenario can price it, so that like is compared with like.
        """
        for day, scenarios in days:
            if day in self._charged_days:
                scenarios = dict.fromkeys(self._names, ScenarioDay(_NO_READINGS)) | scenarios
            if errors := {name: own.error for name, own in scenarios.items() if own.error}:
                self._obstacles[day] = errors
                continue
            if day in self._charged_days:
                self._priced_days.append(day)
            for name, own in scenarios.items():
                self._add_day(name, day, own)
        self._refuse_obstacles()

    def _add_day(self, name: str, day: date, own: ScenarioDay) -> None:
        if own.kept:
            self._kept[name][day] = own.kept
        if own.charges:
            self._warnings.add(name, day, own.warnings)
            self._add_charges(name, month_of(day), own.charges)
            if name == BASE and not self._study.hours:
                self._as_billed.add_day(day, own.charges)

    def _add_charges(self, name: str, month: str, charges: ChargeSums) -> None:
        parts = self._by_month[ScenarioMonth(name, month)]
        parts.append(charges)
        if len(parts) > _BATCH:
            parts[:] = [ChargeSums.sum(parts)]

    def add_pools(self, share: Calculate = calculate) -> None:
        """Share the pools over the days that were added. The flow gives a Prefect task as
        `share`."""
        days, of_base = sorted(self._priced_days), {}
        for name, state, charges in price_pools(self._study, self._plan, days, self._kept, share):
            self._pools[name].append(state)
            self._add_charges(name, state.month, charges)
            if name == BASE:
                of_base[state.month, state.pool] = charges
        if not self._study.hours:
            self._as_billed.add_pools(days, of_base)
        unsound = ("blocked",) if self._skips else ("blocked", "provisional")
        if reasons := self._about_pools(lambda state: state.status in unsound):
            raise self._refusal("Some pools cannot be shared", reasons)

    def result(self) -> StudyResult:
        left_out = [f"Left out of every scenario: {line}" for line in self._about_obstacles()]
        notes = [
            *left_out,
            *self._study.notes,
            *self._plan.notes,
            *self._as_billed.notes(),
            *self._about_pools(lambda state: True),
            *(self._about_peaks() if self._study.hours else self._about_part_months()),
            *self._warnings.notes(),
        ]
        by_month = {key: ChargeSums.sum(parts) for key, parts in sorted(self._by_month.items())}
        return StudyResult(
            self._study,
            sorted(self._priced_days),
            by_month,
            self._plan.overlay_days,
            self._warnings.table(),
            notes,
        )

    @property
    def _skips(self) -> bool:
        return self._study.file.settings.when_blocked == "skip"

    def _refuse_obstacles(self) -> None:
        """Raise if no day is left, or if some are blocked and the study does not skip them."""
        nothing_left = self._charged_days <= self._obstacles.keys()
        if nothing_left or (self._obstacles and not self._skips):
            lines = self._about_obstacles()[:_MOST_REASONS]
            if not nothing_left:
                lines.append(
                    'To leave those days out of every scenario, set when_blocked = "skip".'
                )
            raise self._refusal("Some days cannot be priced", lines)

    def _refusal(self, what: str, reasons: list[str]) -> GridtollError:
        return GridtollError("\n  ".join([f"{what}. Nothing was written.", *reasons]))

    def _in_scenarios(self, names: list[str]) -> str:
        """The words " in" and the scenarios' names, to end a clause; "" if they are all
        scenarios."""
        return "" if names == self._names else f" in {some(names)}"

    def _about_obstacles(self) -> list[str]:
        """A line for each reason, with its days and scenarios."""
        days: dict[tuple[str, str], list[date]] = defaultdict(list)
        for day, errors in sorted(self._obstacles.items()):
            for error in dict.fromkeys(errors.values()):
                names = [name for name, own in errors.items() if own == error]
                why = "" if day in self._charged_days else ", where a pool's peaks may lie"
                days[self._in_scenarios(names) + why, for_any_day(error)].append(day)
        return [f"{spans(own)}{whose}: {error}" for (whose, error), own in days.items()]

    def _about_pools(self, counts: Callable[[PoolState], bool]) -> list[str]:
        """A line for each state of a pool that `counts`, with its scenarios unless it is in all."""
        names: dict[str, list[str]] = defaultdict(list)
        for name, states in self._pools.items():
            for line in in_words(list(filter(counts, states))):
                names[line].append(name)
        return [
            line if own == self._names else f"Scenario {some(own)}: {line}"
            for line, own in names.items()
        ]

    def _about_peaks(self) -> Iterator[str]:
        """A note on the pools whose peaks would lie elsewhere than among the study's given
        periods."""
        moved = {
            name
            for scenario in self._study.scenarios
            for day in self._priced_days
            for name, pool in scenario.workspace.era_on(day).pools.items()
            if pool.has_peaks and among_given_periods(pool, self._priced_days) != pool
        }
        if moved:
            yield f"Pool {some(sorted(moved))} takes its peaks from among the study's periods."

    def _about_part_months(self) -> Iterator[str]:
        """A note on the months whose pools are shared over only some of their billed days."""
        months = {state.month for states in self._pools.values() for state in states}
        billed = {
            day
            for month in months
            for day in days_of_month(month)
            if self._study.settlement.bills(day)
        }
        if parts := sorted(set(map(month_of, billed.difference(self._priced_days)))):
            yield (
                f"The study has only a part of {some(parts)}. A pool has that part's cost, "
                "energy and peaks."
            )
