"""What a scenario charges for a day or in a pool, in the one form in which they add up."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridtoll.money import MICRO
from gridtoll.schemas.methods import LOSSES
from gridtoll.schemas.pools import Pool
from gridtoll.schemas.results import SIDES
from gridtoll.schemas.settings import Rules
from gridtoll.settlement.calculation import MethodAmounts, SolvedDay, blend
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.calculation import PoolResult
from gridtoll.settlement.tariff import tariff_weights

PAYER = ["party_id", "point_id", "side"]


class PayerLine(NamedTuple):
    """A row of `ChargeSums.lines`. A party that pays a whole pool has no point and no side."""

    party_id: str
    point_id: str
    side: str
    energy_mwh: float
    amount: int
    """What would be billed, in millionths: the usage amount, `losses` and `residual` together."""
    losses: int
    residual: int


_TYPES = {"energy_mwh": float, "amount": np.int64, "losses": np.int64, "residual": np.int64}


class ChargeSums(NamedTuple):
    """The charges of some time, and the cost that they are for."""

    lines: pd.DataFrame
    """Rows with the columns of `PayerLine`."""
    cost: int
    """In millionths."""
    cost_by_side: dict[str, float]
    """Each side's share of the cost, in money. A pool that one party pays is on neither."""

    @staticmethod
    def sum(parts: Iterable["ChargeSums"]) -> "ChargeSums":
        """The parts added up, with one line for each payer."""
        parts = list(parts)
        lines = pd.concat([part.lines for part in parts]).groupby(PAYER, as_index=False).sum()
        by_side = {side: sum(part.cost_by_side[side] for part in parts) for side in SIDES}
        return ChargeSums(lines, sum(part.cost for part in parts), by_side)


def day_charges(solved: SolvedDay, rules: Rules, results: dict[str, MethodAmounts]) -> ChargeSums:
    """A day's charges under the tariff of these `rules`, from the `results` of its methods."""
    payers, energy = solved.payers, solved.energy_mwh()
    billed, weights = blend(rules, results), tariff_weights(rules)
    nothing = np.zeros(energy.shape, np.int64)
    amount, losses = sum(billed.values(), nothing), billed.get(LOSSES, nothing)
    residual = sum(
        (weights[name] * results[name].residual for name in billed if name != LOSSES), nothing
    )
    on_load_side = solved.by_period(payers.on_load_side)
    by_side = [
        pd.DataFrame(
            {
                "party_id": payers.party_ids,
                "point_id": payers.point_ids,
                "side": side,
                "energy_mwh": energy.sum(axis=0, where=on),
                "amount": amount.sum(axis=0, where=on),
                "losses": losses.sum(axis=0, where=on),
                "residual": np.rint(residual.sum(axis=0, where=on)).astype(np.int64),
            }
        )[on.any(axis=0)]
        for side, on in zip(SIDES, (~on_load_side, on_load_side), strict=True)
    ]
    cost = int(solved.costs.by_period.sum())
    shares = {side: rules.allocation.share(side) * cost / MICRO for side in SIDES}
    return ChargeSums(pd.concat(by_side), cost, shares)


def pool_charges(basis: PoolBasis, result: PoolResult, rules: list[Pool]) -> ChargeSums:
    """A pool's charges for a month.

    `rules` has the pool's settings for each of the job's stretches. Unlike the job's own, they keep
    a rate pool's `generator_share`.
    """
    rows = [
        PayerLine(
            line.payer.party_id,
            line.payer.point_id,
            line.payer.side,
            energy_mwh=0.0,
            amount=line.amount,
            losses=0,
            residual=line.residual or 0,
        )
        for line, _ in result.lines
    ]
    shares = dict.fromkeys(SIDES, 0.0)
    for stretch, pool in zip(basis.job.stretches, rules, strict=True):
        if pool.party:
            continue
        cost = float(sum(basis.costs(stretch.days).values())) / MICRO
        for side in SIDES:
            shares[side] += pool.share(side) * cost
    return ChargeSums(
        pd.DataFrame(rows, columns=PayerLine._fields).astype(_TYPES), basis.job.cost, shares
    )
