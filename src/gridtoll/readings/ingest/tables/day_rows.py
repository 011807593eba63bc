"""Tables with one day per row and one column per period, which are read as if they were long."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import pairwise

import numpy as np
import pyarrow as pa

from gridtoll.errors import FileError
from gridtoll.files.sheet import Block, Cells, Sheet
from gridtoll.readings import units
from gridtoll.readings.ingest.tables.words import Word, time_words
from gridtoll.readings.ingest.times import cells
from gridtoll.readings.ingest.times.columns import Edge, Kind, TimeColumn
from gridtoll.schemas.file_settings import Source

# The seconds of a period, by the number of columns. A clock change takes or adds an hour's worth.
_SECONDS_BY_COUNT = {
    count: 3600 // per_hour
    for per_hour in (1, 2, 4, 6, 12)
    for count in range(23 * per_hour, 25 * per_hour + 2)
}

# The header of the long table's values.
CELLS = "(their cells)"


@dataclass(frozen=True)
class DayRows:
    """The period columns of a table with one day per row, and the long table that it is read as.

    That has the other columns, and then two more: the period, and its value. So `date,H1,H2` with
    the row `2025-01-15,5,7` gives the rows `2025-01-15,H1,5` and `2025-01-15,H2,7`.
    """

    columns: list[int]
    """The places of the period columns."""
    labels: list[str]
    """For each of them, what the long table has in its column of periods."""
    period: TimeColumn
    """That column."""
    unit: str
    """The unit in their headers; empty if they have none."""

    def others(self, sheet: Sheet) -> list[int]:
        """The places of the columns that are no periods."""
        return sorted(set(range(len(sheet.header))) - set(self.columns))

    def outline(self, sheet: Sheet) -> Sheet:
        """The long table with only the first period of each day, so that a profile spans many
        days."""
        return self._long(sheet, self.columns[:1], keep_empty=True)

    def long(self, sheet: Sheet) -> Sheet:
        """The long table, with a row for each filled cell of a period."""
        return self._long(sheet, self.columns, keep_empty=False)

    def _long(self, sheet: Sheet, periods: list[int], *, keep_empty: bool) -> Sheet:
        others = self.others(sheet)

        def read() -> Iterator[Block]:
            for block in sheet.blocks():
                self._require_whole_days(sheet, block)
                yield self._unpivoted(block, others, periods, keep_empty=keep_empty)

        header = [*(sheet.header[i] for i in others), self.period.title, CELLS]
        return replace(sheet, header=header, read=read)

    def _require_whole_days(self, sheet: Sheet, block: Block) -> None:
        """Raises FileError for a row that is cut off. A row may leave out the periods that its day
        does not have, but no more."""
        fewest = self.columns[len(self.columns) * 23 // 25 - 1]
        short = (block.lengths <= fewest) & block.columns(self.columns[:1]).filled
        if short.any():
            raise FileError(
                f"{sheet.name}, row {block.rows[short][0]}: has {block.lengths[short][0]} values, "
                f"but the header has {len(sheet.header)}. The file may be cut off; export it again."
            )

    def _unpivoted(
        self, block: Block, others: list[int], periods: list[int], *, keep_empty: bool
    ) -> Block:
        """A block of the long table: for each row and each of the `periods`, the row's other cells,
        the period's label, and its cell."""
        width, count = len(others) + len(periods), len(block.rows)
        table = block.columns([*others, *periods])
        filled = table.filled.reshape(count, width)[:, len(others) :]
        row, period = np.nonzero(filled | keep_empty)
        # The labels, and then the empty cell that ends every block, stand after the table's cells.
        text = pa.concat_arrays([table.text, pa.array([*self.labels, ""])])
        typed = (
            None
            if table.typed is None
            else np.r_[table.typed, np.full(len(self.labels) + 1, np.nan)]
        )
        first = row[:, None] * width
        index = np.c_[
            first + np.arange(len(others)),
            count * width + period,
            first[:, 0] + len(others) + period,
        ]
        long = Cells(text, typed).take(np.append(index.ravel(), len(text) - 1))
        return Block(block.rows[row], np.full(len(row), len(others) + 2), long)


