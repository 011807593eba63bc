"""The statistics of a scenario's usage rates, as the view `rate_statistics` has them of a
method."""

from math import nan
from typing import NamedTuple

from gridtoll.analysis.study.charges import ChargeSums
from gridtoll.money import MICRO


class RateStatistics(NamedTuple):
    """How the points' usage rates per MWh are spread on one side. What does not exist is NaN."""

    max_rate: float
    min_rate: float
    mean_rate: float
    std_rate: float
    volatility: float
    """`std_rate` ÷ `mean_rate`."""
    cost_recovery_factor: float
    """The usage charges ÷ the side's share of the cost."""


def rate_statistics(charges: ChargeSums, side: str) -> RateStatistics:
    """The statistics of one side. A point's rate is (amount − losses − residual) ÷ its MWh."""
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
    """`part` ÷ `whole`, or NaN if `whole` is 0."""
    return float(part / whole) if whole else nan
