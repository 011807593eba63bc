"""An operator's own expectations, and the two tables of a day that they can test."""

from datetime import date
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from gridtoll.schemas.table import Column, Table

FOLDER = "expectations"
# The `rule` of their findings.
RULE = "expectation"
_COLUMN_ARGUMENTS = ("column", "column_A", "column_B", "column_list")
_FAILS = " fails: "

# An expectation's arguments, as the operator wrote them. Each type of expectation has its own keys.
Arguments = dict[str, Any]

_TIME = (
    Column(
        "period",
        "text",
        "Its local start, as text: `2025-01-15 18:30`; a repeated hour has its offset",
    ),
    Column("hour", "number", "The clock time of its start: 18.5 for 18:30"),
    Column("weekday", "integer", "1 for Monday, to 7"),
    Column("month", "integer", "1 to 12"),
)
PERIODS = Table(
    "periods",
    "A row for each period, and a further column for each series",
    (
        *_TIME,
        Column("generation_mw", "number", "The sum of all generators"),
        Column("load_mw", "number", "The sum of all loads"),
    ),
)
READINGS = Table(
    "readings",
    "A row for each period of each series that has readings",
    (
        *_TIME,
        Column("element_id", "label", "The point, branch, transaction or bus"),
        Column("kind", "label", "A point's kind; or `branch`, `transaction` or `bus`"),
        Column("quantity", "label", "Such as `p_mw`"),
        Column("value", "number", "The period's value; null in a gap"),
        Column("quality", "label", "`measured`, `estimated` or `substituted`"),
    ),
)


class OwnExpectation(BaseModel):
    """One entry of a suite in `expectations/`."""

    model_config = ConfigDict(frozen=True)

    file: str
    type: str
    """Its name in Great Expectations, such as "expect_column_values_to_be_between"."""
    kwargs: Arguments
    severity: Literal["critical", "warning", "info"] = "critical"
    description: str | None = None
    on_readings: bool = False
    """Whether it tests the table `READINGS`, and not `PERIODS`."""
    series: dict[str, tuple[str, str, str]] = {}
    """For each series that it names as a column: the kind of element, its id, and the quantity."""
    valid_from: date = date.min
    valid_to: date = date.max

    @property
    def columns(self) -> list[str]:
        """The columns that it tests."""
        return tested_columns(self.kwargs)


class Failure(NamedTuple):
    """The message of a failed expectation, in its two parts."""

    expectation: str
    """Its file and its description."""
    facts: str
    """What the day has."""

    def __str__(self) -> str:
        return f"{self.expectation}{_FAILS}{self.facts}"

    @staticmethod
    def in_message(message: str) -> "Failure":
        """The parts of a message that `str` made of a failure."""
        expectation, _, facts = message.rpartition(_FAILS)
        return Failure(expectation, facts)


def tested_columns(kwargs: Arguments) -> list[Any]:
    """The columns that an expectation's arguments name, apart from its condition."""
    given = [kwargs[key] for key in _COLUMN_ARGUMENTS if key in kwargs]
    return [name for one in given for name in (one if isinstance(one, list) else [one])]
