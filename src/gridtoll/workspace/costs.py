"""The annual costs over time, of the tariff's assets and of each pool."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import accumulate

from gridtoll.network.grid import annual_micro
from gridtoll.periods import DAY, DateSpan
from gridtoll.tariffs.costs import AnnualCost
from gridtoll.workspace.dated_rows import Tables, days_in_force, overlap


@dataclass(frozen=True)
class CostSchedule:
    """The costs that `[tariff]` or one pool recovers."""

    costs: list[AnnualCost]

    @cached_property
    def _totals(self) -> tuple[list[date], list[int]]:
        """Each day on which their sum changes, and what it is from then."""
        steps: dict[date, int] = defaultdict(int, {date.min: 0})
        for cost in self.costs:
            steps[cost.first] += cost.annual
            if cost.last < date.max:
                steps[cost.last + DAY] -= cost.annual
        days = sorted(steps)
        return days, list(accumulate(steps[day] for day in days))

    def annual_on(self, day: date) -> int:
        """The sum of the annual costs in force on a day, in millionths."""
        days, totals = self._totals
        return totals[bisect_right(days, day) - 1]


def cost_schedules(tables: Tables) -> dict[str | None, CostSchedule]:
    """Each pool's costs, and under None the tariff's.

    An asset costs only while its branch is in force.
    """
    built: dict[str, list[DateSpan]] = defaultdict(list)
    for row in tables["branches"]:
        built[row["branch_id"]].append(days_in_force(row))
    costs: dict[str | None, list[AnnualCost]] = defaultdict(list)
    for row in tables["assets"]:
        costs[row["pool"]] += [
            AnnualCost(row["owner_id"], row["branch_id"], "", annual_micro(row), *days)
            for of_branch in built[row["branch_id"]]
            if (days := overlap(days_in_force(row), of_branch))
        ]
    for row in tables["costs"]:
        cost = AnnualCost(
            row["owner_id"], "", row["cost_id"], annual_micro(row), *days_in_force(row)
        )
        costs[row["pool"]].append(cost)
    return {pool: CostSchedule(sorted(own)) for pool, own in costs.items()}
