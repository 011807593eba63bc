"""Works out which days have work to do, without reading their readings again."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from gridtoll import progress
from gridtoll.periods import HOUR
from gridtoll.readings.assemble import days_needed
from gridtoll.readings.gather import Piece, gather, metered_periods
from gridtoll.readings.resample import held
from gridtoll.readings.tags import Alias, Series, Tags
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.master import STATES
from gridtoll.schemas.settings import Rules
from gridtoll.settlement.inputs import validated
from gridtoll.settlement.job import DayResult, Job
from gridtoll.storage.arrivals import Arrivals
from gridtoll.storage.lake import Lake, digest
from gridtoll.storage.runs import Run, history
from gridtoll.workspace.checks import ELEMENT_TABLES
from gridtoll.workspace.load import Workspace


@dataclass(frozen=True)
class Survey:
    """What one day's files hold."""

    metered_periods: int
    states: list[tuple[Series, float]]
    """The states that end the day other than they began it."""


def result_of(run: Run, *, new: bool) -> DayResult:
    if run.settled:
        return DayResult(run.day, "settled", run.version, new, warnings=new and len(run.findings()))
    errors = [item.message for item in run.findings() if item.severity == "error"]
    more = f" ({len(errors) - 1} more in the findings view)" if len(errors) > 1 else ""
    return DayResult(run.day, "blocked", run.version, new, errors[0] + more)


def _aliases(workspace: Workspace) -> list[Alias]:
    rows = workspace.tables["tags"]
    return sorted((row["tag"], row["element_id"], row["quantity"], row["scale"]) for row in rows)


def _all_time_ids(workspace: Workspace) -> dict[str, list[str]]:
    return {
        kind: sorted({row[f"{kind}_id"] for row in workspace.tables[name]})
        for kind, name in ELEMENT_TABLES.items()
    }


def all_time_tags(workspace: Workspace) -> Tags:
    """Knows every element, whatever its dates."""
    return Tags(_all_time_ids(workspace), _aliases(workspace))


def known_stale(lake: Lake) -> set[tuple[date, int]]:
    """The days and versions that a backfill or an invoicing has found to be overtaken."""
    return {(date.fromisoformat(day), token[0]) for day, token in lake.recall("stale").items()}


