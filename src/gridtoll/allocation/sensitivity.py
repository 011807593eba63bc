"""The sharing of the sensitivity methods: each branch's cost goes pro rata to a usage that follows
from H.

With u[l, i] as the usage of branch l per MW at bus i, which the method gives:

    total[l]  = Σ over buses i of u[l, i] × mw[i]
    per_mw[i] = Σ over branches l of u[l, i] × cost[l] ÷ total[l]

u depends only on the bus, so the work is done for the buses at which a side has MW, and not for its
points. It is never held whole: each island's branches are taken a block at a time.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from operator import iadd
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from gridtoll.allocation.block import Block, split
from gridtoll.allocation.case import Case
from gridtoll.allocation.islands import Island, islands_of
from gridtoll.allocation.sharing import PayerFractions, Side
from gridtoll.kernels import Floats, Ints, in_threads, packed, ratio, sum_by

# A thread is handed so many blocks that they have about this many periods together.
_PERIODS_PER_TURN = 6


class _GroupBlock(NamedTuple):
    """A block's branches, which all belong to one group."""

    group: int
    branches: Ints
    fractions: Floats
    """[branch] of the block: how much of each is the group's."""


class _IslandPayers(NamedTuple):
    """The payers that are at an island's own buses."""

    bus: Ints
    """[payer] Its place among those buses."""
    mw: Floats
    """[period, payer] Its MW on the side."""


def _group_blocks(branches: Ints, groups: csr_array) -> Iterator[_GroupBlock]:
    """These branches in blocks, group by group. `groups` is [group, branch] of the grid."""
    for group in range(groups.shape[0]):
        fractions, members = np.zeros(groups.shape[1]), slice(*groups.indptr[group : group + 2])
        fractions[groups.indices[members]] = groups.data[members]
        for own in split(branches[fractions[branches] > 0]):
            yield _GroupBlock(group, own, fractions[own])


class PricedUsage(NamedTuple):
    """A block's total usage, and the charges that split its branches' costs by usage."""

    total: Floats
    """[period, branch]"""
    per_mw: Floats
    """[period, own bus] Money per MW. A branch whose total is only noise adds nothing."""


class Usage(Protocol):
    """A method's usage per MW, u[period, branch, bus], on one block and for the side's own buses."""

    def price(self, mw: Floats, branch_cost: Floats) -> PricedUsage:
        """Split `branch_cost`, as [period, branch], by the usage of `mw`, as [period, own bus]."""


@dataclass(frozen=True)
class ByUsage:
    """The `Sharing` that splits each branch among one side's points, pro rata to MW × u."""

    case: Case
    side: Side
    measure: Callable[[Block], Usage]
    """The method's own part: it gives u for a block."""
    links: bool = False
    """Whether HVDC links have users, although H is 0 for them."""

    def _islands(self) -> Iterator[Island]:
        return islands_of(self.case, self.side, links=self.links)

    def _per_mw(self, block: Block, branch_cost: Floats) -> Floats | float:
        """[period, own bus] The charge per MW for the block's costs; 0.0 if it has none."""
        if not branch_cost.any():
            return 0.0
        return self.measure(block).price(block.island.own.mw, branch_cost).per_mw

    def spread(self, per_branch: Floats) -> Floats:
        per_branch = packed(per_branch)

        def charge(island: Island, branches: list[Ints]) -> Floats | float:
            blocks = (Block(island, own) for own in branches)
            return reduce(iadd, (self._per_mw(block, block.of(per_branch)) for block in blocks))

        per_mw = np.zeros((len(per_branch), len(self.case.grid.buses)))
        for island in self._islands():
            blocks, size = split(island.branches), max(_PERIODS_PER_TURN // len(island.periods), 1)
            turns = [blocks[first : first + size] for first in range(0, len(blocks), size)]
            own = reduce(iadd, in_threads(partial(charge, island), turns))
            per_mw[np.ix_(island.periods, island.own.buses)] += own * (island.own.mw > 0)
        return np.asarray(self.case.mw[self.side] * per_mw[:, self.case.grid.point_bus])

    def spread_by_group(
        self, per_branch: Floats, groups: csr_array, payers: PayerFractions
    ) -> Floats:
        """As `Sharing.spread_by_group`. Each block has branches of one group, so all groups
        together take little longer than `spread`."""
        paid = np.zeros((groups.shape[0], len(payers.point)))
        mw = payers.of(self.case.mw[self.side])
        bus = self.case.grid.point_bus[payers.point]
        for island in self._islands():
            present = np.flatnonzero(np.isin(bus, island.own.buses))
            in_island = _IslandPayers(
                np.searchsorted(island.own.buses, bus[present]),
                mw[np.ix_(island.periods, present)] * island.has_bus[:, bus[present]],
            )
            blocks = list(_group_blocks(island.branches, groups))
            amounts = in_threads(
                partial(self._paid_for, island, packed(per_branch), in_island), blocks
            )
            for own, amount in zip(blocks, amounts, strict=True):
                paid[own.group, present] += amount
        return paid

    def _paid_for(
        self, island: Island, per_branch: Floats, payers: _IslandPayers, own: _GroupBlock
    ) -> Floats | float:
        """[payer] What each of the island's payers pays for the block, over all periods."""
        block = Block(island, own.branches)
        per_mw = self._per_mw(block, block.of(per_branch) * own.fractions)
        if isinstance(per_mw, float):
            return per_mw
        return np.asarray(np.einsum("ta,ta->a", per_mw[:, payers.bus], payers.mw))

    def _totals(self, per_point: Floats | float) -> Floats:
        """[period, branch] The usage of these fractions of the points, as [period, point] or 1.0
        for all. It is 0 on a branch that has no users."""
        grid, totals = self.case.grid, np.zeros(self.case.cost.shape)
        mw = sum_by(self.case.mw[self.side] * per_point, grid.point_bus, len(grid.buses))

        def total(island: Island, held_mw: Floats, branches: Ints) -> Floats:
            no_cost = np.zeros((len(island.periods), len(branches)))
            usage = self.measure(Block(island, branches))
            whole = usage.price(island.own.mw, no_cost).total
            held = usage.price(held_mw, no_cost).total if np.ndim(per_point) else whole
            counts = (whole > island.own.noise[:, None]) & island.can_be_used[:, branches]
            return np.asarray(held * counts)

        for island in self._islands():
            held_mw = packed(mw[np.ix_(island.periods, island.own.buses)] * (island.own.mw > 0))
            blocks = split(island.branches)
            by_block = in_threads(partial(total, island, held_mw), blocks)
            for branches, own in zip(blocks, by_block, strict=True):
                totals[np.ix_(island.periods, branches)] += own
        return totals

    def gather(self, per_point: Floats) -> Floats:
        return ratio(self._totals(per_point), self.usage())

    def usage(self) -> Floats:
        return self._totals(1.0)
