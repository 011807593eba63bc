"""Chooses the days that have work to do, without reading their readings again."""

from collections.abc import Iterable
from datetime import date
from typing import Literal

from gridtoll import progress
from gridtoll.periods import DAY, month_of
from gridtoll.settlement.day_scan import ScannedDays
from gridtoll.settlement.deliveries import Deliveries
from gridtoll.settlement.job import DayResult, Job
from gridtoll.settlement.job_builder import JobBuilder
from gridtoll.settlement.memos import RunChecks, StaleRun
from gridtoll.settlement.outcome import result_of
from gridtoll.settlement.sources import is_up_to_date
from gridtoll.storage.closings import closed_months
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import history
from gridtoll.workspace.model import Workspace

# A day's readings count as delivered once they cover so many hours of it.
_DELIVERED_HOURS = 12


class Planner:
    """Decides which days may be settled, which of them are due, and which runs are out of date.

    It writes objects and memos, so it needs the workspace's lock or a shadow lake.
    """

    def __init__(self, lake: Lake, workspace: Workspace) -> None:
        self.lake, self.workspace = lake, workspace
        self.history = history(lake)
        """Every day's runs, oldest first."""
        self.closed = closed_months(lake)
        deliveries = Deliveries.in_lake(lake, workspace.settings)
        self.file_days = deliveries.file_days
        """For each day, the parts of files that have readings for it."""
        self._scans = ScannedDays(lake, workspace, deliveries)
        self._jobs = JobBuilder(lake, workspace, deliveries, self.closed)
        self._checks = RunChecks(lake)
        self._confirmed: set[date] = set()
        """The days that this command has found to be up to date."""

    def why_not_settleable(self, day: date) -> Literal["closed", "not billed"] | None:
        """Why the day may not be settled, if it may not."""
        if month_of(day) in self.closed:
            return "closed"
        return None if self.is_needed(day) else "not billed"

    def is_needed(self, day: date) -> bool:
        """Whether the day is billed, or must be settled all the same since a pool's peaks may lie
        on it."""
        workspace = self.workspace
        return workspace.settings.settlement.bills(day) or workspace.is_in_peak_window(day)

    def settleable(self, days: Iterable[date]) -> set[date]:
        """Those of the days that are needed, and whose month is open."""
        return {day for day in days if not self.why_not_settleable(day)}

    def delivered(self, until: date) -> list[date]:
        """The days up to `until` whose readings have come, and not those that a file merely touches."""
        return [
            day
            for day, scan in self._scans.by_day.items()
            if day <= until
            and scan.metered_periods >= _DELIVERED_HOURS / self.workspace.calendar_on(day).hours
        ]

    def nightly_days(self, day: date | None = None) -> set[date]:
        """The days that `settle` looks at: its own, by default yesterday; all that have a run; and
        all that are delivered up to the later of its own and yesterday."""
        yesterday = self.workspace.calendar.today() - DAY
        day = day or yesterday
        return {day, *self.history, *self.delivered(max(day, yesterday))}

    def has_inputs(self, day: date) -> bool:
        """Whether the day has a run or any readings."""
        return day in self.history or self._scans.metered_periods(day) > 0

    def due(self, days: Iterable[date], *, recompute: bool = False) -> list[Job]:
        """A job for each of the days whose inputs may have changed since its latest run, judged by
        the cheap hash alone. With `recompute`, a job for each that has inputs."""
        chosen = sorted(filter(self.has_inputs, set(days)))
        jobs = []
        for day, opening in self._scans.opening_states(chosen).items():
            latest = self.history[day][-1] if day in self.history else None
            job = self._jobs.job(day, opening, latest, recompute=recompute)
            if recompute or not self._checks.is_up_to_date(day, job.sources()):
                jobs.append(self._jobs.with_written_grid(job))
            else:
                self._confirmed.add(day)
        return jobs

    def day_results(self, asked: list[date], results: list[DayResult]) -> list[DayResult]:
        """The results to report, in order: one for each day that was `asked` for, and those of
        other days that got a new version or failed."""
        by_day = {
            result.day: result
            for result in results
            if result.new or result.status == "failed" or result.day in asked
        }
        for day in set(asked) - by_day.keys():
            by_day[day] = self._result_without_job(day)
        return [by_day[day] for day in sorted(by_day)]

    def _result_without_job(self, day: date) -> DayResult:
        if status := self.why_not_settleable(day):
            return DayResult(day, status)
        if runs := self.history.get(day):
            return result_of(runs[-1], new=False)
        return DayResult(day, "missing", reason="no readings. Put them in inbox/.")

    def record(self, done: Iterable[tuple[Job, DayResult]]) -> None:
        """Notes that these days are up to date, unless they failed, and takes their new runs into
        `history`."""
        done = list(done)
        for job, result in done:
            if result.status != "failed":
                current = job.model_copy(update={"latest_version": result.version})
                self._checks.mark_up_to_date(job.day, current.sources())
                self._confirmed.add(job.day)
        self._checks.save()
        if any(result.new or result.status == "failed" for _, result in done):
            self.history = history(self.lake)

    def stale_jobs(self, days: Iterable[date]) -> list[Job]:
        """A job for each of these days whose latest run is out of date. Unlike `due`, it assembles
        a day where that is needed to be sure."""
        with_runs = [day for day in days if day in self.history]
        marks = {day: self._checks.pop_stale(day) for day in with_runs}
        jobs = self.due(set(with_runs) - self._confirmed)
        if not jobs and not any(marks.values()):
            return []
        stale, up_to_date = [], []
        for done, job in enumerate(jobs):
            progress.report("Looking for changes", done, len(jobs))
            run, mark = self.history[job.day][-1], StaleRun(job.latest_version, job.sources())
            if marks[job.day] == mark or not is_up_to_date(self.lake, run, job):
                self._checks.mark_stale(job.day, mark)
                stale.append(job)
            else:
                up_to_date.append((job, result_of(run, new=False)))
        self.record(up_to_date)
        return stale

    def stale(self, days: Iterable[date]) -> list[date]:
        """Those of the days whose latest run is out of date."""
        return [job.day for job in self.stale_jobs(days)]

    def stale_outside(self, chosen: set[date]) -> list[date]:
        """The days that are out of date and could be settled, but are not among the `chosen`."""
        return self.stale(self.settleable(self.history) - chosen)
