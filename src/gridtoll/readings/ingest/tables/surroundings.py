"""What a table states outside its header: in titles, a worksheet's name, or a row of units."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from gridtoll.errors import FileError, some
from gridtoll.files import zones
from gridtoll.files.sheet import Sheet, unaccented
from gridtoll.readings import units
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.times.cells import looks_like_stamp

_ROWS_BELOW = 4
_UNIT_LABEL = re.compile(r"\b(units?|uom|einheit|unite|unidad|unita|eenheid|in|en)\b|単位")
_UNIT_IN_PROSE = re.compile(r"(?<![^\W_])(?<!/)(?<!\d )[kMG](?:Wh?|[Vv][Aa][Rr]h?)(?![^\W_]|/)")
_ZONE_LABEL = re.compile(
    r"time ?zone|zeitzone|fuseau|\btz\b|\btimes\b|timestamps|zeitangaben|\bhours\b"
)
_TIME_WITH_ZONE = re.compile(r"(?<![+\d-])\d\d?:\d\d(?::\d\d)?\s*(?:[AP]M\s*)?\(?[A-Z]{1,4}\b")
# Not "period ending 31 March", which is the report's own span.
_SAYS_ENDS = re.compile(
    r"(?:(?:hour|interval|period)s?[- ]end(?:ing|ed)|end of (?:the |each )?(?:hour|interval|period))"
    r"(?!\W*(?:\w+\W+)?\d)"
)


@dataclass(frozen=True)
class Surroundings:
    unit: str
    """For the whole table."""
    zone: str
    column_units: dict[int, str]
    column_zones: dict[int, str]
    names_above: list[str]
    """The row just above the header, each cell standing for the empty ones to its right."""
    says_ends: str
    """A title that speaks of the ends of intervals."""
    unit_rows: frozenset[int]


def surroundings(sheet: Sheet, context: Context) -> Surroundings:
    titles = [[cell.strip() for cell in row] for row in sheet.titles if any(row)]
    if sum(looks_like_stamp(row[0]) and any(row[1:]) for row in titles) > 1:
        raise FileError(
            f"{sheet.name}, row {len(sheet.titles) + 1}: is a header, but readings stand above it. "
            "Deliver each table as a file of its own."
        )
    below = _rows_below(sheet)
    unit_rows = {number: row for number, row in below.items() if any(map(units.named, row))}
    last = titles[-1] if titles else []
    units_above = [titles.pop()] if sum(bool(units.named(cell)) for cell in last[1:]) > 1 else []
    lines = [" ".join(filter(None, row)) for row in titles]
    return Surroundings(
        _unit_in_titles(sheet, titles, context),
        _zone_in_titles(sheet.name, lines, context),
        _by_column([*units_above, *unit_rows.values()], units.named),
        _by_column(below.values(), partial(zones.name_within, local=context.zone)),
        _filled_to_the_right(titles[-1] if titles else []),
        next((line for line in lines if _SAYS_ENDS.search(line.casefold())), ""),
        frozenset(unit_rows),
    )


def _by_column(rows: Iterable[list[str]], find: Callable[[str], str]) -> dict[int, str]:
    return {i: found for row in rows for i, cell in enumerate(row) if (found := find(cell))}


def _filled_to_the_right(row: list[str]) -> list[str]:
    filled = row[:1]
    for cell in row[1:]:
        filled.append(cell or filled[-1])
    return filled


def _rows_below(sheet: Sheet) -> dict[int, list[str]]:
    """Those between the header and the first with a date or a number, by their numbers."""
    block, found = next(sheet.blocks(), None), {}
    for number in block.rows[:_ROWS_BELOW].tolist() if block else []:
        assert block
        row = block.keep(block.rows == number).cells.as_text().to_pylist()
        if any(re.fullmatch(r"[-+]?[\d.,]+", cell) or looks_like_stamp(cell) for cell in row):
            break
        found[number] = row
    return found


def _unit_in_titles(sheet: Sheet, titles: list[list[str]], context: Context) -> str:
    """A title's unit may be about something else, so the setting overrides it."""
    plain, mentioned = set[str](), set[str]()
    for cell in [sheet.title, *(cell for row in titles for cell in row if cell)]:
        stated = units.within(cell)
        if len(cell) < 12 and units.named(cell) in units.UNITS:
            plain.add(units.named(cell))
        elif stated and stated.unit in units.UNITS and not stated.after_number:
            named = set(map(units.named, _UNIT_IN_PROSE.findall(cell))) or {stated.unit}
            is_label = (
                stated.in_brackets or cell == sheet.title or _UNIT_LABEL.search(unaccented(cell))
            )
            (plain if is_label else mentioned).update(named)
    source, found = context.source, plain or mentioned
    if len(plain) == 1 and (units.UNITS[min(plain)].is_reactive or not source.is_set("unit")):
        return min(plain)
    if others := sorted(found - {source.unit}):
        if not source.is_set("unit"):
            raise FileError(
                f"{sheet.name}, above the header: gives the unit {some(map(repr, others))}, but "
                "not plainly for all values. Set unit in its [[sources]] entry."
            )
        context.understood.note(
            f"{sheet.name}: has {some(others)} above the header, but is read as {source.unit}, "
            "as its [[sources]] entry says."
        )
    return ""


def _zone_in_titles(name: str, lines: list[str], context: Context) -> str:
    for line in lines:
        # A zone after a time of day is that of the report's own date.
        text = _TIME_WITH_ZONE.sub(" ", line)
        if not (zone := zones.name_within(text, context.zone)):
            continue
        if _ZONE_LABEL.search(text.casefold()) or text.strip("()[] ") == zone:
            return zone
        is_utc = zone.upper().startswith(("UTC", "GMT"))
        if is_utc and not context.source.is_set("timezone") and context.zone.key != "UTC":
            raise FileError(
                f"{name}, above the header: {line[:60]!r} names {zone}, which may be the zone of "
                "its times. Set timezone in its [[sources]] entry."
            )
    return ""
