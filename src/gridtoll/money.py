"""Exact money: integers that count millionths of the currency, and the two rounding rules.

An amount by itself goes to the nearest unit (`round_to`). Amounts that must add up to a total are
rounded by largest remainder (`round_exactly`, and its kin). A `unit` is in millionths too.
"""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from math import floor

import numpy as np
import pyarrow as pa
from babel.numbers import get_currency_precision
from numpy.typing import NDArray

MICRO = 1_000_000
# Remainders closer than this many parts of a millionth are a tie, so that float noise, which
# differs between processors, rarely decides who gets the last unit.
_TIE_PARTS = 10_000


def to_micro(amount: Decimal) -> int:
    """The amount in millionths; a half goes to the even one."""
    return round(Fraction(amount) * MICRO)


def from_micro(micro: int) -> Decimal:
    """Millionths as an exact amount with six decimals."""
    with localcontext(prec=60):
        return Decimal(int(micro)).scaleb(-6)


def minor_unit(currency: str) -> int:
    """The currency's smallest unit, such as a cent, in millionths."""
    return int(10 ** (6 - get_currency_precision(currency)))


def in_currency(micro: int, currency: str) -> Decimal:
    """The amount with the currency's own number of decimals."""
    whole = round_to(micro, minor_unit(currency)) // minor_unit(currency)
    return Decimal(whole).scaleb(-get_currency_precision(currency))


def round_to(amount: int | Fraction, unit: int) -> int:
    """The nearest multiple of `unit`; a half goes away from zero."""
    size = floor(abs(Fraction(amount)) / unit + Fraction(1, 2)) * unit
    return size if amount >= 0 else -size


def accrued(annual: int, elapsed: int, year: int) -> int:
    """How much of an annual amount has accrued after `elapsed` of a `year`, both in one unit of
    time.

    It is rounded to a whole number, so the differences of such running totals add up exactly.
    """
    return (2 * annual * elapsed + year) // (2 * year)


def round_exactly(
    amounts: Sequence[int | Fraction], total: int, unit: int = 1, before: Sequence[int | None] = ()
) -> list[int]:
    """Round to multiples of `unit` that sum to `total`: largest remainder, ties to the first.

    An amount that was rounded `before` to one of its two neighbours stays there if it can. A zero
    stays zero, unless all amounts are.
    """
    rounded = [floor(Fraction(amount) / unit) * unit for amount in amounts]
    was_up = {i for i, old in enumerate(before) if old == rounded[i] + unit}
    was_down = {i for i, old in enumerate(before) if old == rounded[i]}

    def precedence(i: int) -> tuple[bool, bool, bool, int | Fraction]:
        """The sort key for being rounded up: exact multiples last, then by what the amount was
        before, and then by the largest remainder."""
        return amounts[i] == rounded[i], i not in was_up, i in was_down, rounded[i] - amounts[i]

    order = sorted(range(len(amounts)), key=precedence)
    order = [i for i in order if amounts[i]] or order
    # The missing units go round in that order.
    each, extra = divmod((total - sum(rounded)) // unit, max(len(order), 1))
    for rank, i in enumerate(order):
        rounded[i] += (each + (rank < extra)) * unit
    return rounded


def round_in_groups(
    amounts: Sequence[int | Fraction], groups: Sequence[str], total: int, unit: int
) -> list[int]:
    """As `round_exactly`, but each group's sum is rounded first, and then its members to that."""
    members: dict[str, list[int]] = {}
    for i, group in enumerate(groups):
        members.setdefault(group, []).append(i)
    sums = round_exactly([sum(amounts[i] for i in own) for own in members.values()], total, unit)
    rounded: dict[int, int] = {}
    for own, whole in zip(members.values(), sums, strict=True):
        rounded |= zip(own, round_exactly([amounts[i] for i in own], whole, unit), strict=True)
    return [rounded[i] for i in range(len(amounts))]


def pro_rata(total: int, weights: Sequence[int | Fraction], unit: int = 1) -> list[int]:
    """Split `total` by the weights, into multiples of `unit` that add up to it."""
    whole = sum(weights)
    shares = [Fraction(total * weight, whole) if whole else 0 for weight in weights]
    return round_exactly(shares, total, unit)


def round_rows(micro: NDArray[np.float64], totals: NDArray[np.int64]) -> NDArray[np.int64]:
    """[row, column] `round_exactly` to whole millionths, for each row of floats and its total.

    An exact zero stays zero, but the last column takes the total of a row of zeros. Raises
    ArithmeticError if a row is further from its total than float error explains.
    """
    scale = np.maximum(np.abs(micro).sum(axis=1), 1.0)
    if not (np.abs(micro.sum(axis=1) - totals) <= 2 + 1e-8 * scale).all():
        raise ArithmeticError("The amounts do not add up to the cost.")
    # Round down, and count the millionths that each row then lacks.
    whole = np.floor(micro + 0.5 / _TIE_PARTS)
    rounded = whole.astype(np.int64)
    live = micro != 0
    live[~live.any(axis=1), -1] = True
    each, extra = np.divmod(totals - rounded.sum(axis=1), live.sum(axis=1))
    # Each live column gets `each`. The `extra` go to the highest ranks: by remainder, then the first.
    width = micro.shape[1]
    rank = np.rint((micro - whole) * _TIE_PARTS).astype(np.int64) * width
    rank = np.where(live, rank + np.arange(width, 0, -1), -2 * width)
    last_winner = np.sort(rank, axis=1)[np.arange(len(micro)), -extra]
    wins = (rank >= last_winner[:, None]) & (extra > 0)[:, None]
    result: NDArray[np.int64] = rounded + live * each[:, None] + wins
    return result


def decimal_array(micro: NDArray[np.int64], valid: NDArray[np.bool_] | None = None) -> pa.Array:
    """Millionths as an Arrow DECIMAL(18,6), with NULL where not `valid`. It is built straight from
    the integers, which Arrow stores as two 64-bit words."""
    words = np.empty((len(micro), 2), np.int64)
    words[:, 0], words[:, 1] = micro, micro >> 63
    bitmap = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(pa.decimal128(18, 6), len(micro), [bitmap, pa.py_buffer(words)])


def micro_array(column: pa.ChunkedArray) -> NDArray[np.int64]:
    """The reverse of `decimal_array`, with 0 for NULL."""
    array = column.fill_null(Decimal(0)).combine_chunks()
    words = np.frombuffer(array.buffers()[1], np.int64)
    return words[2 * array.offset :: 2][: len(array)]
