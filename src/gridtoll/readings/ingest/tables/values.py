"""Makes a sample of each value cell: its number, tag, unit and quality."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.errors import FileError
from gridtoll.files.numbers import decimal_mark, numbers
from gridtoll.files.sheet import Block
from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.readings import units
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.tables.layout import Layout
from gridtoll.readings.ingest.tables.quality_codes import QualityCodes
from gridtoll.readings.ingest.tables.value_columns import ValueColumn
from gridtoll.readings.samples import Status
from gridtoll.workspace.tables import FLAGS

# WinCC writes the state of its own archive between the readings.
_SYSTEM_TAG = "$RT_"


class Values(NamedTuple):
    """One entry for each value cell, row after row."""

    tags: pa.DictionaryArray
    numbers: Floats
    status: Ints
    units: pa.DictionaryArray
    unit_in_header: Flags
    filled: Flags


class ValueReader:
    def __init__(self, layout: Layout, context: Context) -> None:
        self._layout, self._sheet = layout, layout.sheet
        self.mark = decimal_mark(layout.sheet, layout.roles.values, context.source.decimal)
        self._codes = QualityCodes(layout.sheet, layout.roles.quality, context.source)

    def read(self, block: Block, columns: list[ValueColumn]) -> Values:
        def locate(i: int) -> str:
            index = columns[i % len(columns)].index
            title = self._sheet.header[index] or index + 1
            return f"{self._sheet.name}, row {block.rows[i // len(columns)]}, column {title}"

        cells = block.columns([column.index for column in columns])
        values, filled = numbers(cells, self.mark, locate), cells.filled
        status = np.where(np.isnan(values), Status.BAD, Status.GOOD)
        if len(texts := np.flatnonzero(filled & np.isnan(values))):
            values[texts] = _states(cells.text.take(texts))
            status[texts[~np.isnan(values[texts])]] = Status.WORD
        tags = self._tags(block, columns)
        names, index = tags.dictionary.to_pylist(), tags.indices.to_numpy()
        if "" in names and (stray := (index == names.index("")) & (status == Status.GOOD)).any():
            raise FileError(f"{locate(int(stray.argmax()))}: has a value but no tag. Name it.")
        is_tag = np.array([bool(name) and not name.startswith(_SYSTEM_TAG) for name in names])[
            index
        ]
        filled = filled & is_tag
        if self._layout.roles.quality:
            coded = self._quality(block, columns, filled)
            status = np.where((coded == Status.BAD) | (status == Status.GOOD), coded, status)
            # An empty cell says nothing, unless a code of its own says that it is bad.
            has_own_code = np.tile(
                [self._has_own_quality(column) for column in columns], len(block.rows)
            )
            filled |= is_tag & has_own_code & (coded == Status.BAD)
        values[status == Status.BAD] = np.nan
        return Values(tags, values, status, *self._units(block, columns, tags), filled)

    def _has_own_quality(self, column: ValueColumn) -> bool:
        roles = self._layout.roles
        return len(roles.values) == 1 or 0 < len(column.quality) < len(roles.quality)

    def _tags(self, block: Block, columns: list[ValueColumn]) -> pa.DictionaryArray:
        names, place = (
            [column.name for column in columns],
            np.tile(np.arange(len(columns)), len(block.rows)),
        )
        if not self._layout.roles.tags:
            return pa.array(names).dictionary_encode().take(place)
        parts = [block.columns([column]).as_text() for column in self._layout.roles.tags]
        rows = pc.binary_join_element_wise(*parts, ".").dictionary_encode()
        tags = [
            ".".join(filter(None, [tag, name])) if tag.strip(".") else ""
            for tag in rows.dictionary.to_pylist()
            for name in names
        ]
        index = rows.indices.to_numpy().repeat(len(columns)) * len(columns) + place
        return pa.array(tags).dictionary_encode().take(index)

    def _quality(self, block: Block, columns: list[ValueColumn], filled: Flags) -> Ints:
        """The worst of each cell's codes."""
        coded = np.full((len(block.rows), len(columns)), Status.GOOD)
        places: dict[int, list[int]] = {}
        for place, column in enumerate(columns):
            for index in column.quality:
                places.setdefault(index, []).append(place)
        for index, owners in places.items():
            matters = filled.reshape(coded.shape)[:, owners].sum(axis=1) > 0
            status = self._codes.of(block, index, matters)[:, None]
            is_worse = (status == Status.BAD) | (coded[:, owners] == Status.GOOD)
            coded[:, owners] = np.where(is_worse, status, coded[:, owners])
        return coded.ravel()

    def _units(
        self, block: Block, columns: list[ValueColumn], tags: pa.DictionaryArray
    ) -> tuple[pa.DictionaryArray, Flags]:
        """The nearest statement counts: the row's, the column's, the tag's, and then a title's."""
        known = {self._layout.around.unit: 0}

        def numbered(names: list[str]) -> Ints:
            return np.array(
                [known.setdefault(name, len(known)) if name else -1 for name in names], np.int32
            )

        shape = (len(block.rows), len(columns))
        unit = np.tile(numbered([column.unit for column in columns]), (shape[0], 1))
        in_header = np.tile([column.unit_in_header for column in columns], (shape[0], 1))
        if self._layout.roles.tags:
            stated = map(units.within, tags.dictionary.to_pylist())
            of_tag = numbered([one.unit if one else "" for one in stated])[
                tags.indices.to_numpy()
            ].reshape(shape)
            in_header |= (unit < 0) & (of_tag >= 0)
            unit = np.where(unit < 0, of_tag, unit)
        for place, column in enumerate(columns):
            if column.unit_column is not None:
                cells = block.columns([column.unit_column]).as_text().dictionary_encode()
                names = [
                    units.named(text) or text.strip("-") for text in cells.dictionary.to_pylist()
                ]
                self._require_one_unit(column, names)
                of_row = numbered(names)[cells.indices.to_numpy()]
                in_header[:, place] &= of_row < 0
                unit[:, place] = np.where(of_row < 0, unit[:, place], of_row)
        found = pa.DictionaryArray.from_arrays(np.maximum(unit, 0).ravel(), list(known))
        return found, in_header.ravel()

    def _require_one_unit(self, column: ValueColumn, in_rows: list[str]) -> None:
        header = self._sheet.header
        active = [
            name for name in in_rows if name in units.UNITS and not units.UNITS[name].is_reactive
        ]
        if column.unit and (other := next((name for name in active if name != column.unit), None)):
            raise FileError(
                f"{self._sheet.name}, column {header[column.index]}: is in {column.unit}, but the "
                f"column {header[column.unit_column or 0]} says {other}. Correct one, or list the "
                "latter in ignore_columns of its [[sources]] entry."
            )


def _states(text: pa.Array) -> Floats:
    words = pc.utf8_lower(text).dictionary_encode()
    known = [FLAGS.get(word, np.nan) for word in words.dictionary.to_pylist()]
    index: Ints = words.indices.to_numpy()
    return np.array(known, float)[index]
