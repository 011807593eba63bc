"""AC power flow on pandapower's admittance matrices.

There is no single slack bus: each island's shortfall, losses included, is one more unknown, which
its points share as `balance` says.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Complexes, Flags, Floats, Ints, ratio, sum_by
from gridtoll.network import newton
from gridtoll.network.ac_equations import Admittance, Iterate, Problem
from gridtoll.network.ac_start import LastSolution, filled_in, first_angles, magnitudes_by_ratio
from gridtoll.network.balance import Balancing, balanced, balancing
from gridtoll.network.dc import DcModel, dc_model
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.model import Model
from gridtoll.network.reactive_limits import at_limits
from gridtoll.network.state import State, alike, joined
from gridtoll.network.topology import Topology
from gridtoll.schemas.settings import Balance

# Below the size at which a flow counts as none, so that an idle branch comes out idle.
_TOLERANCE_MW = 1e-7


@lru_cache(maxsize=3)
def ac_model(topology: Topology) -> Model:
    """The topology's AC model, which is kept for the next batches of periods."""
    return Model(topology, ac=True)


def mean_voltage(readings: Floats, group: Ints, groups: int) -> Floats:
    """[period, group] The mean of each group's `readings`, which are [period, element], or 0 where
    it has none. A reading of 0 is none."""
    given = readings > 0
    total = sum_by(np.where(given, readings, 0.0), group, groups)
    return ratio(total, sum_by(given.astype(float), group, groups))


def solve_ac(
    topology: Topology,
    dispatch: Dispatch,
    rule: Balance,
    start: Complexes | None = None,
    *,
    limits_mvar: bool = False,
    in_dc: DcModel | None = None,
    last: LastSolution | None = None,
) -> State:
    """Solve periods of one topology. Those that do not converge are marked in `State.failed`.

    `start` is [period, bus]: the voltages of a nearby solution, 0 where there is none. Without any,
    the day's `last` solution is the first guess, and is then replaced by this one's. With
    `limits_mvar`, the periods in which a generator passes a limit are solved again with it held
    there.
    """
    model, in_dc, last = ac_model(topology), in_dc or dc_model(topology), last or LastSolution()
    energised = balancing(topology, dispatch, rule).energised
    parts = []
    for periods in alike(dispatch.vm_pu > 0, energised, dispatch.shift_deg):
        part = dispatch.take(periods)
        near = None if start is None else start[periods]
        batch = _AlikePeriods(model, part, balancing(topology, part, rule), near)
        parts.append((periods, batch.solve(in_dc, last)))
    state = joined(parts)
    if not limits_mvar or topology.grid.is_solved:
        return state
    limited = at_limits(model, dispatch, state)
    again = np.flatnonzero(((limited.vm_pu > 0) != (dispatch.vm_pu > 0)).any(axis=1))
    if not len(again):
        return state
    assert state.voltage is not None
    held = solve_ac(
        topology, limited.take(again), rule, state.voltage[again], limits_mvar=True, in_dc=in_dc
    )
    return joined([(np.arange(len(dispatch)), state), (again, held)])


class _Guess(NamedTuple):
    """Where Newton's method starts, as [node, period], in radians and p.u."""

    angle: Floats
    magnitude: Floats
    quality: newton.Guess


class _Outcome(NamedTuple):
    """What Newton's method found for a batch."""

    voltage: Complexes
    """[node, period] In p.u.; 0 where there is no solution."""
    shortfall: Floats
    """[period, island] MW that balancing must add, losses included."""
    failed: Flags
    """[period]"""


