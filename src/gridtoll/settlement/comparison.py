"""Compares a stored run with a new calculation of its day."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from gridtoll.errors import some
from gridtoll.kernels import Flags
from gridtoll.money import micro_array
from gridtoll.periods import Calendar, spans
from gridtoll.schemas import results as r
from gridtoll.schemas.table import Column, Table
from gridtoll.settlement.calculation import SolvedDay, allocate
from gridtoll.settlement.tables import result_tables
from gridtoll.settlement.tariff import methods_of
from gridtoll.storage.runs import Run

# Another processor may round a float the other way, and so move a tie's last millionth.
_MICRO_PER_PERIOD = 2


def recalculated(run: Run, solved: SolvedDay) -> dict[Table, pa.Table]:
    """The tables that this release gives for a run's own inputs, once they are solved."""
    return result_tables(run.key, solved, {m: allocate(solved, m) for m in methods_of(run.rules)})


def differences(run: Run, fresh: dict[Table, pa.Table]) -> Iterator[str]:
    """A message for the first difference in each column between a run and `fresh` tables. A column
    that the run's release lacked is passed over."""
    periods = len(Calendar(run.rules.settlement).starts(run.day))
    for table in (table for table in r.RUN_TABLES if table is not r.FINDINGS):
        stored, again = run.read(table), fresh.get(table, table.arrow.empty_table())
        where = f"lake/runs/{run.day}/v{run.version}/{run.path(table).name}"
        slack = _MICRO_PER_PERIOD * (1 if "period_start" in table.names else periods)
        yield from table_differences(where, table, stored, again, slack=slack)


def table_differences(
    where: str, table: Table, stored: pa.Table, again: pa.Table, *, slack: int
) -> Iterator[str]:
    """A message for the first difference in each column between two versions of a table. `slack` is
    the millionths by which an amount may differ. The run's key is not compared."""
    if len(stored) != len(again):
        yield f"{where}: has {len(stored)} rows, but its inputs give {len(again)}."
        return
    for column in table.columns if len(stored) else ():
        if column.kind == "key" or column.name not in stored.column_names:
            continue
        one, other = stored[column.name], again[column.name]
        if (differs := _differing(column, one, other, slack)).any():
            row = int(differs.argmax())
            place = f"{where}, row {row + 1}"
            yield f"{place}: {column.name} is {one[row]}, but its inputs give {other[row]}."


def is_reproduced(run: Run, fresh: dict[Table, pa.Table]) -> bool:
    """Whether recomputing gave what the run has, so that its day needs no new version."""
    return run.settled and not any(differences(run, fresh))


def _differing(column: Column, one: pa.ChunkedArray, other: pa.ChunkedArray, slack: int) -> Flags:
    """[row] Whether the two values differ by more than rounding can explain."""
    if column.kind == "money":
        size = micro_array(other)
        return np.asarray(np.abs(micro_array(one) - size) > (slack and slack + 1e-9 * np.abs(size)))
    if column.kind == "number":
        return np.asarray(~np.isclose(one.to_numpy(), other.to_numpy(), 1e-9, 1e-6, equal_nan=True))
    plain = pa.string() if column.kind == "label" else one.type
    one, other = one.cast(plain), other.cast(plain)
    return np.asarray([False] if one.equals(other) else one.to_numpy() != other.to_numpy())


def earlier_release_note(runs: list[Run]) -> str:
    """The note to the operator on intact runs to which this release gives other figures."""
    releases = some(dict.fromkeys(str(run.release) for run in runs), separator="; ")
    return (
        f"An earlier release ({releases}) made the runs of {spans({run.day for run in runs})}, and "
        "this one gives other figures. The stored charges stand. `gridtoll plan --recompute` shows "
        "the difference, and `gridtoll backfill --recompute` applies it."
    )
