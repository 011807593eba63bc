"""Boundary flow: per area, b[T] = ½ Σ over its ties of |F − F without T|, and T pays
b[T] / (Σb + the area's load) of the area's cost: its inner branches and half of its ties.

The pool pays the rest. The paper on embedded cost methods names the method but gives no formula.
"""

from collections.abc import Iterator

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.point_to_point import book
from gridtoll.allocation.sharing import Part
from gridtoll.kernels import Floats, ratio, sum_by
from gridtoll.network.state import NO_FLOW_MW


def parts(case: Case) -> Iterator[Part]:
    grid = case.grid
    names, area = np.unique(grid.buses["area"], return_inverse=True)
    ends = (area[grid.from_bus], area[grid.to_bus])

    def on_ties(position: int) -> Floats:
        change = np.abs(case.flow - case.without_each[position].flow)
        return np.where((change > NO_FLOW_MW) & (ends[0] != ends[1]), change, 0.0)

    positions = range(len(grid.transactions))
    crossing = [sum(sum_by(on_ties(i), end, len(names)) for end in ends) / 2 for i in positions]
    whole = sum(crossing) + sum_by(case.mw["load"], area[grid.point_bus], len(names))
    charges = (
        (case.cost * sum(ratio(crossing[i], whole)[:, end] for end in ends) / 2, on_ties(i))
        for i in positions
    )
    return book(case, charges, case.cost)
