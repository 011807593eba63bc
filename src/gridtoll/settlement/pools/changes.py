"""What differs between two jobs of a pool's month."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

from gridtoll.periods import DateSpan
from gridtoll.schemas.pools import Pool
from gridtoll.settlement.changes import SettingChange, changed_keys
from gridtoll.settlement.pools.job import PoolJob
from gridtoll.settlement.pools.master_data import stored_master_data
from gridtoll.storage.lake import Lake
from gridtoll.tariffs.costs import AnnualCost
from gridtoll.tariffs.holdings import Holding
from gridtoll.tariffs.rates import Rate
from gridtoll.workspace.dated_rows import overlap

_Dated = TypeVar("_Dated", AnnualCost, Holding, Rate)


@dataclass(frozen=True)
class PoolChange:
    """The difference between two jobs. Its rows are those that only one of them has."""

    settings: dict[SettingChange, list[date]]
    """Each changed setting, with the days that it applies to."""
    costs: list[AnnualCost]
    holdings: list[Holding]
    rates: list[Rate]
    peaks: tuple[list[int], list[int]] | None
    """The peaks' starts before and after, if they have moved."""
    settled_again: list[date]
    """The days that both read, in different versions."""
    billed_days: list[date]
    """The days that only one of them bills."""

    @staticmethod
    def between(lake: Lake, old: PoolJob, new: PoolJob) -> "PoolChange":
        was, now = (stored_master_data(lake, job.master_key) for job in (old, new))
        settings = _changed_settings(old, new)
        old_peaks, new_peaks = ([peak.start for peak in job.peaks] for job in (old, new))
        peaks_moved = old_peaks and new_peaks and old_peaks != new_peaks
        # Other rules read other columns, which is no change of the rows.
        reads_alike = not any(change.key in ("by", "per", "rest") for change in settings)
        both = (max(old.days[0], new.days[0]), min(old.days[-1], new.days[-1]))
        holdings = _differing_rows(
            [*was.points, *was.transactions], [*now.points, *now.transactions], both
        )
        return PoolChange(
            settings,
            costs=_differing_rows(was.costs, now.costs, both),
            holdings=holdings if reads_alike else [],
            rates=_differing_rows(was.rates, now.rates, both) if reads_alike else [],
            peaks=(old_peaks, new_peaks) if peaks_moved else None,
            settled_again=[day for day, run in new.runs.items() if old.runs.get(day, run) != run],
            billed_days=sorted(set(old.days) ^ set(new.days)),
        )

    @property
    def is_dearer_or_cheaper(self) -> bool:
        """Whether a cost has changed, and not just its owner."""
        # A cost that only changed hands is here twice, once for each owner.
        without_owner = Counter(cost._replace(owner_id="") for cost in self.costs)
        return any(count % 2 for count in without_owner.values())

    def holdings_on(self, day: date) -> list[Holding]:
        """The holdings that differ on this day, and not only by their dates."""
        undated = Counter(
            row._replace(first=day, last=day)
            for row in self.holdings
            if row.first <= day <= row.last
        )
        return [row for row, count in undated.items() if count == 1]


def _changed_settings(old: PoolJob, new: PoolJob) -> dict[SettingChange, list[date]]:
    """Each change to the pool's rules, with the days of both jobs that it applies to."""
    was, now = (
        {day: stretch.rules for stretch in job.stretches for day in stretch.days}
        for job in (old, new)
    )
    settings: dict[SettingChange, list[date]] = {}
    for day in sorted(was.keys() & now.keys()):
        for change in _changed_rules(new.pool, was[day], now[day]):
            settings.setdefault(change, []).append(day)
    return settings


def _differing_rows(old: list[_Dated], new: list[_Dated], days: DateSpan) -> list[_Dated]:
    """The rows that only one of the lists has, once their dates are cut to these days."""

    def within(rows: list[_Dated]) -> set[_Dated]:
        spans = ((row, overlap((row.first, row.last), days)) for row in rows)
        return {row._replace(first=own[0], last=own[1]) for row, own in spans if own}

    return sorted(within(old) ^ within(new), key=repr)


def _changed_rules(name: str, old: Pool, new: Pool) -> list[SettingChange]:
    """The keys that differ between two sets of a pool's rules. With another `by` that alone is
    named, since the other keys' values do not compare."""
    was, now = (rules.model_dump(mode="json") for rules in (old, new))
    of_peaks = changed_keys(f"pools.{name}.peaks", was.pop("peaks"), now.pop("peaks"))
    changes = changed_keys(f"pools.{name}", was, now)
    if old.by != new.by:
        return [change for change in changes if change.key == "by"]
    return changes + (of_peaks if old.has_peaks and new.has_peaks else [])
