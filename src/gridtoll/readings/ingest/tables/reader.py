"""Reads one table of readings, block by block."""

from collections.abc import Iterator
from functools import partial

import pyarrow as pa

from gridtoll.errors import FileError, some
from gridtoll.files.sheet import Sheet
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.tables.description import described
from gridtoll.readings.ingest.tables.layout import ColumnGroup, Layout, layout_of
from gridtoll.readings.ingest.tables.rows import RowPlacer
from gridtoll.readings.ingest.tables.unused import UnusedColumns
from gridtoll.readings.ingest.tables.values import ValueReader
from gridtoll.readings.ingest.times.intervals import Intervals, StampedSamples
from gridtoll.readings.ingest.times.repeats import in_order_of_the_file
from gridtoll.readings.ingest.times.timing import Timing
from gridtoll.readings.samples import samples

_END_AT_AEMO = "SETTLEMENTDATE"


class TableReader:
    """Works out a table's layout when it is made, and then reads its samples. Both may raise
    FileError."""

    def __init__(self, sheet: Sheet, context: Context) -> None:
        self._context = context
        self._layout = layout = layout_of(sheet.with_first_block_held(), context)
        self._values = ValueReader(layout, context)
        self._placers = [
            RowPlacer(layout, group, self._values.mark, context) for group in layout.groups
        ]
        self._unused = UnusedColumns(
            layout.sheet, [*layout.roles.unused, *layout.texts], layout.roles.tags, context
        )
        timings = [placer.timing for placer in self._placers]
        _require_edge(layout, timings)
        if context.report.stamps != "to_2400":
            context.report.stamps = timings[0].stamps
        if unused := [layout.sheet.header[column] for column in layout.roles.unused]:
            context.report.note(f"{sheet.name}: column {some(unused, 20)} is not used.")
        self._part = context.report.add_part(described(layout, timings, context.source))

    def read(self) -> Iterator[pa.Table]:
        """The samples of the filled cells, each with its start and its length."""
        name, context = self._layout.sheet.name, self._context
        for group, placer in zip(self._layout.groups, self._placers, strict=True):
            stamped = partial(self._stamped, group, placer)
            yield from in_order_of_the_file(
                Intervals(name, stamped, placer.timing, context).read(), name, context
            )

    def _stamped(self, group: ColumnGroup, placer: RowPlacer) -> Iterator[StampedSamples]:
        """One pass over the table: a sample for each of the group's value cells, at its row's
        time."""
        width = len(group.values)
        for block in self._layout.sheet.blocks():
            rows = placer.place(block)
            if not len(rows.early):
                continue
            self._unused.look_over(rows.block)
            values = self._values.read(rows.block, group.values)
            table = samples(
                rows.early.repeat(width),
                values.tags,
                values.numbers,
                values.status,
                rows.block.rows.repeat(width),
                seconds=rows.seconds.repeat(width),
                part=self._part,
                units=values.units,
                unit_in_header=values.unit_in_header,
            )
            yield StampedSamples(table, (rows.late - rows.early).repeat(width), values.filled)


def _require_edge(layout: Layout, timings: list[Timing]) -> None:
    """Raises FileError if stamps would be taken as starts by default, though a title or a header
    suggests that they are ends."""
    if all(timing.stamps != "unstated" for timing in timings):
        return
    if title := layout.surroundings.says_ends:
        doubt = f"above the header: {title[:80]!r} seems to say that the stamps are"
    elif any(column.title == _END_AT_AEMO for column in layout.roles.time):
        doubt = f"header: in AEMO's files, {_END_AT_AEMO} has"
    else:
        return
    raise FileError(
        f'{layout.sheet.name}, {doubt} the ends of intervals. Set timestamps to "end" or "start" in '
        "its [[sources]] entry."
    )