class _AlikePeriods:
    """Periods with the same islands energised, buses controlled and phase shifts."""

    def __init__(
        self, model: Model, dispatch: Dispatch, given: Balancing, start: Complexes | None
    ) -> None:
        grid, topology = model.grid, model.topology
        self.model, self.dispatch, self.given = model, dispatch, given
        is_energised = given.energised[:, topology.island]
        # These are [period, bus], but for `shortfall`: [period, island], before any losses.
        self.links = dispatch.hvdc_injections(grid) * is_energised
        self.q_mvar = self._at_buses(np.nan_to_num(dispatch.q_mvar)) * is_energised
        self.shunt_mw = grid.shunt_mw * is_energised
        metered = self._at_buses(given.p_mw) + self.links - self.shunt_mw
        self.shortfall = -sum_by(metered, topology.island, topology.islands)
        self.p_mw = self._at_buses(balanced(topology, given, self.shortfall)) + self.links
        # [node, period]
        self.start = np.zeros((model.nodes, len(dispatch)), complex)
        if start is not None:
            buses, periods = np.nonzero(start.T)
            self.start[model.node[buses], periods] = start[periods, buses]
        self.admittances = model.admittances(dispatch.shift_deg[0])
        self._control_voltages()

    def _at_buses(self, by_point: Floats) -> Floats:
        return sum_by(by_point, self.model.grid.point_bus, len(self.model.grid.buses))

    def _control_voltages(self) -> None:
        """Decide which nodes are `controlled`, the magnitudes `held` there, and the buses whose
        Mvar are solved for (`free_q`).

        A set point controls its node. A named reference bus holds its voltage too, as a slack does.
        One that was chosen by rule, or among solved voltages, does so only if nothing else in its
        island holds one.
        """
        model, grid, topology = self.model, self.model.grid, self.model.topology
        set_point = mean_voltage(self.dispatch.vm_pu, model.node[grid.point_bus], model.nodes).T
        self.controlled: Flags = set_point[:, 0] > 0
        self.free_q = mean_voltage(self.dispatch.vm_pu, grid.point_bus, len(grid.buses)).T > 0
        holds = np.isin(topology.reference, grid.references) & (not grid.is_solved)
        holds |= np.bincount(model.island, self.controlled, topology.islands) == 0
        self.free_q[topology.reference[holds]] |= ~self.controlled[model.reference[holds], None]
        self.controlled[model.reference[holds]] = True
        usual = np.where((self.start != 0) & grid.is_solved, np.abs(self.start), 1.0)
        self.held = np.where(set_point > 0, set_point, usual)

    def _guesses(self, dc_angle: Floats, last: LastSolution) -> Iterator[_Guess]:
        """First guesses, from the most promising on. Each is made only if those before have failed."""
        controlled = self.controlled[:, None]

        def at(voltage: Complexes, quality: newton.Guess) -> _Guess:
            return _Guess(
                np.angle(voltage), np.where(controlled, self.held, np.abs(voltage)), quality
            )

        if self.start.any():
            yield at(filled_in(self.model, self.start, dc_angle), "usual")
        else:
            if last.beyond_dc is not None:
                yield at(last.voltages(self.model, dc_angle), "near")
            yield _Guess(dc_angle, np.where(controlled, self.held, 1.0), "usual")
        yield _Guess(dc_angle, magnitudes_by_ratio(self.model, self.held, self.controlled), "poor")

    def solve(self, in_dc: DcModel, last: LastSolution) -> State:
        model = self.model
        voltage, shortfall, failed = self._iterate(in_dc, last)
        points = balanced(model.topology, self.given, shortfall)
        injections = self._at_buses(points) + self.links + 1j * self.q_mvar
        s_from, s_to = model.branch_powers(self.admittances, voltage, injections.T, self.free_q)
        return State(points, s_from.T, s_to.T, voltage[model.node].T, failed=failed)

    def _iterate(self, in_dc: DcModel, last: LastSolution) -> _Outcome:
        """Newton's method from each guess in turn, for the periods that have no solution yet."""
        model, count, shortfall = self.model, len(self.dispatch), self.shortfall.copy()
        islands = np.flatnonzero(self.given.energised[0])
        live = np.flatnonzero(self.given.energised[0][model.island])
        voltage = np.zeros((model.nodes, count), complex)
        if not len(live):
            return _Outcome(voltage, shortfall, np.zeros(count, bool))
        problem, waiting = self._problem(islands, live), np.arange(count)
        dc_angle = first_angles(model, in_dc, self.p_mw - self.shunt_mw, self.dispatch.shift_deg)
        for angle, magnitude, quality in self._guesses(dc_angle, last):
            chosen, slack = np.ix_(live, waiting), np.zeros((len(islands), len(waiting)))
            trial = Iterate(angle[chosen], magnitude[chosen], slack)
            solved = newton.solve(problem.take(waiting), trial, quality)
            solved &= self._is_stable(live, trial.angle)
            voltage[np.ix_(live, waiting[solved])] = trial.voltage()[:, solved]
            shortfall[np.ix_(waiting[solved], islands)] += slack.T[solved] * model.grid.base_mva
            if not len(waiting := waiting[~solved]):
                break
        if count - 1 not in waiting:
            last.keep(model, voltage[:, -1], dc_angle[:, -1])
        return _Outcome(voltage, shortfall, np.isin(np.arange(count), waiting))

    def _is_stable(self, live: Ints, angle: Floats) -> Flags:
        """[period] Whether every branch is within its steady-state limit of 90°. The equations have
        further roots, in which one is not. `angle` is [live node, period]."""
        model = self.model
        place = np.full(model.nodes, -1)
        place[live] = np.arange(len(live))
        chosen = model.topology.closed & ~model.coupler & (place[model.ends[0]] >= 0)
        from_node, to_node = (place[end[chosen]] for end in model.ends)
        across = angle[from_node] - angle[to_node]
        across -= np.radians(self.dispatch.shift_deg[0, chosen])[:, None]
        doubtful = across[(np.abs(across) > np.pi / 2).any(axis=1)]
        return np.asarray((np.cos(doubtful) > 0).all(axis=0))

    def _problem(self, islands: Ints, live: Ints) -> Problem:
        """The equations of the energised `islands`, whose nodes are `live`."""
        model, grid, topology = self.model, self.model.grid, self.model.topology
        shares = sum_by(self.given.shares, model.node[grid.point_bus], model.nodes).T
        # An island that only links feed and draw from has no point to take its losses.
        by_island = sum_by(self.given.shares, topology.point_island, topology.islands)
        shares[model.reference] += by_island.T == 0
        admittance = self.admittances.at_nodes
        if len(live) < model.nodes:
            admittance = admittance[live][:, live]
        noise = 2e-15 * np.abs(admittance.data).max(initial=0)
        return Problem(
            admittance=Admittance.of(admittance),
            power=(model.to_nodes @ (self.p_mw + 1j * self.q_mvar).T)[live] / grid.base_mva,
            shares=np.ascontiguousarray(shares[live]),
            island=np.searchsorted(islands, model.island[live]),
            references=np.searchsorted(live, model.reference[islands]),
            controlled=self.controlled[live],
            tolerance=float(max(_TOLERANCE_MW / grid.base_mva, noise)),
        )
