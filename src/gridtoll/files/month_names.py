"""The names of months and weekdays in the main European languages, from Babel's locale data."""

from collections import defaultdict
from functools import cache

from babel.dates import get_day_names, get_month_names
from dateutil.parser import parserinfo

from gridtoll.files.sheet import unaccented

# Croatian is left out: its "listopad" is October, and that of Czech and Polish is November.
_LANGUAGES = (
    "bg", "cs", "da", "de", "de_AT", "el", "es", "et", "fi", "fr", "hu", "it", "lt", "lv", "nb",
    "nl", "pl", "pt", "ro", "ru", "sk", "sl", "sv", "tr", "uk",
)  # fmt: skip
_AS_WINDOWS_WRITES = {"mrz": 3, "fev": 2, "aou": 8, "set": 9}
_ENGLISH = parserinfo()


def _key(name: str) -> str:
    return unaccented(name).rstrip(".")


@cache
def _months() -> dict[str, int]:
    """Each month's number by its names, without any name that means two months."""
    meanings = defaultdict(set)
    for language in _LANGUAGES:
        for names in (
            get_month_names("wide", "format", language),
            get_month_names("wide", "stand-alone", language),
            get_month_names("abbreviated", "format", language),
            get_month_names("abbreviated", "stand-alone", language),
        ):
            for number, name in names.items():
                meanings[_key(name)].add(number)
    single = {name: min(numbers) for name, numbers in meanings.items() if len(numbers) == 1}
    return _AS_WINDOWS_WRITES | single


@cache
def _weekdays() -> set[str]:
    return {
        _key(name)
        for language in _LANGUAGES
        for names in (
            get_day_names("wide", locale=language),
            get_day_names("abbreviated", locale=language),
        )
        for name in names.values()
    }


def month_number(name: str) -> int | None:
    """1 to 12 for a month's name or its abbreviation; None for any other text."""
    number: int | None = _ENGLISH.month(name)
    return number or _months().get(_key(name))


def is_weekday(name: str) -> bool:
    return (
        _ENGLISH.weekday(name) is not None
        or name.casefold() in ("tues", "thur", "thurs")
        or (_key(name) in _weekdays())
    )
