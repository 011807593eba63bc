"""A day's metered MW by side, and what the quantities need of it."""

from dataclasses import dataclass

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints

# A figure's grade: it rests on measurements alone, on an estimate of its own point, or on one of
# another point. Arrays of quantities and amounts have the grades as their first axis, and a figure
# is the sum over it, so that a bill can say how much of it rests on estimates.
MEASURED, OWN_ESTIMATE, OTHERS_ESTIMATE = GRADES = range(3)


def by_grade(values: Floats, grade: Ints) -> Floats:
    """[grade, …] Each value under its own grade, and 0 under the others."""
    return np.array([values * (grade == one) for one in GRADES])


def grades_of(is_estimated: Flags) -> Ints:
    """[period, point] Each reading's grade. One point's estimate moves the shares of all others in
    its period, so they get OTHERS_ESTIMATE."""
    others = np.where(is_estimated.any(axis=1, keepdims=True), OTHERS_ESTIMATE, MEASURED)
    return np.where(is_estimated, OWN_ESTIMATE, others)


@dataclass(frozen=True)
class DayTotals:
    """A day's energy and highest MW by point, and the system's load by period."""

    point_ids: list[str]
    energy_mwh: Floats
    """[grade, side, point]"""
    highest_mw: Floats
    """[grade, side, point]"""
    starts: Ints
    """[period] In microseconds since 1970."""
    load_mw: Floats
    """[period] All that is withdrawn, by points of any kind."""


@dataclass(frozen=True)
class Metered:
    """The points' readings in each period of a day."""

    point_ids: list[str]
    starts: Ints
    """[period] In microseconds since 1970."""
    hours: float
    """The length of one period."""
    injection_mw: Floats
    """[period, point] A withdrawal is negative."""
    grade: Ints
    """[period, point]"""
    repeats: Floats
    """[period] How many times its energy counts: once, unless it stands for longer in a study."""

    @property
    def mw(self) -> Floats:
        """[side, period, point] Injection and withdrawal, neither negative."""
        return np.maximum([self.injection_mw, -self.injection_mw], 0)

    def mw_at(self, start: int) -> Floats:
        """[grade, side, point] The MW in the period that begins at `start`."""
        period = self.starts.tolist().index(start)
        return by_grade(self.mw[:, period], self.grade[period])

    def totals(self) -> DayTotals:
        mw = self.mw
        counted = mw * self.repeats[:, None]
        energy = np.array([counted.sum(axis=1, where=self.grade == g) for g in GRADES]) * self.hours
        grade_then = np.take_along_axis(self.grade, mw.argmax(axis=1), axis=0)
        highest = by_grade(mw.max(axis=1), grade_then)
        _, withdrawn = mw
        return DayTotals(self.point_ids, energy, highest, self.starts, withdrawn.sum(axis=1))
