"""Gives each column of a table its role: from the settings, or else from its header and cells."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from gridtoll.errors import FileError
from gridtoll.files.sheet import Sheet
from gridtoll.readings import units
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.tables import tag_column, words
from gridtoll.readings.ingest.tables.companions import named_companions
from gridtoll.readings.ingest.tables.header import listed
from gridtoll.readings.ingest.tables.profile import Profile
from gridtoll.readings.ingest.tables.selection import columns_named
from gridtoll.readings.ingest.tables.surroundings import Surroundings
from gridtoll.readings.ingest.tables.time_roles import TimeRoles
from gridtoll.readings.ingest.times.cells import is_flag, looks_like_stamp
from gridtoll.readings.ingest.times.columns import Kind, TimeColumn

_TIME_SETTINGS = {
    "period_column": Kind.PERIOD,
    "repeat_column": Kind.REPEAT,
    "zone_column": Kind.ZONE,
}


@dataclass
class Roles:
    """What each of a table's columns is for. Columns are given by their places in the table."""

    time: list[TimeColumn] = field(default_factory=list)
    tags: list[int] = field(default_factory=list)
    """The columns that together make a row's tag; none in a wide table."""
    values: list[int] = field(default_factory=list)
    quality: list[int] = field(default_factory=list)
    units: list[int] = field(default_factory=list)
    owners: dict[int, int] = field(default_factory=dict)
    """For a column of quality or units whose header names a column of values, that one."""
    ignored: list[int] = field(default_factory=list)
    """Those that `ignore_columns` or `rows` names."""
    unused: list[int] = field(default_factory=list)
    """Those that have a header, and got no role."""


