"""A sample of a table's rows, from which the role of each column is told."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.files.sheet import Sheet
from gridtoll.kernels import Flags
from gridtoll.workspace.table_reader import FLAGS

_SAMPLE_CELLS = 20_000
_FEWEST_ROWS, _MOST_ROWS = 12, 400
_NUMBER = r"^[-+−–(]?[\d０-９.,．][\d０-９.,．'’ \x{00a0}\x{202f}]*([eE][-+]?\d+)?[-)]?$"
_DATE_WITH_POINTS = r"^(\d\d?|\d{4})[. ] ?\d\d?[. ] ?\d{2,4}([ .]|$)"


class Profile:
    """Some of a table's rows as text: half are its first rows, and half are spread over its first
    block. `skipped` has the numbers of rows to leave out."""

    def __init__(self, sheet: Sheet, skipped: frozenset[int] = frozenset()) -> None:
        self.header = sheet.header
        width = len(sheet.header)
        self._text = pa.array([], pa.string())
        if block := next(sheet.blocks(), None):
            half = min(max(_SAMPLE_CELLS // width, _FEWEST_ROWS), _MOST_ROWS) // 2
            position = np.arange(len(block.rows))
            chosen = (position < half) | (position % (len(position) // half + 1) == 0)
            chosen &= ~np.isin(block.rows, list(skipped))
            self._text = block.keep(chosen).columns(range(width)).as_text()
        self.rows = len(self._text) // width
        filled = self._matches(".")
        numeric = self._matches(_NUMBER) & ~self._matches(_DATE_WITH_POINTS)
        self.has_numbers: list[bool] = (numeric.sum(axis=0) > 0).tolist()
        """[column] Whether any cell is a number."""
        self.is_text: list[bool] = (2 * numeric.sum(axis=0) < filled.sum(axis=0)).tolist()
        """[column] Whether most of its filled cells are no numbers."""

    def _matches(self, pattern: str) -> Flags:
        """[row, column] Whether the cell matches."""
        matches = pc.match_substring_regex(self._text, pattern).to_numpy(zero_copy_only=False)
        return np.asarray(matches, bool).reshape(self.rows, len(self.header))

    @cached_property
    def _cells(self) -> list[str]:
        return list(self._text.to_pylist())

    def cells(self, column: int) -> list[str]:
        return self._cells[column :: len(self.header)]

    def values(self, column: int) -> list[str]:
        """A column's distinct texts, without the empty cell and without a repeated header."""
        return [
            text
            for text in dict.fromkeys(self.cells(column))
            if text and text != self.header[column]
        ]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether most filled cells pass. The others may be footers, or mistakes."""
        cells = [text for text in self.cells(column) if text and text != self.header[column]]
        cells = cells[:: len(cells) // 40 + 1]
        return 2 * sum(bool(test(text)) for text in cells) >= len(cells) > 0

    def has_words(self, column: int) -> bool:
        """Whether a column is mostly text, other than a state's "open" or "closed"."""
        return self.is_text[column] and not self.mostly(
            column, lambda text: text.casefold() in FLAGS
        )

    def distinct_rows(self, columns: list[int]) -> int:
        """How many different combinations of cells these columns have."""
        return len(set(zip(*map(self.cells, columns), strict=True)))
