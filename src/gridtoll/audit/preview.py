"""One file's samples as the days would get them: its first values, and what is wrong with them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from gridtoll.errors import counted
from gridtoll.periods import DAY
from gridtoll.readings.checks.overrides import Overrides
from gridtoll.readings.checks.sources import DaySamples, sample_findings
from gridtoll.readings.periods.file_days import FileDay
from gridtoll.readings.periods.merging import merge_samples
from gridtoll.readings.periods.ranges import is_outside, value_range
from gridtoll.readings.periods.resolving import Window
from gridtoll.readings.samples import ALSO_NAMED, shown
from gridtoll.readings.tags import Series, Tags, Target
from gridtoll.readings.units import UNITS
from gridtoll.schemas.findings import Finding, error
from gridtoll.schemas.master import POWERS
from gridtoll.schemas.settings import Quality
from gridtoll.workspace.model import Workspace

_MOST_TAGS = 12
_FIRST_VALUES = 3
_MOST_PER_RULE = 3
_UNKNOWN = "unknown"


class _AnyTags(Tags):
    """Takes an unknown tag as an element of its own, so that its values can be shown. For a value
    that is no power, the quantity is its unit."""

    def __init__(self, known: Tags) -> None:
        super().__init__({}, [])
        self._known = known

    def resolve(self, tag: str, unit: str = "") -> Target:
        quantity = unit or "p_mw"
        if unit in UNITS:
            quantity = "q_mvar" if UNITS[unit].is_reactive else "p_mw"
        return self._known.resolve(tag, unit) or Target(
            Series(_UNKNOWN, shown(tag), quantity), alias=tag
        )


class Preview:
    """Gathers one file's days as a run would, and keeps their first values and findings."""

    def __init__(
        self, folder: Path, file_days: dict[date, list[FileDay]], tags: Tags, workspace: Workspace
    ) -> None:
        self._calendar = workspace.calendar
        self._values: dict[Series, dict[str, list[tuple[int, float]]]] = {}
        """By series and tag, the first times and values."""
        self._names: dict[str, str] = {}
        """All names of each tag."""
        self.findings: list[Finding] = []
        self.usual_gap = 0
        """The commonest time between a tag's samples on the first day, in microseconds."""
        any_tags = _AnyTags(tags)
        for day in sorted(file_days):
            calendar, quality = workspace.calendar_on(day), workspace.settings_on(day).quality
            span = (calendar.midnight(day), calendar.midnight(day + DAY))
            reach = (quality.max_gap_periods + 1) * calendar.step
            window = Window((span[0] - reach, span[1] + reach), span, calendar.step, reach)
            near = [
                file_day
                for other in (day - DAY, day, day + DAY)
                for file_day in file_days.get(other, [])
            ]
            gathered = merge_samples(folder, near, any_tags, lambda _: True, window)
            samples = DaySamples(gathered, calendar, span)
            self._note_values(samples)
            self._note_findings(samples, quality)

    def _note_values(self, day: DaySamples) -> None:
        good = day.good()
        good = good.take(good.time >= day.day[0])
        gaps = np.diff(good.time)[np.diff(good.series) == 0]
        if len(gaps) and not self.usual_gap:
            self.usual_gap = Counter(gaps[:10_000].tolist()).most_common(1)[0][0]
        for tag, first in zip(*np.unique(good.tag, return_index=True), strict=True):
            use = day.merged.uses[tag]
            values = self._values.setdefault(use.target.series, {}).setdefault(shown(use.tag), [])
            self._names.setdefault(shown(use.tag), use.tag.replace(ALSO_NAMED, " or "))
            following = range(first, min(first + _FIRST_VALUES - len(values), len(good)))
            values += [
                (int(good.time[i]), float(good.value[i])) for i in following if good.tag[i] == tag
            ]

    def _note_findings(self, day: DaySamples, quality: Quality) -> None:
        """Keeps the first few findings of each rule. An error of an unknown tag becomes a warning,
        since it blocks nothing yet."""
        unknown = {series.element_id for series in day.merged.series if series.kind == _UNKNOWN}
        for finding in _findings(day, quality):
            if (tag := finding.element_id) in unknown:
                message = finding.message.replace(f"{tag}.p_mw", str(tag))
                finding = replace(finding, severity="warning", message=message)
            alike = [
                one
                for one in self.findings
                if (one.rule, one.severity) == (finding.rule, finding.severity)
            ]
            if len(alike) < _MOST_PER_RULE and finding not in alike:
                self.findings.append(finding)

    def first_values(self) -> Iterator[str]:
        """The lines that show each tag's first values, with the known tags first."""
        known_first = sorted(self._values, key=lambda series: series.kind == _UNKNOWN)
        lines = [(series, tag) for series in known_first for tag in self._values[series]]
        if lines:
            yield f"  First values, each from its start in {self._calendar.zone.key} time:"
        for series, tag in lines[:_MOST_TAGS]:
            values = (
                f"{self._calendar.label(time)} {value:.9g} {_unit_of(series)}".rstrip()
                for time, value in self._values[series][tag]
            )
            meaning = _UNKNOWN if series.kind == _UNKNOWN else series
            yield f"    {self._names[tag]} ({meaning}): {', '.join(values)}"
        if len(lines) > _MOST_TAGS:
            yield f"    and {counted(len(lines) - _MOST_TAGS, 'more tag')}"


def _findings(day: DaySamples, quality: Quality) -> Iterator[Finding]:
    """What a run would find in one day's samples: duplicates, overrides, and values out of range."""
    overrides, samples = Overrides(day), day.merged.samples
    for i in overrides.conflicts.lost.first_of_each_series()[:_MOST_PER_RULE]:
        element_id = overrides.series(overrides.conflicts, i).element_id
        yield error("duplicates", overrides.conflict_in_words(i), element_id)
    yield from overrides.findings()
    yield from sample_findings(day, quality.max_abs_mw)
    limits = np.array([value_range(series, quality) for series in day.merged.series]).reshape(-1, 2)
    outside = samples.take(is_outside(samples.value, limits[samples.series]))
    yield from day.warnings(outside, "ranges", "is {value:g}, which is out of range")


def _unit_of(series: Series) -> str:
    if series.quantity in POWERS:
        return "MW" if series.quantity.endswith("mw") else "Mvar"
    return series.quantity if series.kind == _UNKNOWN else ""
