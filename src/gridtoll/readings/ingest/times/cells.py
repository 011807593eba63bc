"""One cell of a time column: a time of day, a number, a range, a length or a flag."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from gridtoll.files import dates
from gridtoll.files.dates import WrittenTime
from gridtoll.files.sheet import unaccented

# The day on which a time of day stands until it is joined with its date.
NO_DAY = datetime(2000, 1, 1)

_CLOCK = re.compile(dates.CLOCK, re.IGNORECASE)
# Excel and OLE put a time of day on the day before their first, and pandas on day 0.
_EXCEL_DAY = re.compile(r"1899-12-3[01][ T]|1900-01-00 |0 days ")
_NUMBER = re.compile(
    r"(?P<prefix>[^\W\d]*)[ _.-]*(?P<number>\d{1,4})(?:[.,]0+)?\s?(?P<suffix>[abx*]|dst|h|時|시)?",
    re.IGNORECASE,
)
_SEPARATOR = re.compile(r"\s*(?:[-–—~～〜]|\b(?:to|bis|à|tot|do)\b|/(?=\d{4}-))\s*", re.IGNORECASE)
_HAS_CLOCK = re.compile(r"\d[ABab]?[:h]\d\d|\d\s*[AP]M\b|^\d\d?(?:\.\d\d)?$", re.IGNORECASE)
_LENGTH = re.compile(r"PT(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?|(\d+) ?(?:min|minutes?|minuten)")
_YES = ("y", "yes", "true", "t", "1", "x", "*", "ja", "j", "b", "oui", "si", "wahr", "vrai")
_NO = ("", "n", "no", "false", "f", "0", "nein", "a", "non", "falsch", "nee", "faux")


class Numbered(NamedTuple):
    """An hour or a period, as in 7, TP7, HE07 or 02X."""

    number: int
    second_pass: bool | None = None
    prefix: str = ""


class Range(NamedTuple):
    """The two ends of a range in one cell, such as 09:00-09:15, as text."""

    first: str
    last: str
    could_be_offset: bool
    """As in 09:00-10:00, which is also 09:00 at ten hours behind UTC."""


@lru_cache(maxsize=4096)
def numbered(text: str) -> Numbered | None:
    """Parses the number of an hour or a period; None if the text is none."""
    if re.fullmatch(r"\d(?:\.\d+)?[eE]\+?0?\d", text):
        text = f"{float(text):g}"
    if not (match := _NUMBER.fullmatch(text)):
        return None
    suffix = (match["suffix"] or "h").casefold()
    second_pass = None if suffix in ("h", "時", "시") else suffix != "a"
    return Numbered(int(match["number"]), second_pass, unaccented(match["prefix"]).strip("_"))


@lru_cache(maxsize=4096)
def time_of_day(text: str) -> WrittenTime | None:
    """Parses a time of day, which may be a spreadsheet's fraction of a day; None if the text is
    none. It stands on NO_DAY, or for 24:00 on the day after."""
    if re.fullmatch(r"0[.,](?:\d{3,}|[6-9]\d|\d)", text):
        return WrittenTime(NO_DAY + timedelta(seconds=seconds_of_fraction(text) or 0))
    if text in ("1900-01-01", "1900-01-01 00:00:00", "1 days 00:00:00"):
        text = "24:00"
    with suppress(ValueError):
        if match := _CLOCK.fullmatch(_EXCEL_DAY.sub("", text.removeprefix("'"))):
            return dates.at_clock(NO_DAY, match.groupdict())
    return None


def seconds_of_fraction(text: str) -> int | None:
    """The seconds of a fraction of a day, from 0 to 1; None for any other text."""
    is_fraction = re.fullmatch(r"0(?:[.,]\d+)?|1(?:[.,]0*)?", text)
    return round(float(text.replace(",", ".")) * 86_400) if is_fraction else None


def looks_like_time_of_day(text: str) -> bool:
    """Whether the text is a time of day or a range of them. A bare number, which could be anything,
    is not."""
    first = halves.first if (halves := as_range(text)) else text
    if not re.search(r"\d[ABab]?[:h]\d\d|\d\s*[AP]M\b|^1900-01-01", first, re.IGNORECASE):
        return halves is not None and not dates.looks_like_date(first)
    return time_of_day(first) is not None


@lru_cache(maxsize=4096)
def as_range(text: str) -> Range | None:
    """Splits a range into its ends, each a time of day with or without its date; None if it is
    none."""
    for separator in _SEPARATOR.finditer(text):
        first, last = text[: separator.start()], text[separator.end() :]
        if not (_HAS_CLOCK.search(first) and last[:1].isalnum()):
            continue
        if all(time_of_day(end) or dates.looks_like_date(end) for end in (first, last)):
            if first.isdigit() and not re.fullmatch(r"\d\d? ?h?", last):
                continue
            is_tight = separator[0].lstrip() == "-" and not first.isdigit()
            is_offset = is_tight and re.fullmatch(r"(?:0?\d|1[0-2])(?::(?:00|30|45))?", last)
            return Range(first, last, could_be_offset=bool(is_offset))
    return None


def looks_like_stamp(text: str) -> bool:
    """Whether the text is a date, with or without a time or a range."""
    if dates.looks_like_date(text):
        return True
    return (
        len(text) > 12
        and (halves := as_range(text)) is not None
        and dates.looks_like_date(halves.first)
    )


def length_seconds(text: str) -> int | None:
    """The seconds of a length such as PT15M or "15 min"; None if the text is none."""
    if not (match := _LENGTH.fullmatch(text)):
        return None
    hours, minutes, seconds, spelt_minutes = (int(number or 0) for number in match.groups())
    return 3600 * hours + 60 * (minutes + spelt_minutes) + seconds or None


def is_flag(text: str) -> bool:
    return flag(text) is not None


def flag(text: str) -> bool | None:
    """Parses a yes or a no, in several languages. An empty cell is a no, and any other text
    None."""
    word = text.casefold()
    return True if word in _YES else False if word in _NO else None
