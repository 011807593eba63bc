"""IEC 62325 market documents with time series, as ENTSO-E and the data hubs publish them.

A series is known by its mRID, its resource and its area, and tags.csv may use any of them.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element, XMLPullParser

from gridtoll.errors import FileError
from gridtoll.files import limits
from gridtoll.periods import SECOND, instant
from gridtoll.readings import units
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.exchange.intervals import Interval
from gridtoll.readings.ingest.times.cells import length_seconds
from gridtoll.readings.samples import ALSO_NAMED, Status

FORM = "IEC 62325 time series"
_ROOT = re.compile(r"<(?:\w+:)?\w+_MarketDocument[\s>]")
_RESOURCES = ("registeredResource.mRID", "marketEvaluationPoint.mRID", "PowerSystemResources/mRID")
_QUALITY = {
    "": Status.GOOD,
    "A01": Status.GOOD,  # adjusted
    "A02": Status.BAD,  # not available
    "A03": Status.ESTIMATED,
    "A04": Status.GOOD,  # as provided
    "A05": Status.BAD,  # incomplete
    "A06": Status.GOOD,  # calculated
}
_FIXED_BLOCKS, _POINTS, _VARIABLE_BLOCKS = "A01", "A02", "A03"
_FORECASTS = {
    "A01": "day-ahead",
    "A18": "intraday",
    "A31": "week-ahead",
    "A32": "month-ahead",
    "A33": "year-ahead",
    "A40": "intraday",
}
_WITHDRAWN = ("A09", "A13")
_MOST_POINTS = 2_000_000
_UNIT_ELEMENT = re.compile(r"(quantity_|energy_)?[Mm]easure(ment)?_Unit\.name")


class _Axis(NamedTuple):
    """The times of a Period's positions."""

    first: int
    """The instant at which position 1 starts."""
    step: int
    """The resolution, in microseconds."""
    positions: int


class _Quantity(NamedTuple):
    """One value of a Point."""

    suffix: str
    """What is added to the series' names."""
    value: float
    status: Status


def recognises(head: str) -> bool:
    """Whether it is XML with a root such as GL_MarketDocument."""
    return head.lstrip().startswith("<") and _ROOT.search(head) is not None


def read(lines: Iterable[str], head: str, name: str, context: Context) -> Iterator[Interval]:
    """The intervals of each series that is not cancelled. A withdrawn document is refused."""
    if "<!DOCTYPE" in head:
        raise FileError(f"{name}: has a DOCTYPE, which no market document has. Export it again.")
    for element in _closed_elements(lines):
        if element.tag == "process.processType" and (kind := _FORECASTS.get(element.text or "")):
            context.report.note(f"{name}: holds {kind} values, which are not measured ones.")
        elif element.tag == "docStatus" and _text(element, "value") in _WITHDRAWN:
            raise FileError(f"{name}: is cancelled or withdrawn, as its docStatus says. Remove it.")
        elif element.tag == "Available_Period":
            raise FileError(
                f"{name}: tells of an outage's capacity, and has no readings. Remove it."
            )
        elif element.tag.endswith(("TimeSeries", "Series")) and _periods(element):
            if _text(element, "cancelledTS") == "A01":
                context.report.note(
                    f"{name}: the series {_text(element, 'mRID')} is cancelled, and left out."
                )
            else:
                yield from _series(element, f"{name}, series {_text(element, 'mRID')}")
            element.clear()


def _closed_elements(lines: Iterable[str]) -> Iterator[Element]:
    """Each element once it is complete, without its namespace, which differs by version."""
    parser: XMLPullParser[Element] = XMLPullParser()
    for text in lines:
        parser.feed(text)
        for event in parser.read_events():
            element = event[-1]
            assert isinstance(element, Element)
            element.tag = element.tag.rpartition("}")[2]
            yield element
    parser.close()


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _periods(series: Element) -> list[Element]:
    """The Period elements that have Points."""
    return [
        child
        for child in series
        if child.tag.endswith("Period") and child.find("Point") is not None
    ]


