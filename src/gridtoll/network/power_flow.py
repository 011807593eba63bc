"""Solves a batch of periods by the workspace's model, one topology at a time."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gridtoll.errors import BlockedError
from gridtoll.kernels import Floats, Ints, in_threads, sum_by
from gridtoll.network.ac import solve_ac
from gridtoll.network.ac_start import LastSolution
from gridtoll.network.balance import balanced, balancing
from gridtoll.network.changes import PeriodGroup
from gridtoll.network.dc import DayModels, DcModel
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.grid import Grid
from gridtoll.network.state import Loading, State, joined
from gridtoll.network.topology import TopologyPeriods
from gridtoll.schemas.findings import error, warning
from gridtoll.schemas.settings import Balance, Estimation, PowerFlow

# Branches × periods that one thread solves in DC at a time.
_BRANCHES_AT_A_TIME = 400_000


@dataclass(frozen=True)
class Solution:
    """The solved periods of one network."""

    grid: Grid
    dispatch: Dispatch
    settings: PowerFlow
    groups: list[TopologyPeriods]
    """Its topologies, each with the positions of its periods in this solution."""
    state: State
    periods: Ints
    """[period] Its position in the day."""
    models: DayModels
    """The DC models of all the day's topologies."""
    _loadings: dict[bytes, Loading] = field(default_factory=dict, repr=False)
    """The results of `loading_without`, by a hash of the injections that were taken off."""

    def loading_without(self, p_mw: Floats, q_mvar: Floats, what: str) -> Loading:
        """The loading in the state that `without` gives. It is kept for all cases with this
        solution."""
        key = hashlib.sha256(p_mw.tobytes() + q_mvar.tobytes()).digest()
        if key not in self._loadings:
            self._loadings[key] = Loading.of(self.without(p_mw, q_mvar, what))
        return self._loadings[key]

    def without(self, p_mw: Floats, q_mvar: Floats, what: str) -> State:
        """The same periods solved again with these injections, as [period, point], taken off the
        metered ones. Raises BlockedError, which names them as `what`, if AC does not converge."""
        changed = replace(
            self.dispatch,
            p_mw=self.dispatch.p_mw - p_mw,
            q_mvar=np.nan_to_num(self.dispatch.q_mvar) - q_mvar,
        )
        parts = []
        for topology, periods in self.groups:
            part, in_dc = changed.take(periods), self.models.of(topology)
            if self.settings.model == "dc":
                state = _solve_dc(in_dc, part, self.settings.balance)
            elif self.settings.model == "ac":
                state = self._ac_again(in_dc, part, periods, what)
            else:
                # Measured flows cannot be solved again, so they change as DC flows would.
                buses = sum_by(p_mw[periods], self.grid.point_bus, len(self.grid.buses))
                change = in_dc.flows(buses.T).T
                s_from, s_to = self.state.s_from[periods], self.state.s_to[periods]
                state = State(part.p_mw, s_from - change, s_to + change)
            parts.append((periods, state))
        return _with_links(self.grid, changed, joined(parts))

    def _ac_again(self, in_dc: DcModel, dispatch: Dispatch, periods: Ints, what: str) -> State:
        """Some periods of one topology with another dispatch, starting from their own voltages."""
        assert self.state.voltage is not None and self.state.failed is not None
        start, had_failed = self.state.voltage[periods], self.state.failed[periods]
        rule, limits = self.settings.balance, self.settings.limits_mvar
        solved = solve_ac(in_dc.topology, dispatch, rule, start, limits_mvar=limits, in_dc=in_dc)
        assert solved.failed is not None
        if (stuck := solved.failed & ~had_failed).any():
            raise _diverged(f"{dispatch.when(stuck)} without {what}")
        # A period that fell back is compared with DC, like with like.
        return _fall_back(in_dc, dispatch, rule, replace(solved, failed=had_failed))


class DaySolution(NamedTuple):
    """A day's solved periods: a solution for each of its networks, and one state of them all."""

    by_network: list[Solution]
    state: State
    """With the day's findings. It has no voltages, since the networks' buses differ."""


def solve(grid: Grid, dispatch: Dispatch, settings: PowerFlow, estimation: Estimation) -> Solution:
    """Solve periods that all have one network. Raises BlockedError as `solve_day` does."""
    group = PeriodGroup(np.arange(len(dispatch)), grid, dispatch)
    return solve_day([group], dispatch, settings, estimation).by_network[0]


def solve_day(
    groups: list[PeriodGroup], dispatch: Dispatch, settings: PowerFlow, estimation: Estimation
) -> DaySolution:
    """Solve each group of a day's periods, and add the findings on the day as a whole.

    Raises BlockedError if the equations are singular, if the state cannot be estimated, or if AC
    does not converge and has no fallback.
    """
    models, last = models_of(groups), LastSolution()
    solutions = [_solve_group(group, models, last, settings, estimation) for group in groups]
    state = joined([(one.periods, replace(one.state, voltage=None)) for one in solutions])
    if state.failed is not None and state.failed.any():
        when = dispatch.when(state.failed)
        if settings.fallback == "none":
            raise _diverged(when, ', or set [power_flow] fallback = "dc"')
        message = f"The AC power flow does not converge at {when}, so DC flows are used."
        state.findings.append(warning("dc_fallback", message))
    if state.displaced is not None and state.displaced.any():
        message = (
            f"A reference bus has no generator at {dispatch.when(state.displaced)}, so its island's "
            "generation takes the mismatch. Set [network] reference_bus to a generator's bus."
        )
        state.findings.append(warning("balance", message))
    return DaySolution(solutions, state)


