"""Shows how one readings file is understood, by taking it through ingest's and assembly's own steps."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridtoll.audit.check_snapshot import SnapshotCheck
from gridtoll.audit.preview import Preview
from gridtoll.errors import FileError, counted, some
from gridtoll.periods import SECOND, Calendar
from gridtoll.readings.ingest.context import ColumnUse, Part, ReadReport
from gridtoll.readings.ingest.ingest_run import has_no_readings
from gridtoll.readings.ingest.sample_writer import write_samples
from gridtoll.readings.samples import (
    REACHES_BACK,
    READINGS_FILE,
    shown,
    times_of,
)
from gridtoll.readings.tags import Tags, all_time_tags
from gridtoll.settlement.deliveries import Deliveries, Delivery
from gridtoll.storage.arrivals import FileReadings
from gridtoll.storage.lake import Lake
from gridtoll.workspace.model import Workspace

_KEY = "checked"
_MOST_PARTS = 3
_MOST_COLUMNS = 30


@dataclass
class FileReport:
    """The lines that `gridtoll check` prints for one file."""

    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


@dataclass
class _Totals:
    """Counts and sums of a file's samples, in the file's own tags and units."""

    count: int = 0
    bad: int = 0
    total: float = 0.0
    times: list[int] = field(default_factory=list)
    """The first time and the last; empty before any sample."""
    seconds: Counter[int] = field(default_factory=Counter)
    """How many samples have each length of interval."""
    tags: dict[tuple[str, str], None] = field(default_factory=dict)
    """Each tag with its unit, in the order in which they first come."""
    good_tags: set[tuple[str, str]] = field(default_factory=set)
    """Those of `tags` that have any value which is a number."""

    def add(self, table: pa.Table) -> None:
        if not len(table):
            return
        values, times = table["value"].to_numpy(), times_of(table)
        self.count, self.bad = self.count + len(values), self.bad + int(np.isnan(values).sum())
        self.total += float(np.nansum(values))
        self.times = [min([times.min(), *self.times]), max([times.max(), *self.times])]
        lengths, counts = np.unique(table["seconds"].to_numpy(), return_counts=True)
        self.seconds.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
        self.tags |= dict.fromkeys(_tags_and_units(table))
        self.good_tags |= set(_tags_and_units(table.filter(~np.isnan(values))))


def _tags_and_units(table: pa.Table) -> list[tuple[str, str]]:
    pairs = table.group_by(["tag", "unit"], use_threads=False).aggregate([])
    return list(zip(pairs["tag"].to_pylist(), pairs["unit"].to_pylist(), strict=True))


def check_file(path: Path, name: str, workspace: Workspace, *, in_detail: bool) -> FileReport:
    """Reads one file into a scratch lake, as if the inbox had it under `name`, and reports what it
    holds. `in_detail` adds each column's role and the first values, and looks into every day."""
    understood, totals, tags = ReadReport(), _Totals(), all_time_tags(workspace)
    with tempfile.TemporaryDirectory() as scratch:
        lake = Lake(Path(scratch))
        folder = lake.readings / _KEY
        folder.mkdir(parents=True)
        try:
            readings = write_samples(folder, path, name, workspace, understood, lake)
        except FileError as problem:
            return FileReport(problems=[str(problem)])
        with pq.ParquetFile(folder / READINGS_FILE) as file:
            for group in range(file.num_row_groups):
                totals.add(file.read_row_group(group))
        messages = (
            finding.message for findings in understood.findings.values() for finding in findings
        )
        report = FileReport(
            [_summary(name, understood, totals, workspace.calendar)], [*understood.notes, *messages]
        )
        if not understood.network:
            _judge_tags(name, totals, tags, workspace, report)
        if in_detail and totals.count:
            _add_details(report, lake, readings, understood, totals, tags, workspace)
    return report


