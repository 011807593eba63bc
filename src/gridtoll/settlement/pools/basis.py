"""A pool's job with all that it refers to: its master data, its days' runs and their quantities."""

from collections.abc import Mapping
from datetime import date
from fractions import Fraction
from functools import cached_property

import numpy as np

from gridtoll.kernels import Floats
from gridtoll.periods import days_of_month
from gridtoll.schemas.pools import Quantity
from gridtoll.settlement.pools.job import PoolJob, Stretch
from gridtoll.settlement.pools.metered import metered_of, totals_of
from gridtoll.settlement.pools.register import stored_register
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run
from gridtoll.tariffs import quantities
from gridtoll.tariffs.costs import CostKey, accrued_by_cost
from gridtoll.tariffs.holdings import Holdings


class PoolBasis:
    def __init__(self, lake: Lake, job: PoolJob, runs: Mapping[date, Run] | None = None) -> None:
        """A forecast gives its own `runs`, since those that the job names may not be stored."""
        self.lake, self.job = lake, job
        self.runs = runs or job.stored_runs(lake)
        self.register = stored_register(lake, job.register_key)

    def hours_of(self, days: list[date]) -> Floats:
        return np.array([self.job.calendar.hours_of(day) for day in days])

    @cached_property
    def points(self) -> Holdings:
        return Holdings(self.register.points, self.job.days, self.hours_of(self.job.days))

    @cached_property
    def transactions(self) -> Holdings:
        return Holdings(self.register.transactions, self.job.days, self.hours_of(self.job.days))

    def costs(self, days: list[date]) -> dict[CostKey, Fraction]:
        """In millionths."""
        return accrued_by_cost(self.register.costs, days, self.job.calendar)

    def weight(self, stretch: Stretch) -> float:
        """The stretch's part of the pool's month, by time."""
        days = [day for one in self.job.stretches for day in one.days]
        return float(self.hours_of(stretch.days).sum() / self.hours_of(days).sum())

    def quantity(self, name: Quantity, stretch: Stretch) -> Floats:
        """[grade, side, day, holding] Of all the month's days."""
        if name == "system_peak":
            peaks = ((peak, metered_of(self.lake, self.runs[peak.day])) for peak in stretch.peaks)
            return quantities.system_peak(self.points, peaks)
        if name in ("energy", "own_peak"):
            days = [totals_of(self.lake, self.runs[day]) for day in self.job.days]
            metered = quantities.energy if name == "energy" else quantities.own_peak
            return metered(self.points, days)
        month_hours = float(self.hours_of(days_of_month(self.job.month)).sum())
        registered = quantities.contracted if name == "contracted" else quantities.points
        return registered(self.points, month_hours)

    def sharing_quantity(self, name: Quantity, stretch: Stretch) -> Floats:
        """[grade, side, holding] What shares a stretch's cost: that of its own days, or its part of
        a peak, which is the whole month's."""
        by_day = self.quantity(name, stretch)
        if name in quantities.AT_A_PEAK:
            return np.asarray(by_day.sum(axis=2) * self.weight(stretch))
        return np.asarray(by_day[:, :, self.points.among(stretch.days)].sum(axis=2))

    def priced_quantity(self, name: Quantity, stretch: Stretch) -> Floats:
        """[grade, side, day, holding] What a stretch's rates apply to."""
        return self.quantity(name, stretch) * self.points.among(stretch.days)[:, None]
