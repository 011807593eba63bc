"""What all sections of `gridtoll.toml` are built from."""

from contextlib import suppress
from datetime import date, datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def _timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is no time zone; use a name such as 'Europe/Berlin'") from None
    return name


def _local_date(value: Any) -> date:
    if type(value) is date:
        return value
    if isinstance(value, datetime):
        raise ValueError(
            f"{value} has a time of day, but rules apply to whole days; write YYYY-MM-DD"
        )
    with suppress(ValueError, TypeError):
        return date.fromisoformat(value)
    raise ValueError(f"{value!r} is no date; write YYYY-MM-DD, as in 2025-04-01")


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Timezone = Annotated[str, AfterValidator(_timezone)]
LocalDate = Annotated[date, BeforeValidator(_local_date)]
Id = Annotated[str, BeforeValidator(_as_text)]


def setting(default: Any, meaning: str, **limits: Any) -> Any:
    return Field(default, description=meaning, **limits)


class Section(BaseModel):
    """A table of the file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
