"""A pandapower net as a `Network`, with an inventory of its tables."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from gridtoll.errors import FileError
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.pandapower import results
from gridtoll.network.formats.pandapower.branches import Branches
from gridtoll.network.formats.pandapower.matrices import BRANCH_TABLES, quietly
from gridtoll.network.formats.pandapower.points import POINT_KINDS, add_points
from gridtoll.network.formats.pandapower.tables import in_service, numbers

_MODELLED = ("bus", *BRANCH_TABLES, "switch", "dcline", "shunt", *POINT_KINDS)
_WITHOUT_POWER = ("controller", "protection", "bus_dc")
# What pandapower and pandas raise for tables that they cannot use.
_FAILURES = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, UserWarning)


def convert(net: pandapowerNet, name: str) -> Network:
    """The `Network` of a net, as stated and without its proof.

    `name` is what messages call the net.
    """
    try:
        with quietly():
            return _network(net)
    except _FAILURES as problem:
        is_lookup = isinstance(problem, KeyError | AttributeError)
        if is_lookup and (lacking := _without_column(net, problem)):
            raise FileError(f"{name}: {lacking}. Write it again with pandapower.to_json.") from None
        raise FileError(
            f"{name}: pandapower cannot build this network ({problem!r}). Check it with "
            "pandapower.diagnostic."
        ) from None


def _without_column(net: pandapowerNet, problem: Exception) -> str:
    """Words that name the table and the column, if the problem is that one is missing; else
    empty."""
    usual = pp.create_empty_network(add_stdtypes=False)
    for table in _MODELLED:
        if table in usual and len(net[table]):
            for column in usual[table].columns.difference(net[table].columns):
                if repr(column) in str(problem):
                    return f"its {table} table has no column {column}"
    return ""


def _network(net: pandapowerNet) -> Network:
    network = Network(float(net.sn_mva))
    _take_inventory(net, network)
    is_current = results.has_results(net) and results.results_are_current(net)
    Branches(net, network, with_flows=is_current).add_all()
    network.corrected |= set(map(str, net.xward["bus"].to_numpy()[~in_service(net.xward)]))
    solved = net if is_current else results.solved_for_powers(net)
    add_points(net, network, solved)
    if solved is not None and not is_current:
        network.balanced += network.slack
    if results.has_results(net):
        _add_voltages(net, network)
        network.has_stale_voltages = not is_current
    return network


def _take_inventory(net: pandapowerNet, network: Network) -> None:
    """Count the modelled tables, and name each live element of any other as unmodelled.

    Any table of things that can be in service counts, so that one of a later version is seen.
    """
    for name, table in net.items():
        if not isinstance(table, pd.DataFrame) or not len(table):
            continue
        if name in _MODELLED:
            network.inventory[name] = len(table)
        elif "in_service" in table and name not in _WITHOUT_POWER and not name.startswith("_"):
            live = table.index[table.in_service.astype(bool)]
            network.unmodelled += [f"{name}_{index}" for index in live]


def _add_voltages(net: pandapowerNet, network: Network) -> None:
    """Add the solved voltages of the buses and the stars.

    A DC solution has every magnitude at 1.
    """
    is_dc = results.is_dc_solution(net)
    known = {row["bus_id"] for row in network.buses}
    for pattern, table, magnitude, angle in (
        ("{}", net.res_bus, "vm_pu", "va_degree"),
        ("trafo3w_{}_star", net.res_trafo3w, "vm_internal_pu", "va_internal_degree"),
        ("xward_{}_star", net.res_xward, "vm_internal_pu", "va_internal_degree"),
    ):
        columns = (numbers(table, name, np.nan).tolist() for name in (magnitude, angle))
        for index, vm_pu, angle_deg in zip(table.index, *columns, strict=True):
            if (bus := pattern.format(index)) in known:
                network.add_voltage(bus, 1.0 if is_dc else vm_pu, angle_deg)
