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
    """Finds a table's time columns, and the `Kind` of each."""

    def __init__(
        self, name: str, profile: Profile, surroundings: Surroundings, context: Context
    ) -> None:
        self._name, self._profile, self._surroundings, self._context = (
            name,
            profile,
            surroundings,
            context,
        )

    def find(self, free: list[int], stamps: list[int], others: dict[int, Kind]) -> list[TimeColumn]:
        """The time columns in the table's order: those that the settings name, and those of the
        `free` ones that add to them. `stamps` are named by timestamp_column, and `others` by
        period_column, repeat_column and zone_column."""
        named = self._kinds(stamps) | others
        chosen = [self._column(i, kind, chosen=True) for i, kind in named.items()]
        guessed = [self._column(i, kind) for i in free if (kind := self._kind(i))]
        guessed = [column for column in guessed if column.kind not in others.values()]
        guessed = [one for one in guessed if not self._is_likely_a_tag(one, [*chosen, *guessed])]
        guessed = [self._as_length(column, [*chosen, *guessed]) or column for column in guessed]
        if stamps:
            guessed = [column for column in guessed if self._completes(column, chosen)]
        elif _has_date_parts(guessed) or any(
            column.kind is Kind.STAMP and not self._is_log(column) for column in guessed
        ):
            guessed = [column for column in guessed if not self._is_log(column)]
        columns = [*chosen, *guessed]
        has_stamp = any(column.kind is Kind.STAMP for column in columns)
        if not has_stamp and not _has_date_parts(columns):
            taken = {column.index for column in columns}
            columns.append(self._likeliest_date([i for i in free if i not in taken]))
        return sorted(columns, key=lambda column: column.index)

    def _column(self, index: int, kind: Kind, *, chosen: bool = False) -> TimeColumn:
        """A time column with what its header says. Raises FileError if that names an unknown
        zone."""
        title = self._profile.header[index]
        meanings, local = time_words(title), self._context.zone
        zone = zones.name_within(title, local) or self._surroundings.column_zones.get(index, "")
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
            meanings.edge,
            zone or self._surroundings.zone,
            hourly=meanings.has(Word.HOUR) and not meanings.has(Word.PERIOD),
            chosen=chosen,
            seconds=self._unit_of_lengths(index) if kind is Kind.LENGTH else 0,
        )

    def _kinds(self, stamps: list[int]) -> dict[int, Kind]:
        """The kinds of the columns that timestamp_column names. Where their cells and headers do
        not tell, the order of the list does."""
        kinds = {i: self._kind(i) for i in stamps}
        in_parts = len(stamps) > 2 and Kind.STAMP not in kinds.values()
        order = (
            [*_DATE_PARTS, Kind.HOUR, Kind.MINUTE]
            if in_parts
            else [Kind.STAMP, Kind.HOUR, Kind.MINUTE]
        )
        is_repeated = len({self._profile.header[i] for i in stamps}) == 1
        decided = {
            i: kind or (Kind.STAMP if is_repeated else order[min(place, len(order) - 1)])
            for place, (i, kind) in enumerate(kinds.items())
        }
        for i, kind in decided.items():
            if kind is Kind.MINUTE and kinds[i] is None and self._counts_within_hour(i, stamps):
                decided[i] = Kind.PERIOD
        return decided

    def _counts_within_hour(self, index: int, stamps: list[int]) -> bool:
        """Whether a column runs from 1 to 2, 4 or 12 again and again, as minutes do not."""
        numbers = {one.number for one in map(cells.numbered, self._profile.values(index)) if one}
        is_count = len(numbers) in (2, 4, 12) and numbers == set(range(1, len(numbers) + 1))
        return is_count and self._profile.distinct_rows(stamps) > len(numbers)

    def _kind(self, index: int) -> Kind | None:
        """What a column's header and cells show it to be; None if it is not about time."""
        profile, title = self._profile, self._profile.header[index]
        meanings = time_words(title)
        if not profile.is_text[index] and not meanings.words:
            return None
        if kind := self._qualifier(index, meanings):
            return kind
        if profile.is_text[index]:
            if profile.mostly(index, self._is_date):
                return Kind.STAMP
            if profile.mostly(index, cells.looks_like_time_of_day):
                return None if meanings.has(Word.LENGTH) else Kind.CLOCK
        if zone := zones.name_within(title, self._context.zone):
            meanings = time_words(re.sub(r"[(\[].*", "", title).replace(zone, " "))
        return self._of_numbers(index, meanings) if meanings.names_time else None

    def _is_likely_a_tag(self, column: TimeColumn, columns: list[TimeColumn]) -> bool:
        """Whether a column of numbers holds readings, though its header sounds like time. HR may be
        Croatia and Block a plant. A header this short counts only where rows need it."""
        profile, meanings = self._profile, time_words(column.title)
        if column.kind not in _HIGHEST:
            return False
        if self._context.is_tag(column.title):
            return True
        numbers = [
            one.number for text in profile.values(column.index) if (one := cells.numbered(text))
        ]
        if max(numbers, default=0) > _HIGHEST[column.kind]:
            return True
        if len(column.title) > 2 and meanings.words - {Word.START, Word.END, Word.FILLER}:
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
        """The column as one of lengths, if it is an "Interval" that is the same, say 15, at every
        time of day, and so no period's number. Otherwise None."""
        if column.kind is not Kind.PERIOD or "interval" not in column.title.casefold():
            return None
        profile = self._profile
        timed = [
            one.index
            for one in columns
            if one.kind in (Kind.STAMP, Kind.CLOCK) and self._has_time_of_day(one)
        ]
        is_constant = len(profile.values(column.index)) == 1 < profile.distinct_rows(timed)
        is_length = is_constant and self._unit_of_lengths(column.index)
        return self._column(column.index, Kind.LENGTH) if is_length else None

    def _is_date(self, text: str) -> bool:
        """Whether a cell is a date, also as a number, or in the format that the settings give."""
        date_format = self._context.source.date_format or "day_first"
        return cells.looks_like_stamp(text) or dates.read(text, date_format) is not None

    def _qualifier(self, index: int, meanings: TimeWords) -> Kind | None:
        """The kind of a column that only qualifies a time: a flag for the repeated hour, a zone or
        a length. None for any other."""
        profile, local = self._profile, self._context.zone
        if meanings.has(Word.REPEAT) and all(
            cells.flag(text) is not None for text in profile.values(index)
        ):
            return Kind.REPEAT if meanings.is_whole else None
        if meanings.is_whole and meanings.has(Word.ZONE):
            # On its own, "zone" is as often a bidding zone, and one of those may be called WEST.
            values = set(profile.values(index)) - {"WEST", "CT", "PT", "MT", "ET"}
            if meanings.has(Word.TIME) or re.search("(?i)tz|utc|gmt|hora", profile.header[index]):
                return Kind.ZONE
            return (
                Kind.ZONE if values and all(zones.named(text, local) for text in values) else None
            )
        if profile.is_text[index]:
            is_named = meanings.has(Word.LENGTH, Word.PERIOD)
            return Kind.LENGTH if is_named and profile.mostly(index, cells.length_seconds) else None
        if not meanings.is_whole or not meanings.has(Word.LENGTH, Word.PERIOD):
            return None
        has_unit = meanings.has(Word.MINUTE, Word.SECOND)
        return (
            Kind.LENGTH
            if has_unit or (meanings.has(Word.LENGTH) and self._unit_of_lengths(index))
            else None
        )

    def _unit_of_lengths(self, index: int) -> int:
        """The seconds in the unit of a column of lengths, by its header or else by the usual
        lengths; 0 if neither tells."""
        meanings, values = time_words(self._profile.header[index]), set(self._profile.values(index))
        if meanings.has(Word.MINUTE, Word.SECOND):
            return 60 if meanings.has(Word.MINUTE) else 1
        return next(
            (unit for unit, usual in _USUAL_LENGTHS.items() if values and values <= usual), 0
        )

    def _of_numbers(self, index: int, meanings: TimeWords) -> Kind | None:
        """The kind of a column of numbers or month names, whose header speaks of time and nothing
        else."""
        profile = self._profile
        if profile.mostly(index, self._is_date):
            return Kind.STAMP
        if meanings.has(Word.MONTH) and profile.mostly(index, month_number):
            return Kind.MONTH
        values = profile.values(index)
        if meanings.has(Word.TIME, Word.HOUR) and any(
            re.search(r"[.,]\d*[1-9]", text) for text in values
        ):
            return Kind.CLOCK if profile.mostly(index, cells.time_of_day) else None
        if not profile.mostly(index, cells.numbered) or meanings.has(Word.DATE):
            return None
        return next((kind for word, kind in _BY_WORD if meanings.has(word)), None)

    def _completes(self, column: TimeColumn, chosen: list[TimeColumn]) -> bool:
        """Whether a column adds to those that the settings name, and does not rival them."""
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
        """Whether a column tells when a row was written, as "Created" does. But "Export Time"
        beside "Export Value" is that tag's own time."""
        if column.kind not in (Kind.STAMP, Kind.CLOCK) or not time_words(column.title).has(
            Word.LOG
        ):
            return False
        beside = self._profile.header[max(column.index - 1, 0) : column.index + 2]
        return not any(is_time_of(name_in(title), column.title) for title in beside)

    def _has_time_of_day(self, column: TimeColumn) -> bool:
        return has_time_of_day(self._profile, column, self._context.source)

    def _likeliest_date(self, free: list[int]) -> TimeColumn:
        """The column to take for the dates where no cells look like any, so that a header decides.
        Its rows then say what is wrong."""
        headed = [i for i in free if time_words(self._profile.header[i]).names_time]
        numbers = [i for i in free[:1] if self._profile.mostly(i, self._is_date)]
        if not headed and not numbers:
            raise FileError(
                f"{self._name}, header: has no column with the date. Add one, or name it in "
                "timestamp_column of its [[sources]] entry."
            )
        return self._column((headed or numbers)[0], Kind.STAMP)


def has_time_of_day(profile: Profile, column: TimeColumn, source: Source) -> bool:
    """Whether a column tells times within a day. One of dates does if a sampled cell has a time
    other than 00:00."""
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
