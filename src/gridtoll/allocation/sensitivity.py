"""Sharing by usage that follows from H, streamed through blocks of branches.

Usage per MW depends only on the bus, so the work is done for the buses at which a side has MW,
and not for its points.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from gridtoll.allocation.case import Case
from gridtoll.allocation.sharing import Side, Stakes, other
from gridtoll.kernels import Floats, Ints, in_threads, ratio, sum_by
from gridtoll.network.dc import BLOCK, NOTHING, DcModel, dc_model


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

    def split(self) -> list["Block"]:
        """Into blocks that are small enough to be worked on. An HVDC link is one by itself."""
        is_link = self.case.grid.is_hvdc[self.branches]
        lines, links = self.branches[~is_link], self.branches[is_link]
        pieces = [lines[start : start + BLOCK] for start in range(0, len(lines), BLOCK)]
        return [replace(self, branches=branches) for branches in (*pieces, *links[:, None])]


class _GroupBlock(NamedTuple):
    """A block whose branches all belong to one group."""

    group: int
    block: Block
    fractions: Floats
    """[branch] of the block: how much of each is the group's."""


class _Payers(NamedTuple):
    """The accounts that are at an island's own buses."""

    bus: Ints
    """[account] Its place among those buses."""
    mw: Floats
    """[period, account]"""


def _by_group(island: Block, groups: csr_array) -> Iterator[_GroupBlock]:
    for group in range(groups.shape[0]):
        fractions, members = np.zeros(groups.shape[1]), slice(*groups.indptr[group : group + 2])
        fractions[groups.indices[members]] = groups.data[members]
        own_branches = island.branches[fractions[island.branches] > 0]
        for block in replace(island, branches=own_branches).split():
            yield _GroupBlock(group, block, fractions[block.branches])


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

    def _islands(self) -> Iterator[Block]:
        """A block with all the branches of each island that can have users on this side."""
        case, grid = self.case, self.case.grid
        for topology, periods in case.solution.groups:
            model = dc_model(topology)
            for island in np.unique(topology.point_island).tolist():
                within = topology.island == island
                can_be_used = topology.closed & within[grid.from_bus]
                if self.links:
                    can_be_used |= grid.is_hvdc & (within[grid.from_bus] | within[grid.to_bus])
                if not len(branches := np.flatnonzero(can_be_used)):
                    continue
                own, others = (
                    Buses.of(case, side, periods, np.flatnonzero(within))
                    for side in (self.side, other(self.side))
                )
                if len(own.buses):
                    yield Block(
                        case, self.side, model, island, periods, branches, own, others, own.noise
                    )

    def _per_mw(self, block: Block, pot: Floats) -> Floats | float:
        """[period, own bus] from [period, branch], both of the block."""
        return self.measure(block).run(block.own.mw, pot)[1] if pot.any() else 0.0

    def spread(self, per_branch: Floats) -> Floats:
        def charge(block: Block) -> Floats | float:
            return self._per_mw(block, per_branch[np.ix_(block.periods, block.branches)])

        per_mw = np.zeros((len(per_branch), len(self.case.grid.buses)))
        for island in self._islands():
            per_mw[np.ix_(island.periods, island.own.buses)] = sum(
                in_threads(charge, island.split())
            )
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
                mw[np.ix_(island.periods, accounts)],
            )
            blocks = list(_by_group(island, groups))
            amounts = in_threads(partial(self._paid_for, per_branch, payers), blocks)
            for own, amount in zip(blocks, amounts, strict=True):
                paid[own.group, accounts] += amount
        return paid

    def _paid_for(self, per_branch: Floats, payers: _Payers, own: _GroupBlock) -> Floats | float:
        """[account] of the payers."""
        pot = per_branch[np.ix_(own.block.periods, own.block.branches)] * own.fractions
        if isinstance(per_mw := self._per_mw(own.block, pot), float):
            return per_mw
        return np.asarray(np.einsum("ta,ta->a", per_mw[:, payers.bus], payers.mw))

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

        for blocks in (island.split() for island in self._islands()):
            for block, found in zip(blocks, in_threads(total, blocks), strict=True):
                totals[np.ix_(block.periods, block.branches)] += found
        return totals

    def gather(self, per_point: Floats) -> Floats:
        return ratio(self._totals(per_point), self.usage())

    def usage(self) -> Floats:
        return self._totals(1.0)
