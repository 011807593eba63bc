"""Finds the header of a readings table, and whether it is wide or long."""

import re
from dataclasses import dataclass

from gridtoll.errors import FileError, suggestion
from gridtoll.files.dates import looks_like_date
from gridtoll.files.sheet import Sheet, normal
from gridtoll.schemas.settings import Source

_NAMES = {
    "timestamp": (
        "timestamp", "time_stamp", "datetime", "date_time", "date/time", "period_start", "time",
        "date",
    ),
    "tag": ("tag", "tag_name", "tagname"),
    "value": ("value",),
    "quality": ("quality", "quality_code", "status"),
}  # fmt: skip
_UTC = re.compile(r"_?[(\[]?(utc|gmt)[)\]]?$")


@dataclass(frozen=True)
class Layout:
    time: list[int]
    """One column, or the date's and the time of day's."""
    in_utc: bool
    values: list[int]
    tag: int | None = None
    quality: int | None = None


def _find(header: list[str], role: str, source: Source) -> int | None:
    setting = getattr(source, f"{role}_column")
    cells = [normal(cell) if setting else _UTC.sub("", normal(cell)) for cell in header]
    wanted = [normal(setting)] if setting else _NAMES[role]
    return next((cells.index(name) for name in wanted if name in cells), None)


def header_score(row: list[str], following: list[str], source: Source) -> float:
    """A header names its time column, or else stands over a first column of dates."""
    filled = sum(map(bool, row))
    if any(looks_like_date(cell) for cell in row[:4]):
        return 0
    if filled > 1 and _find(row, "timestamp", source) is not None:
        return filled + 0.5 + any(looks_like_date(cell) for cell in following[:8])
    return filled if len(row) > 1 and following and looks_like_date(following[0]) else 0


def layout_of(sheet: Sheet, source: Source) -> Layout:
    header = sheet.header
    found = {role: _find(header, role, source) for role in _NAMES}
    for role, position in found.items():
        if (setting := getattr(source, f"{role}_column")) and position is None:
            raise FileError(
                f"{sheet.name}, header: has no column {setting!r}{suggestion(setting, header)}. "
                f"Correct {role}_column in [[sources]]."
            )
    names = [_UTC.sub("", normal(cell)) for cell in header]
    time = [found["timestamp"] or 0]
    if names[time[0]] in ("date", "time") and {"date", "time"} <= set(names):
        time = [names.index("date"), names.index("time")]
    in_utc = any(_UTC.search(normal(header[i])) for i in time)
    if (found["tag"] is None) != (found["value"] is None):
        absent = "tag" if found["tag"] is None else "value"
        raise FileError(
            f"{sheet.name}, header: looks like a long table, but has no {absent} column. Name it "
            f"`{absent}`, or set {absent}_column in [[sources]]."
        )
    if found["value"] is not None:
        return Layout(time, in_utc, [found["value"]], found["tag"], found["quality"])
    # Unnamed columns before the timestamps are a spreadsheet's margin or a row count.
    values = [i for i, name in enumerate(header) if i not in time and (name or i > time[0])]
    if not values:
        raise FileError(f"{sheet.name}, header: names no tag. Add a column per tag.")
    return Layout(time, in_utc, values)
