"""A table's shape: wide, long or one day per row; and which values go with which time columns."""

from dataclasses import dataclass, replace
from enum import Enum
from itertools import groupby
from string import digits

from gridtoll.files.sheet import Sheet
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.tables import words
from gridtoll.readings.ingest.tables.day_rows import DayRows, day_rows
from gridtoll.readings.ingest.tables.profile import Profile
from gridtoll.readings.ingest.tables.roles import RoleFinder, Roles
from gridtoll.readings.ingest.tables.selection import filled_down, only_rows, with_half_days_joined
from gridtoll.readings.ingest.tables.surroundings import Surroundings, surroundings_of
from gridtoll.readings.ingest.tables.time_roles import has_time_of_day
from gridtoll.readings.ingest.tables.value_columns import ValueColumn, ValueColumns
from gridtoll.readings.ingest.times.columns import Kind, TimeColumn


class Shape(Enum):
    """How a table is arranged. The values are the words shown to users."""

    WIDE = "wide table"
    """Each tag heads a column."""
    LONG = "long table"
    """A column has the tags."""
    DAY_ROWS = "one day per row"
    """Each period of the day heads a column."""


@dataclass(frozen=True)
class ColumnGroup:
    """Columns of values that share their time columns. Most tables are one group."""

    time: list[TimeColumn]
    values: list[ValueColumn]


@dataclass(frozen=True)
class Layout:
    """How a table is to be read: its shape, and the role of each column."""

    sheet: Sheet
    """The table as it is read: only the chosen rows, and long if it had one day per row."""
    shape: Shape
    roles: Roles
    groups: list[ColumnGroup]
    surroundings: Surroundings
    texts: list[int]
    """The columns of a wide table that hold words other than states. They count as tags, since a
    historian writes "Pt Created" for a bad value."""


def layout_of(sheet: Sheet, context: Context) -> Layout:
    """Works out how to read a table. Raises FileError where that would take a guess."""
    source, surroundings = context.source, surroundings_of(sheet, context)
    if source.rows:
        sheet = only_rows(sheet, source.rows)
    sheet = with_half_days_joined(sheet)
    days = day_rows(sheet, source)
    if days and (layout := _by_day(sheet, days, surroundings, context)):
        return layout
    profile = Profile(sheet, surroundings.unit_rows)
    roles = RoleFinder(sheet, profile, surroundings, context).find()
    if (merged := _merged_dates(roles, profile)) is not None:
        sheet = filled_down(sheet, merged)
        profile = Profile(sheet, surroundings.unit_rows)
        roles = RoleFinder(sheet, profile, surroundings, context).find()
    columns = ValueColumns(sheet, roles, surroundings, source)
    values = {i: columns.at(i, surroundings.column_units.get(i, "")) for i in roles.values}
    groups = _by_own_time(sheet, roles, values) or [ColumnGroup(roles.time, list(values.values()))]
    if roles.tags:
        return Layout(sheet, Shape.LONG, roles, groups, surroundings, [])
    return Layout(
        sheet,
        Shape.WIDE,
        roles,
        groups,
        surroundings,
        list(filter(profile.has_words, roles.values)),
    )


def _by_day(
    sheet: Sheet, days: DayRows, surroundings: Surroundings, context: Context
) -> Layout | None:
    """The layout of a table with one day per row. None if headers such as L1 to L24 are tags after
    all: the master data has them, or rows have times."""
    if not context.source.period_columns and all(
        context.is_tag(sheet.header[i]) for i in days.columns[:3]
    ):
        return None
    outline, period = days.outline(sheet), replace(days.period, zone=surroundings.zone)
    profile, source = Profile(outline, surroundings.unit_rows), context.source
    roles = RoleFinder(outline, profile, surroundings, context).find(period)
    own = (column for column in roles.time if column != period)
    if not source.period_columns and any(
        has_time_of_day(profile, column, source) for column in own
    ):
        return None
    unit = days.unit or surroundings.column_units.get(days.columns[0], "")
    value = ValueColumns(outline, roles, surroundings, source).at(roles.values[0], unit)
    return Layout(
        days.long(sheet),
        Shape.DAY_ROWS,
        roles,
        [ColumnGroup(roles.time, [value])],
        surroundings,
        [],
    )


def _merged_dates(roles: Roles, profile: Profile) -> int | None:
    """The column of dates or stamps, if each stands only on the first of the rows that share it."""
    stamps = [column.index for column in roles.time if column.kind is Kind.STAMP]
    within_day = any(column.kind in (Kind.CLOCK, Kind.HOUR, Kind.PERIOD) for column in roles.time)
    if len(stamps) != 1 or not (within_day or roles.tags):
        return None
    cells = profile.cells(stamps[0])
    return stamps[0] if len(cells) > 3 and cells[0] and 2 * cells.count("") >= len(cells) else None


def _by_own_time(sheet: Sheet, roles: Roles, values: dict[int, ValueColumn]) -> list[ColumnGroup]:
    """The groups of a table in which time columns and values take turns; none for any other."""
    time = {column.index: column for column in roles.time}
    headed = [index for index in values if sheet.header[index]]
    runs = [list(run) for _, run in groupby(sorted([*time, *headed]), time.__contains__)]
    if len(runs) < 4 or len(runs) % 2 or roles.tags:
        return []
    pairs = [[*one, *other] for one, other in zip(runs[::2], runs[1::2], strict=True)]
    groups = [
        ColumnGroup([time[i] for i in pair if i in time], [values[i] for i in pair if i in values])
        for pair in pairs
    ]
    usual = words.squashed(groups[0].time[0].title).rstrip(digits)

    def is_own(group: ColumnGroup) -> bool:
        title, name = group.time[0].title, words.name_in(sheet.header[group.values[0].index])
        is_named = words.squashed(title).rstrip(digits) == usual or words.is_time_of(name, title)
        return is_named and any(column.kind is Kind.STAMP for column in group.time)

    return groups if all(map(is_own, groups[1:])) else []
