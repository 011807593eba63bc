"""A pandapower net's generators and loads."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridtoll.kernels import Flags, Floats
from gridtoll.network.formats.network import Network, rows_of
from gridtoll.network.formats.pandapower.tables import in_service, numbers, numbers_at
from gridtoll.schemas.master import POINTS, Row

# The kind of point that the elements of each table become.
POINT_KINDS = {
    "ext_grid": "interconnector", "gen": "generator", "sgen": "generator", "storage": "storage",
    "load": "load", "ward": "load", "xward": "load", "motor": "load",
    "asymmetric_load": "load", "asymmetric_sgen": "generator",
}  # fmt: skip
# A ward's results include its shunt, which is the bus's here.
_WARDS = ("ward", "xward")
_HOLD_VOLTAGE = ("ext_grid", "gen")


def add_points(net: pandapowerNet, network: Network, solved: pandapowerNet | None) -> None:
    """Add all the net's generators and loads.

    `solved` is the net whose results count, if any do.
    """
    dead = net.bus.index[~in_service(net.bus)].tolist()
    if solved is not None:
        dead += solved.res_bus.index[np.isnan(numbers(solved.res_bus, "va_degree"))].tolist()
    for table in POINT_KINDS:
        if len(elements := net[table]):
            results = None if solved is None or table in _WARDS else solved[f"res_{table}"]
            is_on = in_service(elements) & ~np.isin(elements["bus"].to_numpy(), dead)
            _add_table(network, table, elements, _powers(table, elements, results), is_on)


class _Powers(NamedTuple):
    """One table's powers, each [element] with pandapower's own sign for it.

    Unknown Mvar are NaN.
    """

    p_mw: Floats
    q_mvar: Floats


def _add_table(
    network: Network, table: str, elements: pd.DataFrame, powers: _Powers, is_on: Flags
) -> None:
    """Add one table's elements as points.

    Those that are not `is_on`, which is [element], read 0.
    """
    names = [f"{table}_{index}" for index in elements.index]
    buses = list(map(str, elements["bus"].tolist()))
    limits = {}
    if table == "gen":
        limits = {
            f"q_{end}_mvar": numbers(elements, f"{end}_q_mvar", np.nan) for end in ("min", "max")
        }
    rows = rows_of(
        POINTS, point_id=names, bus_id=buses, kind=[POINT_KINDS[table]] * len(names), **limits
    )
    # pandapower counts a store's charging as positive.
    sign = -1 if table == "storage" else 1
    readings = {
        name: sign * np.where(is_on, values, 0.0) for name, values in powers._asdict().items()
    }
    if table == "xward":
        _add_extended_wards(network, elements, rows, readings, is_on)
        return
    if table in _HOLD_VOLTAGE:
        readings["vm_pu"] = numbers(elements, "vm_pu") * is_on
    network.points += rows
    network.read_all(names, **readings)
    for i in np.flatnonzero(is_on & _is_slack(table, elements)).tolist():
        network.references.append(buses[i])
        network.slack.append(names[i])


def _add_extended_wards(
    network: Network,
    wards: pd.DataFrame,
    rows: list[Row],
    readings: dict[str, Floats],
    is_on: Flags,
) -> None:
    """Add each one's load, and a generator that holds the voltage of its star."""
    for i, row in enumerate(rows):
        network.points.append(row)
        network.read(row["point_id"], **{name: values[i] for name, values in readings.items()})
        star, vm_pu = f"{row['point_id']}_star", wards["vm_pu"].iloc[i] * is_on[i]
        network.add_point(star, star, "generator", p_mw=0.0, vm_pu=vm_pu)


def _is_slack(table: str, elements: pd.DataFrame) -> Flags:
    """[element] Whether it is an external grid, or marked as a slack."""
    if "slack" not in elements.columns or table == "ext_grid":
        return np.full(len(elements), table == "ext_grid")
    return np.asarray(elements["slack"].to_numpy(), bool)


def _powers(table: str, elements: pd.DataFrame, results: pd.DataFrame | None) -> _Powers:
    """A table's results where it has them, and else its set points."""
    wanted = _set_points(table, elements)
    if results is None or "p_mw" not in results.columns:
        return wanted
    has_result = elements.index.isin(results.index)
    p_mw, q_mvar = (numbers_at(results, name, elements.index, np.nan) for name in _Powers._fields)
    # A DC power flow has no Mvar.
    return _Powers(
        np.where(has_result, p_mw, wanted.p_mw), np.where(np.isnan(q_mvar), wanted.q_mvar, q_mvar)
    )


def _set_points(table: str, elements: pd.DataFrame) -> _Powers:
    """The powers that a table asks for, times its `scaling`. A slack has 0 MW and unknown Mvar."""
    column = partial(numbers, elements)
    if table == "ext_grid":
        return _Powers(np.zeros(len(elements)), np.full(len(elements), np.nan))
    if table in _WARDS:
        p_mw, q_mvar = column("ps_mw"), column("qs_mvar")
    elif table == "motor":
        p_mw = column("pn_mech_mw") * column("loading_percent") / column("efficiency_percent")
        q_mvar = p_mw * np.array(
            [(cos_phi**-2 - 1) ** 0.5 for cos_phi in column("cos_phi").tolist()]
        )
    elif table.startswith("asymmetric"):
        p_mw = column("p_a_mw") + column("p_b_mw") + column("p_c_mw")
        q_mvar = column("q_a_mvar") + column("q_b_mvar") + column("q_c_mvar")
    else:
        p_mw, q_mvar = column("p_mw"), column("q_mvar", np.nan)
    is_slack, scaling = _is_slack(table, elements), column("scaling", 1.0)
    return _Powers(
        np.where(is_slack, 0.0, p_mw * scaling), np.where(is_slack, np.nan, q_mvar * scaling)
    )
