"""Sums usage amounts by the owner of the branch and by its user, as parties or as areas."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridtoll.allocation.case import Case
from gridtoll.allocation.charges import GridPayers, by_group
from gridtoll.allocation.registry import parts_of
from gridtoll.analysis.usage.matrix import Cell, Grouping
from gridtoll.kernels import Floats, Ints, sum_by
from gridtoll.money import MICRO, round_exactly
from gridtoll.network.grid import Grid
from gridtoll.network.topology import membership
from gridtoll.schemas.results import SIDES

NO_AREA = "(no area)"
OwnerCosts = Mapping[str, Mapping[str, float]]
"""By branch and then by owner: the cost over some days."""


class Ownership(NamedTuple):
    """Whose the branches of one network are."""

    owners: list[str]
    fractions: csr_array
    """[owner, branch] the part of each branch that each owner has."""


class PartyShares(NamedTuple):
    """The parties behind a day's payers: arrays with an entry for each party's part of a payer."""

    payer_index: Ints
    """[entry] the payer's place in `GridPayers`."""
    party_ids: list[str]
    fraction: Floats
    """[entry] the part of the payer's amount that counts for the party."""

    @staticmethod
    def of_own_parties(payers: GridPayers, fraction: float) -> "PartyShares":
        """Each payer's own party, for the same fraction of it."""
        count = len(payers)
        return PartyShares(np.arange(count), payers.party_ids, np.full(count, fraction))


class CaseUsage(NamedTuple):
    """One method's usage amounts in the periods of one network."""

    grid: Grid
    owners: list[str]
    amounts: Floats
    """[owner, side, payer] money."""


class Tally:
    """The cells of one matrix, as they add up over the days."""

    def __init__(self, by: Grouping) -> None:
        self.by = by
        self._amounts: dict[Cell, float] = defaultdict(float)

    def split(
        self,
        case: Case,
        payers: GridPayers,
        method: str,
        costs: OwnerCosts | None = None,
        part: Floats | float = 1.0,
    ) -> CaseUsage:
        """Run the method, and split its usage amounts by owner. Nothing counts until it is added.

        Where a period bears the cost of other days, those `costs` say whose each branch is, since
        it may have been sold meanwhile. `part` is [branch]: how much of its amounts is asked for.
        """
        owners, fractions = _ownership(case.grid, self.by)
        if costs and self.by == "party":
            owners, fractions = _ownership_by_cost(case.grid, costs)
        groups = csr_array(fractions * part)
        return CaseUsage(case.grid, owners, by_group(case, payers, parts_of(method, case), groups))

    def add(
        self, usages: Iterable[CaseUsage], payers: GridPayers, party_shares: PartyShares
    ) -> None:
        """Add split amounts to the cells of their users.

        By area, a user is where its point is, and so is each end of a transaction.
        """
        for grid, owners, amounts in usages:
            names = party_shares.party_ids
            if self.by == "area":
                buses = grid.point_bus[payers.point[party_shares.payer_index]]
                names = np.array(_areas(grid), object)[buses].tolist()
            users, user = _numbered(names)
            for place, side in enumerate(SIDES):
                paid = sum_by(
                    amounts[:, place, party_shares.payer_index] * party_shares.fraction,
                    user,
                    len(users),
                )
                for i, j in np.argwhere(paid).tolist():
                    self._amounts[Cell(owners[i], users[j], side)] += float(paid[i, j])

    def rounded(self) -> dict[Cell, int]:
        """The cells in millionths. Each user's sum on a side is rounded first, and its cells to
        that."""
        of_user: dict[tuple[str, str], list[Cell]] = defaultdict(list)
        for cell in sorted(self._amounts):
            of_user[cell.user, cell.side].append(cell)
        rounded: dict[Cell, int] = {}
        for cells in of_user.values():
            exact = [Fraction(self._amounts[cell]) * MICRO for cell in cells]
            rounded |= zip(cells, round_exactly(exact, round(sum(exact))), strict=True)
        return {cell: amount for cell, amount in rounded.items() if amount}


def owners_of(grid: Grid, by: Grouping) -> list[str]:
    return _ownership(grid, by).owners


@lru_cache(maxsize=8)
def _ownership(grid: Grid, by: Grouping) -> Ownership:
    if by == "party":
        owners, owner = _numbered(grid.branches["owner_id"])
        return Ownership(owners, membership(owner, len(owners)))
    # A tie belongs half to each end's area.
    areas, area = _numbered(_areas(grid))
    at_from, at_to = (membership(area[end], len(areas)) for end in (grid.from_bus, grid.to_bus))
    return Ownership(areas, (at_from + at_to) / 2)


def _ownership_by_cost(grid: Grid, costs: OwnerCosts) -> Ownership:
    """Each branch's owners in proportion to their `costs`. One without a cost is its day's
    owner's."""
    names, branches, fractions = [], [], []
    for branch, branch_id in enumerate(grid.branches.ids):
        own = {owner: cost for owner, cost in costs.get(branch_id, {}).items() if cost}
        for owner, cost in (own or {grid.branches["owner_id"][branch]: 1.0}).items():
            names.append(owner)
            branches.append(branch)
            fractions.append(cost / sum(own.values()) if own else 1.0)
    owners, owner_of = _numbered(names)
    shape = (len(owners), len(grid.branches))
    return Ownership(owners, csr_array((fractions, (owner_of, branches)), shape))


def _areas(grid: Grid) -> list[str]:
    """[bus] the name of its area."""
    return [area or NO_AREA for area in grid.buses["area"]]


def _numbered(names: list[str]) -> tuple[list[str], Ints]:
    """The distinct names in order, and each given one's place among them."""
    distinct = sorted(set(names))
    place = {name: i for i, name in enumerate(distinct)}
    return distinct, np.array([place[name] for name in names], np.int64)