class Planner:
    """Needs the workspace's lock."""

    def __init__(self, lake: Lake, workspace: Workspace) -> None:
        self.lake, self.workspace = lake, workspace
        self.history = history(lake)
        self.pieces: dict[date, list[Piece]] = defaultdict(list)
        self._findings: dict[date, list[Finding]] = defaultdict(list)
        for arrival in Arrivals(lake, workspace.settings).all():
            if arrival.status == "ingested" and (manifest := arrival.manifest):
                for day, groups in manifest["days"].items():
                    piece = Piece(
                        arrival.sequence, arrival.key, groups, manifest["unit"], manifest["parts"]
                    )
                    self.pieces[date.fromisoformat(day)].append(piece)
                for day, items in manifest["findings"].items():
                    self._findings[date.fromisoformat(day)] += [Finding(**item) for item in items]
        self._aliases = lake.put_object(_aliases(workspace))
        self._epochs: dict[int, tuple[str, Rules]] = {}
        self._checked, self._stale = lake.recall("checked"), lake.recall("stale")
        self._surveys = self._survey()

    def _survey(self) -> dict[date, Survey]:
        """States hold for any number of days, so each day's changes are found once and kept."""
        tags, calendar = all_time_tags(self.workspace), self.workspace.calendar
        known, kept = self.lake.recall("surveys"), dict[str, Any]()
        surveys, states = {}, dict[Series, float]()
        folder = self.lake.folder / "readings"
        reach = min((self.workspace.settings.quality.max_gap_periods + 1) * calendar.step, 6 * HOUR)
        chain = digest([_all_time_ids(self.workspace), self._aliases, reach])
        for day in sorted(self.pieces):
            key = digest([chain, [(piece.sequence, piece.key) for piece in self.pieces[day]], day])
            if key not in known:
                starts = calendar.starts(day)
                span = (int(starts[0]), int(starts[-1]) + calendar.step)
                found = gather(folder, self.pieces[day], tags, _is_state, span, (0, 0))
                closing = held(found.samples, len(found.series), np.array([span[1]]))[:, 0]
                changes = [
                    [list(series), float(value)]
                    for series, value in zip(found.series, closing, strict=True)
                    if not np.isnan(value) and states.get(series) != value
                ]
                known[key] = [
                    metered_periods(folder, self.pieces[day], tags, starts, reach),
                    changes,
                ]
            metered, changes = kept[key] = known[key]
            surveys[day] = Survey(metered, [(Series(*name), value) for name, value in changes])
            if changes:
                states.update(surveys[day].states)
                chain = digest([chain, changes])
        self.lake.remember("surveys", kept)
        return surveys

    def delivered(self, until: date) -> list[date]:
        """The days whose readings have come: not those that a file merely touches."""
        periods = 24 / self.workspace.calendar.hours
        return [
            day
            for day, survey in self._surveys.items()
            if day <= until and (survey.metered_periods >= periods / 2)
        ]

    def has_inputs(self, day: date) -> bool:
        return day in self.history or (
            day in self._surveys and self._surveys[day].metered_periods > 0
        )

    def due(self, days: Iterable[date]) -> list[Job]:
        """A job for each of the days whose inputs may have changed since its latest run."""
        jobs, states = [], dict[Series, float]()
        changes = [(day, survey.states) for day, survey in self._surveys.items() if survey.states]
        for day in sorted(filter(self.has_inputs, set(days))):
            while changes and changes[0][0] < day:
                states.update(changes.pop(0)[1])
            job = self._job(day, states)
            if self._checked.get(str(day)) != job.sources():
                jobs.append(job)
        return jobs

    def _job(self, day: date, states: dict[Series, float]) -> Job:
        workspace, epoch = self.workspace, self.workspace.epoch(day)
        if epoch not in self._epochs:
            self._epochs[epoch] = (
                self.lake.put_object(workspace.grid_on(day)),
                workspace.rules_on(day),
            )
        grid, rules = self._epochs[epoch]
        needed = days_needed(day, rules)
        return Job.model_construct(
            day=day,
            rules=rules,
            grid=grid,
            aliases=self._aliases,
            pieces={near: self.pieces[near] for near in needed if near in self.pieces},
            opening=sorted(states.items()),
            file_findings=self._findings.get(day, []),
            latest_version=len(self.history.get(day, [])) and self.history[day][-1].version,
        )

    def account(self, asked: list[date], results: list[DayResult]) -> list[DayResult]:
        """How each day that was asked for stands, and each other one that had news."""
        found = {r.day: r for r in results if r.new or r.status == "failed" or r.day in asked}
        for day in set(asked) - found.keys():
            if runs := self.history.get(day):
                found[day] = result_of(runs[-1], new=False)
            else:
                found[day] = DayResult(day, "missing", reason="no readings. Put them in inbox/.")
        return [found[day] for day in sorted(found)]

    def record(self, done: Iterable[tuple[Job, DayResult]]) -> None:
        """Note that these days' latest runs stand for their present inputs."""
        for job, result in done:
            if result.status != "failed":
                current = job.model_copy(update={"latest_version": result.version})
                self._checked[str(job.day)] = current.sources()
                self._stale.pop(str(job.day), None)
        self.lake.remember("checked", self._checked)
        self.lake.remember("stale", self._stale)

    def stale(self, days: Iterable[date]) -> list[date]:
        """Those of these days whose latest run does not stand for their present inputs."""
        days, found, same = [day for day in days if day in self.history], {}, []
        jobs = self.due(days)
        for done, job in enumerate(jobs):
            progress.report("Looking for changes", done, len(jobs))
            run, token = self.history[job.day][-1], [job.latest_version, job.sources()]
            if (
                self._stale.get(str(job.day)) == token
                or validated(self.lake, job).fingerprint != run.manifest["fingerprint"]
            ):
                found[str(job.day)] = token
            else:
                same.append((job, result_of(run, new=False)))
        for day in days:
            self._stale.pop(str(day), None)
        self._stale |= found
        self.record(same)
        return sorted(map(date.fromisoformat, found))


def _is_state(series: Series) -> bool:
    return series.quantity in STATES
