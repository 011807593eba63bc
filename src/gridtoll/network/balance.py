"""Who takes the mismatch of metered injections, island by island.

Meters never add up, and AC has losses. `balancing` gives each point a share of its island's
shortfall by the `balance` setting, and `balanced` adds those shares to the metered MW.
"""

from dataclasses import dataclass

import numpy as np

from gridtoll.kernels import Flags, Floats, ratio, sum_by
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.topology import Topology
from gridtoll.schemas.settings import Balance


@dataclass(frozen=True)
class IslandTotals:
    """Metered MW with HVDC links counted in. Both arrays are [period, island], and not negative."""

    supply: Floats
    demand: Floats


def island_totals(topology: Topology, dispatch: Dispatch) -> IslandTotals:
    """Each island's metered supply and demand."""
    power, island = dispatch.p_mw, topology.point_island
    if topology.grid.is_hvdc.any():
        # Net per island: a link within one island is neither supply nor demand.
        links = sum_by(dispatch.hvdc_injections(topology.grid), topology.island, topology.islands)
        power = np.hstack([power, links])
        island = np.concatenate([island, np.arange(topology.islands)])
    supply = sum_by(np.maximum(power, 0), island, topology.islands)
    return IslandTotals(supply, supply - sum_by(power, island, topology.islands))


@dataclass(frozen=True)
class Balancing:
    """The metered injections, and how each island's mismatch is to be shared."""

    energised: Flags
    """[period, island] Whether it has supply. Nothing flows in an island without."""
    p_mw: Floats
    """[period, point] The metered injections; 0 in islands that are not energised."""
    shares: Floats
    """[period, point] Its share of its island's mismatch."""
    displaced: Flags
    """[period] Whether a reference bus should have balanced but had no generator."""


def balancing(topology: Topology, dispatch: Dispatch, rule: Balance) -> Balancing:
    """Share each island's mismatch pro rata to the first of these weights that is not all 0 there.

    "generation"   generation, then load
    "load"         load, then generation
    "reference"    generation at the reference bus, then its points that can generate, equally,
                   and then as for "generation"
    """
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
    """[period, point] MW injected once each island's `shortfall`, as [period, island], is made up."""
    p_mw: Floats = start.p_mw + start.shares * topology.at_points(shortfall)
    p_mw[np.abs(p_mw) < 1e-9] = 0.0
    return p_mw
