"""MSCONS, EDIFACT's message for metered consumption. A tag is LOCATION.OBIS, or the location alone.

pydifact splits the segments. Which segment belongs to which is by their order: a location (LOC) has
lines (LIN) with a product (PIA), and each quantity (QTY) is followed by its times (DTM).
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import groupby
from typing import NamedTuple

from gridtoll.errors import FileError
from gridtoll.files import limits
from gridtoll.periods import MINUTE
from gridtoll.readings import units
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.exchange.intervals import Interval
from gridtoll.readings.ingest.times import clock
from gridtoll.readings.samples import ALSO_NAMED, Status, shown
from gridtoll.schemas.findings import warning

FORM = "MSCONS"
_QUALITY = {
    **dict.fromkeys(("220", "46", "136", "31", "86"), Status.GOOD),  # measured or delivered
    **dict.fromkeys(("67", "79", "99", "201", "187", "Z18"), Status.ESTIMATED),  # in place of that
    **dict.fromkeys(("20", "ZZZ"), Status.BAD),  # not usable
}
_START, _END, _BOTH, _LENGTH, _OFFSET = "163", "164", "324", "672", "735"
_READ_AT = ("7", "9")
_OBIS = re.compile(r"1-\d+:(\d+)\.(\d+)\.")
_CANCELLATION = "1"


class _Segment(NamedTuple):
    """One EDIFACT segment, such as QTY+220:1.5, whose `tag` is QTY."""

    number: int
    tag: str
    elements: list[list[str]]

    def at(self, element: int, component: int = 0) -> str:
        """A component's text, counting both from 0 after the tag; empty if it is left out."""
        components = self.elements[element] if element < len(self.elements) else []
        return components[component] if component < len(components) else ""


@dataclass
class _Heading:
    """What the segments so far have said of the quantities that follow."""

    zone: tzinfo
    location: str = ""
    product: str = ""
    unit: str = ""
    times: dict[str, str] = field(default_factory=dict)
    """The DTM segments of the location and the line, by their qualifiers."""
    count: int = 0
    """The line's quantities so far."""


def recognises(head: str) -> bool:
    """Whether it begins like an EDIFACT interchange. `read` refuses messages other than MSCONS."""
    return (
        head.lstrip().startswith(("UNA", "UNB+", "UNH+"))
        and re.search(r"UN[BH]\W", head) is not None
    )


def read(lines: Iterable[str], head: str, name: str, context: Context) -> Iterator[Interval]:
    """An interval for each quantity of each message."""
    for _, series in groupby(_quantities(lines, name, context), lambda interval: interval.tag):
        yield from _without_doubled_time(list(series), name, context)


def _without_doubled_time(series: list[Interval], name: str, context: Context) -> list[Interval]:
    """One tag's intervals, with those of doubled time marked bad. Where a meter's clock was set
    back, an interval ends before it starts, and the time between stands twice. Nobody can tell
    which reading is of which time, so all of them are bad."""
    for back in [interval for interval in series if interval.end < interval.start]:
        series = [
            one._replace(status=Status.BAD)
            if one.start <= back.start and one.end > back.end
            else one
            for one in series
            if one is not back
        ]
        calendar = context.calendar
        message = (
            f"{name}, segment {back.row}: the clock of {shown(back.tag)} goes back from "
            f"{calendar.label(back.start)} to {calendar.label(back.end)}, so the readings of that "
            "time are bad. Ask for a correction."
        )
        context.report.add_finding(calendar.day_of(back.end), warning("meter_clock", message))
    return series


def _quantities(lines: Iterable[str], name: str, context: Context) -> Iterator[Interval]:
    """Walks through the segments, and yields each quantity once its own times have followed."""
    heading, quantity, times = _Heading(context.zone), None, dict[str, str]()
    is_open = False
    for segment in _segments(lines, name):
        where = f"{name}, segment {segment.number}"
        if quantity and segment.tag not in ("DTM", "STS"):
            yield _interval(quantity, times, heading, name, context)
            quantity, heading.count = None, heading.count + 1
        if segment.tag == "UNH":
            heading, is_open = _Heading(context.zone), True
            if segment.at(1) != "MSCONS":
                raise FileError(
                    f"{where}: is a message {segment.at(1)}, and not MSCONS. Remove it."
                )
        elif segment.tag == "UNT":
            is_open = False
        elif segment.tag == "BGM" and segment.at(2) == _CANCELLATION:
            raise FileError(
                f"{where}: cancels an earlier message. Remove it, and withdraw that one with "
                "ignore = true in a [[sources]] entry."
            )
        elif segment.tag == "QTY":
            quantity, times = segment, {}
        elif segment.tag == "DTM":
            (times if quantity else heading.times)[segment.at(0)] = segment.at(0, 1)
        else:
            _advance(heading, segment)
        if segment.tag == "DTM" and segment.at(0) in (_OFFSET, "ZZZ"):
            hours = int(segment.at(0, 1)) / (100 if segment.at(0, 2) == "406" else 1)
            heading.zone = timezone(timedelta(hours=hours))
    if is_open:
        raise FileError(f"{name}: ends within a message, so it is cut off. Ask for it again.")


