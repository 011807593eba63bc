"""Each period's estimated voltages as the points' MW, the branches' flows and findings."""

import numpy as np

from gridtoll.kernels import Complexes, Flags, Floats, ratio, sum_by
from gridtoll.network.ac import ac_model
from gridtoll.network.balance import island_totals
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.estimation.bad_data import fit_without_bad_data
from gridtoll.network.estimation.measurements import Meters
from gridtoll.network.model import Model
from gridtoll.network.state import State, joined
from gridtoll.network.topology import Topology, membership
from gridtoll.schemas.findings import warning
from gridtoll.schemas.settings import Estimation


def estimate(topology: Topology, dispatch: Dispatch, settings: Estimation) -> State:
    """Estimate each period by itself. Raises BlockedError for the first that cannot be."""
    model = ac_model(topology)
    periods = [np.array([period]) for period in range(len(dispatch))]
    return joined([(one, _estimate(model, dispatch.take(one), settings)) for one in periods])


def _estimate(model: Model, dispatch: Dispatch, settings: Estimation) -> State:
    """The state of one period, with a warning for each rejected measurement."""
    grid, buses = model.grid, len(model.grid.buses)
    live = (island_totals(model.topology, dispatch).supply[0] > 0)[model.island]
    voltage = np.zeros((model.nodes, 1), complex)
    rejected: list[Meters] = []
    if live.any():
        fitted = fit_without_bad_data(model, dispatch, live, settings)
        voltage[live, 0], rejected = fitted.voltage, fitted.rejected
    replaced = {name for item in rejected if item.quantity == "p_mw" for name in item.elements}
    is_replaced = np.array([[name in replaced for name in grid.points.ids]])

    p_mw = _corrected_mw(model, dispatch, voltage, is_replaced) * live[model.node[grid.point_bus]]
    injections = membership(grid.point_bus, buses) @ (p_mw + 1j * np.nan_to_num(dispatch.q_mvar)).T
    injections += dispatch.hvdc_injections(grid).T
    s_from, s_to = model.branch_powers(
        model.admittances(dispatch.shift_deg[0]), voltage, injections, np.ones((buses, 1), bool)
    )
    findings = [
        warning(
            "rejected_measurement",
            f"The estimator rejected {item} at {dispatch.labels[0]}: it contradicts the other "
            "measurements. Have the meter checked.",
            item.elements[0],
        )
        for item in rejected
    ]
    return State(p_mw, s_from.T, s_to.T, rejected=is_replaced, findings=findings)


def _corrected_mw(
    model: Model, dispatch: Dispatch, voltage: Complexes, is_replaced: Flags
) -> Floats:
    """[1, point] The MW that go with these voltages, which are [node, 1].

    A node's points share its correction pro rata. One that reads 0 stays 0 unless rejected.
    """
    grid = model.grid
    node = model.node[grid.point_bus]
    bus_matrix = model.admittances(dispatch.shift_deg[0]).at_nodes
    node_mw = (voltage * np.conj(bus_matrix @ voltage)).real * grid.base_mva
    correction = (node_mw - model.to_nodes @ dispatch.hvdc_injections(grid).T).T
    correction -= sum_by(dispatch.p_mw, node, model.nodes)
    weights = np.abs(dispatch.p_mw) + 1e-9 * is_replaced
    shares = ratio(weights, sum_by(weights, node, model.nodes)[:, node])
    return np.asarray(dispatch.p_mw + shares * correction[:, node])
