"""What differs between two jobs of a pool's month."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

from gridtoll.periods import DateSpan
from gridtoll.schemas.pools import Pool
from gridtoll.settlement.basis import SettingChange, changed_keys
from gridtoll.settlement.pools.job import PoolJob
from gridtoll.settlement.pools.master_data import stored_master_data
from gridtoll.storage.lake import Lake
from gridtoll.tariffs.costs import AnnualCost
from gridtoll.tariffs.holdings import Holding
from gridtoll.tariffs.rates import Rate
from gridtoll.workspace.checks import overlap

_Dated = TypeVar("_Dated", AnnualCost, Holding, Rate)


@dataclass(frozen=True)
class PoolChange:
    """The difference between two jobs. Its rows are those that only one of them has."""

    settings: dict[SettingChange, list[date]]
    costs: list[AnnualCost]
    holdings: list[Holding]
    rates: list[Rate]
    peaks: tuple[list[int], list[int]] | None
    """Their starts before and after, if they have moved."""
    settled_again: list[date]
    """The days that both read, in different versions."""
    billed_days: list[date]
    """The days that only one of them bills."""

    @staticmethod
    def between(lake: Lake, old: PoolJob, new: PoolJob) -> "PoolChange":
        was, now = (stored_master_data(lake, job.master_key) for job in (old, new))
        rules = [
            {day: one.rules for one in job.stretches for day in one.days} for job in (old, new)
        ]
        settings: dict[SettingChange, list[date]] = {}
        for day in sorted(rules[0].keys() & rules[1].keys()):
            for change in _changed_rules(new.pool, rules[0][day], rules[1][day]):
                settings.setdefault(change, []).append(day)
        starts = [[peak.start for peak in job.peaks] for job in (old, new)]
        # Other rules read other columns, which is no change of the rows.
        reads_alike = not any(change.key in ("by", "per", "rest") for change in settings)
        both = (max(old.days[0], new.days[0]), min(old.days[-1], new.days[-1]))
        holdings = _in_one([*was.points, *was.transactions], [*now.points, *now.transactions], both)
        return PoolChange(
            settings,
            costs=_in_one(was.costs, now.costs, both),
            holdings=holdings if reads_alike else [],
            rates=_in_one(was.rates, now.rates, both) if reads_alike else [],
            peaks=(starts[0], starts[1]) if starts[0] != starts[1] and all(starts) else None,
            settled_again=[d for d, run in new.runs.items() if old.runs.get(d, run) != run],
            billed_days=sorted(set(old.days) ^ set(new.days)),
        )

    @property
    def is_dearer_or_cheaper(self) -> bool:
        """Whether a cost has changed, and not just its owner."""
        return any(
            count % 2 for count in Counter(c._replace(owner_id="") for c in self.costs).values()
        )

    def holdings_on(self, day: date) -> list[Holding]:
        """Those that differ on this day, and not only by their dates."""
        undated = Counter(
            row._replace(first=day, last=day)
            for row in self.holdings
            if row.first <= day <= row.last
        )
        return [row for row, count in undated.items() if count == 1]


def _in_one(old: list[_Dated], new: list[_Dated], days: DateSpan) -> list[_Dated]:
    """As the rows are on these days."""

    def within(rows: list[_Dated]) -> set[_Dated]:
        spans = ((row, overlap((row.first, row.last), days)) for row in rows)
        return {row._replace(first=own[0], last=own[1]) for row, own in spans if own}

    return sorted(within(old) ^ within(new), key=repr)


def _changed_rules(name: str, old: Pool, new: Pool) -> list[SettingChange]:
    """With another `by`, the other keys' values do not compare."""
    was, now = (rules.model_dump(mode="json") for rules in (old, new))
    of_peaks = changed_keys(f"pools.{name}.peaks", was.pop("peaks"), now.pop("peaks"))
    changes = changed_keys(f"pools.{name}", was, now)
    if old.by != new.by:
        return [change for change in changes if change.key == "by"]
    return changes + (of_peaks if old.has_peaks and new.has_peaks else [])
