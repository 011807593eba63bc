"""How much of each party's charges rests on readings that were not measured."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.kernels import Floats
from gridtoll.money import micro_array, to_micro
from gridtoll.schemas.results import CHARGES, LINES
from gridtoll.storage.lake import read_parquet
from gridtoll.storage.runs import Run


@dataclass(frozen=True)
class Estimates:
    """Shares of a party's charges for the month."""

    own: float = 0.0
    """In periods in which its own reading was estimated or substituted."""
    others: float = 0.0
    """In further periods, in which another's was. Every reading moves the flows, and so all shares."""


def estimates_by_party(runs: list[Run], pools: list[PoolCharges]) -> dict[str, Estimates]:
    sums: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
    for run in runs:
        lines = run.read(LINES)
        weight = lines["tariff_weight"].fill_null(0).to_numpy()
        amounts = [micro_array(lines["amount"]), micro_array(lines["estimated_amount"])]
        weighted = np.abs([*amounts, _beside_others_estimates(run, len(lines))]) * weight
        parties, party = np.unique(lines["party_id"].to_numpy(), return_inverse=True)
        by_party = [np.bincount(party, values, len(parties)) for values in weighted]
        for name, values in zip(parties, np.transpose(by_party), strict=True):
            sums[name] += values
    for row in (row for pool in pools for row in pool.line_rows):
        shares = np.array([1, row["estimated_share"], row["others_estimated_share"]])
        sums[row["party_id"]] += abs(to_micro(row["amount"])) * shares
    found = {}
    for name, (whole, own, others) in sums.items():
        own_share = min(own / (whole or 1), 1)
        others_share = min(others / (whole or 1), 1 - own_share)
        found[name] = Estimates(round(float(own_share), 9), round(float(others_share), 9))
    return found


def _beside_others_estimates(run: Run, lines: int) -> Floats:
    """Each line's amount in the periods in which it is measured and another line is not."""
    quality = read_parquet(run.path(CHARGES), ["quality"])["quality"].cast(pa.string())
    measured = pc.equal(quality, "measured").to_numpy()
    if measured.all():
        return np.zeros(lines)
    charges = read_parquet(run.path(CHARGES), ["line_no", "period_start", "amount"])
    starts = charges["period_start"].cast(pa.int64()).to_numpy()
    beside = measured & np.isin(starts, starts[~measured])
    amounts = micro_array(charges["amount"]) * beside
    return np.bincount(charges["line_no"].to_numpy(), amounts, lines).astype(float)
