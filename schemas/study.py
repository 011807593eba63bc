"""A study's file: the days to price again, and the scenarios to price them under."""

from typing import Annotated, Literal

from pydantic import Field

from gridtoll.schemas.section import LocalDate, PartialSection, Section, setting

# The scenario that is the workspace as it is.
BASE = "base"
# A period that stands for more than a century is a slip, and its amounts would overflow.
_MOST_HOURS = 1_000_000


class StudySettings(Section):
    """The top level of a study's file."""

    first: LocalDate | None = setting(None, "The first day; optional with hours", alias="from")
    last: LocalDate | None = setting(None, "The last day; optional with hours", alias="to")
    hours: dict[str, Annotated[float, Field(gt=0, le=_MOST_HOURS, strict=True)]] | None = setting(
        None, "Only these periods, by local start, each standing for so many hours", min_length=1
    )
    when_blocked: Literal["refuse", "skip"] = setting(
        "refuse", "What a day does that a scenario cannot price; skip leaves it out of all"
    )
    unbilled_days: bool = setting(
        False, "Whether days outside `[settlement] start` and `end` are priced too"
    )
    scenarios: dict[str, PartialSection] = setting({}, "A section for each, by its name")
