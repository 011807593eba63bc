"""Units as files state them, in a cell of their own or within a name."""

import re
from functools import lru_cache
from typing import NamedTuple

from gridtoll.files.sheet import unaccented
from gridtoll.readings.samples import shown
from gridtoll.schemas.master import POWERS


class Unit(NamedTuple):
    """A unit of power or energy."""

    name: str
    per_mega: float
    """How many make one MW, MWh, Mvar or Mvarh."""
    is_energy: bool
    is_reactive: bool


_PREFIXES = {"": 1e6, "k": 1e3, "M": 1.0, "G": 1e-3, "千k": 1.0, "万k": 0.1}
UNITS = {
    name: Unit(name, per_mega, is_energy=bool(hours), is_reactive=base == "var")
    for prefix, per_mega in _PREFIXES.items()
    for base in ("W", "var")
    for hours in ("", "h")
    for name in [f"{prefix}{base}{hours}"]
}
# UN/ECE Recommendation 20, as IEC 62325 and EDIFACT use it.
CODES = {
    "MAW": "MW", "KWT": "kW", "WTT": "W", "A90": "GW", "MWH": "MWh", "KWH": "kWh", "WHR": "Wh",
    "GWH": "GWh", "MAR": "Mvar", "KVR": "kvar", "MAH": "Mvarh", "K3": "kvarh", "KVRH": "kvarh",
}  # fmt: skip

_BY_LOWER_CASE = {name.casefold(): name for name in UNITS} | dict.fromkeys(
    ("maw", "mwmed", "mwe"), "MW"
)
_FROM_CYRILLIC = (
    ("квт", "kw"),
    ("мвт", "mw"),
    ("квар", "kvar"),
    ("мвар", "mvar"),
    ("ч", "h"),
    ("год", "h"),
)
_IN_WORDS = re.compile(
    r"\b(?:(kilo|mega|giga)watt?|watt)s?[ -]?(hours?|stunden?|heures?|uur|timer?|timmar|h?ora)?\b"
)
_SYMBOL = r"(?:[千万]?[kmg]?(?:w|var)h?|mwmed|[км]вт(?:[·*.]?(?:ч|год))?)"
_AVERAGE = re.compile(r"\b(?:in|en|avg|average|mean|mittel|net|netto)\b|平均|[\s.·*()]")
_THOUSANDS = r"(?:x?1,?000|x10+|x?10\^\d|thousands?(?:of)?|tys|tsd|tausend|mio|тыс)"
_OTHER = re.compile(
    r"[kmg]?vah?|k[va]|[kmg]?j|hz|%|p\.?u\.?|°[cf]?|deg|m3|m/s|amps?|volts?|therms?|mus?"
    r"|(?:€|\$|£|eur|usd|gbp|rs\.?)(?:/.*)?|.*/[kmg]wh?"
)
_BRACKET = re.compile(r"[(\[（]([^()\[\]（）]{1,45})[)\]）]")
_WORD = re.compile(rf"(?<![^\W_])(?<!/){_SYMBOL}(?![^\W_])", re.IGNORECASE)
# As in KilowattHours, ImportkWh, TOTALKWH, kWhDelivered and LoadMW; but not in BHKW or Kwhite.
_JOINED = re.compile(
    r"(?i:(?:kilo|mega|giga)watts?(?:[ _-]?(?:hours?|stunden?|heures?|uur))?)(?![a-z])"
    r"|[千万]kWh?"
    r"|(?<=[^\W_])(?i:[kmg]wh|[km]varh?)(?![a-z])"
    r"|(?<![^\W_])(?:[kKMG]Wh|kwh|mwh|KWH|MWH|kW)(?=[A-Z])"
    r"|(?:(?<=[^\W_])kW|(?<=[a-z\d])(?:KW|Kw|MW|Mw))(?![a-z])"
)
# As a word of their own these are also a Kraftwerk, the west, a variable, and so on.
_ALSO_WORDS = ("w", "var", "gw", "kw", "wh")
_OWN_QUANTITY = tuple(f".{quantity}" for quantity in POWERS)


