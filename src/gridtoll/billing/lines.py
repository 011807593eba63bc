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

    @staticmethod
    def of(row: Row, method: str) -> "Item":
        """From a stored line of a pool or of an invoice."""
        point, transaction = row["point_id"] or "", row["transaction_id"] or ""
        if is_pool_name(method):
            return Item(point, transaction, method, row["side"] or "", row["unit"] or "")
        return Item(point, transaction, method)

    @property
    def is_pooled(self) -> bool:
        return is_pool_name(self.method)


class Line(NamedTuple):
    quantity: float
    """In its item's unit."""
    amount: int


Lines = dict[Item, Line]


def net_of(lines: Lines) -> int:
    return sum(line.amount for line in lines.values())


class Payout(NamedTuple):
    """What a remittance is for: the owner's assets under the tariff, losses, or a pool."""

    owner_id: str
    item: str


def is_pool_item(item: str) -> bool:
    """Whether a payout or an asset with this `item` is a pool's."""
    return item != ASSETS_ITEM and is_pool_name(item)


class Asset(NamedTuple):
    """A line of a remittance statement."""

    item: str
    branch_id: str
    """Empty for losses, and for a cost of no branch."""
    cost_id: str = ""

    @staticmethod
    def of(row: Row, item: str) -> "Asset":
        return Asset(item, row["branch_id"] or "", row["cost_id"] or "")

    @property
    def name(self) -> str:
        return self.branch_id or self.cost_id


AssetAmounts = dict[Asset, int]