def models_of(groups: list[PeriodGroup]) -> DayModels:
    """The DC models of all the groups' topologies."""
    return DayModels([own for group in groups for own in group.topologies])


def _solve_group(
    group: PeriodGroup,
    models: DayModels,
    last: LastSolution,
    settings: PowerFlow,
    estimation: Estimation,
) -> Solution:
    """Solve one network's periods, topology by topology, by the model that the settings name."""
    grid, dispatch, rule = group.grid, group.dispatch, settings.balance
    by_topology, parts = group.topologies, []
    for topology, periods in by_topology:
        part = dispatch.take(periods)
        if settings.model == "measured":
            state = State(part.p_mw, *part.metered_flows(np.ones(len(grid.branches), bool)))
        elif settings.model == "estimated":
            # It imports pandapower, which commands that solve nothing need not wait for.
            from gridtoll.network.estimation import estimate

            state = estimate(topology, part, estimation)
        elif settings.model == "dc":
            state = _solve_dc(models.of(topology), part, rule)
        else:
            start = None if group.start is None else group.start[periods]
            in_dc, limits = models.of(topology), settings.limits_mvar
            state = solve_ac(
                topology, part, rule, start, limits_mvar=limits, in_dc=in_dc, last=last
            )
            state = _fall_back(in_dc, part, rule, state)
        if settings.model in ("dc", "ac") and rule == "reference":
            state = replace(state, displaced=balancing(topology, part, rule).displaced)
        parts.append((periods, state))
    state = _with_links(grid, dispatch, joined(parts))
    return Solution(grid, dispatch, settings, by_topology, state, group.periods, models)


def _diverged(when: str, remedy: str = "") -> BlockedError:
    message = (
        f"The AC power flow does not converge at {when}. Check the MW, Mvar and voltage "
        f"readings and the switch states there{remedy}."
    )
    return BlockedError([error("convergence", message)])


def _solve_dc(model: DcModel, dispatch: Dispatch, rule: Balance) -> State:
    """The DC power flow of one topology. It takes some periods at a time, which on a large network
    keeps the arrays in the processor's cache."""
    s_from, s_to = np.empty((2, *dispatch.tap.shape))
    p_mw = np.empty(dispatch.p_mw.shape)

    def solve_some(periods: slice) -> None:
        p_mw[periods], s_from[periods] = _dc_flows(model, dispatch.take(periods), rule)
        np.negative(s_from[periods], out=s_to[periods])

    size = max(_BRANCHES_AT_A_TIME // len(model.grid.branches), 1)
    chunks = [slice(first, first + size) for first in range(0, len(dispatch), size)]
    list(in_threads(solve_some, chunks))
    return State(p_mw, s_from, s_to)


def _dc_flows(model: DcModel, dispatch: Dispatch, rule: Balance) -> tuple[Floats, Floats]:
    """MW: the balanced injections as [period, point], and the flows as [period, branch]."""
    topology = model.topology
    grid, buses = topology.grid, len(topology.grid.buses)
    given = balancing(topology, dispatch, rule)
    fixed = dispatch.hvdc_injections(grid) - grid.shunt_mw
    if not given.energised.all():
        fixed *= given.energised[:, topology.island]
    surplus = sum_by(given.p_mw, topology.point_island, topology.islands)
    surplus += sum_by(fixed, topology.island, topology.islands)
    p_mw = balanced(topology, given, -surplus)
    fixed += sum_by(p_mw, grid.point_bus, buses)
    flows = model.flows(fixed.T, dispatch.shift_deg.T).T
    # Where nothing could ever supply, not even a phase shifter drives a flow.
    if not given.energised.all():
        able = np.bincount(topology.point_island, ~grid.is_load, topology.islands) > 0
        flows *= (given.energised | able)[:, topology.island[grid.from_bus]]
    return p_mw, flows


def _fall_back(model: DcModel, dispatch: Dispatch, rule: Balance, state: State) -> State:
    """The AC `state`, with a DC solution in the periods that it marks as failed."""
    assert state.failed is not None
    if not state.failed.any():
        return state
    failed = np.flatnonzero(state.failed)
    in_dc = _solve_dc(model, dispatch.take(failed), rule)
    return joined([(np.arange(len(dispatch)), state), (failed, in_dc)])


def _with_links(grid: Grid, dispatch: Dispatch, state: State) -> State:
    """The state, with the HVDC links' metered flows written into it."""
    links = grid.is_hvdc
    state.s_from[:, links], state.s_to[:, links] = dispatch.metered_flows(links)
    return state
