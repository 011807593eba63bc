"""State estimation: pandapower's weighted least squares, and the largest normalised residual test.

The test runs here, on the estimator's own matrices. pandapower's `remove_bad_data` does not say
what it removed, and divides by zero for a measurement that no other one can check.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from pandapower.estimation import idx_brch as se_branch
from pandapower.estimation import idx_bus as se_bus
from pandapower.estimation.algorithm.base import WLSAlgorithm
from pandapower.estimation.algorithm.matrix_base import BaseAlgebra
from pandapower.estimation.ppc_conversion import ExtendedPPCI
from pandapower.pypower import idx_brch, idx_bus

from gridtoll.errors import BlockedError, some
from gridtoll.kernels import Complexes, Floats, Ints, ratio, sum_by
from gridtoll.network.ac import ac_model, first_angles, mean_voltage
from gridtoll.network.balance import island_totals
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.model import Model
from gridtoll.network.state import State, joined
from gridtoll.network.topology import Topology, membership
from gridtoll.schemas.findings import error, warning
from gridtoll.schemas.settings import Estimation

# That a bus without points injects nothing is known far better than any meter reads.
_CERTAIN_PU = 1e-5
_BRANCH_METERS = {
    "p_from_mw": "P_FROM", "p_to_mw": "P_TO", "q_from_mvar": "Q_FROM", "q_to_mvar": "Q_TO",
}  # fmt: skip


@dataclass(frozen=True)
class _Measurement:
    column: str
    row: int
    value_pu: float
    sigma_pu: float
    elements: tuple[str, ...]
    quantity: str

    def __str__(self) -> str:
        return " + ".join(f"{element}.{self.quantity}" for element in self.elements)


def estimate(topology: Topology, dispatch: Dispatch, settings: Estimation) -> State:
    model = ac_model(topology)
    periods = [np.array([period]) for period in range(len(dispatch))]
    return joined([(one, _estimate(model, dispatch.take(one), settings)) for one in periods])


def _measurements(model: Model, dispatch: Dispatch, settings: Estimation) -> list[_Measurement]:
    grid, base = model.grid, model.grid.base_mva
    sigma = settings.power_sigma_mw / base
    node = model.node[grid.point_bus]
    points: list[list[str]] = [[] for _ in range(model.nodes)]
    for point_id, at in zip(grid.points.ids, node, strict=True):
        points[at].append(point_id)
    links = model.to_nodes @ dispatch.hvdc_injections(grid)[0]
    converters = set(np.concatenate([end[grid.is_hvdc] for end in model.ends]).tolist())
    found = []
    for column, quantity in (("P", "p_mw"), ("Q", "q_mvar")):
        totals = sum_by(getattr(dispatch, quantity), node, model.nodes)[0]
        totals += links if column == "P" else 0.0
        for at in np.flatnonzero(np.isfinite(totals)).tolist():
            meters = len(points[at]) + (at in converters)
            spread = sigma * meters**0.5 or _CERTAIN_PU
            named = tuple(points[at])
            found.append(_Measurement(column, at, totals[at] / base, spread, named, quantity))
    voltages = mean_voltage(
        np.hstack([dispatch.vm_pu, dispatch.voltage_pu]), np.r_[node, model.node], model.nodes
    )[0]
    for at in np.flatnonzero(voltages).tolist():
        by_point = np.flatnonzero((node == at) & (dispatch.vm_pu[0] > 0))
        by_bus = np.flatnonzero((model.node == at) & (dispatch.voltage_pu[0] > 0))
        elements, quantity = (
            ([grid.points.ids[i] for i in by_point], "vm_pu")
            if len(by_point)
            else ([grid.buses.ids[i] for i in by_bus], "voltage_pu")
        )
        spread = settings.voltage_sigma_pu
        found.append(_Measurement("VM", at, voltages[at], spread, tuple(elements), quantity))
    metered = model.topology.closed & ~model.coupler
    for quantity, column in _BRANCH_METERS.items():
        values = getattr(dispatch, quantity)[0]
        for at in np.flatnonzero(metered & np.isfinite(values)).tolist():
            named = (grid.branches.ids[at],)
            found.append(_Measurement(column, at, values[at] / base, sigma, named, quantity))
    return found


def _problem(
    model: Model, dispatch: Dispatch, live: Ints, measurements: list[_Measurement]
) -> ExtendedPPCI:
    """pandapower's matrices for the energised nodes, with the measurements in extra columns."""
    grid = model.grid
    bus = np.hstack([model.bus, np.full((model.nodes, se_bus.bus_cols_se), np.nan)])
    extra = np.full((len(model.branch), se_branch.branch_cols_se), np.nan)
    branch = np.hstack([model.branch, extra])
    for number, item in enumerate(measurements):
        table, names, first = (
            (bus, se_bus, idx_bus.bus_cols)
            if item.quantity not in _BRANCH_METERS
            else (branch, se_branch, idx_brch.branch_cols)
        )
        for suffix, value in (("", item.value_pu), ("_STD", item.sigma_pu), ("_IDX", number)):
            table[item.row, first + getattr(names, item.column + suffix)] = value
    injections = sum_by(dispatch.p_mw, grid.point_bus, len(grid.buses))
    injections += dispatch.hvdc_injections(grid)
    bus[:, idx_bus.VA] = np.degrees(first_angles(model, injections, dispatch.shift_deg)[:, 0])
    bus[:, idx_bus.VM] = 1.0
    bus[:, idx_bus.BUS_TYPE] = idx_bus.PQ
    bus[model.reference, idx_bus.BUS_TYPE] = idx_bus.REF
    branch[:, idx_brch.SHIFT] = dispatch.shift_deg[0]
    bus, branch = bus[live], branch[model.topology.closed & np.isin(model.ends[0], live)]
    bus[:, idx_bus.BUS_I] = np.arange(len(live))
    ends = [idx_brch.F_BUS, idx_brch.T_BUS]
    branch[:, ends] = np.searchsorted(live, branch[:, ends])
    matrices = {"bus": bus, "branch": branch, "baseMVA": grid.base_mva, "internal": {}}
    return ExtendedPPCI(matrices, "wls")


