"""A pool's job with all that it refers to: its master data, its days' runs and their quantities."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import date
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridtoll.kernels import Floats
from gridtoll.periods import DateSpan, days_of_month
from gridtoll.schemas.pools import Quantity
from gridtoll.settlement.inputs import DayInputs
from gridtoll.settlement.pools.job import PoolJob, Stretch
from gridtoll.settlement.pools.master_data import stored_master_data
from gridtoll.settlement.pools.metered import metered_of, totals_of
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run
from gridtoll.tariffs import quantities
from gridtoll.tariffs.costs import CostKey, accrued_by_cost
from gridtoll.tariffs.entries import Payer
from gridtoll.tariffs.holdings import Holding, Holdings
from gridtoll.tariffs.metering import DayTotals
from gridtoll.workspace.dated_rows import overlap

if TYPE_CHECKING:
    # It needs pandapower, which `status` must not wait for.
    from gridtoll.network.power_flow import Solution

KeptFlows = Callable[[Run, DayInputs], list["Solution"]]
"""Gives the power flow of some of a run's periods, by network."""


class PoolBasis:
    """Reads a job's holdings, costs and quantities from the lake, for its calculation."""

    def __init__(
        self,
        lake: Lake,
        job: PoolJob,
        runs: Mapping[date, Run] | None = None,
        kept_flows: KeptFlows | None = None,
    ) -> None:
        """A forecast gives its own `runs`, since those that the job names may not be stored. A
        study also gives the `kept_flows` that it has solved already."""
        self.lake, self.job, self.kept_flows = lake, job, kept_flows
        self.runs = runs or job.stored_runs(lake)
        self.master = stored_master_data(lake, job.master_key)

    def hours_of(self, days: list[date]) -> Floats:
        """[day] The hours of each day, or in a study those that it stands for."""
        return np.array(
            [self.job.stand_for.get(day) or self.job.calendar.hours_of(day) for day in days]
        )

    @property
    def _month_hours(self) -> float:
        """The hours of the whole month. A study's few periods are of no one month, so theirs is a
        twelfth of the year."""
        if self.job.stand_for:
            return self.job.calendar.hours_of_year(self.job.days[0]) / 12
        return float(self.hours_of(days_of_month(self.job.month)).sum())

    def holdings(self, rows: list[Holding], stretch: Stretch, *, at_peak: bool) -> Holdings:
        """The rows as holdings over the stretch's days, or with `at_peak` over all the pool's days.
        A peak is the month's, so a change of the rules never passes it to another party."""
        days = self.job.pool_days if at_peak else stretch.days
        return Holdings(rows, days, self.hours_of(days))

    def points(self, stretch: Stretch, *, at_peak: bool = False) -> Holdings:
        """The `holdings` of the points."""
        return self.holdings(self.master.points, stretch, at_peak=at_peak)

    def costs(self, days: list[date]) -> dict[CostKey, Fraction]:
        """Each of the pool's costs as it accrues over these days, in millionths and not rounded."""
        return accrued_by_cost(self.master.costs, self.job.year_fractions(days))

    def weight(self, stretch: Stretch) -> float:
        """The stretch's part of the month's settled days, by time; or the months that a study's
        few periods stand for."""
        month = self._month_hours if self.job.stand_for else self.hours_of(self.job.days).sum()
        return float(self.hours_of(stretch.days).sum() / month)

    def quantity(self, name: Quantity, stretch: Stretch) -> Floats:
        """[grade, side, day, holding] The quantity on the stretch's days. Of a peak the stretch has
        its part by time, and the days are then all the pool's."""
        points = self.points(stretch, at_peak=name in quantities.AT_A_PEAK)
        if name == "energy":
            return quantities.energy(points, self._totals(stretch.days))
        if name == "own_peak":
            month = Holdings(self.master.points, self.job.days, self.hours_of(self.job.days))
            highest = quantities.highest_mw(month, self._totals(self.job.days))
            return np.asarray(highest[:, :, None] * points.time_shares() * self.weight(stretch))
        if name == "system_peak":
            peaks = ((peak, metered_of(self.lake, self.runs[peak.day])) for peak in stretch.peaks)
            return quantities.system_peak(points, peaks) * self.weight(stretch)
        registered = quantities.contracted if name == "contracted" else quantities.points
        return registered(points, self._month_hours)

    def _totals(self, days: list[date]) -> list[DayTotals]:
        return [totals_of(self.lake, self.runs[day]) for day in days]

    @cached_property
    def _rows(self) -> dict[tuple[str, str], list[Holding]]:
        """The holdings that are not exempt, by element and party."""
        rows = defaultdict(list)
        for row in (*self.master.points, *self.master.transactions):
            if not row.is_exempt:
                rows[row.element_id, row.party_id].append(row)
        return dict(rows)

    def days_charged(self, payer: Payer, unit: str) -> DateSpan:
        """The first and the last day for which a payer's line in that unit stands."""
        own = [one.days for one in self.job.stretches if one.rules.unit == unit]
        first, last = own[0][0], own[-1][-1]
        rows = self._rows.get((payer.transaction_id or payer.point_id, payer.party_id), [])
        spans = [days for row in rows if (days := overlap((row.first, row.last), (first, last)))]
        return (spans[0][0], spans[-1][1]) if spans else (first, last)