def _segments(lines: Iterable[str], name: str) -> Iterator[_Segment]:
    """The file's segments, numbered from 1. The whole file is held in memory."""
    from pydifact.control import Characters
    from pydifact.parser import Parser
    from pydifact.tokenizer import Tokenizer

    text, size = [], 0
    for line in lines:
        limits.require(size := size + len(line), limits.IN_MEMORY_BYTES, "characters", name)
        # Some senders break their lines at a fixed width, even within a number.
        text.append(line.replace("\n", ""))
    message, characters = "".join(text).strip(" \t\x1a"), Characters()
    if message.startswith("UNA"):
        message, characters = message[9:].lstrip(), Characters.from_str(message[:9])
    raw = Parser().convert_tokens_to_raw_segments(Tokenizer().get_tokens(message, characters))
    for number, (tag, *elements) in enumerate(raw, 1):
        yield _Segment(number, tag.strip(), [[e] if isinstance(e, str) else e for e in elements])


def _advance(heading: _Heading, segment: _Segment) -> None:
    """Takes in a segment that names a location, a line, a product or a unit."""
    if segment.tag == "LOC":
        # Older versions have the id last, after its code list.
        heading.location, heading.times = segment.at(1) or segment.at(1, 3), {}
    if segment.tag in ("LOC", "LIN"):
        heading.product = segment.at(2) if segment.tag == "LIN" else ""
        heading.unit, heading.count = "", 0
    elif segment.tag == "PIA" and segment.at(0) == "5":
        heading.product = segment.at(1)
    elif segment.tag == "MEA" and segment.at(0) == "AAZ":
        heading.unit = segment.at(2)


def _interval(
    quantity: _Segment, times: dict[str, str], heading: _Heading, name: str, context: Context
) -> Interval:
    """The interval of a QTY segment. `times` are its own DTM segments, by their qualifiers."""
    where, code, text = f"{name}, segment {quantity.number}", quantity.at(0), quantity.at(0, 1)
    if (status := _QUALITY.get(code)) is None:
        raise FileError(
            f"{where}: the quantity's qualifier {code!r} is unknown. Ask its sender what it means."
        )
    if not heading.location or not re.fullmatch(r"-?\d*[.,]?\d*", text):
        problem = f"{text!r} is no number" if heading.location else "has no location (LOC)"
        raise FileError(f"{where}: {problem}. Ask for the file again.")
    obis = _OBIS.match(heading.product)
    is_register = (obis and obis[2] == "8") or (
        _START not in times and any(key in times for key in _READ_AT)
    )
    if is_register and not context.source.cumulative:
        raise FileError(
            f"{where}: is a meter's register, and no interval's energy. If it is read at least "
            "daily, set cumulative = true in its [[sources]] entry."
        )
    try:
        start, end = _span(times, heading, is_register=bool(is_register))
    except (KeyError, ValueError):
        raise FileError(
            f"{where}: has no clear start and end in its DTM segments. Ask for times with their UTC offset."
        ) from None
    stated = quantity.at(0, 2) or heading.unit
    unit = units.CODES.get(stated.upper(), stated) or _unit_of_product(obis, context)
    tag = ALSO_NAMED.join(
        dict.fromkeys([f"{heading.location}.{heading.product}".rstrip("."), heading.location])
    )
    return Interval(
        tag, start, end, float(text.replace(",", ".") or "nan"), status, unit, quantity.number
    )


def _unit_of_product(obis: re.Match[str] | None, context: Context) -> str:
    """The unit of a quantity that states none; empty to leave it to the settings. The OBIS code
    tells active from reactive, and power from energy. kWh is the rule in the trade."""
    is_reactive = bool(obis and 3 <= int(obis[1]) <= 8)
    is_power = bool(obis and 4 <= int(obis[2]) <= 7)
    if context.source.is_set("unit") and not is_reactive:
        return ""
    return f"k{'var' if is_reactive else 'W'}{'' if is_power else 'h'}"


def _span(times: dict[str, str], heading: _Heading, *, is_register: bool) -> tuple[int, int]:
    """A quantity's start and end as instants: from its own times, or else counted on from the
    heading's start. Raises KeyError or ValueError."""
    if is_register:
        known = heading.times | times
        at = _instant(
            next((known[key] for key in (*_READ_AT, _END) if key in known), ""), heading.zone
        )
        return at, at
    if both := times.get(_BOTH):
        return _instant(both[:12], heading.zone), _instant(both[12:].lstrip("-"), heading.zone)
    if _START in times:
        start, end = _instant(times[_START], heading.zone), _instant(times[_END], heading.zone)
        if start == end:
            raise ValueError("An interval needs a length.")
        return start, end
    step = int(heading.times[_LENGTH]) * MINUTE
    start = _instant(heading.times[_START], heading.zone) + heading.count * step
    return start, start + step


def _instant(text: str, zone: tzinfo) -> int:
    """The instant of CCYYMMDD, with or without HHMM, seconds, and the hours from UTC."""
    if not (match := re.fullmatch(r"(\d{8}|\d{12}|\d{14})(?:([+-]\d\d)(?:00)?)?", text)):
        raise ValueError("No date.")
    digits = match[1].ljust(14, "0")
    moment = datetime.fromisoformat(f"{digits[:8]}T00") + timedelta(
        hours=int(digits[8:10]), minutes=int(digits[10:12]), seconds=int(digits[12:])
    )
    zone = timezone(timedelta(hours=int(match[2]))) if match[2] else zone
    early, late = clock.candidates(moment, zone, marks_end=False)
    if early != late or early <= clock.NO_SUCH_TIME:
        raise ValueError("The clocks change then.")
    return early
