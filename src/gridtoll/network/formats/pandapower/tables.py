"""A net's tables as arrays. A snapshot has thousands of rows, and pandas is slow to give each."""

import copy

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.pandapower_internals import net_like


def numbers(table: pd.DataFrame, name: str, absent: float | None = None) -> Floats:
    """[row] A column as floats.

    `absent` stands in for a column that may be missing, but not for an empty cell.
    """
    if name not in table.columns and (absent is not None or not len(table)):
        return np.full(len(table), absent, float)
    return np.array(table[name].to_numpy(float, na_value=np.nan))


def numbers_at(
    table: pd.DataFrame, name: str, index: pd.Index | pd.Series, absent: float | None = None
) -> Floats:
    """A column as floats, for the rows with these index values; NaN for one that the table
    lacks."""
    rows: Ints = table.index.get_indexer(index)
    return np.append(numbers(table, name, absent), np.nan)[rows]


def in_service(table: pd.DataFrame) -> Flags:
    return np.asarray(table["in_service"].to_numpy(), bool)


def sharing_tables(net: pandapowerNet) -> pandapowerNet:
    """A copy of the net whose tables are the same objects, so that each must be replaced before it
    is changed. Copying its hundred tables would take longer than all that is then done."""
    entries = {}
    for name, value in net.items():
        is_shared = isinstance(value, pd.DataFrame) or name == "std_types"
        entries[name] = value if is_shared else copy.deepcopy(value)
    return net_like(net, entries)
