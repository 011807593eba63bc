"""Which methods a day's rules run, and which of them are billed."""

from gridtoll.schemas.settings import LOSSES, Rules


def methods_of(rules: Rules) -> list[str]:
    return [*rules.allocation.methods, *([LOSSES] if rules.losses.price is not None else [])]


def tariff_weights(rules: Rules) -> dict[str, float]:
    """Priced losses are billed in full, on top of the tariff."""
    weights: dict[str, float] = {
        name: float(weight) for name, weight in rules.tariff.items() if weight
    }
    return weights | ({LOSSES: 1.0} if rules.losses.price is not None else {})
