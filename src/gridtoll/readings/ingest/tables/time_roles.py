"""Tells which columns are about time, by their cells and their headers."""

import re
from datetime import time

from gridtoll.errors import FileError
from gridtoll.files import dates, zones
from gridtoll.files.month_names import month_number
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.tables.profile import Profile
from gridtoll.readings.ingest.tables.surroundings import Surroundings
from gridtoll.readings.ingest.tables.words import TimeWords, Word, is_time_of, name_in, time_words
from gridtoll.readings.ingest.times import cells
from gridtoll.readings.ingest.times.columns import Kind, TimeColumn
from gridtoll.schemas.file_settings import Source

_BY_WORD = (
    (Word.PERIOD, Kind.PERIOD),
    (Word.HOUR, Kind.HOUR),
    (Word.MINUTE, Kind.MINUTE),
    (Word.TIME, Kind.HOUR),
    (Word.DAY, Kind.DAY),
    (Word.MONTH, Kind.MONTH),
    (Word.YEAR, Kind.YEAR),
    (Word.START, Kind.HOUR),
    (Word.END, Kind.HOUR),
)
# An hour's column may also hold times such as 2330.
_HIGHEST = {
    Kind.YEAR: 2200,
    Kind.MONTH: 12,
    Kind.DAY: 31,
    Kind.HOUR: 2400,
    Kind.MINUTE: 60,
    Kind.PERIOD: 1500,
}
_USUAL_LENGTHS = {60: {"5", "10", "15", "30", "60"}, 1: {"300", "600", "900", "1800", "3600"}}
_DATE_PARTS = (Kind.YEAR, Kind.MONTH, Kind.DAY)
_QUALIFIERS = (Kind.ZONE, Kind.REPEAT, Kind.LENGTH)


