"""Adds the usage amounts of a pool that a method shares, as it was billed."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import partial

import numpy as np

from gridtoll.analysis.usage.tally import OwnerCosts, PartyShares, Tally
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.by_method import MethodStretch
from gridtoll.settlement.pools.job import Stretch, stored_job
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import PoolRun


def add_pool(lake: Lake, run: PoolRun, days: set[date], tallies: Sequence[Tally]) -> set[str]:
    """Add a pool's amounts on those of its days that are among `days`.

    Returns the methods that share those days, if any do.
    """
    basis, methods = PoolBasis(lake, stored_job(run)), set[str]()
    for stretch in basis.job.stretches:
        if stretch.rules.method and (within := sorted(days.intersection(stretch.days))):
            _add_stretch(basis, stretch, within, tallies)
            methods.add(stretch.rules.method)
    return methods


def _add_stretch(
    basis: PoolBasis, stretch: Stretch, days: list[date], tallies: Sequence[Tally]
) -> None:
    """Add the amounts of some days of a stretch.

    Mostly those are the days' own amounts. At the peak and by flow, periods bear other days' costs,
    so the days get their part of each branch's amounts by its cost.
    """
    pool = MethodStretch(basis, stretch)
    is_by_cost = stretch.rules.periods == "peak" or stretch.rules.weights == "flow"
    by_owner, whole = _by_owner(basis, days), _by_owner(basis, stretch.days)
    by_cost = {
        branch: sum(by_owner.get(branch, {}).values()) / total
        for branch, own in whole.items()
        if (total := sum(own.values()))
    }
    # A method that scores the whole grid also has amounts on branches that cost the pool nothing.
    by_time = float(basis.hours_of(days).sum() / basis.hours_of(stretch.days).sum())
    for day in pool.days(only=None if is_by_cost else days):
        part = np.array([by_cost.get(branch, by_time) for branch in day.inputs.grid.branches.ids])
        party_shares = PartyShares(
            np.array([share.payer_index for share in day.shares], np.int64),
            [share.payer.party_id for share in day.shares],
            np.array([share.fraction for share in day.shares]),
        )
        for tally in tallies:
            split = partial(tally.split, costs=by_owner, part=part) if is_by_cost else tally.split
            tally.add(
                (split(case, day.payers, pool.method) for case in day.cases),
                day.payers,
                party_shares,
            )


def _by_owner(basis: PoolBasis, days: list[date]) -> OwnerCosts:
    costs: dict[str, dict[str, float]] = defaultdict(dict)
    for key, cost in basis.costs(days).items():
        if key.branch_id:
            costs[key.branch_id][key.owner_id] = float(cost)
    return costs