def day_rows(sheet: Sheet, source: Source) -> DayRows | None:
    """The table's period columns: those of `period_columns`, or those whose headers count through a
    day. None if it has none. The caller checks that its rows are days."""
    stated = [units.within(title) for title in sheet.header]
    labels = [one.rest if one else title for one, title in zip(stated, sheet.header, strict=False)]
    if pattern := source.period_columns:
        columns = _columns_like(sheet, pattern)
    elif (
        source.interval_minutes == 1440
        or len(columns := _through_a_day(labels)) not in _SECONDS_BY_COUNT
    ):
        return None
    stated_units = {one.unit for i in columns if (one := stated[i])}
    if len(stated_units) > 1:
        raise FileError(f"{sheet.name}, header: its periods have several units. Write them in one.")
    period = TimeColumn(
        len(sheet.header) - len(columns),
        f"{sheet.header[columns[0]]} to {sheet.header[columns[-1]]}",
        Kind.PERIOD,
        seconds=_SECONDS_BY_COUNT.get(len(columns), 0),
    )
    chosen = [labels[i] for i in columns]
    if all(map(cells.looks_like_time_of_day, chosen)):
        chosen, period = _of_the_clock(chosen, period)
    else:
        chosen, period = _numbered(chosen, period, is_set=bool(pattern))
    return DayRows(columns, chosen, period, min(stated_units, default=""))


def _columns_like(sheet: Sheet, pattern: str) -> list[int]:
    """The columns that match `period_columns`; if some of them have a digit, only those."""
    columns = [
        i
        for i, title in enumerate(sheet.header)
        if fnmatchcase(title.casefold(), pattern.casefold())
    ]
    if not columns:
        raise FileError(
            f"{sheet.name}, header: has no column like {pattern!r}. Correct period_columns in "
            "[[sources]]."
        )
    return [i for i in columns if any(map(str.isdigit, sheet.header[i]))] or columns


def _through_a_day(labels: list[str]) -> list[int]:
    """The columns whose labels are times of day, or count up from 0 or 1 with one prefix."""
    if not min(_SECONDS_BY_COUNT) <= len(labels) <= 2 * max(_SECONDS_BY_COUNT):
        return []
    clocks = [i for i, label in enumerate(labels) if cells.looks_like_time_of_day(label)]
    if len(clocks) > 1:
        return clocks
    numbered = {i: parsed for i, label in enumerate(labels) if (parsed := cells.numbered(label))}
    prefixes = Counter(parsed.prefix for parsed in numbered.values()).most_common(1)
    columns = [i for i, parsed in numbered.items() if parsed.prefix == prefixes[0][0]]
    numbers = sorted({numbered[i].number for i in columns})
    # The hour that the clocks skip may be left out.
    is_count = numbers and numbers[0] <= 1 and numbers[-1] - numbers[0] <= len(numbers)
    return columns if is_count else []


def _of_the_clock(labels: list[str], period: TimeColumn) -> tuple[list[str], TimeColumn]:
    """The labels and the time column for periods that are headed by times of day. A last 00:00
    closes the day, and so shows that all are ends."""
    times = [written for label in labels if (written := cells.time_of_day(label))]
    if any(map(cells.as_range, labels)) and len(times) < len(labels):
        return labels, replace(period, kind=Kind.CLOCK, seconds=0)
    minutes = [60 * time.moment.hour + time.moment.minute for time in times]
    edge: Edge | None = None
    if minutes[0] and not minutes[-1]:
        labels, edge = [*labels[:-1], "24:00"], "end"
    gaps = Counter((later - earlier) % 1440 for earlier, later in pairwise(minutes)).most_common(1)
    return labels, replace(
        period, kind=Kind.CLOCK, edge=edge, seconds=60 * gaps[0][0] if gaps else 0
    )


def _numbered(
    labels: list[str], period: TimeColumn, *, is_set: bool
) -> tuple[list[str], TimeColumn]:
    """The labels and the time column for periods that are headed by numbers: hours as they are, and
    other periods counted from 1. `is_set` tells that `period_columns` names them."""
    numbers = [parsed for label in labels if (parsed := cells.numbered(label))]
    if len(numbers) < len(labels):
        return [str(number) for number in range(1, len(labels) + 1)], period
    prefix, first = time_words(numbers[0].prefix), min(number.number for number in numbers)
    if prefix.has(Word.HOUR) or (period.seconds == 3600 and not prefix.has(Word.PERIOD)):
        return labels, replace(
            period, kind=Kind.HOUR, edge=prefix.edge, seconds=3600 if is_set else 0
        )
    return [str(number.number + (first == 0)) for number in numbers], period
