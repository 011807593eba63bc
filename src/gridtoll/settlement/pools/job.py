"""All that a pool's month is calculated from. A run stores its own, and its hash is the fingerprint."""

from datetime import date
from fractions import Fraction
from typing import NamedTuple

from pydantic import BaseModel

from gridtoll.periods import Calendar
from gridtoll.schemas.pools import Pool
from gridtoll.schemas.settings import Settlement
from gridtoll.storage.lake import Lake, digest, read_record
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.runs import Run, run_at
from gridtoll.tariffs.costs import year_fraction
from gridtoll.tariffs.peaks import Peak

JOB_FILE = "job.json"


class DayVersion(NamedTuple):
    """Identifies the run of a day that a pool has read."""

    version: int
    fingerprint: str


class Stretch(BaseModel):
    """Days of the month on which the pool has the same rules. Most months are one stretch."""

    rules: Pool
    days: list[date]
    peaks: list[Peak] = []
    peaks_wanted: int = 0
    """How many peaks the rules ask for. The window may hold fewer."""
    searched: dict[date, int] = {}
    """The version of each day in which the peaks were searched. It is no part of the fingerprint,
    so a correction that leaves the peaks where they are makes no new version."""


class PoolJob(BaseModel):
    """The inputs of one pool's month: its rules, its cost, its peaks and the runs to read."""

    month: str
    pool: str
    settlement: Settlement
    """The settings that give the days and the currency. Each day's run has its own length of period."""
    stretches: list[Stretch] = []
    """Empty if the pool has nothing to bill in the month."""
    days: list[date] = []
    """The month's billed days that are settled."""
    cost: int = 0
    """The cost of the stretches' days, in millionths that make whole minor units."""
    master_key: str = ""
    """The lake's object with the master data."""
    runs: dict[date, DayVersion] = {}
    """The run of each day whose readings the pool needs."""
    waiting: list[str] = []
    """A sentence for each reason that the result is not final."""
    stand_for: dict[date, float] = {}
    """In a study of a few periods: the hours that those of each day stand for. The days are then
    of any months, and the pool is shared once for them all."""

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.settlement)

    @property
    def pool_days(self) -> list[date]:
        """The days of all stretches: those of `days` on which the pool has something to bill."""
        return [day for stretch in self.stretches for day in stretch.days]

    @property
    def peaks(self) -> list[Peak]:
        return sorted({peak for stretch in self.stretches for peak in stretch.peaks})

    def year_fractions(self, days: list[date]) -> dict[date, Fraction]:
        """The part of its tariff year that each day is charged for."""
        return {day: year_fraction(self.calendar, day, self.stand_for.get(day)) for day in days}

    def in_words(self) -> str:
        """How the pool is shared, as "by ..., then by ..."."""
        ways = dict.fromkeys(stretch.rules.in_words() for stretch in self.stretches)
        return "by " + ", then by ".join(ways)

    def fingerprint(self) -> str:
        """A hash of the job. What is at its default is left out, so that a field added later
        changes none."""
        searched = {"stretches": {"__all__": {"searched"}}}
        return digest(self.model_dump(mode="json", exclude_defaults=True, exclude=searched))

    def stored_runs(self, lake: Lake) -> dict[date, Run]:
        return {day: run_at(lake, day, version) for day, (version, _) in self.runs.items()}


def stored_job(run: PoolRun) -> PoolJob:
    """The job that a run was calculated from."""
    return read_record(run.folder / JOB_FILE, PoolJob)
