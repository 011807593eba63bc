"""Excel and OpenDocument workbooks."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from typing import IO, cast

import numpy as np
import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from gridtoll.errors import FileError, suggestion
from gridtoll.files.sheet import (
    BLOCK_CELLS,
    HEAD_ROWS,
    PADDING,
    Block,
    HeaderScore,
    LeftOut,
    Sheet,
    block_of,
    find_header,
)
from gridtoll.files.workbook_scan import ErrorCells, SheetScan, scan


def workbook_sheets(
    file: IO[bytes], name: str, score: HeaderScore, only: str | None
) -> Iterator[Sheet | LeftOut]:
    """The sheet `only`, or else each visible one that has such a header."""
    scans = scan(file, name)
    file.seek(0)
    workbook = CalamineWorkbook.from_filelike(file)
    titles = [s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    if only is not None:
        titles = [title for title in workbook.sheet_names if title.casefold() == only.casefold()]
        if not titles:
            hint = suggestion(only, workbook.sheet_names)
            raise FileError(f"{name}: has no sheet {only!r}{hint}. Correct `sheet` in [[sources]].")
    else:
        for title in (title for title in workbook.sheet_names if title not in titles):
            yield LeftOut(f"{name} [{title}]", "is hidden")
    for title in titles:
        label, scanned = (
            f"{name} [{title}]" if len(titles) > 1 else name,
            scans.get(title, SheetScan()),
        )
        scanned.require_size(label)
        worksheet = workbook.get_sheet_by_name(title)
        if not worksheet.height:
            continue
        rows = partial(_rows, worksheet, scanned.errors)
        head = [[_text(value) for value in row] for row in islice(rows(), HEAD_ROWS)]
        best, index = find_header(head, score)
        header = [cell.strip(PADDING) for cell in head[index]]
        read = partial(_blocks, rows, index + 1, worksheet.width)
        yield Sheet(label, header, read, head[:index], title=title) if best else LeftOut(label)


def _rows(worksheet: CalamineSheet, errors: ErrorCells) -> Iterator[list[object]]:
    """The cells from the sheet's first row, and from its first column that has one, with the text
    of its errors put back."""
    first_column = worksheet.start[1] if worksheet.start else 0
    by_row = defaultdict(list)
    for (row, column), text in errors.items():
        by_row[row].append((column - first_column, text))
    rows = cast("Iterator[list[object]]", worksheet.iter_rows())
    for number, cells in enumerate(rows):
        for column, text in by_row.get(number, ()):
            if column >= 0:
                cells.extend([""] * (column + 1 - len(cells)))
                cells[column] = text
        yield cells


def _text(value: object) -> str:
    """A cell's value as a CSV file would have it."""
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    if isinstance(value, datetime) and value.year < 9999:
        # A serial date is a float, so 00:15 may come back as 00:14:59.999.
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _blocks(
    read: Callable[[], Iterator[list[object]]], skipped: int, width: int
) -> Iterator[Block]:
    """The rows after the first `skipped`, as blocks in which numbers stay numbers."""
    rows, number = islice(read(), skipped, None), skipped + 1
    while chunk := list(islice(rows, BLOCK_CELLS // width + 1)):
        values: list[object] = [value for row in chunk for value in row]
        typed = np.array([v if type(v) in (int, float) else np.nan for v in values], float)
        text = pa.array(["" if type(v) in (int, float) else _text(v) for v in values], pa.string())
        lengths = np.array([len(row) for row in chunk])
        yield block_of(np.arange(number, number + len(chunk)), lengths, text, typed)
        number += len(chunk)
