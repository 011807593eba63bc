"""Owners against users, and the net compensation that follows."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

from gridtoll.listing import Listing
from gridtoll.money import from_micro

Grouping = Literal["party", "area"]


class Cell(NamedTuple):
    """The branches of one party or area, as used by the generation or the load of another."""

    owner: str
    user: str
    side: str


class Compensation(NamedTuple):
    """What one party or area is owed for its grid, and owes for the others'. In millionths."""

    name: str
    own_use: int
    used_by_others: int
    use_of_others: int

    @property
    def net(self) -> int:
        """What it would receive if all settled up."""
        return self.used_by_others - self.use_of_others


@dataclass(frozen=True)
class UsageMatrix:
    """The usage amounts of a span, without the residual."""

    by: Grouping
    subject: str
    """The method and the days, in words."""
    amounts: dict[Cell, int]
    """In millionths."""
    places: int
    """The currency's decimals."""
    notes: list[str]

    @property
    def owners(self) -> list[str]:
        """The owners, the largest first.

        Areas stand in one order as owners and as `users`, so that each one's own use is on the
        diagonal.
        """
        return self._largest_first("owner") if self.by == "party" else self._areas()

    @property
    def users(self) -> list[str]:
        return self._largest_first("user") if self.by == "party" else self._areas()

    def _areas(self) -> list[str]:
        return list(dict.fromkeys([*self._largest_first("owner"), *self._largest_first("user")]))

    def _largest_first(self, role: Literal["owner", "user"]) -> list[str]:
        totals: dict[str, int] = defaultdict(int)
        for cell, amount in self.amounts.items():
            totals[getattr(cell, role)] += amount
        return sorted(totals, key=lambda name: (-totals[name], name))

    def both_sides(self) -> dict[tuple[str, str], int]:
        """The amounts by owner and user, generation and load together."""
        sums: dict[tuple[str, str], int] = defaultdict(int)
        for cell, amount in self.amounts.items():
            sums[cell.owner, cell.user] += amount
        return dict(sums)

    def compensation(self) -> list[Compensation]:
        """Each party's or area's sums, from the one that receives most to the one that pays
        most."""
        own, by_others, of_others = (defaultdict[str, int](int) for _ in range(3))
        for (owner, user), amount in self.both_sides().items():
            if owner == user:
                own[owner] += amount
            else:
                by_others[owner] += amount
                of_others[user] += amount
        names = {*own, *by_others, *of_others}
        rows = [Compensation(name, own[name], by_others[name], of_others[name]) for name in names]
        return sorted(rows, key=lambda one: (-one.net, one.name))

    def cell_table(self) -> Listing:
        rows = [(*cell, from_micro(amount)) for cell, amount in sorted(self.amounts.items())]
        return Listing("", (*Cell._fields, "amount"), rows, self.notes)

    def matrix_table(self) -> Listing:
        sums, users = self.both_sides(), self.users
        rows = [
            (owner, *(from_micro(sums.get((owner, user), 0)) for user in users))
            for owner in self.owners
        ]
        title = f"Whose grid is used by whom, {self.subject}"
        return Listing(title, ("owner \\ user", *users), rows, self.notes)

    def compensation_table(self) -> Listing:
        columns = (self.by, "own_use", "used_by_others", "use_of_others", "net_compensation")
        rows = []
        for one in self.compensation():
            amounts = (one.own_use, one.used_by_others, one.use_of_others, one.net)
            rows.append((one.name, *map(from_micro, amounts)))
        return Listing("Net compensation", columns, rows)
