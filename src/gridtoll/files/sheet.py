"""A table as a header and a stream of blocks, the same for every file format."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.errors import FileError
from gridtoll.kernels import Flags, Floats, Ints

# A header is looked for in this many rows, below any titles.
HEAD_ROWS = 60
BLOCK_CELLS = 500_000
PADDING = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff"

# Scores a row as the header, given the next two rows; 0 rules it out.
HeaderScore = Callable[[list[str], list[list[str]]], float]


@dataclass(frozen=True)
class Cells:
    """A run of cells, each with its text or its number."""

    text: pa.Array
    """[cell] Trimmed; empty for no value, and for a number that is in `typed`."""
    typed: Floats | None = None
    """[cell] The number where the format stores it as one, and else NaN. None for CSV."""

    @property
    def filled(self) -> Flags:
        """[cell] Whether it has text or a number."""
        filled: Flags = pc.binary_length(self.text).to_numpy() > 0
        return filled if self.typed is None else filled | ~np.isnan(self.typed)

    def as_text(self) -> pa.Array:
        """[cell] Its text, with typed numbers written out."""
        if self.typed is None or np.isnan(self.typed).all():
            return self.text
        distinct, index = np.unique(self.typed, return_inverse=True)
        spelt = pa.array([np.format_float_positional(value, trim="-") for value in distinct])
        return pc.if_else(np.isnan(self.typed), self.text, spelt.take(index))

    def take(self, index: Ints) -> "Cells":
        return Cells(self.text.take(index), None if self.typed is None else self.typed[index])


@dataclass(frozen=True)
class Block:
    """Some rows of a table, which may differ in length."""

    rows: Ints
    """[row] Its number as an editor shows it."""
    lengths: Ints
    """[row] How many cells it has."""
    cells: Cells
    """Row after row, and then one empty cell that stands in for what a short row lacks."""

    def columns(self, columns: Sequence[int] | Ints) -> Cells:
        """The cells of these columns, row after row."""
        wanted = np.asarray(columns, np.int64)
        starts = np.cumsum(self.lengths) - self.lengths
        inside = wanted < self.lengths[:, None]
        return self.cells.take(
            np.where(inside, starts[:, None] + wanted, self.lengths.sum()).ravel()
        )

    def filled_widths(self) -> Ints:
        """For each row, the position after its last value."""
        ends = np.cumsum(self.lengths)
        positions = np.r_[-1, np.flatnonzero(self.cells.filled)]
        last = positions[np.searchsorted(positions, ends) - 1]
        return np.asarray(np.maximum(last + 1 - (ends - self.lengths), 0))

    def keep(self, rows: Flags) -> "Block":
        """The block with only the rows whose flag is set."""
        if rows.all():
            return self
        cells = np.flatnonzero(np.append(np.repeat(rows, self.lengths), True))
        return Block(self.rows[rows], self.lengths[rows], self.cells.take(cells))


def block_of(rows: Ints, lengths: Ints, text: pa.Array, typed: Floats | None = None) -> Block:
    """Makes a block of cells that come row after row: trims them, and adds the empty cell."""
    text = pa.concat_arrays([pc.utf8_trim(text, PADDING), pa.array([""])])
    cells = Cells(text, None if typed is None else np.append(typed, np.nan))
    return Block(np.asarray(rows, np.int64), np.asarray(lengths, np.int64), cells)


@dataclass(frozen=True)
class Sheet:
    """One table: a CSV or Parquet file, or a worksheet. Its rows can be read any number of
    times."""

    name: str
    """As messages show it."""
    header: list[str]
    read: Callable[[], Iterator[Block]]
    """Yields the rows below the header as they are. Most callers want `blocks`."""
    titles: Sequence[list[str]] = ()
    """The rows above the header."""
    delimiter: str | None = None
    """None unless it is a text file."""
    assumed_encoding: str | None = None
    """The encoding, if that had to be guessed."""
    title: str = ""
    """A worksheet's own name."""

    def blocks(self) -> Iterator[Block]:
        """The rows below the header that are not empty. Each call starts from the top."""
        for block in self.read():
            widths = block.filled_widths()
            if (beyond := widths > len(self.header)).any():
                raise FileError(
                    f"{self.name}, row {block.rows[beyond][0]}: has {widths[beyond][0]} values, "
                    f"but the header has {len(self.header)}. Quote values that contain the "
                    "separator, or name the extra column."
                )
            if widths.any():
                yield block.keep(widths > 0)

    def with_first_block_held(self) -> "Sheet":
        """The same table, with its first block kept in memory. Most passes need only that block,
        and most tables have no other."""
        first = list(islice(self.read(), 2))

        def read() -> Iterator[Block]:
            yield from first[:1]
            if len(first) > 1:
                yield from islice(self.read(), 1, None)

        return replace(self, read=read)


@dataclass(frozen=True)
class LeftOut:
    """A worksheet or a member of an archive that is not read."""

    name: str
    reason: str = "has no readings"


def unaccented(text: str) -> str:
    """The text in lower case, without accents, and with wide and other special forms made plain."""
    if text.isascii():
        return text.lower()
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", "".join(letters)).casefold().replace("ı", "i")


def normal(name: str) -> str:
    """A header without its letter case and its choice of word separator."""
    return "_".join(name.strip(PADDING).casefold().replace("-", " ").replace("_", " ").split())


def _trimmed(row: list[str]) -> list[str]:
    """The row's cells without padding. Most rows have none at all, and may have thousands of
    cells."""
    text = "".join(row)
    return [cell.strip(PADDING) for cell in row] if any(mark in text for mark in PADDING) else row


class HeaderRow(NamedTuple):
    """A candidate for a table's header."""

    score: float
    """0 if it is no header."""
    place: int
    """Among the rows, from 0."""


def find_header(rows: list[list[str]], score: HeaderScore) -> HeaderRow:
    """The first of the rows that score best as the header."""
    trimmed = map(_trimmed, rows)
    filled = [(i, row) for i, row in enumerate(trimmed) if any(row)]
    scores = []
    for place, (i, row) in enumerate(filled):
        # A row of units may stand between the header and the values; its first cell is empty.
        near = (other for _, other in filled[place + 1 : place + 6])
        below = [
            other for other in near if other[0] or any(cell[:1].isdigit() for cell in other[:12])
        ]
        scores.append(HeaderRow(score(row, below[:2]), i))
    return max(scores, key=lambda candidate: candidate.score, default=HeaderRow(0.0, 0))
