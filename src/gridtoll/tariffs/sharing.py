"""Shares a side's cost pro rata to a quantity, among the points that are not exempt."""

import numpy as np

from gridtoll.kernels import Floats
from gridtoll.schemas.pools import QUANTITY_UNITS
from gridtoll.tariffs.entries import Entry, Payer
from gridtoll.tariffs.holdings import Holdings


def payer_of(holdings: Holdings, holding: int, side: str) -> Payer:
    """The payer of the point's holding at this position, on one side."""
    row = holdings.rows[holding]
    return Payer(row.party_id, row.element_id, "", side)


def pro_rata(
    cost: float, side: str, name: str, quantity: Floats, holdings: Holdings
) -> list[Entry]:
    """An entry for each holding that pays: `cost` × its quantity ÷ that of all such holdings.

    `quantity` is [grade, holding], and `name` says which it is. There is no entry if nobody has
    any.
    """
    quantity = quantity * holdings.pays
    own, whole = quantity.sum(axis=0), float(quantity.sum())
    return [
        Entry(
            payer_of(holdings, holding, side),
            charged_for=name,
            quantity=float(own[holding]),
            unit=QUANTITY_UNITS[name],
            by_grade=cost * quantity[:, holding] / whole,
            share=float(own[holding]) / whole,
            shared_cost=cost,
        )
        for holding in np.flatnonzero(own).tolist()
    ]
