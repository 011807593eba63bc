"""The unit that a table states for each value: the row's, the column's, the tag's, or a title's."""

import numpy as np
import pyarrow as pa

from gridtoll.errors import FileError
from gridtoll.files.sheet import Block
from gridtoll.kernels import Flags, Ints
from gridtoll.readings import units
from gridtoll.readings.ingest.tables.layout import Layout
from gridtoll.readings.ingest.tables.value_columns import ValueColumn
from gridtoll.schemas.file_settings import Source

_NO_UNIT = ("-", "n/a", "na", "nan", "none", "null", "1", "0")
_UNSTATED = -1


class ValueUnits:
    """Gives each value cell its unit. The row's goes first, then the column's, the tag's, and the
    table's."""

    def __init__(self, layout: Layout, source: Source) -> None:
        self._layout, self._sheet, self._source = layout, layout.sheet, source
        self._numbers = {layout.surroundings.unit: 0}
        self._in_rows: dict[str, set[str]] = {}
        """The units that each tag's rows have had, with "" for an empty cell."""

    def of(
        self, block: Block, columns: list[ValueColumn], tags: pa.DictionaryArray, is_number: Flags
    ) -> tuple[pa.DictionaryArray, Flags]:
        """For each value cell, its unit, and whether that is part of a name."""
        shape = (len(block.rows), len(columns))
        unit = np.tile(self._numbered([column.unit for column in columns]), (shape[0], 1))
        in_header = np.tile([column.unit_in_header for column in columns], (shape[0], 1))
        tag = tags.indices.to_numpy().reshape(shape)
        if self._layout.roles.tags:
            stated = map(units.within, tags.dictionary.to_pylist())
            of_tag = self._numbered([one.unit if one else "" for one in stated])[tag]
            in_header |= (unit == _UNSTATED) & (of_tag != _UNSTATED)
            unit = np.where(unit == _UNSTATED, of_tag, unit)
        for place, column in enumerate(columns):
            if column.unit_column is not None:
                of_row = self._of_rows(block, column, column.unit_column)
                in_header[:, place] &= of_row == _UNSTATED
                unit[:, place] = np.where(of_row == _UNSTATED, unit[:, place], of_row)
                chosen = np.flatnonzero(is_number.reshape(shape)[:, place])
                self._require_none_left_out(
                    block.rows[chosen], tags.take(chosen * shape[1] + place), unit[chosen, place]
                )
        of_cell = pa.DictionaryArray.from_arrays(np.maximum(unit, 0).ravel(), list(self._numbers))
        return of_cell, in_header.ravel()

    def _numbered(self, names: list[str]) -> Ints:
        """Each unit's place in the dictionary of units, which grows as needed; _UNSTATED for ""."""
        numbers = self._numbers
        return np.array(
            [numbers.setdefault(n, len(numbers)) if n else _UNSTATED for n in names], np.int32
        )

    def _of_rows(self, block: Block, column: ValueColumn, unit_column: int) -> Ints:
        """[row] The number of the unit in its `unit_column`. Raises FileError if the header has
        another."""
        cells = block.columns([unit_column]).as_text().dictionary_encode()
        header = self._sheet.header
        texts = cells.dictionary.to_pylist()
        names = ["" if text.casefold() in _NO_UNIT else units.named(text) or text for text in texts]
        if column.unit and (
            other := next((n for n in names if units.is_active(n) and n != column.unit), None)
        ):
            raise FileError(
                f"{self._sheet.name}, column {header[column.index]}: is in {column.unit}, but the "
                f"column {header[unit_column]} says {other}. Correct one, or list the latter in "
                "ignore_columns of its [[sources]] entry."
            )
        return np.asarray(self._numbered(names)[cells.indices.to_numpy()])

    def _require_none_left_out(self, rows: Ints, tags: pa.DictionaryArray, unit: Ints) -> None:
        """Raises FileError if a tag has an unusual unit in some rows, and none in others. A tag
        that is in kW in some rows is hardly in MW where the cell is empty."""
        names, usual = list(self._numbers), self._layout.surroundings.unit or self._source.unit
        pairs = tags.indices.to_numpy().astype(np.int64) * (len(names) + 1) + unit
        for i in np.sort(np.unique(pairs, return_index=True)[1]):
            seen = self._in_rows.setdefault(tag := tags[i].as_py(), set())
            seen.add("" if unit[i] == _UNSTATED else names[unit[i]])
            if "" in seen and (others := sorted(filter(units.is_active, seen - {usual}))):
                raise FileError(
                    f"{self._sheet.name}, row {rows[i]}: {tag} is in {others[0]} in some rows, and "
                    "has no unit in others. Fill it in, or set unit in its [[sources]] entry."
                )
