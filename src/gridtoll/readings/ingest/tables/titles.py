"""What the titles above a table, or its worksheet's name, say of its values and times.

A title may be about something else. So it counts only where it is plain, and a setting overrides it.
"""

import re

from gridtoll.errors import FileError, some
from gridtoll.files import zones
from gridtoll.files.sheet import Sheet, unaccented
from gridtoll.readings import units
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.tables import words

_UNIT_LABEL = r"(?:\b(?:units?|uom|einheit|unite|unité|unidad|unità|eenheid|in|en)|単位)"
_UNIT_IN_PROSE = re.compile(r"(?i)(?<![^\W_])(?<!/)[kmg](?:w|var)h?(?![^\W_]|/)")
_TIME_WITH_ZONE = re.compile(r"(?<![+\d-])\d\d?:\d\d(?::\d\d)?\s*(?:[AP]M\s*)?\(?[A-Z]{1,4}\b")
_ABOUT_TIMES = re.compile(
    r"time ?zone|zeitzone|fuseau|\btz\b|\btimes\b|timestamps|zeitangaben|zeiten|hours"
)
# All that a plain statement of the zone says beside it.
_AROUND_A_ZONE = re.compile(
    r"(?:\W|time ?zone|zeitzone|fuseau horaire|tz|all|alle|times|timestamps|zeitangaben|zeiten|hours"
    r"|are|sind|given|shown|reported|in|en)*"
)


def unit_in_titles(sheet: Sheet, titles: list[list[str]], context: Context) -> str:
    """The one unit that the titles state plainly for all values, unless the settings override it;
    else empty. Any other unit that they mention raises FileError, or gives a note if `unit` is
    set."""
    plain, mentioned = set[str](), set[str]()
    has_label = any(words.is_unit(cell) for row in titles for cell in row)
    for row in [[sheet.title], *titles]:
        # Beside a number, a unit is that number's.
        has_number = any(re.fullmatch(r"[\d.,]+", cell) for cell in row)
        for cell in filter(None, row):
            unit = _plain_unit(cell, is_name=cell == sheet.title, has_label=has_label)
            if unit and (len(cell) < 12 or not has_number):
                plain.add(unit)
            else:
                mentioned |= _units_in(cell)
    source = context.source
    if len(plain) == 1 and (units.UNITS[min(plain)].is_reactive or not source.is_set("unit")):
        return min(plain)
    if others := sorted((plain or mentioned) - {source.unit}):
        if not source.is_set("unit"):
            raise FileError(
                f"{sheet.name}, above the header: gives the unit {some(map(repr, others))}, but "
                "not plainly for all values. Set unit in its [[sources]] entry."
            )
        context.report.note(
            f"{sheet.name}: has {some(others)} above the header, but is read as {source.unit}, "
            "as its [[sources]] entry says."
        )
    return ""


def _plain_unit(cell: str, *, is_name: bool, has_label: bool) -> str:
    """The unit that a cell states plainly, as in "kWh", "Unit: kWh", "Load profile [kWh]", or a
    worksheet's name "Load kWh"; else empty."""
    if len(cell) < 12 and (unit := units.named(cell)) in units.UNITS:
        return unit if has_label or not units.is_also_a_word(cell) else ""
    stated = units.within(cell)
    if not stated or stated.unit not in units.UNITS or stated.is_doubtful:
        return ""
    if len(set(map(units.named, _UNIT_IN_PROSE.findall(cell)))) > 1:
        return ""
    is_labelled = re.search(rf"(?i){_UNIT_LABEL}\W+{stated.unit}\b", cell)
    return stated.unit if stated.in_brackets or is_name or is_labelled else ""


def _units_in(cell: str) -> set[str]:
    """All units of active power or energy that a cell mentions."""
    names = {
        units.named(word) for word in _UNIT_IN_PROSE.findall(cell) if not units.is_also_a_word(word)
    }
    if stated := units.within(cell):
        names.add(stated.unit)
    names.add(units.named(cell))
    return set(filter(units.is_active, names))


def zone_in_titles(name: str, lines: list[str], context: Context) -> str:
    """The zone that a title states plainly for the times, unless the settings have one; else empty.
    Raises FileError for a title that only may mean that."""
    if context.source.is_set("timezone"):
        return ""
    for line in lines:
        # A zone after a time of day is that of the report's own date.
        text = _TIME_WITH_ZONE.sub(" ", line)
        if not (zone := zones.name_within(text, context.zone)):
            continue
        rest = unaccented(re.sub(re.escape(zone), " ", text, flags=re.IGNORECASE))
        if _AROUND_A_ZONE.fullmatch(rest) and zone not in ("WEST", "ET", "CT", "MT", "PT"):
            return zone
        is_utc = zone.upper().startswith(("UTC", "GMT"))
        if _ABOUT_TIMES.search(rest) or (is_utc and context.zone.key != "UTC"):
            raise FileError(
                f"{name}, above the header: {line[:60]!r} names {zone}, which may be the zone of "
                "its times. Set timezone in its [[sources]] entry."
            )
    return ""


def require_no_factor(
    name: str, rows: list[list[str]], context: Context, row: int | None = None
) -> None:
    """Raises FileError for a factor such as "Wandlerfaktor: 1000", in one cell or several, since
    the values may or may not include it."""
    for cells in rows:
        label, *numbers = re.split(r"\s*[:=;]\s*", ";".join(filter(None, cells)))
        factors = [
            text for text in numbers if text[:1].isdigit() and not re.fullmatch(r"1([.,]0*)?", text)
        ]
        ignored = map(str.casefold, context.source.ignore_columns)
        if words.is_factor(label) and factors and label.casefold() not in ignored:
            raise FileError(
                f"{name}, {f'row {row}' if row else 'above the header'}: gives the {label} {factors[0]}. "
                f'List "{label}" in ignore_columns of its [[sources]] entry; and unless the values '
                "include it, give their tags that scale in tags.csv."
            )


def note_forecast(sheet: Sheet, titles: list[list[str]], context: Context) -> None:
    """Notes a title that speaks of forecasts, and refuses one of several worksheets that is so
    named. A worksheet of forecasts beside others would fill the times that they lack. Schedules may
    be those of transactions."""
    is_schedule = re.search("(?i)plan|schedule", sheet.title)
    if (
        words.is_forecast(sheet.title)
        and not is_schedule
        and sheet.name.endswith(f"[{sheet.title}]")
    ):
        raise FileError(
            f"{sheet.name}: seems to hold no readings, by its name. Set `sheet` in its [[sources]] "
            "entry to the one that does."
        )
    cells = [sheet.title, *(cell for row in titles for cell in row)]
    if title := next(filter(words.is_forecast, cells), None):
        context.report.note(
            f"{sheet.name}: has the title {title[:60]!r}. See that its values are measured ones."
        )
