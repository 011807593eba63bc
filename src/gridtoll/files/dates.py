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


class Written(NamedTuple):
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
    date: dict[str, str]
    time: dict[str, str]


def _split(text: str) -> _Fields | None:
    text = " ".join(text.removeprefix("'").split())
    if compact := _COMPACT.fullmatch(text):
        day, *clock = compact.groups()
        date = {"year": day[:4], "month": day[4:6], "day": day[6:]}
        return _Fields(date, dict(zip(("hour", "minute", "second", "zone"), clock, strict=True)))
    for pattern in _DATES:
        if (found := pattern.match(text)) and (time := _AFTER_DATE.fullmatch(text, found.end())):
            month = found.groupdict().get("month", "1")
            if month.isdigit() or month_number(month):
                return _Fields(found.groupdict(), time.groupdict())
    weekday = _WEEKDAY.match(text)
    if weekday and text[-1:].isalnum() and re.search(r"\d{2}", text) and is_weekday(weekday[1]):
        return _split(text[weekday.end() :])
    return None


def is_iso(text: str) -> bool:
    """The plainest form, with a time and without a zone."""
    return _ISO.fullmatch(text) is not None


def looks_like_date(text: str) -> bool:
    return len(text) > 5 and _split(text) is not None


def date_order(values: Iterable[tuple[int, str]], name: str, setting: str | None) -> str:
    """The setting, or else what the first telling one of these rows and dates shows."""
    return setting or told_order(values, name) or "day_first"


def told_order(values: Iterable[tuple[int, str]], name: str) -> str | None:
    """None if no date depends on it."""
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


def read(text: str, spelling: str) -> Written | None:
    """None if the text is no date. `spelling` is one of ORDERS, or a strptime format."""
    with suppress(ValueError, OverflowError):
        if spelling not in ORDERS:
            with suppress(ValueError):
                return _by_format(text, spelling)
        if _ISO.fullmatch(text):
            return Written(datetime.fromisoformat(text))
        if fields := _split(text):
            return _build(fields, spelling)
        moment = _from_number(float(text.replace(",", ".")))
        return Written(moment) if moment else None
    return None


def parse(text: str, spelling: str, local: ZoneInfo) -> datetime | None:
    """The moment, with a time zone only if the text has one; None if it is no date."""
    if not (written := read(text, spelling)):
        return None
    if not written.zone:
        return written.moment
    zone = zones.named(written.zone, local)
    return written.moment.replace(tzinfo=zone) if zone else None


def _by_format(text: str, spelling: str) -> Written:
    if "%H:%M" in spelling and (late := re.search(r"(?<![\d:+-])24(?=:00)", text)):
        early = _by_format(f"{text[: late.start()]}00{text[late.end() :]}", spelling)
        return Written(early.moment + timedelta(days=1), early.zone, at_24=True)
    moment = datetime.strptime(text, spelling)
    # strptime takes a literal Z or a zone's name as mere decoration.
    in_utc = not moment.tzinfo and re.search(r"(?<=\d)Z$|\b(?:UTC|GMT)$", text)
    return Written(moment, "UTC" if in_utc else "")


def _from_number(value: float) -> datetime | None:
    """An Excel serial date, or Unix time; their plausible ranges do not overlap."""
    if 20_000 <= value < 80_000:
        return _EXCEL_EPOCH + timedelta(seconds=round(value * 86_400))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 <= value / per_second < 5e9:
            return datetime.fromtimestamp(round(value / per_second, 3), UTC)
    return None


def _build(fields: _Fields, spelling: str) -> Written:
    date = fields.date
    if "one" in date:
        if spelling not in ORDERS and re.search("%[Yy].*%d", spelling):
            raise ValueError("The format has the year first, and this date does not fit it.")
        month_first = spelling == "month_first" or re.search("%m.*%d", spelling)
        month, day = (date["one"], date["two"]) if month_first else (date["two"], date["one"])
    else:
        month, day = date["month"], date["day"]
    return at_clock(midnight_of(date["year"], month, day), fields.time)


def midnight_of(year: str, month: str, day: str) -> datetime:
    """The month may be a name, and the year may have two digits. Raises ValueError."""
    number = int(year)
    century = 0 if number > 99 else 2000 if number < 70 else 1900
    return datetime(
        century + number, int(month) if month.isdigit() else month_number(month) or 0, int(day)
    )


def at_clock(midnight: datetime, time: dict[str, str]) -> Written:
    """`time` has the groups of CLOCK. Raises ValueError."""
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
    return Written(
        moment + timedelta(days=at_24),
        (time.get("zone") or "").strip(),
        at_24,
        suffix not in "aA" if suffix else None,
    )
