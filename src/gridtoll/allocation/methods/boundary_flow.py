"""Boundary flow: per area, b[T] = ½ Σ over its ties of |F − F without T|, and T pays
b[T] / (Σb + the area's load) of the area's cost: its inner branches and half of its ties.

The pool pays the rest. The paper on embedded cost methods names the method but gives no formula.
"""

from collections.abc import Iterator

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.point_to_point import TransactionCharge, book
from gridtoll.allocation.sharing import Part
from gridtoll.kernels import Floats, ratio, sum_by
from gridtoll.network.state import NO_FLOW_MW


def parts(case: Case) -> Iterator[Part]:
    grid = case.grid
    names, area = np.unique(grid.buses["area"], return_inverse=True)
    end_areas = (area[grid.from_bus], area[grid.to_bus])
    is_tie = area[grid.from_bus] != area[grid.to_bus]

    def on_ties(transaction: int) -> Floats:
        """[period, branch] |F − F without T| on the ties, and 0 elsewhere."""
        change = np.abs(case.flow - case.without_each[transaction].flow)
        return np.where((change > NO_FLOW_MW) & is_tie, change, 0.0)

    # b[T], and the divisor Σb + load, as [period, area].
    transactions = range(len(grid.transactions))
    boundary_mw = [
        sum(sum_by(on_ties(i), end, len(names)) for end in end_areas) / 2 for i in transactions
    ]
    total_mw = sum(boundary_mw) + sum_by(case.mw["load"], area[grid.point_bus], len(names))

    def charge(transaction: int) -> TransactionCharge:
        """Half of each branch's cost belongs to the area at either end."""
        share = ratio(boundary_mw[transaction], total_mw)
        amount = case.cost * sum(share[:, end] for end in end_areas) / 2
        return TransactionCharge(amount, on_ties(transaction))

    return book(case, map(charge, transactions), case.cost)
