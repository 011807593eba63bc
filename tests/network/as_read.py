"""Network files as their readers give them, without a workspace."""

import numpy as np

from gridtoll.network.ac import solve_ac
from gridtoll.network.dispatch import dispatch_of
from gridtoll.network.formats import read_network
from gridtoll.network.formats.proof import topology_of
from gridtoll.schemas.master import QUANTITIES


def read(path, boundary=None):
    return read_network(path, path.name, boundary)


def ac_flows(network):
    """MW at each branch's from end, solved from a flat start."""
    topology, readings = topology_of(network), {}
    for kind in ("point", "branch"):
        elements = topology.grid.elements(kind)
        for quantity in QUANTITIES[kind]:
            if ids := [name for name in elements.ids if (name, quantity) in network.readings]:
                values = np.array([[network.readings[name, quantity] for name in ids]])
                readings[kind, quantity] = elements.positions(ids), values
    state = solve_ac(topology, dispatch_of(topology.grid, ["noon"], readings), "reference")
    assert not state.failed.any()
    return dict(zip(topology.grid.branches.ids, state.s_from[0].real, strict=True))


def row_of(rows, name):
    return next(
        row
        for row in rows
        if name in (row.get("branch_id"), row.get("point_id", row.get("bus_id")))
    )


def misfits(network, least=1.0):
    return [
        item
        for item in network.mismatches
        if abs(item.mw) - item.mw_by_rounding > least
        or abs(item.mvar) - item.mvar_by_rounding > least
    ]
