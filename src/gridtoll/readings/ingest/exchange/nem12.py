"""NEM12, the interval meter data of Australia's market. A tag is NMI.SUFFIX.

nemreader parses the records. Its own loop is not used, since that holds the whole file and passes
over a day with too few values.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from datetime import timedelta, timezone, tzinfo
from typing import TYPE_CHECKING

from gridtoll.errors import FileError
from gridtoll.periods import MINUTE
from gridtoll.readings import units
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.exchange.intervals import Interval
from gridtoll.readings.ingest.times import clock
from gridtoll.readings.samples import Status

if TYPE_CHECKING:
    from nemreader.nem_objects import NmiDetails, Reading

FORM = "NEM12"
# The market keeps Brisbane's time all year, in every state.
_MARKET_TIME = timezone(timedelta(hours=10))
_OPENING = re.compile(
    r'\s*"?(?:100"?([,;\t])"?NEM1[23]|200"?([,;\t])"?[^,;\t]+"?[,;\t]"?(?:[A-Z]\w)+"?[,;\t])'
)
_QUALITY = {
    "A": Status.GOOD,
    "E": Status.ESTIMATED,
    "S": Status.ESTIMATED,
    "F": Status.ESTIMATED,
    "N": Status.BAD,
}


def recognises(head: str) -> bool:
    return _OPENING.match(head) is not None


def read(lines: Iterable[str], head: str, name: str, context: Context) -> Iterator[Interval]:
    # It imports pandas and a command line of its own, which other files do not need.
    from nemreader import nem_reader

    opening = _OPENING.match(head)
    zone = context.zone if context.source.is_set("timezone") else _MARKET_TIME
    channel: NmiDetails | None = None
    day: list[Reading] = []
    day_row, kind = 0, ""
    for row, cells in enumerate(
        csv.reader(lines, delimiter=(opening and (opening[1] or opening[2])) or ","), 1
    ):
        if not any(cells := [cell.strip() for cell in cells]):
            continue
        kind, cells = cells[0], [*cells, *[""] * 6]
        if kind != "400" and channel and day:
            yield from _intervals(channel, day, zone, name, day_row)
            day = []
        try:
            if kind == "200":
                channel = nem_reader.parse_200_row(cells)
            elif kind == "300" and channel:
                _require_whole_day(cells, channel.interval_length)
                day_row = row
                day = nem_reader.parse_300_row(
                    cells, channel.interval_length, channel.uom, ""
                ).interval_values
            elif kind == "400" and channel and day:
                day = nem_reader.update_reading_events(
                    day, nem_reader.parse_400_row(cells, channel.interval_length)
                )
            elif kind not in ("100", "500", "900") or cells[1] == "NEM13":
                raise ValueError(
                    "NEM13 has no intervals" if cells[1] == "NEM13" else "it has no place here"
                )
        except (ValueError, TypeError, ZeroDivisionError) as problem:
            raise FileError(
                f"{name}, row {row}: is no valid NEM12 record {kind} ({problem}). Ask for it again."
            ) from None
    if channel and day:
        yield from _intervals(channel, day, zone, name, day_row)
    if kind != "900":
        context.understood.note(f"{name}: does not end in a record 900, so it may be cut off.")


def _require_whole_day(cells: list[str], minutes: int) -> None:
    count = next(
        (i for i, cell in enumerate(cells[2:]) if re.fullmatch(r"[AEFNSV]\d{0,2}", cell)), None
    )
    if count is None or count * minutes != 1440:
        found = "no quality flag" if count is None else f"{count} values"
        raise ValueError(f"it has {found}, where a day has {1440 // minutes} values and a flag")
    if not re.fullmatch(r"\d{8}", cells[1]):
        raise ValueError(f"{cells[1]!r} is no date")


def _intervals(
    channel: "NmiDetails", day: list["Reading"], zone: tzinfo, name: str, row: int
) -> Iterator[Interval]:
    tag, unit = f"{channel.nmi}.{channel.nmi_suffix}", units.named(channel.uom) or channel.uom
    step, date_ = channel.interval_length * MINUTE, day[0].t_start.date()
    first = clock.midnight(date_, zone)
    if clock.midnight(date_ + timedelta(days=1), zone) - first != 1440 * MINUTE:
        raise FileError(
            f"{name}, row {row}: every NEM12 day has 24 hours, but {date_} has not in {zone}. Remove "
            "timezone from its [[sources]] entry, or set one without summer time."
        )
    for i, reading in enumerate(day):
        if (status := _QUALITY.get(reading.quality_method[:1])) is None:
            raise FileError(
                f"{name}, row {row}: interval {i + 1} has the quality {reading.quality_method!r}, "
                "and no record 400 that says more. Ask for the file again."
            )
        value = float("nan") if reading.read_value is None else reading.read_value
        yield Interval(tag, first + i * step, first + (i + 1) * step, value, status, unit, row)
