"""The sections of `gridtoll.toml` that say how files are read."""

import codecs
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    model_validator,
)

from gridtoll.schemas.section import Id, Section, Timezone, TomlValue, setting


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(f"{name!r} is no text encoding; try 'cp1252' or 'utf-8'") from None


def _time_format(text: str) -> str:
    """A strptime format, if a date survives being written and read with it."""
    sample = datetime(2025, 11, 23, tzinfo=UTC)
    with suppress(ValueError, re.error):
        if datetime.strptime(sample.strftime(text), text).date() == sample.date():
            return text
    raise ValueError(f"{text!r} is no format of a date; write one such as '%d/%m/%Y %H:%M'")


def _date_format(text: str) -> str:
    return text if text in ("day_first", "month_first") else _time_format(text)


def _headers(value: TomlValue) -> TomlValue:
    if all(isinstance(item, str) for item in (value if isinstance(value, list) else [value])):
        return value
    raise ValueError(f"{value!r} is no header; write it in quotes, or a list of such")


def _as_codes(value: TomlValue) -> TomlValue:
    """A list for a single value, with true and false as text."""
    values = value if isinstance(value, list) else [value]
    return [str(item).lower() if isinstance(item, bool) else item for item in values]


Codes = Annotated[list[Id], BeforeValidator(_as_codes)]
# One header stays text, since the lake knows a file's readings by the settings as they are written.
Headers = Annotated[str | list[str], BeforeValidator(_headers)]


class Files(Section):
    """The `[files]` section: how text, numbers and dates are spelt, where a file does not show it."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = setting(
        None, "Code page of files that are not Unicode"
    )
    decimal: Literal[".", ","] | None = setting(None, "Decimal mark; decides what 1,234 is")
    date_format: Annotated[str, AfterValidator(_date_format)] | None = setting(
        None, 'strptime format, or "day_first" or "month_first"; decides what 01/02/2025 is'
    )


class Source(Files):
    """A `[[sources]]` entry: how the inbox files that match its pattern are read."""

    pattern: str = setting(..., "File names that it applies to, as a glob; the first match wins")
    ignore: bool = setting(False, "Disregard these files, even if they are ingested already")
    sheet: str | None = setting(None, "The one worksheet to read; default all with readings")
    timestamp_column: Headers | None = setting(
        None,
        "Header of the timestamps, or a list: date and time; date, hour, minute; year, month, day",
    )
    period_column: str | None = setting(
        None, "Header of the period's number in the local day, from 1, counting elapsed time"
    )
    period_columns: str | None = setting(
        None, "With one day per row, the headers of its periods as a glob, such as 'TP*'"
    )
    repeat_column: str | None = setting(None, "Header of a flag on a repeated hour's second pass")
    zone_column: str | None = setting(None, "Header of each row's time zone or offset")
    tag_column: Headers | None = setting(
        None, "Header of the tags in a long file; those of a list are joined by points"
    )
    tag: Id | None = setting(None, "The tag of a table that names none; default the file's name")
    value_column: str | None = setting(None, "Header of the values in a long file")
    quality_column: Headers | None = setting(
        None, "Header of the quality codes, or a list; [] for none"
    )
    ignore_columns: Codes = setting([], "Headers of columns that do not matter, as globs")
    rows: dict[str, Codes] = setting({}, 'Only rows with these values, as in { TYPE = "actual" }')
    timezone: Timezone | None = setting(None, "Zone of timestamps without an offset")
    timestamps: Literal["start", "end"] = setting("start", "End of the interval that they mark")
    interval_minutes: float | None = setting(None, "Time that each reading covers", gt=0, le=1440)
    unit: Literal["MW", "kW", "W", "MWh", "kWh", "Wh"] = setting(
        "MW", "Unit of power readings, where the file states none"
    )
    cumulative: bool = setting(
        False, "Energy readings are meter registers: their differences count"
    )
    quality: Literal["opc", "zero_good"] | None = setting(None, "Scheme of numeric quality codes")
    good_quality: Codes = setting([], "The codes that mean good, in place of a scheme")
    time_pattern: Annotated[str, AfterValidator(_time_format)] | None = setting(
        None, "Where a snapshot's name holds its time, such as 'se_%Y%m%d_%H%M'"
    )

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        if self.tag and self.tag_column:
            raise ValueError("has both tag and tag_column. Keep one")
        titles = [self.period_column, self.repeat_column, self.zone_column, self.value_column]
        if twice := next((title for title in titles if title and titles.count(title) > 1), None):
            raise ValueError(f"gives the column {twice!r} two roles. Keep one")
        return self

    def is_set(self, key: str) -> bool:
        """Whether the user wrote this key, rather than leaving it at its default."""
        return key in self.model_fields_set


class Inbox(Section):
    """The `[inbox]` section: when a file counts as complete, and which of two files is the later."""

    quiet_seconds: float = setting(
        2.0, "Time that a file must have been unchanged; unset, 30 for another user's", ge=0, le=600
    )
    order: Literal["name", "natural"] = setting(
        "name", "Order of the files of one run, of which the later wins; natural has v10 after v9"
    )
