"""Time zones as files name them: offsets, IANA names and abbreviations."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError


class _Region(NamedTuple):
    """A zone with summer time, and its abbreviations, which are separated by spaces."""

    standard: str
    summer: str
    """The abbreviations of summer time, as `standard` has those of winter time."""
    prevailing: str
    """Those that mean whichever of the two is in force."""
    zone: str
    """Its IANA name."""


_REGIONS = (
    _Region("WET", "WEST", "", "Europe/Lisbon"),
    _Region("CET MEZ", "CEST MESZ", "", "Europe/Berlin"),
    _Region("EET OEZ", "EEST OESZ", "", "Europe/Helsinki"),
    _Region("EST", "EDT", "EPT ET", "America/New_York"),
    _Region("CST", "CDT", "CPT CT", "America/Chicago"),
    _Region("MST", "MDT", "MPT MT", "America/Denver"),
    _Region("PST", "PDT", "PPT PT", "America/Los_Angeles"),
    _Region("AEST", "AEDT", "AET", "Australia/Sydney"),
    _Region("ACST", "ACDT", "", "Australia/Adelaide"),
    _Region("NZST", "NZDT", "NZT", "Pacific/Auckland"),
)
_FIXED_HOURS = {"JST": 9, "KST": 9, "AWST": 8, "SGT": 8, "HKT": 8, "MSK": 3, "SAST": 2}
# These mean other zones elsewhere: China and Cuba, the Philippines, Portugal.
_ONLY_IN_AMERICA = ("CST", "PST", "ET", "CT", "MT", "PT")
_AMERICA = ("America/", "US/", "Canada/")
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d\d?)(?::?(\d\d))?")
_WINTER_AND_SUMMER = (datetime(2025, 1, 15), datetime(2025, 7, 15))
_NAME = re.compile(
    r"(?<![a-z])(?:utc|gmt)(?:\s*[+-]\d\d?(?::?\d\d)?|(?![a-z/]))"
    r"|[a-z]{3,10}/[a-z_]{3,}(?:/[a-z_]+)?|(?<![a-z])[a-z]{2,4}(?![a-z])",
    re.IGNORECASE,
)
# The standard time of the workspace's own zone, all year.
_WINTER_TIME = re.compile(
    r"(?i)winterzeit|normalzeit|wintertijd|winter time|heure d.hiver|"
    r"ora solare|(?:local )?standard time"
)
_IN_WORDS = {
    "eastern standard time": "EST", "central standard time": "CST", "mountain standard time": "MST",
    "pacific standard time": "PST", "eastern time": "EPT", "central time": "CPT", "mountain time": "MPT",
    "pacific time": "PPT", "eastern prevailing time": "EPT", "central prevailing time": "CPT",
    "pacific prevailing time": "PPT", "central european time": "CET", "greenwich mean time": "UTC",
    "universal time": "UTC", "zulu": "UTC", "(tu)": "UTC", "australian eastern standard time": "AEST",
}  # fmt: skip
_SPELT = re.compile("|".join(map(re.escape, _IN_WORDS)), re.IGNORECASE)
# As in HourUTC, GMTIntervalEnd and timestamputc.
_WORD_BREAK = re.compile(
    r"(?<=[a-z])(?=[A-Z]{3}|Utc|Gmt|Cet)|(?<=[A-Z]{3}|Utc|Gmt|Cet)(?=[A-Z][a-z])"
    r"|(?i:(?<=[a-z]{3})(?=(?:utc|(?<!m)gmt)(?![a-z]))|(?<=(?<![a-z])(?:utc|gmt))(?=[a-z]{3}))"
    r"|(?i:(?<=time|date|hour|tamp|zeit)(?=utc|gmt)|(?<=utc|gmt)(?=time|date|zeit))"
)


@lru_cache(maxsize=256)
def named(name: str, local: ZoneInfo) -> tzinfo | None:
    """The zone that a name or an offset stands for; None if it is none. Abbreviations are not
    unique, so `local`'s own come first."""
    if _WINTER_TIME.fullmatch(name):
        return timezone(standard_offset(local))
    upper = _IN_WORDS.get(name.casefold(), name).strip().upper().replace("−", "-")
    if upper in ("Z", "UTC", "GMT"):
        return UTC
    if match := _OFFSET.fullmatch(upper):
        return _offset(match[1], int(match[2]), int(match[3] or 0))
    own = {local.tzname(moment): local.utcoffset(moment) for moment in _WINTER_AND_SUMMER}
    if (offset := own.get(upper)) is not None:
        return timezone(offset)
    if set(re.split(r"\s*/\s*", upper)) == set(own):
        return local
    if upper in ("GMT/BST", "BST/GMT"):
        return ZoneInfo("Europe/London")
    if upper in _FIXED_HOURS:
        return timezone(timedelta(hours=_FIXED_HOURS[upper]))
    if upper in _ONLY_IN_AMERICA and not local.key.startswith(_AMERICA):
        return None
    return _of_region(upper) or _by_iana_name(name.strip())


def _offset(sign: str, hours: int, minutes: int) -> tzinfo | None:
    """The fixed zone with this offset from UTC; None if no real zone could have it."""
    if hours > (14 if sign == "+" else 12) or minutes not in (0, 30, 45):
        return None
    size = timedelta(hours=hours, minutes=minutes)
    return timezone(size if sign == "+" else -size)


def _of_region(upper: str) -> tzinfo | None:
    """A fixed offset for "CET" or "CEST", and the zone with both for "CET/CEST" or "EPT"."""
    names = set(re.split(r"\s*/\s*", upper))
    for region in _REGIONS:
        zone, standard = ZoneInfo(region.zone), set(region.standard.split())
        summer = set(region.summer.split())
        if upper in standard | summer:
            return timezone(standard_offset(zone) + timedelta(hours=upper in summer))
        if upper in region.prevailing.split() or (names & standard and names & summer):
            return zone
    return None


def _by_iana_name(name: str) -> ZoneInfo | None:
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name) if "/" in name else None
    return None


def standard_offset(zone: ZoneInfo) -> timedelta:
    """The zone's offset from UTC outside summer time."""
    return min(zone.utcoffset(moment) or timedelta() for moment in _WINTER_AND_SUMMER)


def changes_clocks(zone: ZoneInfo) -> bool:
    """Whether the zone has summer time."""
    return len({zone.utcoffset(moment) for moment in _WINTER_AND_SUMMER}) > 1


def region_of_standard_time(name: str) -> ZoneInfo | None:
    """The zone with summer time whose winter time has this name. People write CET for either."""
    for region in _REGIONS:
        if _IN_WORDS.get(name.casefold(), name).upper() in region.standard.split():
            return ZoneInfo(region.zone)
    return None


def name_within(text: str, local: ZoneInfo) -> str:
    """The first zone that a header or a title names, or nothing."""
    if (spelt := _SPELT.search(text)) and named(spelt[0], local):
        return spelt[0]
    text = _WORD_BREAK.sub(" ", text)
    for match in _NAME.finditer(text):
        word = match[0]
        # In lower case, "est", "west" and "et" are ordinary words, unless they end an identifier.
        plain = word.isupper() or len(word) > 4 or word.upper() in ("UTC", "GMT", "CET", "CEST")
        if (plain or (text.endswith(f"_{word}") and len(word) > 2)) and named(word, local):
            pair = re.match(rf"{re.escape(word)}\s*[/_]\s*([a-z]+)", text[match.start() :], re.I)
            return f"{word}/{pair[1]}" if pair and named(f"{word}/{pair[1]}", local) else word
    return winter[0] if (winter := _WINTER_TIME.search(text)) else ""
