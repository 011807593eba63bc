"""What the point-to-point methods share: booking transactions and the pool, and MW-mile."""

from collections.abc import Iterable, Iterator

import numpy as np

from gridtoll.allocation.case import COUNTERFLOW, Case
from gridtoll.allocation.sharing import SIDES, Part, ProRata, Whole
from gridtoll.kernels import Floats, ratio
from gridtoll.network.state import NO_FLOW_MW, Loading


def book(case: Case, charges: Iterable[tuple[Floats, Floats]], cost: Floats) -> Iterator[Part]:
    """Book each transaction's charge and use by branch; the pool pays the rest of `cost`."""
    rest, points = cost.copy(), len(case.grid.points)
    for position, (charge, use) in enumerate(charges):
        rest -= charge
        for side in SIDES:
            at_end = Whole(int(case.end(side)[position]), points, use)
            yield Part(side, case.share(side) * charge, at_end, position)
    rest[np.abs(rest.sum(axis=1)) <= 1e-12 * cost.sum(axis=1)] = 0.0
    for side in SIDES:
        pool = ProRata(case.mw[side] * case.pool_fraction, cost.shape[1])
        yield Part(side, case.share(side) * rest, pool, "pool")


def by_flow_change(case: Case, measure: Floats, *, apparent: bool) -> Iterator[Part]:
    """Σc goes pro rata to Σ use × measure, where use is the flow that one adds to a branch."""
    counterflow = COUNTERFLOW[case.options.counterflow]
    loaded = Loading.of(case.solution.state).size(apparent=apparent)

    def uses() -> Iterator[Floats]:
        for position, without in enumerate(case.without_each):
            added = loaded - without.size(apparent=apparent)
            added *= (np.abs(added) > NO_FLOW_MW) & (case.delivered[:, [position]] > 0)
            yield np.maximum(added, counterflow * added)

    all_use = sum(uses(), case.without_any.size(apparent=apparent)) * measure
    score = all_use.sum(axis=1, keepdims=True)
    score[score <= 1e-9 * np.abs(all_use).sum(axis=1, keepdims=True)] = 0.0
    price = ratio(case.shared_cost.sum(axis=1, keepdims=True), score)
    return book(case, ((price * use * measure, use) for use in uses()), price * all_use)
