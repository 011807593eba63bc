"""The flows on branches without impedance, which follow from Kirchhoff's current law."""

import numpy as np
from scipy.sparse import csc_array

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.edges import Edges
from gridtoll.network.factorised import Factorised
from gridtoll.network.grid import Grid


class Couplers:
    """A topology's couplers, its closed branches without impedance, as a network of their own.

    All get the same reactance, so parallel ones share their flow equally.
    """

    def __init__(self, grid: Grid, is_coupler: Flags, leaders: Ints) -> None:
        """`is_coupler` is [branch]. `leaders` has one bus of each node, which takes what the others
        leave."""
        self._bus_count = len(grid.buses)
        self.branches = np.flatnonzero(is_coupler)
        count = len(self.branches)
        both_ends = np.concatenate([grid.from_bus[self.branches], grid.to_bus[self.branches]])
        self._buses, ends = np.unique(both_ends, return_inverse=True)
        self._edges = Edges(ends[:count], ends[count:], np.ones(count))
        # The Laplacian of those edges. A leader's row and column are those of the identity, and
        # nothing is injected there.
        self._is_free = ~np.isin(self._buses, leaders)
        fixed = np.flatnonzero(~self._is_free)
        rows, columns = np.tile(ends, 2), np.concatenate([ends, np.roll(ends, count)])
        values = np.repeat([1.0, -1.0], 2 * count) * self._is_free[rows] * self._is_free[columns]
        entries = (np.r_[values, np.ones(len(fixed))], (np.r_[rows, fixed], np.r_[columns, fixed]))
        self._factors = Factorised(csc_array(entries, (len(self._buses),) * 2))

    def _angles(self, injections: Floats) -> Floats:
        return self._factors.solve(injections * self._is_free[:, None])

    def flows(self, surplus: Floats) -> Floats:
        """[coupler, k] MW on each. `surplus` is [bus, k]: what each bus injects, less what other
        branches take away."""
        return self._edges.flows(self._angles(surplus[self._buses]))

    def shares(self, branches: Ints) -> Floats:
        """[bus, branch] The share of each bus's surplus that these branches carry as couplers."""
        chosen = (self.branches[:, None] == branches).astype(float)
        shares = np.zeros((self._bus_count, len(branches)))
        shares[self._buses] = self._angles(self._edges.outflows(chosen, len(self._buses)))
        return shares
