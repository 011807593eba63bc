"""Looks over the columns that have no role, for anything that could change what a value means."""

import re
from collections import defaultdict
from typing import NamedTuple

import pyarrow as pa

from gridtoll.errors import FileError
from gridtoll.files import zones
from gridtoll.files.sheet import Block, Sheet
from gridtoll.readings import units
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.tables import words

_DIRECTION = re.compile(r"(?i)import|export|offtake|injection|bezug|einspeisung|delivered|received")
_DOUBTFUL = re.compile(r"(?i)bad|uncertain|invalid|questionable|suspect|estimated|substituted")
_SOUND = re.compile(r"(?i)good|valid|measured|actual")
_ONE = re.compile(r"1(?:[.,]0*)?")
_MOST_TEXTS = 200
_OPC_GOOD = "192"
_OPC_CODES = {str(code) for code in [*range(0, 36, 4), *range(64, 92, 4), 192, 216]}


class _Doubt(NamedTuple):
    """A cell of an unused column that could change what a value means."""

    text: str
    meaning: str
    """What the cell may do, after "may"."""
    setting: str
    """What would put the column to use."""


class UnusedColumns:
    """Watches the columns without a role, block by block. `columns` are those of a long table that
    are left over, and a wide table's columns of text."""

    def __init__(self, sheet: Sheet, columns: list[int], tags: list[int], context: Context) -> None:
        self._sheet, self._tags, self._context = sheet, tags, context
        self._columns = [i for i in columns if not words.is_remark(sheet.header[i])]
        # For each column that tells kinds of rows apart, the first kind that each tag had.
        self._first_kinds: dict[int, dict[tuple[str, ...], str]] = defaultdict(dict)
        # For each column that has had OPC codes alone, those.
        self._opc_codes: dict[int, set[str]] = {i: set() for i in self._columns}

    def look_over(self, block: Block) -> None:
        """Raises FileError at a cell that could change what a value means."""
        for column in self._columns:
            cells, title = block.columns([column]).as_text(), self._sheet.header[column]
            if not (texts := [text for text in cells.unique()[:_MOST_TEXTS].to_pylist() if text]):
                continue
            doubt = self._of_cells(title, texts) or self._of_opc_codes(column, texts)
            if not doubt and (words.is_kind(title) or all(map(_DIRECTION.search, texts))):
                doubt = self._second_kind(block, column, cells)
            if doubt:
                raise FileError(
                    f"{self._sheet.name}, row {block.rows[cells.index(doubt.text).as_py()]}, column "
                    f"{title}: {doubt.text!r} may {doubt.meaning}, but the column is not used. Use it "
                    f"with {doubt.setting}, or list it in ignore_columns, in the file's [[sources]] entry."
                )

    def _of_cells(self, title: str, texts: list[str]) -> _Doubt | None:
        """The doubt about a column's texts, if they look like forecasts, factors, units, zones or
        quality."""
        if forecast := next(filter(words.is_forecast, texts), None):
            return _Doubt(
                forecast, "mark rows that are no readings", f'rows = {{ "{title}" = "…" }}'
            )
        if words.is_factor(title) and (
            factor := next((text for text in texts if not _ONE.fullmatch(text)), None)
        ):
            return _Doubt(factor, "be a factor on the values", "`scale` in tags.csv")
        if all(units.named(text) in units.UNITS for text in texts):
            return _Doubt(texts[0], "be the values' unit", "the header `unit`")
        if texts != ["WEST"] and all(
            len(text) > 2 and zones.named(text, self._context.zone) for text in texts
        ):
            return _Doubt(texts[0], "be a time zone", f'zone_column = "{title}"')
        # In a wide table, "Bad" may as well be a tag's own value.
        is_codes = bool(self._tags) or any(map(_SOUND.fullmatch, texts))
        is_codes &= self._context.source.quality_column is None and not any(
            text[0].isdigit() for text in texts
        )
        if is_codes and (code := next(filter(_DOUBTFUL.fullmatch, texts), None)):
            return _Doubt(code, "be a quality code", f'quality_column = "{title}"')
        return None

    def _of_opc_codes(self, column: int, texts: list[str]) -> _Doubt | None:
        """The doubt about a column with 192 in some rows, and another of OPC's codes in the
        rest."""
        codes = {text.removesuffix(".0") for text in texts}
        if not codes <= _OPC_CODES or self._context.source.quality_column is not None:
            self._opc_codes.pop(column, None)
        if (seen := self._opc_codes.get(column)) is None:
            return None
        seen |= codes
        if _OPC_GOOD not in seen or len(seen) == 1:
            return None
        code = min(texts, key=lambda text: text.startswith(_OPC_GOOD))
        return _Doubt(code, "be a quality code", f'quality_column = "{self._sheet.header[column]}"')

    def _second_kind(self, block: Block, column: int, cells: pa.Array) -> _Doubt | None:
        """The doubt about a column in which one tag has two kinds of rows, such as import and
        export."""
        header, first = self._sheet.header, self._first_kinds[column]
        texts = [cells, *(block.columns([tag]).as_text() for tag in self._tags)]
        table = pa.table(texts, [str(i) for i in range(len(texts))])
        for row in table.group_by(table.column_names, use_threads=False).aggregate([]).to_pylist():
            kind, *tag = row.values()
            if kind and first.setdefault(tuple(tag), kind) != kind:
                both = ", ".join(f'"{header[i]}"' for i in [*self._tags, column])
                setting = f'rows = {{ "{header[column]}" = "{kind}" }} or tag_column = [{both}]'
                return _Doubt(
                    kind, f"be another kind of reading than {first[tuple(tag)]!r}", setting
                )
        return None
