"""Sums a pool's entries to a line for each payer, and rounds those to whole minor units."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridtoll.money import MICRO, round_exactly, round_in_groups, round_to
from gridtoll.tariffs.entries import USAGE, Entry, Payer, SharedCost
from gridtoll.tariffs.metering import OTHERS_ESTIMATE, OWN_ESTIMATE


class LineKey(NamedTuple):
    """Identifies a line: a payer has one for each unit of quantity."""

    payer: Payer
    unit: str


class PoolLine(NamedTuple):
    """A payer's rounded charge in one pool and month. Amounts are in millionths."""

    payer: Payer
    quantity: float | None
    """None if the line has no unit."""
    unit: str
    rate: float | None
    """The amount before rounding ÷ the quantity, in the currency; None without a quantity."""
    amount: int
    residual: int | None
    """The part of `amount` that is not for usage; None unless a method shares the pool."""
    own_estimated_share: float
    """The fraction of the amount that rests on estimates of the payer's own point."""
    others_estimated_share: float
    """The fraction that rests on estimates of other points."""


def line_key(entry: Entry) -> LineKey:
    return LineKey(entry.payer, entry.line_unit or entry.unit)


def exact_amount(entries: Iterable[Entry]) -> int:
    """The entries' sum in whole millionths, so that a float's error does not decide who gets the
    last minor unit."""
    return round(sum(entry.amount for entry in entries) * MICRO)


def rounded_lines(
    shared: SharedCost, at_rates: list[Entry], cost: int, unit: int
) -> list[PoolLine]:
    """A pool's lines for a month, in multiples of the minor `unit`.

    The entries of `shared` are rounded so that, with what is unrecovered, they add up to `cost`,
    which is such a multiple. Those `at_rates` are rounded line by line. Both figures are in
    millionths.
    """
    amounts = _rounded_to_cost(shared, cost, unit)
    for key, entries in _by_line(at_rates).items():
        amounts[key] = amounts.get(key, 0) + round_to(exact_amount(entries), unit)
    lines = _by_line([*shared.entries, *at_rates])
    return [_line(key, entries, amounts[key], unit) for key, entries in lines.items()]


def _by_line(entries: Iterable[Entry]) -> dict[LineKey, list[Entry]]:
    lines = defaultdict(list)
    for entry in entries:
        lines[line_key(entry)].append(entry)
    return dict(sorted(lines.items()))


def _rounded_to_cost(shared: SharedCost, cost: int, unit: int) -> dict[LineKey, int]:
    """Each line's part of `cost`, in millionths.

    Sides are rounded first, so that a correction on one side moves nothing on the other. Then
    parties, so that each is within a minor unit of its exact charge on a side.
    """
    lines = _by_line(shared.entries)
    sides = sorted({key.payer.side for key in lines})
    totals = round_exactly([*(shared.due[side] for side in sides), shared.unrecovered], cost, unit)
    amounts: dict[LineKey, int] = {}
    for side, total in zip(sides, totals, strict=False):
        keys = [key for key in lines if key.payer.side == side]
        exact = [exact_amount(lines[key]) for key in keys]
        parties = [key.payer.party_id for key in keys]
        amounts |= zip(keys, round_in_groups(exact, parties, total, unit), strict=True)
    return amounts


def _line(key: LineKey, entries: list[Entry], amount: int, unit: int) -> PoolLine:
    """The line that these entries make, given its rounded `amount`."""
    quantity = sum(entry.quantity for entry in entries if not entry.line_unit)
    mean_rate = sum(entry.amount for entry in entries) / quantity if quantity else None
    sizes = np.abs([entry.by_grade for entry in entries]).sum(axis=0)
    shares = (sizes / (sizes.sum() or 1)).round(9).tolist()
    return PoolLine(
        key.payer,
        quantity=round(float(quantity), 9) if key.unit else None,
        unit=key.unit,
        # Twelve digits give a published rate back as it was written.
        rate=None if mean_rate is None else float(f"{mean_rate:.12g}"),
        amount=amount,
        residual=_residual(entries, amount, unit),
        own_estimated_share=shares[OWN_ESTIMATE],
        others_estimated_share=shares[OTHERS_ESTIMATE],
    )


def _residual(entries: list[Entry], amount: int, unit: int) -> int | None:
    """`PoolLine.residual` for a line with these entries and this rounded amount."""
    if not any(entry.charged_for == USAGE or entry.line_unit for entry in entries):
        return None
    if not any(entry.charged_for == USAGE and entry.amount for entry in entries):
        return amount
    return round_to(exact_amount(entry for entry in entries if entry.charged_for != USAGE), unit)