@lru_cache(maxsize=4096)
def named(text: str) -> str:
    """The unit that a text is: its name in UNITS for power or energy, the text itself for a unit of
    anything else, and empty if it is no unit."""
    plain = unaccented(text).strip("[]() ")
    bare = _AVERAGE.sub("", plain)
    for letters, latin in _FROM_CYRILLIC:
        bare = bare.replace(letters, latin)
    # A place may be called Watt, so on its own the word must be all there is.
    if (words := _IN_WORDS.search(plain)) and (
        words[1] or words[2] or words[0] == plain.removeprefix("in ")
    ):
        return _BY_LOWER_CASE[f"{(words[1] or '')[:1]}w{'h' if words[2] else ''}"]
    if rate := re.fullmatch(rf"({_SYMBOL})h/h", bare):
        bare = rate[1]
    elif per_interval := re.fullmatch(rf"({_SYMBOL}h)/(?:\d+min|1/4h|interval|period)", bare):
        bare = per_interval[1]
    if bare in _BY_LOWER_CASE:
        return _BY_LOWER_CASE[bare]
    has_factor = re.fullmatch(rf"{_THOUSANDS}{_SYMBOL}|{_SYMBOL}x[\d,]+", bare)
    return text.strip("[]() ") if has_factor or _OTHER.fullmatch(plain) else ""


def is_active(name: str) -> bool:
    """Whether it is a unit of active power or energy."""
    return name in UNITS and not UNITS[name].is_reactive


class UnitInName(NamedTuple):
    """A unit within a tag or a header."""

    unit: str
    rest: str
    """The name without it."""
    in_brackets: bool = False
    is_doubtful: bool = False
    """It may be part of the name: a rating as in "PV 500 kW", the west in "(W)", a Kraftwerk."""


@lru_cache(maxsize=2**15)
def within(name: str) -> UnitInName | None:
    """The unit that a name contains, as in `G [MWh]`, `G_kW`, `ValueKWh` or `Wert in kWh`; None if
    it has none. gridtoll's own `G.p_mw` states no unit."""
    name = shown(name)
    if name.casefold().endswith(_OWN_QUANTITY):
        return None
    brackets = [(named(match[1]), match) for match in _BRACKET.finditer(name)]
    # A unit of power or energy goes before any other.
    for unit, match in sorted(brackets, key=lambda pair: pair[0] not in UNITS):
        if unit:
            is_doubtful = match[0] in ("(W)", "(GW)")
            return UnitInName(unit, _without(name, match), not is_doubtful, is_doubtful)
    for match in reversed(list(_WORD.finditer(name))):
        word, before = match[0], name[: match.start()]
        ends_identifier = match.end() == len(name) and before[-1:] in ("_", ".", ":", "")
        if is_also_a_word(word):
            is_plain = before.endswith((" in ", " en ")) or (
                ends_identifier and word.casefold() == "kw"
            )
            if not is_plain:
                continue
        if unit := named(word):
            return _as_word(name, match, unit)
    if joined := _JOINED.search(name):
        return _as_word(name, joined, named(joined[0].replace("_", " ")))
    return None


def _as_word(name: str, match: re.Match[str], unit: str) -> UnitInName:
    """A unit that stands in a name without brackets. After a number it may be a rating."""
    after_number = re.search(r"(?<![^\W_])\d[\d.,]*[ _]$|\d$", name[: match.start()]) is not None
    return UnitInName(unit, _without(name, match), is_doubtful=after_number or match[0] == "KW")


def is_also_a_word(text: str) -> bool:
    """Whether a unit's symbol, written this way, could as well be an ordinary abbreviation."""
    return text.casefold() in _ALSO_WORDS and text not in ("kW", "Wh")


def _without(name: str, match: re.Match[str]) -> str:
    """The name without the matched unit, and without the signs or the "in" that lead up to it."""
    before = re.sub(r"(?: in| en)?[\s_.,:/-]*$", "", name[: match.start()])
    return f"{before} {name[match.end() :].lstrip(' _.,:/-')}".strip()
