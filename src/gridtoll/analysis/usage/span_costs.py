"""The branch costs that `usage` shares, where they are not those that the days were billed by.

They then include the pools' branches, or are spread over the whole span by flow.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.analysis.usage.tally import OwnerCosts
from gridtoll.errors import InputError, some
from gridtoll.kernels import Floats
from gridtoll.money import MICRO
from gridtoll.periods import Calendar, month_of
from gridtoll.settlement.calculation import SolvedDay
from gridtoll.settlement.costs import costs_of
from gridtoll.settlement.inputs import stored_flows
from gridtoll.settlement.job import stored_grid
from gridtoll.settlement.pools.job import stored_job
from gridtoll.settlement.pools.master_data import stored_master_data
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import current_pool_runs
from gridtoll.storage.runs import Run
from gridtoll.tariffs.branch_costs import ChosenPeriods, CostSpread
from gridtoll.tariffs.costs import AnnualCost


class SpanCosts:
    """Gives each day of a span its cases, with the costs that were asked for."""

    def __init__(self, lake: Lake, runs: list[Run], *, by_flow: bool, with_pools: bool) -> None:
        self._lake, self._runs, self._by_flow = lake, runs, by_flow
        months = {month_of(run.day) for run in runs} if with_pools else set()
        self._pooled = {month: list(self._pooled_assets(month)) for month in months}

    def cases(self, run: Run, solved: SolvedDay) -> list[Case]:
        loading = None
        if self._by_flow:
            chosen = self._periods(run)
            cost, loading = self._spread.cost(chosen), self._spread.loading(chosen)
        else:
            cost = solved.costs.by_branch + self._pooled_cost_per_hour(run) * _period_hours(run)
            self._required_capacities(run, cost.sum(axis=0))
        return [
            replace(case, cost=cost[case.solution.periods], mean_loading=loading)
            for case in solved.cases
        ]

    @cached_property
    def by_owner(self) -> OwnerCosts | None:
        """The whole span's cost by branch and owner; None if each period bears just its own."""
        if not self._by_flow:
            return None
        totals: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for run in self._runs:
            grid = stored_grid(self._lake, run.grid_key)
            flows = stored_flows(run, len(grid.branches))
            cost = costs_of(grid, run.rules, run.day, flows).by_branch
            cost += self._pooled_cost_per_hour(run) * _period_hours(run)
            rows = zip(
                grid.branches.ids, grid.branches["owner_id"], cost.sum(axis=0).tolist(), strict=True
            )
            for branch_id, owner_id, own in rows:
                totals[branch_id][owner_id] += own
        return totals

    @cached_property
    def _spread(self) -> CostSpread:
        """The span's costs spread by flow. It uses the stored flows, so it takes no power flow."""
        totals = {branch: sum(own.values()) for branch, own in (self.by_owner or {}).items()}
        return CostSpread.of(totals, map(self._periods, self._runs), by_flow=True)

    def _periods(self, run: Run) -> ChosenPeriods:
        """A day's periods with their costs, flows and capacities, as `CostSpread` takes them."""
        grid = stored_grid(self._lake, run.grid_key)
        if run.rules.cost.model == "embedded":
            per_hour = grid.branches.numbers("annual_micro") / MICRO / _hours_of_year(run)
        else:
            # Per MW too, which leaves a cost that follows the flows where it is.
            per_km = (run.rules.cost.rate or 0.0) * grid.branches.numbers("length_km")
            per_hour = np.where(grid.in_tariff, per_km, 0.0)
        per_hour = per_hour + self._pooled_cost_per_hour(run)
        flows, capacities = (
            stored_flows(run, len(per_hour)),
            self._required_capacities(run, per_hour),
        )
        return ChosenPeriods(
            grid.branches.ids, _period_hours(run), per_hour, flows, capacities, run.repeats
        )

    def _required_capacities(self, run: Run, cost: Floats) -> Floats:
        """[branch] MW of capacity. A branch whose `cost` is 0 needs none, and gets 1.

        Raises InputError if `recover` needs one that is not known.
        """
        branches = stored_grid(self._lake, run.grid_key).branches
        is_needed = (cost != 0) & (run.rules.allocation.recover != "full")
        capacities = np.where(is_needed, branches.numbers("capacity_mw"), 1.0)
        if unrated := [branches.ids[i] for i in np.flatnonzero(np.isnan(capacities))]:
            raise InputError(
                f"[allocation] recover needs capacity_mw in assets.csv for {some(unrated)}. Add "
                "that, and settle again."
            )
        return capacities

    def _pooled_assets(self, month: str) -> Iterator[AnnualCost]:
        for run in current_pool_runs(self._lake, month):
            master = stored_master_data(self._lake, stored_job(run).master_key)
            yield from (cost for cost in master.costs if cost.branch_id)

    def _pooled_cost_per_hour(self, run: Run) -> Floats:
        """[branch] money per hour, of the branches that are in a pool on the run's day."""
        assets = self._pooled.get(month_of(run.day), [])
        annual = {cost.branch_id: cost.annual for cost in assets if cost.applies_on(run.day)}
        branch_ids = stored_grid(self._lake, run.grid_key).branches.ids
        return np.array([annual.get(name, 0) for name in branch_ids]) / MICRO / _hours_of_year(run)


def _period_hours(run: Run) -> float:
    return Calendar(run.rules.settlement).hours


def _hours_of_year(run: Run) -> float:
    return Calendar(run.rules.settlement).hours_of_year(run.day)
