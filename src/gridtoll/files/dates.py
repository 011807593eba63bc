"""Dates and times as people write them. A file has one order of day and month."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from dateutil.parser import parserinfo

from gridtoll.errors import FileError

SETTING = "`date_format` under [files] or in its [[sources]] entry"
ORDERS = ("day_first", "month_first")

_NAMES = parserinfo()
_ZONE = r"(?:\s*(?P<zone>(?:UTC|GMT)?\s*[+-]\d\d?(?::?\d\d)?|[A-Z]{1,5}))?"
_CLOCK = re.compile(
    r"(?:(?:T|_|,?\s+(?:at\s+)?)(?P<hour>\d\d?)[:.h](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    rf"(?:\s*(?P<half>[AP])\.?M\.?)?{_ZONE})?",
    re.IGNORECASE,
)
_COMPACT = re.compile(rf"((?:19|20)\d{{6}})(?:[T_ -]?(\d\d)(\d\d)?(\d\d)?{_ZONE})?")
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?|[a-z]{3,9})[-/.月] ?(?P<day>\d\d?)日?",
        rf"(?P<one>\d\d?)(?P<mark>[-/.]) ?(?P<two>\d\d?)(?P=mark) ?{_YEAR}",
        rf"{_DAY}\.?[- /]?(?P<month>[a-z]{{3,9}})\.?,?[- /]?{_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})\.?[- ]{_DAY},?[- ]{_YEAR}",
    )
]
_EXCEL_EPOCH = datetime(1899, 12, 30)


def _split(text: str) -> tuple[dict[str, str], dict[str, str]] | None:
    text = text.removeprefix("'")
    if compact := _COMPACT.fullmatch(text):
        day, *clock = compact.groups()
        fields = {"year": day[:4], "month": day[4:6], "day": day[6:]}
        return fields, dict(zip(("hour", "minute", "second", "zone"), clock, strict=True))
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    for pattern in _DATES:
        if (date := pattern.match(text)) and (time := _CLOCK.fullmatch(text, date.end())):
            return date.groupdict(), time.groupdict()
    return None


def looks_like_date(text: str) -> bool:
    return _split(text) is not None


def date_order(values: Iterable[tuple[int, str]], name: str, setting: str | None) -> str:
    """The setting, or else what the first telling one of these rows and dates shows."""
    if setting:
        return setting
    doubt = None
    for row, text in values:
        if not (parts := _split(text)):
            continue
        if "one" not in (date := parts[0]):
            continue
        one, two = int(date["one"]), int(date["two"])
        if date["mark"] == "-" and len(date["year"]) == 2:
            raise FileError(
                f"{name}, row {row}: {text!r} could have the year first or last. Set {SETTING}."
            )
        if one > 12 or two > 12:
            return "day_first" if one > 12 else "month_first"
        # Nobody writes month.day.year with points, so only other marks leave a doubt.
        if one != two and date["mark"] != ".":
            doubt = doubt or f"row {row}: {text!r}"
    if doubt:
        raise FileError(
            f"{name}, {doubt} could have the day or the month first, and no other date tells. "
            f'Set {SETTING} to "day_first" or "month_first".'
        )
    return "day_first"


def parse(text: str, spelling: str, zone: ZoneInfo) -> datetime | None:
    """The moment, with a time zone only if the text has one; None if it is no date.

    `spelling` is one of ORDERS, or a strptime format.
    """
    with suppress(ValueError, OverflowError):
        if spelling not in ORDERS:
            with suppress(ValueError):
                moment = datetime.strptime(text, spelling)
                # strptime takes a literal Z or a zone's name as mere decoration.
                named = re.search(r"(?<=\d)Z$|\b(?:UTC|GMT)$", text)
                return moment.replace(tzinfo=UTC) if named and not moment.tzinfo else moment
        if parts := _split(text):
            return _build(*parts, spelling, zone)
        return _from_number(float(text.replace(",", ".")))
    return None


def _from_number(value: float) -> datetime | None:
    """An Excel serial date, or Unix time; their plausible ranges do not overlap."""
    if 20_000 <= value < 80_000:
        return _EXCEL_EPOCH + timedelta(seconds=round(value * 86_400))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 <= value / per_second < 5e9:
            return datetime.fromtimestamp(round(value / per_second, 3), UTC)
    return None


def _build(date: dict[str, str], time: dict[str, str], spelling: str, zone: ZoneInfo) -> datetime:
    if "one" in date:
        if spelling not in ORDERS and re.search("%[Yy].*%d", spelling):
            raise ValueError("The format has the year first, and this date does not fit it.")
        month_first = spelling == "month_first" or re.search("%m.*%d", spelling)
        month, day = (date["one"], date["two"]) if month_first else (date["two"], date["one"])
    else:
        month, day = date["month"], date["day"]
    year = int(date["year"])
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    hour, minute, second = (int(time.get(unit) or 0) for unit in ("hour", "minute", "second"))
    if half := time.get("half"):
        if hour > 12:
            raise ValueError("No such hour on a 12-hour clock.")
        hour = hour % 12 + (12 if half in "pP" else 0)
    next_day = (hour, minute, second) == (24, 0, 0)
    micro = int((time.get("fraction") or "").ljust(6, "0")[:6])
    number = int(month) if month.isdigit() else _NAMES.month(month) or 0
    moment = datetime(year, number, int(day), hour - 24 * next_day, minute, second, micro)
    moment += timedelta(days=next_day)
    return moment.replace(tzinfo=_offset(time["zone"], moment, zone)) if time["zone"] else moment


def _offset(text: str, moment: datetime, zone: ZoneInfo) -> tzinfo:
    text = text.upper()
    if text in ("Z", "UTC", "GMT"):
        return UTC
    if found := re.search(r"([+-])(\d\d?):?(\d\d)?$", text):
        size = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        if size > timedelta(hours=14 if found[1] == "+" else 12) or int(found[3] or 0) not in (
            0,
            30,
            45,
        ):
            raise ValueError("Not an offset; perhaps the end of a range, as in 10:00-10:15.")
        return timezone(size if found[1] == "+" else -size)
    # Abbreviations are not unique in the world, so only the zone's own are understood.
    for fold in (0, 1):
        local = moment.replace(tzinfo=zone, fold=fold)
        if local.tzname() == text:
            return timezone(local.utcoffset() or timedelta())
    raise ValueError("Not an abbreviation that the zone uses at that time.")
