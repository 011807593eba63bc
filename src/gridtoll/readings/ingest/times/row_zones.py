"""The time zone in which each of a table's times is written."""

import re
from datetime import timedelta, tzinfo

from gridtoll.files import zones
from gridtoll.files.dates import WrittenTime
from gridtoll.readings.ingest.times.columns import Kind, TimeCells, UnclearTimeError
from gridtoll.readings.ingest.times.scan import TimeScan

# Programs print these for the local time of summer too.
_LOOSELY_USED = ("CET", "EET", "WET")


class Zones:
    """Tells the zone of each time. A time's own suffix counts first, then the row's zone, its
    header's, and that of the settings."""

    def __init__(self, scan: TimeScan) -> None:
        self.local, self._source = scan.context.zone, scan.context.source
        # Of two columns, one is for the start of a range and one for its end.
        self._columns = sorted(
            scan.positions(Kind.ZONE), key=lambda i: scan.columns[i].edge == "end"
        )

    @property
    def end_has_column(self) -> bool:
        """Whether a range's end has a column of zones to itself."""
        return len(self._columns) > 1

    def of_header(self, name: str) -> tzinfo:
        """The zone that a header names, for the file as a whole. `of` refuses the rows for which
        the name is in doubt."""
        zone = zones.named(name, self.local) if name else None
        is_local = zone and zone.utcoffset(None) == zones.standard_offset(self.local)
        is_decided = (
            is_local and zones.region_of_standard_time(name) and self._source.is_set("timezone")
        )
        return self.local if zone is None or is_decided else zone

    def of(
        self, written: WrittenTime, row: TimeCells, in_header: str, *, is_end: bool = False
    ) -> tzinfo:
        """The zone of one time. Raises UnclearTimeError for an unknown name, and for a name of
        winter time such as CET on a date in summer, unless the settings decide."""
        in_row = written.zone
        if self._columns and not in_row:
            in_row = _spelt(row[self._columns[-1 if is_end else 0]])
        if not (name := in_row or in_header):
            return self.local
        if not (zone := zones.named(name, self.local)):
            raise UnclearTimeError(
                f"{name!r} is no time zone that is known in {self.local.key}. Write the UTC "
                "offset; or set timezone in its [[sources]] entry, to a zone that has this name or "
                "with the zones' column in ignore_columns."
            )
        region = zones.region_of_standard_time(name)
        if not region or (in_row and name.upper() not in _LOOSELY_USED):
            return zone
        is_local = zones.standard_offset(self.local) == zone.utcoffset(None)
        if is_local and not zones.changes_clocks(self.local):
            return zone
        is_summer = all(region.dst(written.moment.replace(fold=fold)) for fold in (0, 1))
        if is_local and self._source.is_set("timezone") and (is_summer or not in_row):
            return self.local
        if is_summer:
            hours = zones.standard_offset(region) / timedelta(hours=1)
            fixed = f'"Etc/GMT{-hours:+g}"' if hours % 1 == 0 else "a zone without summer time"
            raise UnclearTimeError(
                f"{name} is winter time, but the date is in summer. Set timezone in its [[sources]] "
                f'entry: to "{region.key}" if the file\'s clock changes, or else to {fixed}.'
            )
        return zone


def _spelt(zone: str) -> str:
    """A zone's cell, with a plain number as an offset such as +01:00. Up to 14 it is hours, and
    else minutes."""
    if not re.fullmatch(r"[+-]?(?:\d\d?(?:[.,]\d+)?|[1-9]\d\d)", zone):
        return zone
    number = float(zone.replace(",", "."))
    hours, minutes = divmod(round(abs(number) * (60 if abs(number) <= 14 else 1)), 60)
    return f"{'-' if number < 0 else '+'}{hours:02}:{minutes:02}"
