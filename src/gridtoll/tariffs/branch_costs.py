"""Spreads each branch's cost of a month over the periods in which a pool's method runs.

    cost[t, l] = C[l] × w[t, l] ÷ Σ w[·, l],   w = length, or length × |F| with weights = "flow"

Over all periods, w is also in proportion to the annual cost in force, so that a branch costs only
while it exists, as under `[tariff]`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Floats, ratio


class ChosenPeriods(NamedTuple):
    """The periods of one day in which the method runs."""

    branch_ids: list[str]
    hours: float
    """The length of one period."""
    cost_rate: Floats
    """[branch] In proportion to its cost per hour on that day; 0 if it is not in the pool."""
    flow_mw: Floats
    """[period, branch] |F|."""
    capacity_mw: Floats
    """[branch]"""
    repeats: Floats
    """[period] How many times it counts: once, unless it stands for longer in a study."""

    def weights(self, *, by_flow: bool) -> Floats:
        """[period, branch] w."""
        by_time = self.hours * self.cost_rate * self.repeats[:, None]
        return by_time * self.flow_mw if by_flow else by_time


@dataclass(frozen=True)
class CostSpread:
    """A month's branch costs as spread over its chosen periods: it gives each period's cost, and
    each branch's mean loading."""

    by_flow: bool
    cost_per_weight: dict[str, float]
    """C ÷ Σw, by branch id. A branch without any weight has 0, and its cost is residual."""
    mean_loading: dict[str, float]
    """|F| ÷ capacity as a mean by time, by branch id."""

    @staticmethod
    def of(
        costs: Mapping[str, float], days: Iterable[ChosenPeriods], *, by_flow: bool
    ) -> "CostSpread":
        """Sum up the weights and loadings of all the month's `days`. `costs` is C, by branch id."""
        place = {name: i for i, name in enumerate(costs)}
        # The last place takes the branches that are not in the pool.
        weight, hours, loaded_hours = np.zeros((3, len(place) + 1))
        for day in days:
            at = np.array([place.get(name, -1) for name in day.branch_ids])
            own_hours = day.hours * (day.cost_rate > 0)
            weight[at] += day.weights(by_flow=by_flow).sum(axis=0)
            hours[at] += own_hours * day.repeats.sum()
            flow_mw = (day.flow_mw * day.repeats[:, None]).sum(axis=0)
            loaded_hours[at] += own_hours * flow_mw / day.capacity_mw
        per_weight = ratio(np.array([*costs.values()]), weight[:-1])
        loading = ratio(loaded_hours, hours)[:-1]
        return CostSpread(
            by_flow,
            dict(zip(costs, per_weight.tolist(), strict=True)),
            dict(zip(costs, loading.tolist(), strict=True)),
        )

    def cost(self, day: ChosenPeriods) -> Floats:
        """[period, branch] The cost of the day's chosen periods, in the money of C."""
        per_weight = np.array([self.cost_per_weight.get(name, 0.0) for name in day.branch_ids])
        return np.asarray(day.weights(by_flow=self.by_flow) * per_weight)

    def loading(self, day: ChosenPeriods) -> Floats:
        """[branch] The month's mean loading, in the order of the day's branches."""
        return np.array([self.mean_loading.get(name, 0.0) for name in day.branch_ids])
