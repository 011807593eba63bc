"""Finds the header of a readings table, whether it is wide or long, and what it says of itself."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from gridtoll.errors import FileError, suggestion
from gridtoll.files.dates import looks_like_date
from gridtoll.files.sheet import Sheet, normal
from gridtoll.schemas.settings import Source

_NAMES = {
    "timestamp": r"time_?stamp|date[_/]?time|(period|interval)_start|time|date",
    "tag": r"tag(_?name)?",
    "value": r"value",
    "quality": r"(data_)?quality(_?(code|flag|status))?|status",
}
_UTC = re.compile(
    r"[(\[]?(?<![a-z])(?:utc|gmt)(?![a-z])\s*(?:([+-]\d\d?)(?::?(\d\d))?)?[)\]]?", re.IGNORECASE
)
_UNIT = re.compile(r"(?<![a-z\d])[kmg]wh?(?![a-z\d])|^wh?$", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    time: list[int]
    """One column, or the date's and the time of day's."""
    zone: str | None
    """The time zone, if the header names it."""
    values: list[int]
    tag: int | None
    quality: int | None
    unit: int | None
    unused: list[str]


def _plain(cell: str) -> str:
    return normal(_UTC.sub(" ", cell))


def _find(header: list[str], role: str, source: Source) -> int | None:
    if setting := getattr(source, f"{role}_column"):
        return next((i for i, cell in enumerate(header) if normal(cell) == normal(setting)), None)
    found = [
        i
        for i, cell in enumerate(header)
        if len(cell) < 40 and re.fullmatch(_NAMES[role], _plain(cell))
    ]
    # A vaguer name counts only if there is no better one.
    return min(found, key=lambda i: _plain(header[i]) in ("time", "date", "status"), default=None)


def header_score(row: list[str], following: list[str], source: Source) -> float:
    """A header names its time column, or else stands over a first column of dates."""
    filled = sum(map(bool, row))
    if any(looks_like_date(cell) for cell in row[:4]) or all(
        _UNIT.search(cell) for cell in row if cell
    ):
        return 0
    if filled > 1 and _find(row, "timestamp", source) is not None:
        return filled + 0.5 + any(looks_like_date(cell) for cell in following[:8])
    return filled if len(row) > 1 and following and looks_like_date(following[0]) else 0


def require_unit(cells: Iterable[str], source: Source, where: str) -> None:
    """What a file says of its unit must not be passed over, unless the unit is set."""
    stated = {unit.casefold(): unit for cell in cells for unit in _UNIT.findall(cell.strip())}
    stated.pop(source.unit.casefold(), None)
    if stated and "unit" not in source.model_fields_set:
        raise FileError(
            f"{where}: gives the unit {min(stated.values())!r}, but the file is read as "
            f"{source.unit}. Set unit in its [[sources]] entry."
        )


def _zone(title: str, name: str) -> str | None:
    if not (found := _UTC.search(title)):
        return None
    hours = int(found[1] or 0)
    if int(found[2] or 0) or not -12 <= hours <= 14:
        raise FileError(
            f"{name}, header: {title!r} is no whole hour from UTC. Write the offset in each timestamp."
        )
    return f"Etc/GMT{-hours:+}" if hours else "UTC"


def layout_of(sheet: Sheet, source: Source) -> Layout:
    header, names = sheet.header, [_plain(cell) for cell in sheet.header]
    found = {role: _find(header, role, source) for role in _NAMES}
    for role, position in found.items():
        if (setting := getattr(source, f"{role}_column")) and position is None:
            raise FileError(
                f"{sheet.name}, header: has no column {setting!r}{suggestion(setting, header)}. "
                f"Correct {role}_column in [[sources]]."
            )
    if (
        sum(bool(row and looks_like_date(row[0].strip()) and any(row[1:])) for row in sheet.titles)
        > 1
    ):
        raise FileError(
            f"{sheet.name}, row {len(sheet.titles) + 1}: is a header, but readings stand above it. "
            "Deliver each table as a file of its own."
        )
    require_unit(
        (cell for row in sheet.titles for cell in row), source, f"{sheet.name}, above the header"
    )
    time = [found["timestamp"] or 0]
    if names[time[0]] in ("date", "time") and {"date", "time"} <= set(names):
        time = [names.index("date"), names.index("time")]
    if {"end", "ending"} & set(
        names[time[-1]].split("_")
    ) and "timestamps" not in source.model_fields_set:
        raise FileError(
            f"{sheet.name}, header: {header[time[-1]]!r} seems to mark the ends of intervals. Set "
            'timestamps to "end" or "start" in its [[sources]] entry.'
        )
    zone = _zone(" ".join(header[i] for i in time), sheet.name)
    tag, value, quality = found["tag"], found["value"], found["quality"]
    if (tag is None) != (value is None):
        absent = "tag" if tag is None else "value"
        raise FileError(
            f"{sheet.name}, header: looks like a long table, but has no {absent} column. Name it "
            f"`{absent}`, or set {absent}_column in [[sources]]."
        )
    unit = next((i for i, name in enumerate(names) if name in ("unit", "units", "uom")), None)
    # Unnamed columns before the timestamps are a spreadsheet's margin or a row count.
    rest = [
        i
        for i, name in enumerate(header)
        if i not in (*time, tag, value, quality, unit) and (name or i > time[0])
    ]
    if value is not None:
        return Layout(
            time, zone, [value], tag, quality, unit, [header[i] for i in rest if header[i]]
        )
    if not rest:
        raise FileError(f"{sheet.name}, header: names no tag. Add a column per tag.")
    return Layout(time, zone, rest, None, quality, unit, [])
