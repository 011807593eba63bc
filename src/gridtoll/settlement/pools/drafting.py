"""Makes the job of a pool's month from today's settings, master data and runs."""

from collections.abc import Callable
from datetime import date
from itertools import groupby
from typing import NamedTuple

from gridtoll.money import minor_unit, round_to
from gridtoll.periods import DateSpan, month_of
from gridtoll.schemas.pools import Pool
from gridtoll.settlement.costs import cost_before, day_cost, month_cost
from gridtoll.settlement.pools.days import SettledDays
from gridtoll.settlement.pools.job import DayVersion, PoolJob, Stretch
from gridtoll.settlement.pools.master_data import master_data_of
from gridtoll.settlement.pools.peak_search import PeakSearches
from gridtoll.storage.lake import Lake
from gridtoll.tariffs.costs import AnnualCost
from gridtoll.tariffs.peaks import wanted_peak_count, window_of
from gridtoll.workspace.costs import CostSchedule
from gridtoll.workspace.dated_rows import days_in_force, overlap
from gridtoll.workspace.model import Workspace

RulesOn = Callable[[date], Pool | None]
"""A pool's rules on a day; None where it does not exist."""


class _MasterScope(NamedTuple):
    """What a job's master data depends on, so that months which are alike share one copy."""

    pool: str
    rules: str
    """The `repr` of its stretches' rules."""
    first_epoch: int
    last_epoch: int


class JobDrafter:
    """Makes pools' jobs, which share its peak searches and its copies of the master data."""

    def __init__(
        self,
        lake: Lake,
        workspace: Workspace,
        days: SettledDays,
        costs_of: Callable[[str], CostSchedule] | None = None,
    ) -> None:
        """`costs_of` gives a pool's costs by its name. By default they are the workspace's, and
        `propose-rates` passes others."""
        self._costs_of = costs_of or workspace.costs_of
        self._lake, self._workspace, self._days = lake, workspace, days
        self.searches = PeakSearches(lake, workspace.calendar)
        # A job takes only its days from the clock, so the length of a period makes no new version.
        clock = workspace.settings.settlement.clock()
        self._settlement = clock.model_copy(update={"period_minutes": 60})
        self._master_keys: dict[_MasterScope, str] = {}

    def empty(self, name: str, month: str) -> PoolJob:
        """The job of a pool that has nothing to bill in the month."""
        return PoolJob(month=month, pool=name, settlement=self._settlement)

    def job(
        self,
        name: str,
        billed_days: list[date],
        rules_on: RulesOn,
        stand_for: dict[date, float] | None = None,
    ) -> PoolJob:
        """The job of the pool with this name. `billed_days` are of one month, unless they
        `stand_for` so many hours each in a study. The job has no stretch if there is nothing to
        bill."""
        job, settled = self.empty(name, month_of(billed_days[0])), self._days.runs(billed_days)
        windows: set[date] = set()
        for rules, days in self._same_rules(list(settled), rules_on):
            if self._has_cost_or_rate(name, rules, (days[0], days[-1])):
                window = self.window(rules, days[0], billed_days)
                job.stretches.append(self._stretch(rules, days, window))
                windows.update(window)
        if not job.stretches:
            return job
        job.days, job.stand_for = list(settled), stand_for or {}
        job.cost = self._cost(name, job, billed_days[0])
        job.master_key = self._master_key(name, job, (billed_days[0], billed_days[-1]))
        read = self._days.runs(day for one in job.stretches for day in _days_read(one, job.days))
        job.runs = {day: DayVersion(run.version, run.fingerprint) for day, run in read.items()}
        job.waiting = self._days.obstacles(billed_days, "the month")
        job.waiting += self._days.obstacles(windows - set(billed_days), "the peak window")
        return job

    def window(self, rules: Pool, day: date, billed_days: list[date]) -> list[date]:
        """The days on which the peaks for `day` are searched; none if the rules use no peaks."""
        calendar = self._workspace.calendar
        return window_of(rules.peaks, day, billed_days, calendar) if rules.has_peaks else []

    def _same_rules(self, days: list[date], rules_on: RulesOn) -> list[tuple[Pool, list[date]]]:
        """The days in runs with the same rules. Peaks of the previous year also split them where a
        tariff year begins, since the year before is then another one."""

        def terms(day: date) -> tuple[Pool | None, date | None]:
            rules = rules_on(day)
            looks_back = rules and rules.peaks.window == "previous_year"
            return rules, self._workspace.calendar.tariff_year(day) if looks_back else None

        return [(rules, list(own)) for (rules, _), own in groupby(days, terms) if rules]

    def _has_cost_or_rate(self, name: str, rules: Pool, days: DateSpan) -> bool:
        """Whether the pool has anything to bill on these days. Rates that have run out count too,
        so that their pool is blocked and not passed over."""
        spans = [(cost.first, cost.last) for cost in self._costs_of(name).costs if cost.annual]
        if rules.by == "rate":
            rates = self._workspace.tables["zone_rates"]
            spans += [(days_in_force(row).first, date.max) for row in rates if row["pool"] == name]
        return any(overlap(own, days) for own in spans)

    def _stretch(self, rules: Pool, days: list[date], window: list[date]) -> Stretch:
        stretch = Stretch(rules=rules, days=days)
        if rules.has_peaks:
            runs = self._days.runs(window)
            stretch.peaks = self.searches.peaks(rules.peaks, window, runs)
            stretch.peaks_wanted = len(rules.peaks.at or ()) or wanted_peak_count(
                window, rules.peaks
            )
            stretch.searched = {day: run.version for day, run in runs.items()}
        return stretch

    def _cost(self, name: str, job: PoolJob, first_billed: date) -> int:
        """The cost of the job's stretches, in millionths that make whole minor units."""
        annual_on, calendar = self._costs_of(name).annual_on, job.calendar
        if job.stand_for:
            parts = job.year_fractions(job.pool_days).items()
            cost = sum(annual_on(day) * part for day, part in parts)
            return round_to(cost, minor_unit(job.settlement.currency))
        by_day = {day: day_cost(annual_on(day), calendar, day) for day in job.pool_days}
        return month_cost(by_day, cost_before(annual_on, calendar, first_billed), calendar)

    def _master_key(self, name: str, job: PoolJob, days: DateSpan) -> str:
        """Stores the job's master data in the lake, and returns its key."""
        workspace, rules = self._workspace, [stretch.rules for stretch in job.stretches]
        scope = _MasterScope(name, repr(rules), workspace.epoch(days[0]), workspace.epoch(days[1]))
        if scope not in self._master_keys:
            master = master_data_of(workspace, name, rules, self._costs_of(name), days)
            if not master.costs:
                # Rates that are set against no cost go to the issuer, as charges for losses do.
                issuer = workspace.settings_on(days[1]).invoice.issuer or "issuer"
                master.costs = [AnnualCost(issuer, "", "", 0, date.min, date.max)]
            self._master_keys[scope] = master.store(self._lake)
        return self._master_keys[scope]


def _days_read(stretch: Stretch, settled_days: list[date]) -> list[date]:
    """The days whose runs the stretch's calculation reads."""
    rules = stretch.rules
    days = [peak.day for peak in stretch.peaks]
    if rules.quantity == "own_peak":
        return days + settled_days
    if rules.quantity == "energy" or (rules.method and rules.periods == "all"):
        return days + stretch.days
    # A peak of another time is set against the capacities of the stretch's last day.
    return days + stretch.days[-1:] if rules.method and rules.recover != "full" else days
