"""The stored runs that a question is about, solved again from their own inputs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from gridtoll.errors import BlockedError, GridtollError, InputError
from gridtoll.kernels import Flags
from gridtoll.periods import Calendar, days_of_month, spans
from gridtoll.release import this_release
from gridtoll.schemas.results import NETWORK_CHANGES
from gridtoll.settlement.calculation import SolvedDay, solve
from gridtoll.settlement.comparison import differences, earlier_release_note, recalculated
from gridtoll.settlement.inputs import stored_inputs
from gridtoll.settlement.tariff import tariff_weights
from gridtoll.storage.catalogue import stored_settings
from gridtoll.storage.closings import closed_months
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run, last_settled, versions


def billed_days(lake: Lake, month: str) -> list[date]:
    """A month's billed days as the views show them.

    They go by the stored settings, or are as they were when the month was closed.
    """
    closing, days = closed_months(lake).get(month), days_of_month(month)
    if closing and closing.first_billed_day and closing.last_billed_day:
        return [day for day in days if closing.first_billed_day <= day <= closing.last_billed_day]
    return list(filter(stored_settings(lake).settlement.bills, days))


class SolvedRun(NamedTuple):
    """A stored run, with its power flow solved again."""

    run: Run
    solved: SolvedDay
    periods: Flags
    """[period] which of the day's periods are asked about."""


@dataclass
class RunSpan:
    """The stored runs of some days, or of one period, and the notes that go with any answer."""

    lake: Lake
    runs: list[Run]
    start: int | None = None
    """The start of the one period that is asked about; None for whole days."""
    out_of_date: list[date] = field(default_factory=list)
    """The days whose runs no longer follow from their newest inputs."""
    compares_releases: bool = True
    """Whether `solve` finds out if another release's run would come out otherwise today."""
    remarks: list[str] = field(default_factory=list)
    """Further notes, which callers add."""
    _differs: dict[Run, bool] = field(default_factory=dict)
    """For the runs of other releases that were solved: whether today's figures differ."""

    @staticmethod
    def of_days(lake: Lake, days: list[date], start: int | None, version: int | None) -> "RunSpan":
        """The last settled run of each day, or that `version`. Raises if no day has one."""
        histories = [versions(lake, day) for day in days]
        chosen = [
            last_settled([r for r in runs if version in (None, r.version)]) for runs in histories
        ]
        if not any(chosen):
            which = f" as version {version}" if version else ""
            raise GridtollError(
                f"Nothing is settled{which} for {spans(days)}. See `gridtoll status`."
            )
        stale = [runs[-1].day for runs in histories if last_settled(runs) and not runs[-1].settled]
        return RunSpan(lake, [run for run in chosen if run], start, stale)

    @staticmethod
    def of_month(lake: Lake, month: str, version: int | None) -> "RunSpan":
        """The runs of a month's billed days."""
        days = billed_days(lake, month)
        if not days:
            raise GridtollError(
                f"{month} has no billed day: it is outside [settlement] start and end."
            )
        return RunSpan.of_days(lake, days, None, version)

    @property
    def label(self) -> str:
        """The period or the days, in words."""
        if self.start:
            return Calendar(self.runs[0].rules.settlement).label(self.start)
        return spans(run.day for run in self.runs)

    @property
    def of_earlier_release(self) -> list[Run]:
        """The runs solved so far that another release made, with other figures than today's."""
        return [run for run, differs in self._differs.items() if differs]

    @property
    def notes(self) -> list[str]:
        notes = [f"Out of date: {spans(self.out_of_date)}."] if self.out_of_date else []
        if days := [run.day for run in self.runs if run.has(NETWORK_CHANGES)]:
            notes.append(f"The flows of {spans(days)} are those of the snapshots' own networks.")
        if runs := self.of_earlier_release:
            notes.append(f"{earlier_release_note(runs)} The details here are this release's.")
        return notes + self.remarks

    def with_runs(self, runs: list[Run]) -> "RunSpan":
        """A span of other runs, which shares this one's notes."""
        return replace(self, runs=runs)

    def by_tariff(self) -> dict[str, "RunSpan"]:
        """Each method of the tariff, with the days on which it is in it."""
        runs: dict[str, list[Run]] = {}
        for run in self.runs:
            for method in tariff_weights(run.rules):
                runs.setdefault(method, []).append(run)
        return {method: self.with_runs(own) for method, own in runs.items()}

    def periods(self, run: Run) -> Flags:
        """[period] which of a run's periods are asked about."""
        starts = run.starts
        if self.start and self.start not in starts:
            raise InputError(f"No period starts at {self.label}. Give a period's start.")
        return starts == self.start if self.start else np.ones(len(starts), bool)

    def solve(self, run: Run) -> SolvedDay | None:
        """Solve a run's day again; None if an earlier release settled it and this one would block
        it."""
        earlier = run.release != this_release()
        try:
            solved = solve(stored_inputs(self.lake, run))
            if earlier and self.compares_releases and run not in self._differs:
                self._differs[run] = any(differences(run, recalculated(run, solved)))
        except BlockedError:
            if not earlier:
                raise
            self._differs[run] = True
            return None
        return solved

    def solved(self) -> Iterator[SolvedRun]:
        """Each run that can be solved. Raises GridtollError if none can."""
        count = 0
        for run in self.runs:
            if solved := self.solve(run):
                count += 1
                yield SolvedRun(run, solved, self.periods(run))
        if not count:
            raise GridtollError(earlier_release_note(self.runs))
