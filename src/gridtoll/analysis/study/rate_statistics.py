"""The papers' rate statistics of a whole scenario, as the view `rate_statistics` has them of a method."""

from math import nan
from typing import NamedTuple

from gridtoll.analysis.study.charges import ChargeSums
from gridtoll.money import MICRO


class RateStatistics(NamedTuple):
    """Of the points' usage rates on one side, per MWh. What does not exist is NaN."""

    max_rate: float
    min_rate: float
    mean_rate: float
    std_rate: float
    volatility: float
    cost_recovery_factor: float


def rate_statistics(charges: ChargeSums, side: str) -> RateStatistics:
    points = charges.lines[charges.lines.side == side].groupby("point_id").sum(numeric_only=True)
    usage = (points.amount - points.losses - points.residual) / MICRO
    rates = (usage / points.energy_mwh)[points.energy_mwh > 0]
    return RateStatistics(
        rates.max(),
        rates.min(),
        rates.mean(),
        rates.std(),
        volatility=quotient(rates.std(), rates.mean()),
        cost_recovery_factor=quotient(usage.sum(), charges.cost_by_side[side]),
    )


def quotient(part: float, whole: float) -> float:
    return float(part / whole) if whole else nan
