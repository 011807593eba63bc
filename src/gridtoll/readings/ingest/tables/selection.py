"""Views of a table: only the rows that `rows` asks for, merged cells filled in, AM and PM joined on."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.errors import FileError, some, suggestion
from gridtoll.files.sheet import Block, Cells, Sheet, normal
from gridtoll.kernels import Flags

_HALF_DAY = re.compile(r"(?i)a\.?m\.?[ /_-]?p\.?m\.?|meridie[nm]")


def columns_named(sheet: Sheet, title: str, setting: str) -> list[int]:
    """The columns with a title that a setting gives. Raises FileError if there is none."""
    if columns := [i for i, cell in enumerate(sheet.header) if normal(cell) == normal(title)]:
        return columns
    raise FileError(
        f"{sheet.name}, header: has no column {title!r}{suggestion(title, sheet.header)}. "
        f"Correct {setting} in [[sources]]."
    )


def only_rows(sheet: Sheet, wanted: dict[str, list[str]]) -> Sheet:
    """The table with only the rows that have one of the `wanted` texts in each of those columns.
    Raises FileError if that leaves none."""
    columns = {columns_named(sheet, title, "rows")[0]: values for title, values in wanted.items()}

    def matches(block: Block, column: int) -> Flags:
        texts = block.columns([column]).as_text().dictionary_encode()
        allowed = set(map(_comparable, columns[column]))
        is_allowed = [_comparable(text) in allowed for text in texts.dictionary.to_pylist()]
        return np.asarray(np.array(is_allowed, bool)[texts.indices.to_numpy()])

    def read() -> Iterator[Block]:
        for block in sheet.blocks():
            yield block.keep(np.all([matches(block, column) for column in columns], axis=0))

    chosen = replace(sheet, read=read)
    if (first := next(sheet.blocks(), None)) and not any(chosen.blocks()):
        cells = {
            sheet.header[i]: first.columns([i]).as_text().unique().to_pylist() for i in columns
        }
        has = "; ".join(f"{title} has {some(map(repr, texts))}" for title, texts in cells.items())
        raise FileError(
            f"{sheet.name}: has no row that `rows` asks for: {has}. Correct rows in [[sources]]."
        )
    return chosen


def _comparable(text: str) -> str:
    return " ".join(text.casefold().split()).removesuffix(".0")


def filled_down(sheet: Sheet, column: int) -> Sheet:
    """The table in which each empty cell of a column has the last text above it."""

    def read() -> Iterator[Block]:
        above = ""
        for block in sheet.blocks():
            own = block.columns([column])
            last = np.maximum.accumulate(np.where(own.filled, np.arange(1, len(block.rows) + 1), 0))
            texts = pa.concat_arrays([pa.array([above]), own.as_text()]).take(last)
            above = texts[-1].as_py()
            yield _with_column(block, column, texts)

    return replace(sheet, read=read)


def with_half_days_joined(sheet: Sheet) -> Sheet:
    """The table in which a column of AM and PM has become part of the time to its left."""
    halves = (i for i, title in enumerate(sheet.header[:20]) if i and _HALF_DAY.fullmatch(title))
    if (column := next(halves, None)) is None:
        return sheet

    def read() -> Iterator[Block]:
        for block in sheet.blocks():
            time, half = (block.columns([i]).as_text() for i in (column - 1, column))
            joined = pc.utf8_trim_whitespace(pc.binary_join_element_wise(time, half, " "))
            yield _with_column(
                _with_column(block, column - 1, joined), column, pa.array([""] * len(half))
            )

    return replace(
        sheet, header=[*sheet.header[:column], "", *sheet.header[column + 1 :]], read=read
    )


def _with_column(block: Block, column: int, texts: pa.Array) -> Block:
    """The block with other texts in one column, in the rows that reach that far."""
    count, reaches = len(block.cells.text), block.lengths > column
    index = np.arange(count)
    row_starts = np.cumsum(block.lengths) - block.lengths
    index[(row_starts + column)[reaches]] = count + np.flatnonzero(reaches)
    typed = block.cells.typed
    typed = None if typed is None else np.r_[typed, np.full(len(texts), np.nan)]
    return replace(
        block, cells=Cells(pa.concat_arrays([block.cells.text, texts]), typed).take(index)
    )
