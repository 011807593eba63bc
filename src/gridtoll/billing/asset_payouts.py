"""Splits what an owner is paid among its assets, by their cost in the month."""

from collections import defaultdict
from fractions import Fraction

import numpy as np

from gridtoll.billing.line_items import Asset, AssetAmounts, Payout, is_pool_item
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.kernels import Floats, ratio
from gridtoll.money import round_exactly
from gridtoll.network.grid import Grid
from gridtoll.schemas.pools import ASSETS_ITEM
from gridtoll.settlement.inputs import stored_flows
from gridtoll.settlement.job import stored_grid
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run


def payouts_by_asset(
    lake: Lake,
    runs: list[Run],
    pools: list[PoolCharges],
    payouts: dict[Payout, int],
    unit: int,
    paid: dict[str, AssetAmounts],
) -> dict[str, AssetAmounts]:
    """Each owner's payouts, split among its assets.

    The tariff's payout goes to the owner's branches in proportion to their cost, in multiples of
    `unit`. Losses stay one line, and a pool has its own split. What was `paid` before keeps its
    rounding where it can.
    """
    costs = _branch_costs(lake, runs)
    by_owner: dict[str, AssetAmounts] = defaultdict(dict)
    for pool in pools:
        for owner, of_pool in pool.receipts.items():
            by_owner[owner] |= of_pool
    for (owner, item), total in sorted(payouts.items()):
        if is_pool_item(item):
            continue
        branch_costs = costs[owner] if item == ASSETS_ITEM and costs[owner] else {"": 1.0}
        weights = {
            Asset(item, branch): Fraction(cost) for branch, cost in sorted(branch_costs.items())
        }
        total_weight = sum(weights.values())
        # To a millionth first, so that float noise does not decide who gets the last unit.
        shares = [round(total * weight / total_weight) for weight in weights.values()]
        paid_before = [paid.get(owner, {}).get(asset) for asset in weights]
        amounts = round_exactly(shares, total, unit, paid_before)
        by_owner[owner] |= zip(weights, amounts, strict=True)
    return dict(by_owner)


def _branch_costs(lake: Lake, runs: list[Run]) -> dict[str, dict[str, float]]:
    """The runs' cost in millionths, by owner and then by branch. Free branches are left out."""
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
    """[branch] what a day's cost is in proportion to: the annual cost, or else the MW × km."""
    if run.rules.cost.model == "embedded":
        return grid.branches.numbers("annual_micro")
    mw_km = stored_flows(run, len(grid.branches)).sum(axis=0) * grid.branches.numbers("length_km")
    return np.where(grid.in_tariff, mw_km, 0.0)
