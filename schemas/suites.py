"""The Great Expectations suites that a day must pass. Each expectation names its rule."""

import great_expectations as gx
from great_expectations import expectations as expect

from gridtoll.schemas.settings import Quality


def readings_suite(quality: Quality) -> gx.ExpectationSuite:
    """The checks of a day's readings, for a table with one row per tag."""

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
    """The check that generation matches load, for a table with one row per period."""
    within = expect.ExpectColumnValuesToBeBetween(
        column="imbalance_pct",
        max_value=quality.max_imbalance_pct,
        meta={"rule": "system_balance"},
    )
    return gx.ExpectationSuite("balance", expectations=[within])
