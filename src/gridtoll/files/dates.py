"""Dates and times as people write them. A file has one order of day and month."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gridtoll.errors import FileError
from gridtoll.files import zones
from gridtoll.files.month_names import is_weekday, month_number

SETTING = "`date_format` under [files] or in its [[sources]] entry"
ORDERS = ("day_first", "month_first")

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ](?:[01]\d|2[0-3]):\d\d(?::\d\d(?:\.\d{1,6})?)?", re.ASCII)
_ZONE = (
    r"(?:\s*[(\[]?(?P<zone>(?:UTC|GMT)?\s*[+-]\d\d?(?::?\d\d)?|[A-Z]+(?:\s?/\s?[A-Z_]+)+|[A-Z]{1,5})"
    r"[)\]]?(?:\[[\w/]+\]|(?<=\d) [A-Z]{3,5})?)?"
)
# A letter or a star marks the passes of a repeated hour: 2A:15, 02:15 B, 02:00*.
CLOCK = (
    r"(?P<hour>\d\d?)(?P<hour_pass>[ABX*](?=:))?"
    r"(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r"(?:\s*(?:Uhr|h|時|시)(?![a-z]))?(?:\s*(?P<half>[AP])(?:\.\s?)?M\.?(?![a-z]))?"
    rf"(?:\s?(?P<pass>[ABX*]|DST)(?![a-z]))?{_ZONE}"
)
_AFTER_DATE = re.compile(rf"(?:(?:T|_|,?\s+(?:(?:at|um|à|-)\s+)?){CLOCK})?", re.IGNORECASE)
_COMPACT = re.compile(rf"((?:19|20)\d{{6}})(?:[T_ -]?(\d\d)(\d\d)?(\d\d)?{_ZONE})?")
_WEEKDAY = re.compile(r"([^\W\d]+(?:-feira)?)\.?,?\s+")
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er|º)?"
_MONTH = r"(?P<month>[^\W\d_]{3,14})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?|[^\W\d_]{3,14})[-/.月 ] ?(?P<day>\d\d?)[日.]?",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?!\d)",
        rf"(?P<one>\d\d?)(?P<mark>[-/.]) ?(?P<two>\d\d?)(?P=mark) ?{_YEAR}",
        r"(?P<one>\d\d)(?P<mark> )(?P<two>\d\d) (?P<year>(?:19|20)\d\d)",
        rf"{_DAY}\.?[- /]?(?:de )?{_MONTH},?[- /]?(?:de )?{_YEAR}",
        rf"{_MONTH}[- ]{_DAY},?[- ]{_YEAR}",
    )
]
_EXCEL_EPOCH = datetime(1899, 12, 30)


class WrittenTime(NamedTuple):
    """A date and time as one cell has it."""

    moment: datetime
    """With a time zone only for Unix time, or where a strptime format gives one."""
    zone: str = ""
    """The zone or offset after the time."""
    at_24: bool = False
    """Midnight was written as 24:00 of the day before."""
    second_pass: bool | None = None
    """Which pass of a repeated hour a suffix names."""


class UnclearOrderError(FileError):
    """No date tells whether the day or the month stands first."""


class _Fields(NamedTuple):
    """The parts of a date and of its time as text, under the names of the patterns' groups."""

    date: dict[str, str]
    """Where either number could be the month, they are "one" and "two", and "mark" is between."""
    time: dict[str, str]


def _split(text: str) -> _Fields | None:
    """Takes a date and its time apart, passing over a weekday in front. None if it is no date."""
    text = " ".join(text.removeprefix("'").split())
    if compact := _COMPACT.fullmatch(text):
        day, *clock = compact.groups()
        date = {"year": day[:4], "month": day[4:6], "day": day[6:]}
        return _Fields(date, dict(zip(("hour", "minute", "second", "zone"), clock, strict=True)))
    for pattern in _DATES:
        if (match := pattern.match(text)) and (time := _AFTER_DATE.fullmatch(text, match.end())):
            month = match.groupdict().get("month", "1")
            if month.isdigit() or month_number(month):
                return _Fields(match.groupdict(), time.groupdict())
    weekday = _WEEKDAY.match(text)
    if weekday and text[-1:].isalnum() and re.search(r"\d{2}", text) and is_weekday(weekday[1]):
        return _split(text[weekday.end() :])
    return None


def is_iso(text: str) -> bool:
    """Whether the text has the plainest form, such as 2025-01-15 09:00: a time, and no zone."""
    return _ISO.fullmatch(text) is not None


def looks_like_date(text: str) -> bool:
    return len(text) > 5 and _split(text) is not None


def date_order(values: Iterable[tuple[int, str]], name: str, setting: str | None) -> str:
    """A file's order of day and month: the setting, or else what its dates show, or else day first.
    `values` are the row numbers and texts of its dates."""
    return setting or told_order(values, name) or "day_first"


