"""Who takes the mismatch of metered injections, island by island."""

from dataclasses import dataclass

import numpy as np

from gridtoll.kernels import Flags, Floats, ratio, sum_by
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.topology import Topology
from gridtoll.schemas.settings import Balance


@dataclass(frozen=True)
class Islands:
    """Metered MW as periods × islands, with HVDC links counted in."""

    supply: Floats
    demand: Floats


def island_totals(topology: Topology, dispatch: Dispatch) -> Islands:
    power, island = dispatch.p_mw, topology.point_island
    if topology.grid.is_hvdc.any():
        # Net per island: a link within one island is neither supply nor demand.
        links = sum_by(dispatch.hvdc_injections(topology.grid), topology.island, topology.islands)
        power = np.hstack([power, links])
        island = np.concatenate([island, np.arange(topology.islands)])
    supply = sum_by(np.maximum(power, 0), island, topology.islands)
    return Islands(supply, supply - sum_by(power, island, topology.islands))


@dataclass(frozen=True)
class Balancing:
    energised: Flags
    """Periods × islands. Nothing flows in an island without supply."""
    p_mw: Floats
    """The metered injections, 0 in islands that are not energised."""
    shares: Floats
    """Each point's share of its island's mismatch."""
    displaced: Flags
    """Periods in which the reference bus should have balanced but had no generator."""


def balancing(topology: Topology, dispatch: Dispatch, rule: Balance) -> Balancing:
    grid, island, count = topology.grid, topology.point_island, topology.islands
    totals = island_totals(topology, dispatch)
    energised = totals.supply > 0
    generation = np.maximum(dispatch.p_mw, 0)
    load = generation - dispatch.p_mw
    candidates = [load, generation] if rule == "load" else [generation, load]
    displaced = np.zeros(len(dispatch), bool)
    if rule == "reference":
        at_reference = grid.point_bus == topology.reference[island]
        able = np.broadcast_to(at_reference & ~grid.is_load, load.shape).astype(float)
        candidates = [generation * at_reference, able, *candidates]
        energised |= (sum_by(able, island, count) > 0) & (totals.demand > 0)
        displaced = (energised & (sum_by(candidates[0] + able, island, count) == 0)).any(axis=1)
    shares = np.zeros(load.shape)
    waiting = energised.copy()
    for weights in candidates:
        if not waiting.any():
            break
        whole = sum_by(weights, island, count) * waiting
        shares += weights * topology.at_points(ratio(1.0, whole))
        waiting &= whole == 0
    p_mw = dispatch.p_mw if energised.all() else dispatch.p_mw * energised[:, island]
    return Balancing(energised, p_mw, shares, displaced)


def balanced(topology: Topology, start: Balancing, shortfall: Floats) -> Floats:
    """The injections once each island's shortfall is made up."""
    p_mw: Floats = start.p_mw + start.shares * topology.at_points(shortfall)
    p_mw[np.abs(p_mw) < 1e-9] = 0.0
    return p_mw
