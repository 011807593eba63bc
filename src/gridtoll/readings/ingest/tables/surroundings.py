"""What a table states outside its header: in titles, a worksheet's name, or a row of units."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from gridtoll.errors import FileError
from gridtoll.files import zones
from gridtoll.files.sheet import Sheet, unaccented
from gridtoll.readings import units
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.tables.titles import (
    note_forecast,
    require_no_factor,
    unit_in_titles,
    zone_in_titles,
)
from gridtoll.readings.ingest.tables.words import is_forecast
from gridtoll.readings.ingest.times.cells import looks_like_stamp

_ROWS_BELOW = 4
# Not "period ending 31 March", which is the report's own span.
_SAYS_ENDS = re.compile(
    r"(?:(?:hour|interval|period)s?[- ]end(?:ing|ed)|end of (?:the |each )?(?:hour|interval|period)"
    r"|ende (?:des|der) (?:mess|viertel)?(?:intervall|periode|stunde)|(?:intervall|perioden)ende"
    r"|fin de (?:l.|la |)(?:intervalle|periode|pas)|fin(?:al)? del (?:intervalo|periodo))(?!\W*(?:\w+\W+)?\d)"
)
_DIRECTION = re.compile(r"(?i)import|export|bezug|lieferung|einspeisung|offtake|injection")


@dataclass(frozen=True)
class Surroundings:
    """The units, zones and names that stand above or below a table's header."""

    unit: str
    """The unit of the whole table; empty if none is stated."""
    zone: str
    """The time zone of the whole table, likewise."""
    column_units: dict[int, str]
    """By column, from a row of units above or below the header."""
    column_zones: dict[int, str]
    """By column, from a row below the header."""
    names_above: list[str]
    """The row just above the header, each cell standing for the empty ones to its right."""
    names_below: dict[int, str]
    """Words of a second header row that set a column apart from the tag above them."""
    says_ends: str
    """A title that speaks of the ends of intervals."""
    unit_rows: frozenset[int]
    """The numbers of the rows below the header that belong to it."""


def surroundings_of(sheet: Sheet, context: Context) -> Surroundings:
    """Reads the rows around the header. Raises FileError if they leave a unit or a zone in doubt."""
    titles = [[cell.strip() for cell in row] for row in sheet.titles if any(row)]
    _require_no_readings_above(sheet, titles)
    below = _rows_below(sheet)
    last = titles[-1] if titles else []
    units_above = [titles.pop()] if sum(bool(units.named(cell)) for cell in last[1:]) > 1 else []
    names_below = _by_column(below.values(), lambda cell: "" if units.named(cell) else cell)
    column_zones = _by_column(below.values(), partial(zones.name_within, local=context.zone))
    require_no_factor(sheet.name, titles, context)
    note_forecast(sheet, titles, context)
    lines = [" ".join(filter(None, row)) for row in titles]
    zone_rows = [
        f"{row[0]} {column_zones[1]}" for row in below.values() if row[0] and 1 in column_zones
    ]
    return Surroundings(
        unit=unit_in_titles(sheet, titles, context),
        zone=zone_in_titles(sheet.name, [sheet.title, *lines, *zone_rows], context),
        column_units=_by_column([*units_above, *below.values()], units.named),
        column_zones=column_zones,
        names_above=_filled_to_the_right(titles[-1] if titles else []),
        names_below={
            i: name for i, name in names_below.items() if _sets_apart(name, sheet.header, i)
        },
        says_ends=next((line for line in lines if _SAYS_ENDS.search(unaccented(line))), ""),
        unit_rows=frozenset(
            n for n, row in below.items() if not row[0] or any(map(units.named, row)) or zone_rows
        ),
    )


def _require_no_readings_above(sheet: Sheet, titles: list[list[str]]) -> None:
    stamped = sum(looks_like_stamp(row[0]) and any(row[1:]) for row in titles)
    if stamped > 1 or (stamped and any(row[0] == sheet.header[0] for row in titles)):
        raise FileError(
            f"{sheet.name}, row {len(sheet.titles) + 1}: is a header, but readings stand above it. "
            "Deliver each table as a file of its own."
        )


def _sets_apart(name: str, header: list[str], column: int) -> bool:
    """Whether a word below a header belongs to the tag: the header stands twice, or the word names
    a forecast or a direction."""
    is_repeated = column < len(header) and header.count(header[column]) > 1
    return is_repeated or is_forecast(name) or _DIRECTION.search(name) is not None


def _by_column(rows: Iterable[list[str]], find: Callable[[str], str]) -> dict[int, str]:
    """What `find` makes of each column's cells. Of several rows, the last with a result counts."""
    return {i: text for row in rows for i, cell in enumerate(row) if (text := find(cell))}


def _filled_to_the_right(row: list[str]) -> list[str]:
    filled = row[:1]
    for cell in row[1:]:
        filled.append(cell or filled[-1])
    return filled


def _rows_below(sheet: Sheet) -> dict[int, list[str]]:
    """The rows between the header and the first with a date or a number, by their numbers."""
    if not (block := next(sheet.blocks(), None)):
        return {}
    rows = {}
    for number in block.rows[:_ROWS_BELOW].tolist():
        row = block.keep(block.rows == number).cells.as_text().to_pylist()
        if any(re.fullmatch(r"[-+]?[\d.,]+", cell) or looks_like_stamp(cell) for cell in row):
            break
        rows[number] = row
    return rows
