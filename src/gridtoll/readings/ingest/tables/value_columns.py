"""Ties each column of values to its tag, its unit and its quality."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath

from gridtoll.errors import FileError
from gridtoll.files.sheet import Sheet
from gridtoll.readings import units
from gridtoll.readings.ingest.tables import companions, words
from gridtoll.readings.ingest.tables.day_rows import CELLS
from gridtoll.readings.ingest.tables.roles import Roles
from gridtoll.readings.ingest.tables.surroundings import Surroundings
from gridtoll.readings.samples import ALSO_NAMED
from gridtoll.schemas.file_settings import Source


@dataclass(frozen=True)
class ValueColumn:
    """A column of values, with the places of its columns of units and quality."""

    index: int
    name: str
    """The tag; in a long table, what is added to the row's tag, if anything."""
    unit: str
    """From its header or a row of units; empty if neither has one."""
    unit_in_header: bool
    unit_column: int | None
    quality: tuple[int, ...]


class ValueColumns:
    """Makes the `ValueColumn`s of one table."""

    def __init__(
        self, sheet: Sheet, roles: Roles, surroundings: Surroundings, source: Source
    ) -> None:
        self._sheet, self._roles, self._surroundings, self._source = (
            sheet,
            roles,
            surroundings,
            source,
        )
        headed = [column for column in roles.values if sheet.header[column]]
        self._is_one = len(headed) == 1
        self._quality = companions.by_value(roles.quality, headed, roles.owners)
        self._units = companions.by_value(roles.units, headed, roles.owners)

    def at(self, index: int, unit_beside: str) -> ValueColumn:
        """The column at this place. `unit_beside` is what a row of units says of the column."""
        title = self._sheet.header[index]
        stated = units.within(title)
        if self._is_one and words.is_register(title) and not self._source.is_set("cumulative"):
            raise FileError(
                f"{self._sheet.name}, column {title}: seems to be a meter's register. Set cumulative "
                "to true or false in its [[sources]] entry."
            )
        if stated and unit_beside and stated.unit != unit_beside:
            raise FileError(
                f"{self._sheet.name}, column {title}: has the unit {stated.unit} in its header, but "
                f"{unit_beside} beside it. Keep one."
            )
        return ValueColumn(
            index,
            self._name(index, title),
            unit_beside or (stated.unit if stated else ""),
            unit_in_header=stated is not None and not unit_beside,
            unit_column=next(iter(self._units.get(index, [])), None),
            quality=tuple(self._quality.get(index, [])),
        )

    def _name(self, index: int, title: str) -> str:
        """The column's `name`: mostly its header, but a header that says too little is completed
        from the settings, the file's name or the rows around it."""
        if not title:
            return ""
        if self._roles.tags:
            return "" if self._is_one else title
        if tag := self._source.tag:
            return tag if self._is_one else f"{tag}.{title}"
        if self._is_one and title == CELLS:
            return _stem(self._sheet.name)
        if self._is_one and (words.is_value(title) or units.named(title)):
            # Such a header says nothing, so the series is known by its file or worksheet too.
            return ALSO_NAMED.join([title, _stem(self._sheet.name)])
        if below := self._surroundings.names_below.get(index):
            return f"{title} {below}"
        above = self._surroundings.names_above
        if words.is_value(title) and len(above) > 1:
            return above[min(index, len(above) - 1)] or title
        # "G Value" beside "G Time" is the tag G.
        name = words.name_in(title)
        beside = (column.title for column in self._roles.time if abs(column.index - index) < 3)
        return (
            name
            if not units.within(title) and any(words.is_time_of(name, t) for t in beside)
            else title
        )


def _stem(name: str) -> str:
    """The bare name of a file, or of the member or worksheet that `name` ends in."""
    innermost = name.rpartition(" [")[2].rstrip("]") if name.endswith("]") else name
    return re.sub(r"(\.[A-Za-z]{2,7}){1,2}$", "", PurePosixPath(innermost).name)