def _names(series: Element) -> list[str]:
    """The names by which tags.csv may know a series, the most telling first. A running number or a
    UUID differs from one document to the next, so it comes late."""
    domains = {
        child.tag.partition("_")[0]: _text(child, ".")
        for child in series
        if child.tag.endswith("_Domain.mRID")
    }
    areas = [domains[key] for key in ("out", "in") if key in domains] or list(domains.values())[:1]
    kind, direction = _text(series, "MktPSRType/psrType"), _text(series, "flowDirection.direction")
    # What a type of plant draws is a series of its own, beside what it generates.
    suffix = ".consumption" if kind and "outBiddingZone" in domains else ""
    resources = [text + suffix for path in _RESOURCES if (text := _text(series, f".//{path}"))]
    area = ">".join(dict.fromkeys(areas))
    of_area = ".".join(filter(None, [area, kind, direction])) + suffix if area else ""
    own = _text(series, "mRID")
    is_running = own.isdigit() or re.fullmatch(r"[0-9a-fA-F-]{32,36}", own)
    names = [*resources, of_area, own] if is_running else [own, *resources, of_area]
    return list(dict.fromkeys(filter(None, [*names, "" if suffix else area])))


def _series(series: Element, where: str) -> Iterator[Interval]:
    """The intervals of one TimeSeries element."""
    names = _names(series)
    code = next((_text(child, ".") for child in series if _UNIT_ELEMENT.fullmatch(child.tag)), "")
    unit = units.CODES.get(code.upper()) or units.named(code) or code
    curve = _text(series, "curveType") or _FIXED_BLOCKS
    if curve not in (_FIXED_BLOCKS, _POINTS, _VARIABLE_BLOCKS) or not names:
        problem = f"has ramps (curveType {curve})" if names else "has no mRID, resource or area"
        raise FileError(f"{where}: {problem}. Ask for named series with a value for each interval.")
    for period in _periods(series):
        yield from _period(period, names, unit, curve, where)


def _period(
    period: Element, names: list[str], unit: str, curve: str, where: str
) -> Iterator[Interval]:
    """The intervals of one Period element. In variable blocks, a value holds until the next Point."""
    first, step, count = _axis(period, where)
    points = sorted(period.iterfind("Point"), key=lambda point: int(_text(point, "position")))
    positions = [int(_text(point, "position")) for point in points]
    if positions[0] < 1 or positions[-1] > count + (curve == _POINTS):
        raise FileError(
            f"{where}: has the positions {positions[0]} to {positions[-1]}, in a period of "
            f"{count}. Ask for it again."
        )
    next_positions = [*positions[1:], count + 1]
    for point, position, following in zip(points, positions, next_positions, strict=True):
        last = max(following - 1, position) if curve == _VARIABLE_BLOCKS else position
        for suffix, value, status in _quantities(point, f"{where}, position {position}"):
            tag = ALSO_NAMED.join(name + suffix for name in names)
            for start in range(first + (position - 1) * step, first + last * step, step):
                yield Interval(tag, start, start + step, value, status, unit, 0)


def _axis(period: Element, where: str) -> _Axis:
    """A Period's times. Raises FileError unless they have a zone, and a resolution of fixed
    length."""
    start, end = (
        datetime.fromisoformat(_text(period, f"timeInterval/{edge}")) for edge in ("start", "end")
    )
    resolution = _text(period, "resolution")
    if not (seconds := length_seconds(resolution)) or not (start.tzinfo and end.tzinfo):
        problem = "has times without their zone" if seconds else f"has the resolution {resolution}"
        raise FileError(f"{where}: {problem}. Ask for minutes or hours, in UTC.")
    count = (instant(end) - instant(start)) // (seconds * SECOND)
    limits.require(count, _MOST_POINTS, "positions in one period", where)
    return _Axis(instant(start), seconds * SECOND, count)


def _quantities(point: Element, where: str) -> Iterator[_Quantity]:
    """A Point's values. An energy account has two at each position, whose tags end in .in and
    .out."""
    prefixes = [p for p in ("in", "out") if point.find(f"{p}_Quantity.quantity") is not None]
    if not prefixes and point.find("quantity") is None and point.find("quality") is None:
        raise FileError(f"{where}: has no quantity. Prices are no readings; remove the file.")
    for suffix, path in [(f".{p}", f"{p}_Quantity.") for p in prefixes] or [("", "")]:
        if (status := _QUALITY.get(code := _text(point, f"{path}quality"))) is None:
            raise FileError(
                f"{where}: the quality {code!r} is unknown. Ask its sender what it means."
            )
        text = _text(point, f"{path}quantity")
        if text and not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text):
            raise FileError(f"{where}: the quantity {text!r} is no number. Ask for the file again.")
        yield _Quantity(suffix, float(text or "nan"), status)
