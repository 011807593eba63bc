"""Sharing by usage that follows from H, streamed through blocks of branches.

Usage per MW depends only on the bus, so the work is done for the buses at which a side has MW,
and not for its points.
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
from gridtoll.allocation.sharing import Side, Stakes
from gridtoll.kernels import Floats, Ints, in_threads, packed, ratio, sum_by

# A thread is handed so many blocks that they have about this many periods together.
_PERIODS_PER_TURN = 6


class _GroupBlock(NamedTuple):
    """A block's branches, which all belong to one group."""

    group: int
    branches: Ints
    fractions: Floats
    """[branch] of the block: how much of each is the group's."""


class _Payers(NamedTuple):
    """The accounts that are at an island's own buses."""

    bus: Ints
    """[account] Its place among those buses."""
    mw: Floats
    """[period, account]"""


def _by_group(branches: Ints, groups: csr_array) -> Iterator[_GroupBlock]:
    for group in range(groups.shape[0]):
        fractions, members = np.zeros(groups.shape[1]), slice(*groups.indptr[group : group + 2])
        fractions[groups.indices[members]] = groups.data[members]
        for own in split(branches[fractions[branches] > 0]):
            yield _GroupBlock(group, own, fractions[own])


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

    def _islands(self) -> Iterator[Island]:
        return islands_of(self.case, self.side, links=self.links)

    def _per_mw(self, block: Block, pot: Floats) -> Floats | float:
        """[period, own bus] from [period, branch], both of the block."""
        return self.measure(block).run(block.island.own.mw, pot)[1] if pot.any() else 0.0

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

    def spread_by_group(self, per_branch: Floats, groups: csr_array, stakes: Stakes) -> Floats:
        """Each block has branches of one group, so all groups take little longer than `spread`."""
        paid = np.zeros((groups.shape[0], len(stakes.point)))
        mw = stakes.of(self.case.mw[self.side])
        bus = self.case.grid.point_bus[stakes.point]
        for island in self._islands():
            accounts = np.flatnonzero(np.isin(bus, island.own.buses))
            payers = _Payers(
                np.searchsorted(island.own.buses, bus[accounts]),
                mw[np.ix_(island.periods, accounts)] * island.has_bus[:, bus[accounts]],
            )
            blocks = list(_by_group(island.branches, groups))
            amounts = in_threads(
                partial(self._paid_for, island, packed(per_branch), payers), blocks
            )
            for own, amount in zip(blocks, amounts, strict=True):
                paid[own.group, accounts] += amount
        return paid

    def _paid_for(
        self, island: Island, per_branch: Floats, payers: _Payers, own: _GroupBlock
    ) -> Floats | float:
        """[account] of the payers."""
        block = Block(island, own.branches)
        if isinstance(per_mw := self._per_mw(block, block.of(per_branch) * own.fractions), float):
            return per_mw
        return np.asarray(np.einsum("ta,ta->a", per_mw[:, payers.bus], payers.mw))

    def _totals(self, per_point: Floats | float) -> Floats:
        grid, totals = self.case.grid, np.zeros(self.case.cost.shape)
        mw = sum_by(self.case.mw[self.side] * per_point, grid.point_bus, len(grid.buses))

        def total(island: Island, held_mw: Floats, branches: Ints) -> Floats:
            nothing = np.zeros((len(island.periods), len(branches)))
            usage = self.measure(Block(island, branches))
            whole = usage.run(island.own.mw, nothing)[0]
            held = usage.run(held_mw, nothing)[0] if np.ndim(per_point) else whole
            counts = (whole > island.own.noise[:, None]) & island.can_be_used[:, branches]
            return np.asarray(held * counts)

        for island in self._islands():
            held_mw = packed(mw[np.ix_(island.periods, island.own.buses)] * (island.own.mw > 0))
            blocks = split(island.branches)
            found = in_threads(partial(total, island, held_mw), blocks)
            for branches, own in zip(blocks, found, strict=True):
                totals[np.ix_(island.periods, branches)] += own
        return totals

    def gather(self, per_point: Floats) -> Floats:
        return ratio(self._totals(per_point), self.usage())

    def usage(self) -> Floats:
        return self._totals(1.0)
