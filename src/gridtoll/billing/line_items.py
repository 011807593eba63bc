"""The lines of invoices and of remittance statements."""

from typing import NamedTuple

from gridtoll.schemas.master import Row
from gridtoll.schemas.pools import ASSETS_ITEM, is_pool_name

MWH = "MWh"


class Item(NamedTuple):
    """What an invoice line is for."""

    point_id: str
    """Empty if the party pays a whole pool."""
    transaction_id: str
    """Empty for what is under no transaction."""
    method: str
    """A method of the tariff, "losses", or a pool's name."""
    side: str = ""
    """Only a pool's lines have one, since MW on two sides do not add up."""
    unit: str = MWH
    """The unit of the line's quantity. Empty if it has none."""

    @staticmethod
    def of(row: Row, method: str) -> "Item":
        """The item of a stored line, from a pool's table or an invoice's."""
        point, transaction = row["point_id"] or "", row["transaction_id"] or ""
        if is_pool_name(method):
            return Item(point, transaction, method, row["side"] or "", row["unit"] or "")
        return Item(point, transaction, method)

    @property
    def is_pooled(self) -> bool:
        return is_pool_name(self.method)


class Line(NamedTuple):
    """The quantity and the amount of one invoice line."""

    quantity: float
    """In its item's unit."""
    amount: int
    """In millionths."""


Lines = dict[Item, Line]


def net_of(lines: Lines) -> int:
    """The sum of the lines' amounts, in millionths."""
    return sum(line.amount for line in lines.values())


class Payout(NamedTuple):
    """Who receives a remittance, and what for."""

    owner_id: str
    item: str
    """"assets" for the owner's branches under the tariff, "losses", or a pool's name."""


def is_pool_item(item: str) -> bool:
    """Whether a payout or an asset with this `item` is a pool's."""
    return item != ASSETS_ITEM and is_pool_name(item)


class Asset(NamedTuple):
    """What a line of a remittance statement is for."""

    item: str
    """As in `Payout`."""
    branch_id: str
    """Empty for losses, and for a cost of no branch."""
    cost_id: str = ""
    """The row of costs.csv, for a pool's cost of no branch."""

    @staticmethod
    def of(row: Row, item: str) -> "Asset":
        return Asset(item, row["branch_id"] or "", row["cost_id"] or "")

    @property
    def name(self) -> str:
        return self.branch_id or self.cost_id


AssetAmounts = dict[Asset, int]
"""One owner's amounts, in millionths."""
