"""Traced MW-mile: a point scores Σ weight × length × |F| × its traced share of each branch, and
each side's share of Σc goes pro rata to scores.

Prasannakumar and Kiran, "Wheeling Cost Computation in Deregulated Power System".
"""

from collections.abc import Iterator

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.sharing import SIDES, Part
from gridtoll.kernels import ratio


def parts(case: Case) -> Iterator[Part]:
    number = case.grid.branches.numbers
    mw_km = number("weight") * number("length_km") * np.abs(case.flow)
    for side in SIDES:
        scores = case.trace(side).spread(mw_km).sum(axis=1, keepdims=True)
        due = case.share(side) * case.shared_cost.sum(axis=1, keepdims=True)
        yield Part(side, mw_km * ratio(due, scores), case.trace(side))