def told_order(values: Iterable[tuple[int, str]], name: str) -> str | None:
    """The one of ORDERS that the first telling date shows; None if no date depends on the order.
    Raises UnclearOrderError if some do, and none tells."""
    doubt = None
    for row, text in values:
        if _ISO.match(text) or not (fields := _split(text)) or "one" not in (date := fields.date):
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
        raise UnclearOrderError(
            f"{name}, {doubt} could have the day or the month first, and no other date tells. "
            f'Set {SETTING} to "day_first" or "month_first".'
        )
    return None


def read(text: str, date_format: str) -> WrittenTime | None:
    """Parses a date, with or without a time; None if the text is none. `date_format` is one of
    ORDERS, or a strptime format, which is tried before the usual forms."""
    with suppress(ValueError, OverflowError):
        if date_format not in ORDERS:
            with suppress(ValueError):
                return _by_format(text, date_format)
        if _ISO.fullmatch(text):
            return WrittenTime(datetime.fromisoformat(text))
        if fields := _split(text):
            return _build(fields, date_format)
        moment = _from_number(float(text.replace(",", ".")))
        return WrittenTime(moment) if moment else None
    return None


def parse(text: str, date_format: str, local: ZoneInfo) -> datetime | None:
    """The moment, with a time zone only if the text has one; None if it is no date."""
    if not (written := read(text, date_format)):
        return None
    if not written.zone:
        return written.moment
    zone = zones.named(written.zone, local)
    return written.moment.replace(tzinfo=zone) if zone else None


def _by_format(text: str, date_format: str) -> WrittenTime:
    """Parses by a strptime format, allowing 24:00. Raises ValueError."""
    if "%H:%M" in date_format and (late := re.search(r"(?<![\d:+-])24(?=:00)", text)):
        early = _by_format(f"{text[: late.start()]}00{text[late.end() :]}", date_format)
        return WrittenTime(early.moment + timedelta(days=1), early.zone, at_24=True)
    moment = datetime.strptime(text, date_format)
    # strptime takes a literal Z or a zone's name as mere decoration.
    in_utc = not moment.tzinfo and re.search(r"(?<=\d)Z$|\b(?:UTC|GMT)$", text)
    return WrittenTime(moment, "UTC" if in_utc else "")


def _from_number(value: float) -> datetime | None:
    """A number as an Excel serial date or as Unix time, whose plausible ranges do not overlap; None
    if it is in neither."""
    if 20_000 <= value < 80_000:
        return _EXCEL_EPOCH + timedelta(seconds=round(value * 86_400))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 <= value / per_second < 5e9:
            return datetime.fromtimestamp(round(value / per_second, 3), UTC)
    return None


def _build(fields: _Fields, date_format: str) -> WrittenTime:
    """The date and time that the fields stand for. Raises ValueError."""
    date = fields.date
    if "one" in date:
        if date_format not in ORDERS and re.search("%[Yy].*%d", date_format):
            raise ValueError("The format has the year first, and this date does not fit it.")
        month_first = date_format == "month_first" or re.search("%m.*%d", date_format)
        month, day = (date["one"], date["two"]) if month_first else (date["two"], date["one"])
    else:
        month, day = date["month"], date["day"]
    return at_clock(midnight_of(date["year"], month, day), fields.time)


def midnight_of(year: str, month: str, day: str) -> datetime:
    """The start of a day that is given as three texts. The month may be a name, and the year may
    have two digits. Raises ValueError."""
    number = int(year)
    century = 0 if number > 99 else 2000 if number < 70 else 1900
    return datetime(
        century + number, int(month) if month.isdigit() else month_number(month) or 0, int(day)
    )


def at_clock(midnight: datetime, time: dict[str, str]) -> WrittenTime:
    """The time of day on `midnight`'s date. `time` has the groups of CLOCK. Raises ValueError."""
    hour, minute, second = (int(time.get(unit) or 0) for unit in ("hour", "minute", "second"))
    if half := time.get("half"):
        if hour > 12:
            raise ValueError("No such hour on a 12-hour clock.")
        hour = hour % 12 + (12 if half in "pP" else 0)
    at_24 = (hour, minute, second) == (24, 0, 0)
    micro = int((time.get("fraction") or "").ljust(6, "0")[:6])
    moment = midnight.replace(
        hour=0 if at_24 else hour, minute=minute, second=second, microsecond=micro
    )
    suffix = time.get("hour_pass") or time.get("pass")
    return WrittenTime(
        moment + timedelta(days=at_24),
        (time.get("zone") or "").strip(),
        at_24,
        suffix not in "aA" if suffix else None,
    )
