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
    """The shares of a party's charges for the month that rest on estimates, from 0 to 1."""

    own: float = 0.0
    """The share from periods in which its own reading was estimated or substituted."""
    others: float = 0.0
    """The share from further periods, in which another's was. Every reading moves the flows, and so
    all charges."""


def estimates_by_party(runs: list[Run], pools: list[PoolCharges]) -> dict[str, Estimates]:
    """Each party's shares: Σ |estimated amount| ÷ Σ |amount|, over its lines of days and pools.

    A day's lines count by their weight in the tariff.
    """
    shares = {}
    for party, (total, own, others) in _sizes_by_party(runs, pools).items():
        own_share = min(own / (total or 1), 1)
        others_share = min(others / (total or 1), 1 - own_share)
        shares[party] = Estimates(round(float(own_share), 9), round(float(others_share), 9))
    return shares


def _sizes_by_party(runs: list[Run], pools: list[PoolCharges]) -> dict[str, Floats]:
    """[3] millionths, by party: the size of its charges, and of their `own` and `others` parts."""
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
    return sums


def _beside_others_estimates(run: Run, lines: int) -> Floats:
    """[line] millionths charged in periods in which the line is measured and another is not."""
    quality = read_parquet(run.path(CHARGES), ["quality"])["quality"].cast(pa.string())
    measured = pc.equal(quality, "measured").to_numpy()
    if measured.all():
        return np.zeros(lines)
    charges = read_parquet(run.path(CHARGES), ["line_no", "period_start", "amount"])
    starts = charges["period_start"].cast(pa.int64()).to_numpy()
    beside = measured & np.isin(starts, starts[~measured])
    amounts = micro_array(charges["amount"]) * beside
    return np.bincount(charges["line_no"].to_numpy(), amounts, lines).astype(float)
