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
from gridtoll.network.topology import Topology
from gridtoll.schemas.findings import error, warning
from gridtoll.schemas.settings import Balance, Estimation, PowerFlow

_BRANCHES_AT_A_TIME = 400_000


@dataclass(frozen=True)
class Solution:
    """The solved periods of one network."""

    grid: Grid
    dispatch: Dispatch
    settings: PowerFlow
    groups: list[tuple[Topology, Ints]]
    state: State
    periods: Ints
    """Their places in the day."""
    models: DayModels
    """The DC models of all the day's topologies."""
    _loadings: dict[bytes, Loading] = field(default_factory=dict, repr=False)
    """By a hash of the injections that were taken off."""

    def loading_without(self, p_mw: Floats, q_mvar: Floats, what: str) -> Loading:
        """As `without`, but solved once for all the cases that have this solution."""
        key = hashlib.sha256(p_mw.tobytes() + q_mvar.tobytes()).digest()
        if key not in self._loadings:
            self._loadings[key] = Loading.of(self.without(p_mw, q_mvar, what))
        return self._loadings[key]

    def without(self, p_mw: Floats, q_mvar: Floats, what: str) -> State:
        """The same periods solved again with these injections taken off the metered ones."""
        changed = replace(
            self.dispatch,
            p_mw=self.dispatch.p_mw - p_mw,
            q_mvar=np.nan_to_num(self.dispatch.q_mvar) - q_mvar,
        )
        rule, state, parts = self.settings.balance, self.state, []
        for topology, periods in self.groups:
            part = changed.take(periods)
            if self.settings.model == "dc":
                parts.append((periods, _solve_dc(self.models.of(topology), part, rule)))
            elif self.settings.model == "ac":
                assert state.voltage is not None and state.failed is not None
                in_dc = self.models.of(topology)
                solved = solve_ac(
                    topology,
                    part,
                    rule,
                    state.voltage[periods],
                    limits_mvar=self.settings.limits_mvar,
                    in_dc=in_dc,
                )
                assert solved.failed is not None
                if (stuck := solved.failed & ~state.failed[periods]).any():
                    raise _diverged(f"{part.when(stuck)} without {what}")
                # A period that fell back is compared with DC, like with like.
                fell_back = replace(solved, failed=state.failed[periods])
                parts.append((periods, _fall_back(in_dc, part, rule, fell_back)))
            else:
                # Measured flows cannot be solved again, so they change as DC flows would.
                buses = sum_by(p_mw[periods], self.grid.point_bus, len(self.grid.buses))
                change = self.models.of(topology).flows(buses.T).T
                ends = (state.s_from[periods] - change, state.s_to[periods] + change)
                parts.append((periods, State(part.p_mw, *ends)))
        return _with_links(self.grid, changed, joined(parts))


class DaySolution(NamedTuple):
    by_network: list[Solution]
    state: State
    """Of all periods, with the findings. It has no voltages, since the networks' buses differ."""


def solve(grid: Grid, dispatch: Dispatch, settings: PowerFlow, estimation: Estimation) -> Solution:
    """For periods that all have one network."""
    group = PeriodGroup(np.arange(len(dispatch)), grid, dispatch)
    return solve_day([group], dispatch, settings, estimation).by_network[0]


def solve_day(
    groups: list[PeriodGroup], dispatch: Dispatch, settings: PowerFlow, estimation: Estimation
) -> DaySolution:
    """Raises BlockedError."""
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
    return DayModels([found for group in groups for found in group.topologies])


def _solve_group(
    group: PeriodGroup,
    models: DayModels,
    last: LastSolution,
    settings: PowerFlow,
    estimation: Estimation,
) -> Solution:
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
    """Some periods at a time: on a large network that keeps the arrays in the processor's cache."""
    flows = np.empty((2, *dispatch.tap.shape))
    state = State(np.empty(dispatch.p_mw.shape), flows[0], flows[1])

    def solve_some(periods: slice) -> None:
        state.p_mw[periods], flows[0, periods] = _dc_flows(model, dispatch.take(periods), rule)
        np.negative(flows[0, periods], out=flows[1, periods])

    size = max(_BRANCHES_AT_A_TIME // len(model.coupler), 1)
    list(
        in_threads(
            solve_some, [slice(first, first + size) for first in range(0, len(dispatch), size)]
        )
    )
    return state


def _dc_flows(model: DcModel, dispatch: Dispatch, rule: Balance) -> tuple[Floats, Floats]:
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
    assert state.failed is not None
    if not state.failed.any():
        return state
    failed = np.flatnonzero(state.failed)
    in_dc = _solve_dc(model, dispatch.take(failed), rule)
    return joined([(np.arange(len(dispatch)), state), (failed, in_dc)])


def _with_links(grid: Grid, dispatch: Dispatch, state: State) -> State:
    links = grid.is_hvdc
    state.s_from[:, links], state.s_to[:, links] = dispatch.metered_flows(links)
    return state