class TimeRoles:
    def __init__(self, name: str, profile: Profile, around: Surroundings, context: Context) -> None:
        self._name, self._profile, self._around, self._context = name, profile, around, context

    def find(self, free: list[int], stamps: list[int], others: dict[int, Kind]) -> list[TimeColumn]:
        """Among the `free` columns. `stamps` and `others` are those that the settings name."""
        chosen = [
            self._column(i, kind, chosen=True) for i, kind in (self._kinds(stamps) | others).items()
        ]
        found = [self._column(i, kind) for i in free if (kind := self._kind(i))]
        found = [column for column in found if column.kind not in others.values()]
        found = [column for column in found if not self._is_likely_a_tag(column, [*chosen, *found])]
        found = [self._as_length(column, [*chosen, *found]) or column for column in found]
        if stamps:
            found = [column for column in found if self._completes(column, chosen)]
        elif _has_date_parts(found) or any(
            c.kind is Kind.STAMP and not self._is_log(c) for c in found
        ):
            found = [column for column in found if not self._is_log(column)]
        columns = [*chosen, *found]
        if not _has_date_parts(columns) and not any(
            column.kind is Kind.STAMP for column in columns
        ):
            taken = {column.index for column in columns}
            columns.append(self._likeliest_date([i for i in free if i not in taken]))
        return sorted(columns, key=lambda column: column.index)

    def _column(self, index: int, kind: Kind, *, chosen: bool = False) -> TimeColumn:
        title = self._profile.header[index]
        found, local = time_words(title), self._context.zone
        zone = zones.name_within(title, local) or self._around.column_zones.get(index, "")
        unknown = re.search(r"[(\[](?!LT)([A-Z]{1,3}[SDP]?T(?:/[A-Z]+)?)[)\]]", title)
        if (
            unknown
            and not zone
            and kind not in _QUALIFIERS
            and not self._context.source.is_set("timezone")
        ):
            raise FileError(
                f"{self._name}, header: {unknown[1]} in {title!r} is no time zone that is known in "
                f"{local.key}. Set timezone in its [[sources]] entry."
            )
        return TimeColumn(
            index,
            title or str(index + 1),
            kind,
            found.edge,
            zone or self._around.zone,
            hourly=found.has(Word.HOUR) and not found.has(Word.PERIOD),
            chosen=chosen,
            seconds=self._unit_of_lengths(index) if kind is Kind.LENGTH else 0,
        )

    def _kinds(self, stamps: list[int]) -> dict[int, Kind]:
        """Where their cells and headers do not tell, the order of the list does."""
        kinds = {i: self._kind(i) for i in stamps}
        in_parts = len(stamps) > 2 and Kind.STAMP not in kinds.values()
        order = (
            [*_DATE_PARTS, Kind.HOUR, Kind.MINUTE]
            if in_parts
            else [Kind.STAMP, Kind.HOUR, Kind.MINUTE]
        )
        is_repeated = len({self._profile.header[i] for i in stamps}) == 1
        found = {
            i: kind or (Kind.STAMP if is_repeated else order[min(place, len(order) - 1)])
            for place, (i, kind) in enumerate(kinds.items())
        }
        for i, kind in found.items():
            if kind is Kind.MINUTE and kinds[i] is None and self._counts_within_hour(i, stamps):
                found[i] = Kind.PERIOD
        return found

    def _counts_within_hour(self, index: int, stamps: list[int]) -> bool:
        """It runs from 1 to 2, 4 or 12 again and again, as minutes do not."""
        numbers = {one.number for one in map(cells.numbered, self._profile.values(index)) if one}
        is_count = len(numbers) in (2, 4, 12) and numbers == set(range(1, len(numbers) + 1))
        return is_count and self._profile.distinct_rows(stamps) > len(numbers)

    def _kind(self, index: int) -> Kind | None:
        profile, title = self._profile, self._profile.header[index]
        found = time_words(title)
        if not profile.is_text[index] and not found.words:
            return None
        if kind := self._qualifier(index, found):
            return kind
        if profile.is_text[index]:
            if profile.mostly(index, self._is_date):
                return Kind.STAMP
            if profile.mostly(index, cells.looks_like_time_of_day):
                return None if found.has(Word.LENGTH) else Kind.CLOCK
        if zone := zones.name_within(title, self._context.zone):
            found = time_words(re.sub(r"[(\[].*", "", title).replace(zone, " "))
        return self._of_numbers(index, found) if found.names_time else None

    def _is_likely_a_tag(self, column: TimeColumn, columns: list[TimeColumn]) -> bool:
        """HR may be Croatia and Block a plant. A header this short counts only where rows need it."""
        profile, found = self._profile, time_words(column.title)
        if column.kind not in _HIGHEST:
            return False
        if self._context.is_tag(column.title):
            return True
        numbers = [
            one.number for text in profile.values(column.index) if (one := cells.numbered(text))
        ]
        if max(numbers, default=0) > _HIGHEST[column.kind]:
            return True
        if len(column.title) > 2 and found.words - {Word.START, Word.END, Word.FILLER}:
            return False
        dated = [one for one in columns if one.kind in (Kind.STAMP, Kind.CLOCK)]
        if any(map(self._has_time_of_day, dated)):
            return True
        is_written_as_time = any(":" in text for one in dated for text in profile.values(one.index))
        return (
            is_written_as_time
            and profile.distinct_rows([one.index for one in dated]) == profile.rows
        )

    def _as_length(self, column: TimeColumn, columns: list[TimeColumn]) -> TimeColumn | None:
        """An "Interval" that is 15 at every time of day is no period's number."""
        if column.kind is not Kind.PERIOD or "interval" not in column.title.casefold():
            return None
        profile = self._profile
        timed = [
            c.index
            for c in columns
            if c.kind in (Kind.STAMP, Kind.CLOCK) and self._has_time_of_day(c)
        ]
        is_constant = len(profile.values(column.index)) == 1 < profile.distinct_rows(timed)
        is_length = is_constant and self._unit_of_lengths(column.index)
        return self._column(column.index, Kind.LENGTH) if is_length else None

    def _is_date(self, text: str) -> bool:
        """Also as a number, or in the format that the settings give."""
        spelling = self._context.source.date_format or "day_first"
        return cells.looks_like_stamp(text) or dates.read(text, spelling) is not None

    def _qualifier(self, index: int, found: TimeWords) -> Kind | None:
        profile, local = self._profile, self._context.zone
        if found.has(Word.REPEAT) and all(
            cells.flag(text) is not None for text in profile.values(index)
        ):
            return Kind.REPEAT if found.is_whole else None
        if found.is_whole and found.has(Word.ZONE):
            # On its own, "zone" is as often a bidding zone, and one of those may be called WEST.
            values = set(profile.values(index)) - {"WEST", "CT", "PT", "MT", "ET"}
            if found.has(Word.TIME) or re.search("(?i)tz|utc|gmt|hora", profile.header[index]):
                return Kind.ZONE
            return (
                Kind.ZONE if values and all(zones.named(text, local) for text in values) else None
            )
        if profile.is_text[index]:
            is_named = found.has(Word.LENGTH, Word.PERIOD)
            return Kind.LENGTH if is_named and profile.mostly(index, cells.length_seconds) else None
        if not found.is_whole or not found.has(Word.LENGTH, Word.PERIOD):
            return None
        has_unit = found.has(Word.MINUTE, Word.SECOND)
        return (
            Kind.LENGTH
            if has_unit or (found.has(Word.LENGTH) and self._unit_of_lengths(index))
            else None
        )

    def _unit_of_lengths(self, index: int) -> int:
        """Its seconds, by the header or else by the usual lengths; 0 if neither tells."""
        found, values = time_words(self._profile.header[index]), set(self._profile.values(index))
        if found.has(Word.MINUTE, Word.SECOND):
            return 60 if found.has(Word.MINUTE) else 1
        return next(
            (unit for unit, usual in _USUAL_LENGTHS.items() if values and values <= usual), 0
        )

    def _of_numbers(self, index: int, found: TimeWords) -> Kind | None:
        """Numbers are about time only under a header that says nothing else."""
        profile = self._profile
        if profile.mostly(index, self._is_date):
            return Kind.STAMP
        if found.has(Word.MONTH) and profile.mostly(index, month_number):
            return Kind.MONTH
        values = profile.values(index)
        if found.has(Word.TIME, Word.HOUR) and any(
            re.search(r"[.,]\d*[1-9]", text) for text in values
        ):
            return Kind.CLOCK if profile.mostly(index, cells.time_of_day) else None
        if not profile.mostly(index, cells.numbered) or found.has(Word.DATE):
            return None
        return next((kind for word, kind in _BY_WORD if found.has(word)), None)

    def _completes(self, column: TimeColumn, chosen: list[TimeColumn]) -> bool:
        """Whether it adds to the columns that the settings name, and does not rival them."""
        if column.kind in _QUALIFIERS:
            return True
        kinds, edges = {one.kind for one in chosen}, {one.edge for one in chosen} - {None}
        if (
            column.kind in (Kind.STAMP, Kind.CLOCK)
            and column.edge
            and edges
            and column.edge not in edges
        ):
            return not self._is_log(column)
        if column.kind is Kind.STAMP or column.kind in _DATE_PARTS:
            return kinds.isdisjoint({Kind.STAMP, Kind.YEAR}) and not self._is_log(column)
        if Kind.HOUR in kinds and column.kind in (Kind.MINUTE, Kind.PERIOD):
            return True
        return not any(map(self._has_time_of_day, chosen))

    def _is_log(self, column: TimeColumn) -> bool:
        """When a row was written. "Export Time" beside "Export Value" is that tag's own time."""
        if column.kind not in (Kind.STAMP, Kind.CLOCK) or not time_words(column.title).has(
            Word.LOG
        ):
            return False
        beside = self._profile.header[max(column.index - 1, 0) : column.index + 2]
        return not any(is_time_of(name_in(title), column.title) for title in beside)

    def _has_time_of_day(self, column: TimeColumn) -> bool:
        return has_time_of_day(self._profile, column, self._context.source)

    def _likeliest_date(self, free: list[int]) -> TimeColumn:
        """No column's cells look like dates, so a header decides. Its rows then say what is wrong."""
        headed = [i for i in free if time_words(self._profile.header[i]).names_time]
        numbers = [i for i in free[:1] if self._profile.mostly(i, self._is_date)]
        if not headed and not numbers:
            raise FileError(
                f"{self._name}, header: has no column with the date. Add one, or name it in "
                "timestamp_column of its [[sources]] entry."
            )
        return self._column((headed or numbers)[0], Kind.STAMP)


def has_time_of_day(profile: Profile, column: TimeColumn, source: Source) -> bool:
    """For a column of dates: whether a sampled cell has one other than 00:00."""
    if column.kind is not Kind.STAMP:
        return column.kind in (Kind.CLOCK, Kind.HOUR, Kind.PERIOD)
    for text in profile.values(column.index):
        written = dates.read(text, source.date_format or "day_first") or dates.read(
            text, "month_first"
        )
        if cells.as_range(text) or (written and (written.at_24 or written.moment.time() != time())):
            return True
    return False


def _has_date_parts(columns: list[TimeColumn]) -> bool:
    return {column.kind for column in columns} >= set(_DATE_PARTS)
