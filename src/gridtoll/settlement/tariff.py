"""Which methods a day's rules run, which of them are billed, and with what weights over time."""

from datetime import date
from typing import NamedTuple

from gridtoll.schemas.settings import LOSSES, Rules
from gridtoll.storage.runs import Run


class TariffSpan(NamedTuple):
    """Days in a row that have the same tariff, and its weights by method."""

    days: list[date]
    weights: dict[str, float]


def methods_of(rules: Rules) -> list[str]:
    """The methods to run on a day, and then the losses if they are priced."""
    return [*rules.allocation.methods, *([LOSSES] if rules.losses.price is not None else [])]


def tariff_weights(rules: Rules) -> dict[str, float]:
    """The weight of each method that is billed. Priced losses are billed in full, on top of the
    tariff."""
    weights: dict[str, float] = {
        name: float(weight) for name, weight in rules.tariff.items() if weight
    }
    return weights | ({LOSSES: 1.0} if rules.losses.price is not None else {})


def tariff_spans(runs: list[Run]) -> list[TariffSpan]:
    """The runs' days, grouped wherever the tariff changes. The runs must be in order of date."""
    spans: list[TariffSpan] = []
    for run in runs:
        weights = tariff_weights(run.rules)
        if not spans or spans[-1].weights != weights:
            spans.append(TariffSpan([], weights))
        spans[-1].days.append(run.day)
    return spans


def method_weights(spans: list[TariffSpan], method: str, days: list[date] | None) -> list[float]:
    """The method's different weights in order of time, on these days or else on all."""
    weights = (
        span.weights[method]
        for span in spans
        if method in span.weights and (days is None or set(days) & set(span.days))
    )
    return list(dict.fromkeys(weights))
