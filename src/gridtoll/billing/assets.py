"""Splits what an owner is paid among its assets, by their cost in the month."""

from collections import defaultdict
from fractions import Fraction

import numpy as np

from gridtoll.billing.lines import Asset, AssetAmounts, Payout, is_pool_item
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.kernels import Floats, ratio
from gridtoll.money import round_exactly
from gridtoll.network.grid import Grid
from gridtoll.schemas.pools import ASSETS_ITEM
from gridtoll.settlement.inputs import stored_flows
from gridtoll.settlement.job import stored_grid
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run


def itemised(
    lake: Lake,
    runs: list[Run],
    pools: list[PoolCharges],
    payouts: dict[Payout, int],
    unit: int,
    paid: dict[str, AssetAmounts],
) -> dict[str, AssetAmounts]:
    """By owner. What was `paid` before keeps its rounding where it can."""
    costs, found = _branch_costs(lake, runs), defaultdict[str, AssetAmounts](dict)
    for pool in pools:
        for owner, of_pool in pool.receipts.items():
            found[owner] |= of_pool
    for (owner, item), total in sorted(payouts.items()):
        if is_pool_item(item):
            continue
        own = costs[owner] if item == ASSETS_ITEM and costs[owner] else {"": 1.0}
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
    mw_km = stored_flows(run, len(grid.branches)).sum(axis=0) * grid.branches.numbers("length_km")
    return np.where(grid.in_tariff, mw_km, 0.0)
