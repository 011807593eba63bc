"""What all sections of `gridtoll.toml` are built from."""

from contextlib import suppress
from datetime import date, datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

# A value of a TOML file before it is validated.
TomlValue = Any
# Some keys of a section, as written. They are validated once they are merged with the other keys.
PartialSection = dict[str, TomlValue]


def _timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is no time zone; use a name such as 'Europe/Berlin'") from None
    return name


def _local_date(value: TomlValue) -> date:
    if type(value) is date:
        return value
    if isinstance(value, datetime):
        raise ValueError(
            f"{value} has a time of day, but rules apply to whole days; write YYYY-MM-DD"
        )
    with suppress(ValueError, TypeError):
        return date.fromisoformat(value)
    raise ValueError(f"{value!r} is no date; write YYYY-MM-DD, as in 2025-04-01")


def _as_text(value: TomlValue) -> TomlValue:
    """A whole number as text, so that an id such as 7 needs no quotes."""
    return str(value) if type(value) is int else value


Timezone = Annotated[str, AfterValidator(_timezone)]
LocalDate = Annotated[date, BeforeValidator(_local_date)]
Id = Annotated[str, BeforeValidator(_as_text)]


def setting(default: Any, meaning: str, **limits: Any) -> Any:
    """A key of a section, with its default (`...` if it is required) and its meaning for the manual.

    `limits` are further arguments of pydantic's `Field`, such as `ge=0`.
    """
    return Field(default, description=meaning, **limits)


class Section(BaseModel):
    """A section of a TOML file, validated and frozen. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
