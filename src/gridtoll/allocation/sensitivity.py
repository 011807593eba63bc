"""Sharing by usage that follows from H, streamed through blocks of branches.

Usage per MW depends only on the bus, so the work is done for the buses at which a side has MW,
and not for its points.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from gridtoll.allocation.case import Case
from gridtoll.allocation.sharing import Side, Stakes, other
from gridtoll.kernels import Flags, Floats, Ints, in_threads, ratio, sum_by
from gridtoll.network.dc import NOTHING, DcModel, dc_model


@dataclass(frozen=True)
class Buses:
    """The buses of an island at which one side has MW, in the periods of one topology."""

    buses: Ints
    mw: Floats
    """Periods × buses."""

    @staticmethod
    def of(case: Case, side: Side, periods: Ints, inside: Ints) -> "Buses":
        mw = sum_by(case.mw[side][periods], case.grid.point_bus, len(case.grid.buses))
        buses = inside[mw[:, inside].any(axis=0)]
        return Buses(buses, mw.take(buses, axis=1))

    @property
    def noise(self) -> Floats:
        """Per period, the size up to which a sum of usage is rounding noise, and so is 0."""
        return np.asarray(np.maximum(1e-12 * self.mw.sum(axis=1), NOTHING))


@dataclass(frozen=True)
class Block:
    """Some branches of one island, in the periods of one topology."""

    case: Case
    side: Side
    model: DcModel
    island: int
    periods: Ints
    branches: Ints
    own: Buses
    others: Buses
    noise: Floats

    @property
    def sign(self) -> float:
        return 1.0 if self.side == "generation" else -1.0

    def h(self, buses: Ints) -> Floats:
        """Buses × branches."""
        if self.case.grid.is_hvdc[self.branches[0]]:
            return np.zeros((len(buses), len(self.branches)))
        return self.model.block(self.branches)[np.searchsorted(self.model.connected, buses)]

    @property
    def flow(self) -> Floats:
        return self.case.flow[np.ix_(self.periods, self.branches)]


class Usage(Protocol):
    """A block's usage per MW, u[period, branch, bus], for the side's own buses."""

    def run(self, mw: Floats, pot: Floats) -> tuple[Floats, Floats]:
        """The usage of this many MW, as periods × branches; and the charge per MW if each
        branch's pot is split by that usage, as periods × buses."""


@dataclass(frozen=True)
class ByUsage:
    case: Case
    side: Side
    measure: Callable[[Block], Usage]
    links: bool = False
    """Whether HVDC links have users, although H is 0 for them."""

    def _islands(self, among: Flags | bool = True) -> Iterator[list[Block]]:
        case, grid = self.case, self.case.grid
        for topology, periods in case.solution.groups:
            model = dc_model(topology)
            for island in np.unique(topology.point_island).tolist():
                within = topology.island == island
                groups = model.blocks(island, among)
                if self.links:
                    touching = grid.is_hvdc & (within[grid.from_bus] | within[grid.to_bus])
                    groups += list(np.flatnonzero(touching & among)[:, None])
                if not groups:
                    continue
                own, others = (
                    Buses.of(case, side, periods, np.flatnonzero(within))
                    for side in (self.side, other(self.side))
                )
                if len(own.buses):
                    noise = own.noise
                    yield [
                        Block(case, self.side, model, island, periods, branches, own, others, noise)
                        for branches in groups
                    ]

    def spread(self, per_branch: Floats) -> Floats:
        return self._spread(per_branch, np.ones(per_branch.shape[1]))

    def spread_by_group(self, per_branch: Floats, groups: csr_array, stakes: Stakes) -> Floats:
        """Each group's blocks hold just its own branches, so all take about as long as `spread`."""
        members = (groups[[group]].toarray()[0] for group in range(groups.shape[0]))
        return np.array([stakes.of(self._spread(per_branch, own)).sum(axis=0) for own in members])

    def _spread(self, per_branch: Floats, fraction: Floats) -> Floats:
        """`fraction` is [branch]: how much of its amount is to be spread."""

        def charge(block: Block) -> Floats | float:
            pot = per_branch[np.ix_(block.periods, block.branches)] * fraction[block.branches]
            return self.measure(block).run(block.own.mw, pot)[1] if pot.any() else 0.0

        per_mw = np.zeros((len(per_branch), len(self.case.grid.buses)))
        for blocks in self._islands(fraction > 0):
            per_mw[np.ix_(blocks[0].periods, blocks[0].own.buses)] = sum(in_threads(charge, blocks))
        return np.asarray(self.case.mw[self.side] * per_mw[:, self.case.grid.point_bus])

    def _totals(self, per_point: Floats | float) -> Floats:
        grid, totals = self.case.grid, np.zeros(self.case.cost.shape)
        mw = sum_by(self.case.mw[self.side] * per_point, grid.point_bus, len(grid.buses))

        def total(block: Block) -> Floats:
            nothing = np.zeros((len(block.periods), len(block.branches)))
            usage = self.measure(block)
            whole = usage.run(block.own.mw, nothing)[0]
            held = (
                usage.run(mw[np.ix_(block.periods, block.own.buses)], nothing)[0]
                if np.ndim(per_point)
                else whole
            )
            return np.asarray(held * (whole > block.noise[:, None]))

        for blocks in self._islands():
            for block, found in zip(blocks, in_threads(total, blocks), strict=True):
                totals[np.ix_(block.periods, block.branches)] += found
        return totals

    def gather(self, per_point: Floats) -> Floats:
        return ratio(self._totals(per_point), self.usage())

    def usage(self) -> Floats:
        return self._totals(1.0)
