"""The table with one row per tag that the readings suite checks, and its failures in words."""

import numpy as np
import pandas as pd

from gridtoll.errors import counted, some, suggestion
from gridtoll.kernels import Flags
from gridtoll.network.dispatch import Dispatch
from gridtoll.periods import Calendar
from gridtoll.readings.checks.overrides import Overrides
from gridtoll.readings.checks.sources import DaySamples
from gridtoll.readings.periods.day_assembly import AssembledDay
from gridtoll.readings.periods.ranges import is_outside, value_range
from gridtoll.readings.tags import Series
from gridtoll.schemas.settings import Rules

_MOST_HINTS = 10


def spells(dispatch: Dispatch, periods: Flags) -> str:
    """The periods in words, with consecutive ones as ranges."""
    edges = np.flatnonzero(np.diff(np.r_[False, periods, False])).reshape(-1, 2)
    names = [
        dispatch.labels[first] + (f" to {dispatch.labels[end - 1][11:]}" if end - first > 1 else "")
        for first, end in edges
    ]
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


class TagTable:
    """A day's counts of faults by tag: its series first, and then the unknown tags.

    `incomplete`, `out_of_range`, `contradicts` and `unknown` each word one way to fail. They take
    the number of a row, and give the message and the element.
    """

    def __init__(self, assembly: AssembledDay, dispatch: Dispatch, rules: Rules) -> None:
        self._assembly, self._dispatch, self._quality = assembly, dispatch, rules.quality
        self._series, values = assembly.readings.series, assembly.readings.values
        self._limits = np.array([value_range(series, rules.quality) for series in self._series])
        self._outside = is_outside(values, self._limits[:, None])
        switch = np.array([series.quantity == "in_service" for series in self._series])
        self._outside[switch] |= (values[switch] > 0) & (values[switch] < 1)
        self._overrides = Overrides(
            DaySamples(assembly.merged, Calendar(rules.settlement), assembly.day)
        )
        self._clashes: dict[Series, list[int]] = {}
        for i, number in enumerate(self._overrides.conflicts.lost.series):
            self._clashes.setdefault(assembly.merged.series[number], []).append(i)
        self._unknown = sorted(assembly.merged.unknown)

    def table(self) -> pd.DataFrame:
        """The table to test, with each tag's number of missing, out-of-range and conflicting
        values."""
        series, none = self._series, [0] * len(self._unknown)
        return pd.DataFrame(
            {
                "tag": [str(one) for one in series] + [f"{tag} (unknown)" for tag in self._unknown],
                "element_id": [one.element_id for one in series] + [None] * len(self._unknown),
                "periods_missing": [*self._assembly.missing.sum(axis=1), *none],
                "periods_out_of_range": [*self._outside.sum(axis=1), *none],
                "conflicting_duplicates": [len(self._clashes.get(one, ())) for one in series]
                + none,
            }
        )

    def incomplete(self, row: int) -> tuple[str, str]:
        """Words a series' gaps, with the remedy that fits their likely cause."""
        series, gap, assembly = self._series[row], self._assembly.missing[row], self._assembly
        by_channel = assembly.measured.sums.lacking.get(series, {})
        lacking = [
            channel
            for channel, periods in by_channel.items()
            if (periods[assembly.today] & gap).any()
        ]
        when = f"{counted(gap.sum(), 'period')}: {spells(self._dispatch, gap)}"
        rule = assembly.when_missing.get(series.element_id) if series.kind == "point" else None
        if 0 < len(lacking) < len(by_channel):
            message = (
                f"{series} lacks its channel {some(lacking)} for {when}. Deliver the readings. If a "
                "channel sends nothing while idle, give the point when_missing = zero."
            )
        elif gap.all() and assembly.is_whole_day:
            # Most often the element is new or gone, and its row has no dates.
            message = (
                f"{series} is missing for {len(gap)} periods, the whole day. If the {series.kind} "
                f"{series.element_id} did not exist then, give its row a valid_from or a valid_to. "
                "Otherwise deliver the readings."
            )
        elif rule == "block":
            message = (
                f"{series} is missing for {when}, and its when_missing is block. Deliver them."
            )
        else:
            can_substitute = "previous_week" not in (self._quality.substitute, rule)
            other_way = ', or set [quality] substitute = "previous_week"'
            other_way = (
                other_way if can_substitute else "; the week before has no measured ones either"
            )
            message = (
                f"{series} is missing for {when}. Only gaps of up to {self._quality.max_gap_periods} "
                f"between two readings are interpolated. Deliver the readings{other_way}."
            )
        return message, series.element_id

    def out_of_range(self, row: int) -> tuple[str, str]:
        series, outside, (low, high) = self._series[row], self._outside[row], self._limits[row]
        allowed = "0 or 1" if series.quantity == "in_service" else f"between {low:g} and {high:g}"
        return (
            f"{series} is {self._assembly.readings.values[row][outside][0]:g} at "
            f"{spells(self._dispatch, outside)}, but must be {allowed}. Correct the reading or its unit.",
            series.element_id,
        )

    def contradicts(self, row: int) -> tuple[str, str]:
        series = self._series[row]
        return self._overrides.conflict_in_words(self._clashes[series][0]), series.element_id

    def unknown(self, row: int) -> tuple[str, str]:
        place = row - len(self._series)
        tag = self._unknown[place]
        file = self._assembly.merged.unknown[tag]
        # A point that has its readings is another meter, however like its name.
        unread = (
            self._series[i].element_id for i in np.flatnonzero(self._assembly.missing.any(axis=1))
        )
        hint = suggestion(tag, unread) if place < _MOST_HINTS else ""
        return (
            f"{file}: the tag {tag!r} is unknown on this day{hint}, so its readings are not used. "
            "Add it to the master data or to tags.csv. If it is there, check its element's "
            "valid_from and valid_to.",
            tag,
        )
