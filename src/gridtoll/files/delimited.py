"""CSV and its relatives, as a stream."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.errors import FileError
from gridtoll.files import limits
from gridtoll.files.encoding import detect
from gridtoll.files.sheet import (
    HEAD_ROWS,
    PADDING,
    Block,
    HeaderScore,
    Sheet,
    block_of,
    find_header,
)

_DELIMITERS = ",;\t|"
_CHUNK_CHARACTERS = 4 * 2**20


def delimited_sheet(
    file: IO[bytes], name: str, score: HeaderScore, code_page: str | None
) -> Sheet | None:
    """The file's table, split at the delimiter that gives the best header; None if none gives one."""
    encoding, guessed = detect(file, name, code_page)
    with _as_text(file, name, encoding) as text:
        lines = [_line(text, name) for _ in range(HEAD_ROWS)]
    # A mark that no line has leaves each one whole, as any other such mark does.
    absent = [mark for mark in _DELIMITERS if not any(mark in line for line in lines)]
    marks = [mark for mark in _DELIMITERS if mark not in absent[1:]]
    splits = {mark: [_split(line, mark) for line in lines] for mark in marks}
    headers = {mark: find_header(rows, score) for mark, rows in splits.items()}
    delimiter = max(headers, key=lambda mark: headers[mark].score)
    best, index = headers[delimiter]
    if not best:
        return None

    def read() -> Iterator[Block]:
        with _as_text(file, name, encoding) as text:
            for _ in range(index + 1):
                text.readline()
            yield from _blocks(text, name, delimiter, index + 2)

    header = [cell.strip(PADDING) for cell in splits[delimiter][index]]
    return Sheet(
        name, header, read, splits[delimiter][:index], delimiter, encoding if guessed else None
    )


@contextmanager
def _as_text(file: IO[bytes], name: str, encoding: str) -> Iterator[IO[str]]:
    """The file from its start, decoded. It stays open afterwards."""
    file.seek(0)
    text = io.TextIOWrapper(file, encoding)
    try:
        yield text
    except UnicodeError as problem:
        raise FileError(
            f"{name}: is not all {encoding}. Save it as UTF-8, or set `encoding` under "
            "[files] or in its [[sources]] entry."
        ) from problem
    finally:
        if not file.closed:
            text.detach()


def _line(text: IO[str], name: str) -> str:
    line = text.readline(limits.LINE_CHARACTERS + 1)
    limits.require(len(line), limits.LINE_CHARACTERS, "characters in one line", name)
    return line


def _split(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return []


def _blocks(text: IO[str], name: str, delimiter: str, row: int) -> Iterator[Block]:
    """The rest of the text as blocks of whole rows. `row` is the number of its next line."""
    while chunk := text.read(_CHUNK_CHARACTERS):
        # A DOS program may end its file with Ctrl-Z.
        chunk = (chunk + _line(text, name)).removesuffix("\x1a").removesuffix("\n")
        if '"' in chunk:
            block, row = _quoted(chunk, text, name, delimiter, row)
            yield block
        else:
            # Without quotes, Arrow splits ten times as fast as the csv module, and unlike its
            # own CSV reader it keeps rows of any length and their line numbers.
            rows = pc.split_pattern(pc.split_pattern(pa.array([chunk]), "\n").flatten(), delimiter)
            lengths = pc.list_value_length(rows).to_numpy()
            yield block_of(np.arange(row, row + len(rows)), lengths, rows.flatten())
            row += len(rows)


def _quoted(chunk: str, rest: IO[str], name: str, delimiter: str, row: int) -> tuple[Block, int]:
    """Splits a chunk that has quotation marks. Returns its block, and the number of the next
    line."""
    lines = [line + "\n" for line in chunk.split("\n")]
    ended: list[bool] = []

    def overflow() -> Iterator[str]:
        """A quoted value may run on past the chunk, but not past the file."""
        yield from iter(lambda: _line(rest, name), "")
        ended.append(True)

    reader = csv.reader(chain(lines, overflow()), delimiter=delimiter, skipinitialspace=True)
    numbers: list[int] = []
    rows: list[list[str]] = []
    try:
        while reader.line_num < len(lines):
            numbers.append(row + reader.line_num)
            rows.append(next(reader))
    except csv.Error:
        ended.append(True)
    if ended:
        raise FileError(f"{name}, row {numbers[-1]}: a quotation mark is never closed. Close it.")
    cells = pa.array(list(chain.from_iterable(rows)), pa.string())
    lengths = np.array([len(cells) for cells in rows])
    return block_of(np.array(numbers), lengths, cells), row + reader.line_num
