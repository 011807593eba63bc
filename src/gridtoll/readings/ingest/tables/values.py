"""Makes a sample of each value cell: its number, tag, unit and quality."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.errors import FileError
from gridtoll.files.numbers import decimal_mark, numbers
from gridtoll.files.sheet import Block
from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.tables.layout import Layout
from gridtoll.readings.ingest.tables.quality_codes import QualityCodes
from gridtoll.readings.ingest.tables.value_columns import ValueColumn
from gridtoll.readings.ingest.tables.value_units import ValueUnits
from gridtoll.readings.samples import Status
from gridtoll.workspace.table_reader import FLAGS

# WinCC writes the state of its own archive between the readings.
_SYSTEM_TAG = "$RT_"


class Values(NamedTuple):
    """A block's value cells, parsed. Each array has one entry for each cell, row after row."""

    tags: pa.DictionaryArray
    numbers: Floats
    status: Ints
    units: pa.DictionaryArray
    unit_in_header: Flags
    filled: Flags
    """Whether the cell gives a sample: it has a tag, and a value or a bad quality code of its
    own."""


class ValueReader:
    """Parses the value cells of one table."""

    def __init__(self, layout: Layout, context: Context) -> None:
        self._layout, self._sheet = layout, layout.sheet
        self.mark = decimal_mark(layout.sheet, layout.roles.values, context.source.decimal)
        """The table's decimal mark."""
        self._units = ValueUnits(layout, context.source)
        self._codes = QualityCodes(layout.sheet, layout.roles.quality, context.source)

    def read(self, block: Block, columns: list[ValueColumn]) -> Values:
        """The block's cells in these columns. Raises FileError for a value without a tag."""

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
        is_named = [bool(name) and not name.startswith(_SYSTEM_TAG) for name in names]
        is_tag = np.array(is_named)[index]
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
        units, unit_in_header = self._units.of(block, columns, tags, ~np.isnan(values))
        return Values(tags, values, status, units, unit_in_header, filled)

    def _has_own_quality(self, column: ValueColumn) -> bool:
        """Whether a column's quality codes are for it alone, and not for the whole row."""
        roles = self._layout.roles
        return len(roles.values) == 1 or 0 < len(column.quality) < len(roles.quality)

    def _tags(self, block: Block, columns: list[ValueColumn]) -> pa.DictionaryArray:
        """[cell] Its tag: in a long table the row's, with the column's name if that has one."""
        names = [column.name for column in columns]
        place = np.tile(np.arange(len(columns)), len(block.rows))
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
        """[cell] The worst status that its codes give."""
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


def _states(text: pa.Array) -> Floats:
    """[cell] 1 or 0 for a word such as "closed" or "open"; NaN for any other."""
    words = pc.utf8_lower(text).dictionary_encode()
    known = [FLAGS.get(word, np.nan) for word in words.dictionary.to_pylist()]
    index: Ints = words.indices.to_numpy()
    return np.array(known, float)[index]
