"""A batch of readings as columns, as the readers yield it and the lake stores it."""

from enum import IntEnum

import numpy as np
import pyarrow as pa

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.schemas.results import READINGS

READINGS_FILE = f"{READINGS.name}.parquet"
# In place of a sample's seconds: its interval ends at its stamp, and begins at the stamp before.
# Its timestamp is then the interval's last microsecond, so that it falls on the interval's day.
REACHES_BACK = -1
# Stands between the names of a series that has several, of which tags.csv may use any.
ALSO_NAMED = "\x1f"


class Status(IntEnum):
    """The quality of a sample. The lake stores these numbers."""

    GOOD = 0
    BAD = 1
    WORD = 2
    """Such as "open": a value for `in_service`, and bad for any other quantity."""
    ESTIMATED = 3
    IMPLIED = 4
    """A 0 for what a snapshot leaves out. It is no finding if the master data lacks the element."""
    EITHER_PASS = 5
    """Good, but of an hour that the clocks repeat and its file has once. It is taken as the first."""


def samples(
    times: Ints,
    tags: pa.DictionaryArray,
    values: Floats,
    status: Ints,
    rows: Ints,
    *,
    seconds: Ints | int = 0,
    part: int = 0,
    units: pa.DictionaryArray | None = None,
    unit_in_header: Flags | bool = False,
) -> pa.Table:
    """A table with the columns of READINGS, which says what each means. Every array is [sample],
    and a single value stands for all. `times` are instants."""
    count = len(times)
    if units is None:
        units = pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), [""])
    columns = {
        "timestamp": times,
        "tag": tags,
        "value": values,
        "status": status.astype(np.int32),
        "seconds": np.full(count, seconds, np.int32),
        "part": np.full(count, part, np.int32),
        "row": rows.astype(np.int32),
        "unit": units,
        "unit_in_header": np.full(count, unit_in_header),
    }
    return pa.table(columns, schema=READINGS.arrow)


def times_of(table: pa.Table) -> Ints:
    """[sample] Its timestamp, as an instant."""
    return np.asarray(table["timestamp"].cast(pa.int64()).to_numpy())


def replaced(table: pa.Table, **columns: Ints) -> pa.Table:
    """The table of samples with other values in these columns."""
    for name, values in columns.items():
        position = table.schema.get_field_index(name)
        table = table.set_column(position, name, pa.array(values, table.schema[position].type))
    return table


def shown(tag: str) -> str:
    """The first of a tag's names."""
    return tag.partition(ALSO_NAMED)[0]
