"""AC power flow on pandapower's admittance matrices. Reactive limits are not enforced."""

from functools import lru_cache

import numpy as np

from gridtoll.kernels import Complexes, Flags, Floats, Ints, ratio, sum_by
from gridtoll.network import newton
from gridtoll.network.balance import Balancing, balanced, balancing
from gridtoll.network.dc import dc_model
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.model import Model
from gridtoll.network.state import State, alike, joined
from gridtoll.network.topology import Topology
from gridtoll.schemas.settings import Balance

# Below the size at which a flow counts as none, so that an idle branch comes out idle.
_TOLERANCE_MW = 1e-7


@lru_cache(maxsize=3)
def ac_model(topology: Topology) -> Model:
    return Model(topology, ac=True)


def mean_voltage(readings: Floats, group: Ints, groups: int) -> Floats:
    """Each group's mean voltage, or 0 where it has none. A reading of 0 is none."""
    given = readings > 0
    total = sum_by(np.where(given, readings, 0.0), group, groups)
    return ratio(total, sum_by(given.astype(float), group, groups))


def first_angles(model: Model, injections: Floats, shift_deg: Floats) -> Floats:
    """Node angles from DC, which unlike a flat start allow for large phase shifts."""
    angles = np.zeros((model.nodes, len(injections)))
    angles[model.node] = dc_model(model.topology).angles(injections.T, shift_deg.T)
    return angles


def solve_ac(
    topology: Topology, dispatch: Dispatch, rule: Balance, start: Complexes | None = None
) -> State:
    """`start` holds the bus voltages of a nearby solution, if there is one."""
    model = ac_model(topology)
    energised = balancing(topology, dispatch, rule).energised
    parts = []
    for periods in alike(dispatch.vm_pu > 0, energised, dispatch.shift_deg):
        part = dispatch.take(periods)
        near = None if start is None else start[periods]
        parts.append((periods, _solve(model, part, balancing(topology, part, rule), near)))
    return joined(parts)


def _solve(model: Model, dispatch: Dispatch, given: Balancing, start: Complexes | None) -> State:
    """Periods with the same islands energised, buses controlled and phase shifts."""
    grid, topology, count = model.grid, model.topology, len(dispatch)
    buses, shift_deg = len(grid.buses), dispatch.shift_deg[0]
    links = dispatch.hvdc_injections(grid) * given.energised[:, topology.island]
    q_mvar = sum_by(np.nan_to_num(dispatch.q_mvar), grid.point_bus, buses)
    q_mvar *= given.energised[:, topology.island]
    metered = sum_by(given.p_mw, grid.point_bus, buses) + links
    shortfall = -sum_by(metered, topology.island, topology.islands)
    p_mw = sum_by(balanced(topology, given, shortfall), grid.point_bus, buses) + links

    set_point = mean_voltage(dispatch.vm_pu, model.node[grid.point_bus], model.nodes).T
    controlled: Flags = set_point[:, 0] > 0
    free_q = mean_voltage(dispatch.vm_pu, grid.point_bus, buses).T > 0
    # A named reference bus holds its voltage, as a slack does. One that was chosen by rule does
    # so only if nothing else in its island holds one.
    holds = np.isin(topology.reference, grid.references)
    holds |= np.bincount(model.island, controlled, topology.islands) == 0
    free_q[topology.reference[holds]] |= ~controlled[model.reference[holds], None]
    controlled[model.reference[holds]] = True
    angle = first_angles(model, p_mw, dispatch.shift_deg)
    magnitude = np.ones((model.nodes, count))
    if start is not None:
        known = np.abs(start.T) > 0
        angle[model.node] = np.where(known, np.angle(start.T), angle[model.node])
        magnitude[model.node] = np.where(known, np.abs(start.T), 1.0)
    magnitude = np.where(set_point > 0, set_point, np.where(controlled[:, None], 1.0, magnitude))

    shares = sum_by(given.shares, model.node[grid.point_bus], model.nodes).T
    # An island that only links feed and draw from has no point to take its losses.
    shares[model.reference] += sum_by(given.shares, topology.point_island, topology.islands).T == 0
    islands = np.flatnonzero(given.energised[0])
    live = np.flatnonzero(given.energised[0][model.island])
    voltage = np.zeros((model.nodes, count), complex)
    solved = np.ones(count, bool)
    if len(live):
        admittance = model.admittances(shift_deg)[0].tocsr()[live][:, live]
        noise = 2e-15 * np.abs(admittance.data).max(initial=0)
        problem = newton.Problem(
            admittance=admittance,
            power=(model.to_nodes @ (p_mw + 1j * q_mvar).T)[live] / grid.base_mva,
            shares=np.ascontiguousarray(shares[live]),
            island=np.searchsorted(islands, model.island[live]),
            references=np.searchsorted(live, model.reference[islands]),
            controlled=controlled[live],
            tolerance=max(_TOLERANCE_MW / grid.base_mva, noise),
        )
        state = newton.Iterate(angle[live], magnitude[live], np.zeros((len(islands), count)))
        solved = newton.solve(problem, state)
        voltage[live] = state.voltage() * solved
        shortfall[:, islands] += state.slack.T * grid.base_mva

    points = balanced(topology, given, shortfall)
    injections = sum_by(points, grid.point_bus, buses) + links + 1j * q_mvar
    s_from, s_to = model.branch_powers(shift_deg, voltage, injections.T, free_q)
    return State(points, s_from.T, s_to.T, voltage[model.node].T, failed=~solved)