class RoleFinder:
    """Hands out the roles one after another, each among the columns that are still free."""

    def __init__(
        self, sheet: Sheet, profile: Profile, surroundings: Surroundings, context: Context
    ) -> None:
        self._sheet, self._header, self._profile = sheet, sheet.header, profile
        self._source, self._is_tag = context.source, context.is_tag
        self._time_roles = TimeRoles(sheet.name, profile, surroundings, context)
        self._free = dict.fromkeys(range(len(sheet.header)))

    def find(self, period: TimeColumn | None = None) -> Roles:
        """The roles: first those that the settings name, and then time, quality, tags, units and
        values. `period` is given for a table with one day per row; the values are in the next
        column."""
        source, roles = self._source, Roles()
        roles.tags, roles.quality = (
            self._take_named("tag_column"),
            self._take_named("quality_column"),
        )
        roles.values = (
            self._take([period.index, period.index + 1])[1:]
            if period
            else self._take_named("value_column")
        )
        stamps = self._take_named("timestamp_column")
        others = {
            column: kind for key, kind in _TIME_SETTINGS.items() for column in self._take_named(key)
        }
        roles.ignored = self._take(self._where(self._is_ignored))
        roles.time = self._time_roles.find(self._where(self._may_be_time), stamps, others)
        self._take([column.index for column in roles.time])
        if period:
            roles.time.append(period)
        if source.quality_column is None:
            roles.quality = self._take(self._where(self._is_quality))
        if not roles.tags and not source.tag:
            roles.tags = self._take(self._tags(roles))
        filters = {i for title in source.rows for i in columns_named(self._sheet, title, "rows")}
        roles.ignored += self._take(self._where(filters.__contains__))
        roles.units = self._take(self._where(self._is_units))
        roles.values = roles.values or self._take(self._values(roles))
        if not period and not roles.tags and not source.tag and self._has_one_value(roles):
            tag_column.require_none(self._sheet.name, self._profile, list(self._free))
        self._add_companions(roles)
        roles.unused = self._titled(bool)
        return roles

    def _take(self, columns: list[int]) -> list[int]:
        """Removes the columns from the free ones, and returns them."""
        for column in columns:
            self._free.pop(column, None)
        return columns

    def _where(self, test: Callable[[int], object]) -> list[int]:
        """The free columns that pass a test."""
        return [column for column in self._free if test(column)]

    def _titled(self, test: Callable[[str], object]) -> list[int]:
        """The free columns whose headers pass a test."""
        return [column for column in self._free if test(self._header[column])]

    def _take_named(self, key: str) -> list[int]:
        """Takes the columns that a setting names."""
        titles = listed(getattr(self._source, key))
        return self._take([i for title in titles for i in columns_named(self._sheet, title, key)])

    def _is_ignored(self, column: int) -> bool:
        title = self._header[column].casefold()
        patterns = map(str.casefold, self._source.ignore_columns)
        return any(title == pattern or fnmatchcase(title, pattern) for pattern in patterns)

    def _may_be_time(self, column: int) -> bool:
        """True for any column but one of tags. In German, though, "Tag" is the day."""
        if not words.is_tag(self._header[column]):
            return True
        has_month = "monat" in map(words.squashed, self._header)
        return has_month or self._profile.mostly(column, looks_like_stamp)

    def _is_quality(self, column: int) -> bool:
        """Whether a column holds quality codes. Its header is not always enough: Q is as often
        reactive power, and "Estimated" may have MW."""
        title, profile = self._header[column], self._profile
        if words.yes_means(title):
            is_quality = profile.mostly(column, is_flag)
        else:
            is_quality = words.is_quality(title) and (
                words.squashed(title) != "q" or profile.is_text[column]
            )
        return is_quality and not self._is_tag(title)

    def _is_units(self, column: int) -> bool:
        title, profile = self._header[column], self._profile
        values = profile.values(column) if profile.is_text[column] else []
        all_units = bool(values) and all(units.named(text) in units.UNITS for text in values)
        return all_units or (words.is_unit(title) and not self._is_tag(title))

    def _tags(self, roles: Roles) -> list[int]:
        """The column of tags: the one that is headed so, or else the likely one. Empty in a wide
        table."""
        if headed := self._titled(words.is_tag):
            return headed[:1]
        times = [column.index for column in roles.time]
        has_value = bool(roles.values or self._titled(words.is_value))
        return tag_column.likely(
            self._sheet.name, self._profile, list(self._free), times, has_value=has_value
        )

    def _values(self, roles: Roles) -> list[int]:
        """The columns of values: the one that is headed so, or else all that could hold any."""
        header, is_long = self._header, bool(roles.tags or self._source.tag)
        plain = self._titled(lambda title: words.squashed(title) == "value")
        if len(headed := plain or (self._titled(words.is_value) if is_long else [])) == 1:
            return headed
        # Unnamed columns before the timestamps are a spreadsheet's margin or a row count.
        first_time = min(column.index for column in roles.time)
        columns = self._where(lambda i: (header[i] or i > first_time) and not self._is_aside(i))
        if columns := list(filter(self._is_quantity, columns)) if is_long else columns:
            return columns
        remedy = (
            "Name it `value`, or set value_column in [[sources]]"
            if is_long
            else "Add a column per tag"
        )
        raise FileError(f"{self._sheet.name}, header: has no value column. {remedy}.")

    def _is_aside(self, column: int) -> bool:
        """Whether a column has remarks, or a time that the settings pass over, and so no tag's
        values."""
        profile = self._profile
        if words.is_remark(self._header[column]):
            return profile.is_text[column] or not profile.has_numbers[column]
        return profile.is_text[column] and profile.mostly(column, looks_like_stamp)

    def _is_quantity(self, column: int) -> bool:
        """Whether a column beside the tags' is one of their values."""
        title, profile = self._header[column], self._profile
        if not title or words.is_name(title) or words.is_factor(title):
            return False
        return profile.has_numbers[column] or not profile.has_words(column)

    def _has_one_value(self, roles: Roles) -> bool:
        """Whether one column is called the value, by its header or a setting, as in a long
        table."""
        titles = [words.squashed(self._header[column]) for column in roles.values]
        return bool(self._source.value_column) or titles == ["value"]

    def _add_companions(self, roles: Roles) -> None:
        """Moves columns such as "G quality" and "G unit" out of the values, and notes their
        owners."""
        has_codes = bool(self._source.quality or self._source.good_quality)
        named = named_companions(self._profile, roles.values, roles.quality, has_codes=has_codes)
        companions = [one for one in named if not self._is_tag(self._header[one.column])]
        taken = {one.column for one in companions}
        for column, owner, is_unit in (one for one in companions if one.owner not in taken):
            if is_unit:
                roles.units.append(column)
            elif self._source.quality_column is None:
                roles.quality.append(column)
            if is_unit or column in roles.quality:
                roles.owners[column] = owner
        roles.values = [column for column in roles.values if column not in roles.owners]