def _unobservable(problem: ExtendedPPCI) -> Ints:
    """The nodes whose state the measurements leave open."""
    count = len(problem["bus"])
    mask = problem.non_nan_meas_mask
    # Losses and charging tie magnitudes to powers too weakly to stand in for real meters.
    reactive = sum(len(mask[name]) for name in ("qbus", "qfrom", "qto", "vm"))
    if not len(mask["vm"]) or reactive < count:
        return np.setdiff1d(np.arange(count), mask["vm"])
    jacobian = BaseAlgebra(problem).create_hx_jacobian(problem.E).toarray()
    jacobian = ratio(jacobian, np.linalg.norm(jacobian, axis=1, keepdims=True))
    values, vectors = np.linalg.eigh(jacobian.T @ jacobian)
    open_states = (np.abs(vectors[:, values < 1e-13 * values.max()]) > 1e-3).any(axis=1)
    return np.unique(np.r_[problem.non_slack_buses, np.arange(count)][open_states])


def _normalised_residuals(solver: WLSAlgorithm, problem: ExtendedPPCI) -> Floats:
    """0 for a critical measurement, whose error cannot show."""
    variance = problem.r_cov**2
    explained = np.einsum("ij,ji->i", solver.H, np.linalg.solve(solver.Gm, solver.H.T))
    left = np.where(variance - explained > 1e-6 * variance, variance - explained, 0.0)
    return ratio(np.abs(problem.z - solver.hx), np.sqrt(left))


def _fit(
    model: Model, dispatch: Dispatch, live: Ints, settings: Estimation
) -> tuple[Complexes, list[_Measurement]]:
    """The voltages of the live nodes, and the measurements that had to go."""

    def blocked(rule: str, problem: str) -> BlockedError:
        return BlockedError([error(rule, f"At {dispatch.labels[0]} {problem}")])

    kept, rejected = _measurements(model, dispatch, settings), list[_Measurement]()
    while len(rejected) <= settings.max_rejected:
        problem = _problem(model, dispatch, live, kept)
        if len(hidden := _unobservable(problem)):
            buses = np.flatnonzero(np.isin(model.node, live[hidden]))
            raise blocked(
                "unobservable",
                f"the network is unobservable at bus {some(model.grid.buses.ids[i] for i in buses)}"
                ". Supply more voltage, Mvar or flow readings there.",
            )
        solver = WLSAlgorithm(1e-9, 50)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            solver.estimate(problem)
        if not solver.successful:
            raise blocked(
                "estimation",
                "the state estimator does not converge. Check the switch states and the units.",
            )
        residuals = _normalised_residuals(solver, problem)
        residuals[[not kept[i].elements for i in problem.pp_meas_indices]] = 0
        if residuals.max() <= settings.max_residual:
            return problem.V, rejected
        rejected.append(kept.pop(problem.pp_meas_indices[residuals.argmax()]))
    raise blocked(
        "estimation",
        f"more than {settings.max_rejected} measurements contradict the rest ({some(rejected)}). "
        "Check the switch states, or raise [estimation] power_sigma_mw or max_rejected.",
    )


def _estimate(model: Model, dispatch: Dispatch, settings: Estimation) -> State:
    grid, buses = model.grid, len(model.grid.buses)
    energised = island_totals(model.topology, dispatch).supply[0] > 0
    live = np.flatnonzero(energised[model.island])
    voltage = np.zeros((model.nodes, 1), complex)
    rejected: list[_Measurement] = []
    if len(live):
        voltage[live, 0], rejected = _fit(model, dispatch, live, settings)
    replaced = {name for item in rejected if item.quantity == "p_mw" for name in item.elements}
    is_replaced = np.array([[name in replaced for name in grid.points.ids]])

    # A node's points share its correction pro rata. One that reads 0 stays 0 unless rejected.
    node, links = model.node[grid.point_bus], dispatch.hvdc_injections(grid)
    power = voltage * np.conj(model.admittances(dispatch.shift_deg[0])[0] @ voltage)
    correction = (power.real * grid.base_mva - model.to_nodes @ links.T).T
    correction -= sum_by(dispatch.p_mw, node, model.nodes)
    weights = np.abs(dispatch.p_mw) + 1e-9 * is_replaced
    shares = ratio(weights, sum_by(weights, node, model.nodes)[:, node])
    p_mw = (dispatch.p_mw + shares * correction[:, node]) * energised[model.island[node]]
    injections = membership(grid.point_bus, buses) @ (p_mw + 1j * np.nan_to_num(dispatch.q_mvar)).T
    s_from, s_to = model.branch_powers(
        dispatch.shift_deg[0], voltage, injections + links.T, np.ones((buses, 1), bool)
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
