"""Places a block's rows in time. A row without a time is passed over if it is a heading or a
footer, and refused if it has readings."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridtoll.errors import FileError
from gridtoll.files import dates
from gridtoll.files.numbers import numbers
from gridtoll.files.sheet import Block, normal, unaccented
from gridtoll.kernels import Floats, Ints
from gridtoll.readings import units
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.tables.layout import ColumnGroup, Layout, Shape
from gridtoll.readings.ingest.tables.titles import require_no_factor
from gridtoll.readings.ingest.tables.words import Word, is_factor, time_words
from gridtoll.readings.ingest.times.columns import (
    Kind,
    NoTimeError,
    PastTheDayError,
    SkippedTimeError,
    TimeCells,
    UnclearTimeError,
)
from gridtoll.readings.ingest.times.scan import TimeScan, distinct_rows
from gridtoll.readings.ingest.times.timing import Timing
from gridtoll.schemas.findings import warning

# Or a comment, but not a spreadsheet's #REF!.
_SUMMARY = re.compile(
    r"total|sum|average|mean|min|max|gesamt|somme|mittel|合計|#(?![a-z/0]+[!?]?$)"
    r"|\d+ (?:line|row|record|zeile|ligne)"
)
_MOST_NOTES = 5


class PlacedRows(NamedTuple):
    """The rows that have a time, with the fields of `RowTime` as arrays over those rows."""

    block: Block
    early: Ints
    late: Ints
    seconds: Ints


class RowPlacer:
    """Gives the rows of each block their times, for one group of value columns."""

    def __init__(self, layout: Layout, group: ColumnGroup, mark: str, context: Context) -> None:
        self._layout, self._sheet, self._group = layout, layout.sheet, group
        self._mark, self._context = mark, context
        self._values = [column.index for column in group.values]
        self.timing = Timing(TimeScan(layout.sheet, group.time, context))
        self._place = lru_cache(maxsize=2**15)(self.timing.place)

    def place(self, block: Block) -> PlacedRows:
        """The block's rows that have a time. Each distinct combination of time cells is parsed
        once."""
        distinct, index = distinct_rows(block, self._group.time)
        times, usable = np.zeros((len(distinct), 3), np.int64), np.ones(len(distinct), bool)
        problems: dict[int, Exception] = {}
        for i, row in enumerate(distinct):
            try:
                times[i] = self._place(row.cells)
            except (NoTimeError, SkippedTimeError, UnclearTimeError) as problem:
                usable[i], problems[i] = False, problem
        if problems:
            self._pass_over(
                block.keep(~usable[index]),
                [(distinct[i].cells, problems[i]) for i in index[~usable[index]]],
            )
        block = block.keep(usable[index])
        self._require_whole_rows(block)
        return PlacedRows(block, *times[index[usable[index]]].T)

    def _require_whole_rows(self, block: Block) -> None:
        """Raises FileError for a row that ends before its last column of values."""
        header = self._sheet.header
        short = block.lengths <= max(self._values, key=lambda i: (bool(header[i]), i))
        if short.any():
            raise FileError(
                f"{self._sheet.name}, row {block.rows[short][0]}: has {block.lengths[short][0]} "
                f"values, but the header has {len(header)}. The file may be cut off; export it again."
            )

    def _pass_over(self, block: Block, problems: list[tuple[TimeCells, Exception]]) -> None:
        """Leaves out, notes or refuses each of the rows that got no time. `problems` has one for
        each row of the block."""
        filled = block.columns(self._values).filled.reshape(len(block.rows), -1)
        for i, (time_cells, problem) in enumerate(problems):
            if not filled[i].any() and not (isinstance(problem, NoTimeError) and problem.text):
                continue
            row = block.keep(np.arange(len(block.rows)) == i)
            where = f"{self._sheet.name}, row {block.rows[i]}"
            if isinstance(problem, SkippedTimeError):
                self._note_skipped_time(row, where, problem)
            elif isinstance(problem, NoTimeError):
                self._skip(row, where, time_cells, problem)
            elif not (isinstance(problem, PastTheDayError) and self._is_padding(row)):
                raise FileError(f"{where}: {problem}")

    def _numbers(self, row: Block) -> Floats:
        """The numbers among a row's values."""
        with suppress(FileError):
            values = numbers(row.columns(self._values), self._mark, str)
            return np.asarray(values[np.isfinite(values)])
        return np.empty(0)

    def _is_padding(self, row: Block) -> bool:
        """Whether a row has only 0 or dashes, with which a table may fill the periods that a day
        lacks."""
        return not self._numbers(row).any()

    def _note_skipped_time(self, row: Block, where: str, skipped: SkippedTimeError) -> None:
        """Warns of a row with values at a time that the clocks skip."""
        if len(self._numbers(row)):
            message = (
                f"{where}: {skipped.local:%Y-%m-%d %H:%M} does not exist in {skipped.zone}, since the "
                "clocks go forward, so the row is left out. If the file keeps another time, set "
                "timezone in its [[sources]] entry."
            )
            self._context.report.add_finding(
                skipped.local.date(), warning("nonexistent_time", message)
            )

    def _skip(self, row: Block, where: str, time_cells: TimeCells, problem: NoTimeError) -> None:
        """Passes over a row whose cells are no time, if it is a heading, a total or a footer.
        Raises FileError if it is a reading, or gives another unit or a factor."""
        is_unit_row = row.rows[0] in self._layout.surroundings.unit_rows
        if is_unit_row or self._is_header_again(row, where, problem.text):
            return
        self._require_same_units(row, where)
        cells = row.cells.as_text().to_pylist()
        if is_factor(cells[0].rstrip(": ")):
            require_no_factor(self._sheet.name, [cells], self._context, int(row.rows[0]))
            return
        # Before an empty date, the word may stand where the tag does.
        labels = time_cells if problem.text else [*time_cells, cells[0]]
        is_summary = any(_SUMMARY.match(unaccented(text)) for text in labels)
        if self._is_reading(row, problem) and not is_summary:
            column, remedy = problem.column, "Correct it."
            if column.kind is Kind.STAMP:
                remedy = f"Write YYYY-MM-DD HH:MM, or set {dates.SETTING}."
            raise FileError(
                f"{where}, column {column.title}: {problem.text!r} is no {column.kind.value}. {remedy}"
            )
        report = self._context.report
        if (problem.text or len(self._numbers(row))) and len(report.notes) < _MOST_NOTES:
            report.note(f"{where}: has no timestamp, and is left out.")

    def _is_reading(self, row: Block, problem: NoTimeError) -> bool:
        """Whether a row without a time is a reading: one whose time is faulty, or that is cut off
        within it. A footer may end before that column."""
        if row.lengths[0] <= problem.column.index:
            return False
        is_cut_off = row.lengths[0] < len(self._sheet.header) and len(self._layout.groups) == 1
        has_values = row.columns(self._values).filled.any()
        return bool(
            len(self._numbers(row)) or (problem.text[:1].isdigit() and (has_values or is_cut_off))
        )

    def _is_header_again(self, row: Block, where: str, text: str) -> bool:
        """Whether a row repeats the header. Raises FileError if it is the header of another
        table."""
        header = [normal(cell) for cell in self._sheet.header if cell]
        cells = [normal(cell) for cell in row.cells.as_text().to_pylist() if cell]
        if cells == header or (self._layout.shape is Shape.DAY_ROWS and normal(text) in header):
            return True
        is_like_one = len(cells) == len(header) and time_words(text).has(Word.DATE, Word.TIME)
        if normal(text) in header or (is_like_one and not len(self._numbers(row))):
            raise FileError(
                f"{where}: is another header than the first. Deliver each table as a file of its own."
            )
        return False

    def _require_same_units(self, row: Block, where: str) -> None:
        """Raises FileError if a row between the readings names another unit than the header."""
        surroundings = self._layout.surroundings
        known = {
            surroundings.unit or self._context.source.unit,
            *(column.unit for column in self._group.values),
        }
        for text in row.cells.as_text().to_pylist():
            stated = units.within(text) if len(text) < 40 else None
            unit = units.named(text) or (stated.unit if stated and not stated.is_doubtful else "")
            if (
                unit in units.UNITS
                and unit not in known
                and not self._context.source.is_set("unit")
            ):
                raise FileError(
                    f"{where}: gives the unit {unit!r}, which the header does not. Set unit in its "
                    "[[sources]] entry."
                )
