"""How many of a period's MW a snapshot's network would cut off."""

import numpy as np

from gridtoll.kernels import Floats
from gridtoll.network.changes import changed
from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.matching import Matched
from gridtoll.network.topology import components


def cut_off_mw(master: Grid, matched: Matched, injections: Floats) -> float:
    """Of `injections`, which are [point], those in islands that only inject or only withdraw."""
    grid = changed(master, matched.changes)
    island = components(grid, matched.states["in_service"] != 0)[grid.point_bus]
    supply, demand = (np.bincount(island, np.maximum(sign * injections, 0)) for sign in (1, -1))
    return float((supply + demand)[(supply == 0) | (demand == 0)].sum())
