"""Writes readings in every way that operators do. It shares no code with the reader."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from babel.dates import format_datetime

TAGS = ("G", "A", "B")
PER_MW = {"MW": 1, "kW": 1000, "MWh": 1, "kWh": 1000}


@dataclass
class Slot:
    """One interval."""

    start: datetime
    end: datetime
    """Both on the local clock, with their folds."""
    number: int
    """Within its day, from 1."""

    @property
    def is_second_pass(self):
        return self.start.fold == 1

    @property
    def is_first_pass(self):
        return (
            not self.start.fold and self.start.utcoffset() != self.start.replace(fold=1).utcoffset()
        )

    @property
    def end_on_own_clock(self):
        """As one who adds the interval to its start would write it."""
        return self.start.replace(tzinfo=None) + (
            self.end.astimezone(UTC) - self.start.astimezone(UTC)
        )

    @property
    def end_to_2400(self):
        end = self.end_on_own_clock
        return f"{end:%H:%M}" if end.date() == self.start.date() else "24:00"


def slots(zone, first, days, minutes):
    found, moment = [], datetime.combine(first, datetime.min.time(), zone).astimezone(UTC)
    while (start := moment.astimezone(zone)).date() < first + timedelta(days):
        moment += timedelta(minutes=minutes)
        number = found[-1].number + 1 if found and found[-1].start.date() == start.date() else 1
        found.append(Slot(start, moment.astimezone(zone), number))
    return found


@dataclass
class Stamp:
    header: list
    cells: object
    settings: list = field(default_factory=list)
    hourly: bool = False
    needs_order: bool = False
    """Only the order of the rows tells the two passes of a repeated hour apart."""


def _lettered(slot):
    letter = "A" if slot.is_first_pass else "B" if slot.is_second_pass else ""
    return f"{slot.start:%H}{letter}:{slot.start:%M}"


def _serial(moment):
    return (moment.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(1)


def _in_words(language):
    return lambda s: [
        format_datetime(s.start.replace(tzinfo=None), "d MMMM y HH:mm", locale=language)
    ]


STAMPS = {
    "local starts": Stamp(["timestamp"], lambda s: [f"{s.start:%Y-%m-%d %H:%M}"], needs_order=True),
    "local ends by setting": Stamp(
        ["Zeit"], lambda s: [f"{s.end:%d.%m.%Y %H:%M}"], ['timestamps = "end"'], needs_order=True
    ),
    "ends by header": Stamp(
        ["Interval End"], lambda s: [f"{s.end_on_own_clock:%Y-%m-%d %H:%M}"], needs_order=True
    ),
    "offsets": Stamp(["time"], lambda s: [s.start.isoformat()]),
    "offsets without seconds": Stamp(["time"], lambda s: [s.start.isoformat(" ", "minutes")]),
    "UTC in the header": Stamp(
        ["Time (UTC)"], lambda s: [f"{s.start.astimezone(UTC):%Y-%m-%d %H:%M}"]
    ),
    "local beside UTC": Stamp(
        ["HourLocal", "HourUTC"],
        lambda s: [f"{s.start:%Y-%m-%d %H:%M}", f"{s.start.astimezone(UTC):%Y-%m-%d %H:%M}"],
    ),
    "zone column": Stamp(
        ["Time Stamp", "Time Zone"],
        lambda s: [f"{s.start:%m/%d/%Y %I:%M %p}", s.start.tzname()],
        ['date_format = "month_first"'],
    ),
    "offset column": Stamp(
        ["Datum", "UTC offset"],
        lambda s: [f"{s.start:%d.%m.%Y %H:%M}", f"{s.start.utcoffset() / timedelta(hours=1):g}"],
    ),
    "date and time to 24:00": Stamp(
        ["Date", "Time"], lambda s: [f"{s.start:%Y%m%d}", s.end_to_2400], needs_order=True
    ),
    "date and period": Stamp(
        ["SETTLEMENT_DATE", "SETTLEMENT_PERIOD"],
        lambda s: [f"{s.start:%d-%b-%Y}".upper(), s.number],
    ),
    "date, time and period": Stamp(
        ["Date", "Time", "Block"], lambda s: [f"{s.start:%Y-%m-%d}", f"{s.start:%H:%M}", s.number]
    ),
    "hour ending and flag": Stamp(
        ["DeliveryDate", "HourEnding", "DSTFlag"],
        lambda s: [f"{s.start:%Y-%m-%d}", s.start.hour + 1, "NY"[s.is_second_pass]],
        hourly=True,
    ),
    "hour ending and suffix": Stamp(
        ["Date", "HE"],
        lambda s: [
            f"{s.start:%Y-%m-%d}",
            f"{s.start.hour + 1:02}{'X' if s.is_second_pass else ''}",
        ],
        hourly=True,
    ),
    "hours from 0": Stamp(
        ["Fecha", "Hora"],
        lambda s: [f"{s.start:%d.%m.%Y}", s.start.hour],
        hourly=True,
        needs_order=True,
    ),
    "hours counted": Stamp(["Data", "Ora"], lambda s: [f"{s.start:%Y%m%d}", s.number], hourly=True),
    "summer flag": Stamp(
        ["timestamp", "is_dst"], lambda s: [f"{s.start:%Y-%m-%d %H:%M}", bool(s.start.dst())]
    ),
    "year to minute": Stamp(
        ["Jahr", "Monat", "Tag", "Stunde", "Minute"],
        lambda s: list(s.start.timetuple()[:5]),
        needs_order=True,
    ),
    "from and to": Stamp(
        ["Date de début", "Date de fin"],
        lambda s: [f"{s.start:%d.%m.%Y %H:%M}", f"{s.end:%d.%m.%Y %H:%M}"],
        needs_order=True,
    ),
    "date, from and to": Stamp(
        ["Datum", "von", "bis"],
        lambda s: [f"{s.start:%d.%m.%Y}", f"{s.start:%H:%M}", f"{s.end_on_own_clock:%H:%M}"],
        needs_order=True,
    ),
    "range": Stamp(
        ["MTU"],
        lambda s: [f"{s.start:%d.%m.%Y %H:%M} - {s.end_on_own_clock:%d.%m.%Y %H:%M}"],
        needs_order=True,
    ),
    "tight range": Stamp(
        ["Period"], lambda s: [f"{s.start:%Y-%m-%d %H:%M}-{s.end_to_2400}"], needs_order=True
    ),
    "range with zones": Stamp(
        ["MTU"], lambda s: [f"{s.start:%Y-%m-%d %H:%M (%Z)} - {s.end:%Y-%m-%d %H:%M (%Z)}"]
    ),
    "lettered passes": Stamp(["Datum", "Uhrzeit"], lambda s: [f"{s.start:%d.%m.%Y}", _lettered(s)]),
    "French months": Stamp(["Horodate"], _in_words("fr"), needs_order=True),
    "Polish months": Stamp(["Czas"], _in_words("pl"), needs_order=True),
    "serial dates": Stamp(["time"], lambda s: [_serial(s.start)], needs_order=True),
    "Unix time": Stamp(["timestamp"], lambda s: [int(s.start.timestamp())]),
}


def wide(stamp, rows, suffix):
    return [
        [*stamp.header, *(tag + suffix for tag in TAGS)],
        *([*stamp.cells(slot), *values] for slot, values in rows),
    ]


def long(stamp, rows, suffix):
    body = (
        [*stamp.cells(slot), tag, v]
        for slot, values in rows
        for tag, v in zip(TAGS, values, strict=True)
    )
    return [[*stamp.header, "Name", "Value" + suffix], *body]


def long_by_tag(stamp, rows, suffix):
    body = (
        [tag, *stamp.cells(slot), values[i], "Good"]
        for i, tag in enumerate(TAGS)
        for slot, values in rows
    )
    return [["TagName", *stamp.header, "Value" + suffix, "Quality"], *body]


def quality_per_tag(stamp, rows, suffix):
    header = [*stamp.header, *(title for tag in TAGS for title in (tag + suffix, "Status"))]
    return [
        header,
        *(
            [*stamp.cells(slot), *(cell for v in values for cell in (v, 192))]
            for slot, values in rows
        ),
    ]


def time_per_tag(stamp, rows, suffix):
    """Only for stamps that stand in one cell."""
    header = [title for tag in TAGS for title in (*stamp.header, tag + suffix)]
    return [
        header,
        *([cell for v in values for cell in (*stamp.cells(slot), v)] for slot, values in rows),
    ]


SHAPES = (wide, long, long_by_tag, quality_per_tag, time_per_tag)
DAY_LABELS = {
    "numbered": lambda s: f"TP{s.number}",
    "lettered starts": _lettered,
    "hours ending": lambda s: f"HE{s.start.hour + 1:02}{'X' if s.is_second_pass else ''}",
}


def day_per_row(label, rows, suffix):
    """The columns are those of the longest day."""
    days = {}
    for slot, values in rows:
        days.setdefault(slot.start.date(), {})[label(slot)] = values
    labels = list(max(days.values(), key=len))
    if any(set(day) - set(labels) for day in days.values()):
        return None
    body = (
        [tag, day, *(cells[name][i] if name in cells else "" for name in labels)]
        for day, cells in days.items()
        for i, tag in enumerate(TAGS)
    )
    return [["Meter", "Date", *(name + suffix for name in labels)], *body]
