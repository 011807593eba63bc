"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from gridtoll.errors import FileError, suggestion
from gridtoll.files import limits
from gridtoll.files.sheet import (
    BLOCK_CELLS,
    HEAD_ROWS,
    PADDING,
    Block,
    HeaderScore,
    Sheet,
    block_of,
    find_header,
)


def check_size(archive: zipfile.ZipFile, name: str) -> None:
    members = archive.infolist()
    size, packed = (sum(getattr(m, k) for m in members) for k in ("file_size", "compress_size"))
    limits.require_unpacked(size, packed, name, limits.IN_MEMORY_BYTES)
    for member in members:
        if member.filename.startswith("xl/worksheets/"):
            with archive.open(member) as part:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
            if corner:
                width = sum(26**i * (letter - 64) for i, letter in enumerate(corner[1][::-1]))
                limits.require(width * int(corner[2]), limits.WORKSHEET_CELLS, "cells", name)


def workbook_sheets(
    file: IO[bytes], name: str, score: HeaderScore, only: str | None
) -> Iterator[Sheet | str]:
    """Each visible worksheet; for one that has no such header, only its name."""
    file.seek(0)
    workbook = CalamineWorkbook.from_filelike(file)
    titles = [s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    if only is not None:
        titles = [title for title in workbook.sheet_names if title.casefold() == only.casefold()]
        if not titles:
            hint = suggestion(only, workbook.sheet_names)
            raise FileError(f"{name}: has no sheet {only!r}{hint}. Correct `sheet` in [[sources]].")
    for title in titles:
        worksheet = workbook.get_sheet_by_name(title)
        if not worksheet.height:
            continue
        head = [[_text(value) for value in row] for row in islice(worksheet.iter_rows(), HEAD_ROWS)]
        best, index = find_header(head, score)
        label = f"{name} [{title}]" if len(titles) > 1 else name
        header = [cell.strip(PADDING) for cell in head[index]]
        yield (
            Sheet(label, header, partial(_blocks, worksheet, index + 1), head[:index])
            if best
            else label
        )


def _text(value: Any) -> str:
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    if isinstance(value, datetime) and value.year < 9999:
        # A serial date is a float, so 00:15 may come back as 00:14:59.999.
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _blocks(worksheet: CalamineSheet, skipped: int) -> Iterator[Block]:
    rows, number = islice(worksheet.iter_rows(), skipped, None), skipped + 1
    while chunk := list(islice(rows, BLOCK_CELLS // worksheet.width + 1)):
        values: list[Any] = [value for row in chunk for value in row]
        typed = np.array([v if type(v) in (int, float) else np.nan for v in values], float)
        text = pa.array(["" if type(v) in (int, float) else _text(v) for v in values], pa.string())
        lengths = np.array([len(row) for row in chunk])
        yield block_of(np.arange(number, number + len(chunk)), lengths, text, typed)
        number += len(chunk)
