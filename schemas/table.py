"""A stored table's definition, from which its Arrow schema, SQL and comments are derived."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import pyarrow as pa

Kind = Literal[
    "text", "label", "integer", "key", "number", "flag", "money", "total", "date", "instant"
]

# Each kind's type in DuckDB and in Arrow. Money is exact to a millionth, and a total is money with
# room for sums. A label is text with few distinct values, which Arrow carries as a dictionary.
_TYPES: dict[Kind, tuple[str, pa.DataType]] = {
    "text": ("VARCHAR", pa.string()),
    "label": ("VARCHAR", pa.dictionary(pa.int32(), pa.string())),
    "integer": ("INTEGER", pa.int32()),
    "key": ("BIGINT", pa.int64()),
    "number": ("DOUBLE", pa.float64()),
    "flag": ("BOOLEAN", pa.bool_()),
    "money": ("DECIMAL(18,6)", pa.decimal128(18, 6)),
    "total": ("DECIMAL(38,6)", pa.decimal128(38, 6)),
    "date": ("DATE", pa.date32()),
    "instant": ("TIMESTAMPTZ", pa.timestamp("us", "UTC")),
}


@dataclass(frozen=True)
class Column:
    """A column: its name, the kind of its values, and its meaning as the manual gives it."""

    name: str
    kind: Kind
    meaning: str

    @property
    def sql_type(self) -> str:
        return _TYPES[self.kind][0]


@dataclass(frozen=True)
class Table:
    """A table: its name, its meaning and its columns. `table["name"]` gives one of those."""

    name: str
    meaning: str
    columns: tuple[Column, ...]

    @cached_property
    def arrow(self) -> pa.Schema:
        return pa.schema([(column.name, _TYPES[column.kind][1]) for column in self.columns])

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.names.index(name)]