def _add_details(
    report: FileReport,
    lake: Lake,
    readings: FileReadings,
    understood: ReadReport,
    totals: _Totals,
    tags: Tags,
    workspace: Workspace,
) -> None:
    """Adds the columns' roles, the interval, the first values, and the findings of every day."""
    file_days = Deliveries([Delivery(1, _KEY, readings)]).file_days
    preview = Preview(lake.readings, file_days, tags, workspace)
    findings = preview.findings
    if understood.network:
        ((day, (file_day,)),) = file_days.items()  # A snapshot is of one instant.
        snapshot = SnapshotCheck(lake, file_day, day, workspace)
        report.understood += snapshot.lines(understood.network)
        findings += snapshot.findings()
    interval = _interval(totals, preview.usual_gap, is_cumulative=readings.cumulative)
    report.understood += [
        *_columns(understood.parts),
        f"  Interval: {interval}.",
        *preview.first_values(),
    ]
    for finding in findings:
        lines = report.problems if finding.severity == "error" else report.warnings
        lines.append(finding.message)


def _summary(name: str, understood: ReadReport, totals: _Totals, calendar: Calendar) -> str:
    forms = "; ".join(dict.fromkeys(part.form for part in understood.parts))
    span = " from {} to {}".format(*map(calendar.label, totals.times)) if totals.times else ""
    tags = counted(len({shown(tag) for tag, _ in totals.tags}), "tag")
    return (
        f"{name}: {forms}. {counted(totals.count, 'reading')} of {tags}{span}; {totals.bad:,} are "
        f"bad, and the rest sum to {totals.total:,.3f}."
    )


def _judge_tags(
    name: str, totals: _Totals, tags: Tags, workspace: Workspace, report: FileReport
) -> None:
    """Reports unknown tags, and a file that has no usable reading."""
    unknown = [pair for pair in totals.tags if tags.resolve(*pair) is None]
    if unknown:
        days = map(workspace.calendar.day_of, totals.times)
        rules = {workspace.settings_on(day).quality.unknown_tags for day in days}
        blocks = len(unknown) == len(totals.tags) or "block" in rules
        names = dict.fromkeys(repr(shown(tag)) for tag, _ in unknown)
        (report.problems if blocks else report.warnings).append(
            f"{name}: unknown tags {some(names)}. Add them to the master data or to tags.csv."
        )
    if not totals.count:
        report.problems.append(has_no_readings(name))
    elif len(unknown) < len(totals.tags) and totals.good_tags <= set(unknown):
        report.problems.append(
            f"{name}: has no usable reading: each of a known tag is no number, or is marked bad. "
            "Check its values and quality codes, and the settings for them."
        )


def _columns(parts: list[Part]) -> Iterator[str]:
    """The lines that give each column's role. Parts with the same columns are shown once."""
    alike: dict[tuple[ColumnUse, ...], list[Part]] = {}
    for part in (part for part in parts if part.columns):
        alike.setdefault(part.columns, []).append(part)
    for first, *others in list(alike.values())[:_MOST_PARTS]:
        more = f", and {len(others)} more like it" if others else ""
        yield f"  Columns of {first.name}{more}:" if len(parts) > 1 else "  Columns:"
        chosen = [
            use for i, use in enumerate(first.columns) if i < _MOST_COLUMNS or not use.has_values
        ]
        chosen = chosen[: 2 * _MOST_COLUMNS]
        width = min(max(len(column.title) for column in chosen), 40)
        yield from (f"    {column.title:<{width}}  {column.role}" for column in chosen)
        if len(first.columns) > len(chosen):
            yield f"    and {counted(len(first.columns) - len(chosen), 'more column')}"
    if len(alike) > _MOST_PARTS:
        yield f"  And {counted(len(alike) - _MOST_PARTS, 'more table')} with other columns."


def _length(seconds: float) -> str:
    return counted(int(seconds // 60), "minute") if seconds % 60 == 0 else f"{seconds:g} seconds"


def _interval(totals: _Totals, usual_gap: int, *, is_cumulative: bool) -> str:
    """How long the file's values last, in words. `usual_gap` is in microseconds."""
    apart = f", most often {_length(usual_gap / SECOND)} apart" if usual_gap else ""
    if is_cumulative:
        return f"from each reading of a register to the next{apart}"
    words = {
        0: f"each value lasts until the next{apart}",
        REACHES_BACK: f"each value reaches back to the one before{apart}",
    }
    return "; ".join(
        words.get(seconds) or _length(seconds) for seconds, _ in totals.seconds.most_common(4)
    )
