"""Splits what an owner is paid among its assets, by their cost in the month."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gridtoll.billing.bill import ASSETS, Payout
from gridtoll.kernels import Floats, ratio
from gridtoll.money import round_exactly
from gridtoll.network.grid import Grid
from gridtoll.schemas.results import FLOWS
from gridtoll.settlement.job import stored_grid
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run


class Asset(NamedTuple):
    """A line of a remittance statement."""

    item: str
    branch_id: str
    """Empty for losses."""


AssetAmounts = dict[Asset, int]


def itemised(
    lake: Lake,
    runs: list[Run],
    payouts: dict[Payout, int],
    unit: int,
    paid: dict[str, AssetAmounts],
) -> dict[str, AssetAmounts]:
    """By owner. What was `paid` before keeps its rounding where it can."""
    costs, found = _branch_costs(lake, runs), defaultdict[str, AssetAmounts](dict)
    for (owner, item), total in sorted(payouts.items()):
        own = costs[owner] if item == ASSETS and costs[owner] else {"": 1.0}
        weights = {Asset(item, branch): Fraction(cost) for branch, cost in sorted(own.items())}
        whole = sum(weights.values())
        # To a millionth first, so that float noise does not decide who gets the last unit.
        shares = [round(total * weight / whole) for weight in weights.values()]
        amounts = round_exactly(shares, total, unit, [paid.get(owner, {}).get(a) for a in weights])
        found[owner] |= zip(weights, amounts, strict=True)
    return dict(found)


def _branch_costs(lake: Lake, runs: list[Run]) -> dict[str, dict[str, float]]:
    """By owner and branch, for the branches that cost anything."""
    by_grid: dict[str, Floats] = {}
    for run in runs:
        weights = _cost_weights(run, stored_grid(lake, run.grid_key))
        cost = run.cost * ratio(weights, float(weights.sum()))
        by_grid[run.grid_key] = by_grid.get(run.grid_key, 0.0) + cost
    costs: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for key, cost in by_grid.items():
        branches = stored_grid(lake, key).branches
        for i in np.flatnonzero(cost):
            costs[branches["owner_id"][i]][branches.ids[i]] += float(cost[i])
    return costs


def _cost_weights(run: Run, grid: Grid) -> Floats:
    if run.rules.cost.model == "embedded":
        return grid.branches.numbers("annual_micro")
    flows = run.read(FLOWS)
    mw = np.abs(flows["p_from_mw"].to_numpy() - flows["p_to_mw"].to_numpy()) / 2
    by_branch = mw.reshape(len(grid.branches), -1).sum(axis=1)
    return np.asarray(by_branch * grid.branches.numbers("length_km"))
