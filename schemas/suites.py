"""The Great Expectations suites that a day must pass. Each expectation names its rule."""

import great_expectations as gx
from great_expectations import expectations as expect

from gridtoll.schemas.settings import Quality


def value_range(kind: str, quantity: str, quality: Quality) -> tuple[float, float]:
    """Credible values. For voltages and taps, 0 means none and is credible too."""
    if kind == "transaction":
        return 0, quality.max_abs_mw
    return {
        "vm_pu": (0.5, 1.5),
        "voltage_pu": (0.5, 1.5),
        "in_service": (0, 1),
        "tap": (0.4, 2.5),
        "shift_deg": (-360, 360),
    }.get(quantity, (-quality.max_abs_mw, quality.max_abs_mw))


def readings_suite(quality: Quality) -> gx.ExpectationSuite:
    """For a table with one row per tag."""

    def none_of(column: str, rule: str) -> expect.Expectation:
        return expect.ExpectColumnValuesToBeBetween(column=column, max_value=0, meta={"rule": rule})

    return gx.ExpectationSuite(
        "readings",
        expectations=[
            none_of("periods_missing", "completeness"),
            none_of("periods_out_of_range", "ranges"),
            none_of("conflicting_duplicates", "duplicates"),
            expect.ExpectColumnValuesToNotBeNull(
                column="element_id",
                meta={"rule": "known_tags"},
                severity="critical" if quality.unknown_tags == "block" else "warning",
            ),
        ],
    )


def balance_suite(quality: Quality) -> gx.ExpectationSuite:
    """For a table with one row per period."""
    within = expect.ExpectColumnValuesToBeBetween(
        column="imbalance_pct",
        max_value=quality.max_imbalance_pct,
        meta={"rule": "system_balance"},
    )
    return gx.ExpectationSuite("balance", expectations=[within])
