"""What the point-to-point methods share: booking transactions and the pool, and MW-mile."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridtoll.allocation.case import COUNTERFLOW, Case
from gridtoll.allocation.sharing import SIDES, Part, ProRata, ToOnePoint
from gridtoll.kernels import Floats, ratio
from gridtoll.network.state import NO_FLOW_MW, Loading


class TransactionCharge(NamedTuple):
    """What one transaction pays for each branch, and uses of it. Both are [period, branch]."""

    amount: Floats
    use: Floats
    """In the method's own measure."""


def book(case: Case, charges: Iterable[TransactionCharge], cost: Floats) -> Iterator[Part]:
    """The parts for the transactions' `charges`, and for the pool, which pays the rest of `cost`.

    Each is split between the sides by `generator_share`. A transaction's is booked at its source
    and its sink, and the pool's goes pro rata to the MW under no transaction.
    """
    rest, points = cost.copy(), len(case.grid.points)
    for position, (charge, use) in enumerate(charges):
        rest -= charge
        for side in SIDES:
            at_end = ToOnePoint(int(case.transaction_point(side)[position]), points, use)
            yield Part(side, case.share(side) * charge, at_end, position)
    rest[np.abs(rest.sum(axis=1)) <= 1e-12 * cost.sum(axis=1)] = 0.0
    for side in SIDES:
        pool = ProRata(case.mw[side] * case.fraction_outside_transactions, cost.shape[1])
        yield Part(side, case.share(side) * rest, pool, "party")


def by_flow_change(case: Case, measure: Floats, *, apparent: bool) -> Iterator[Part]:
    """MW-mile and its kin: Σc goes pro rata to each user's score, Σ use × `measure`.

    A transaction uses counterflow(|F| − |F without it|) of a branch, and the pool uses |F with no
    transaction|. With `apparent`, |S| stands for |F|. `measure` is [branch] or [period, branch].
    """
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
    charges = (TransactionCharge(price * use * measure, use) for use in uses())
    return book(case, charges, price * all_use)
