"""Which ingested files have readings for which day, and in which order they count."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from gridtoll.readings.periods.conversion import ReadAs
from gridtoll.readings.periods.day import days_needed
from gridtoll.readings.periods.file_days import FileDay
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.settings import Rules, Settings
from gridtoll.storage.arrivals import Arrival, Arrivals, FileReadings
from gridtoll.storage.lake import Lake


class Delivery(NamedTuple):
    """One ingested file, with the key and the manifest of its readings."""

    sequence: int
    """Its place in the order in which files count. Where two overlap, the later wins."""
    key: str
    readings: FileReadings
    run: int = 0
    """See `Arrival.run`."""


class Deliveries:
    """The delivered files by day: in `file_days` their readings, and in `findings` what reading them
    found."""

    def __init__(self, files: Iterable[Delivery]) -> None:
        self.file_days: dict[date, list[FileDay]] = {}
        self.findings: dict[date, list[Finding]] = {}
        for sequence, key, readings, run in files:
            read_as = ReadAs(
                unit=readings.unit,
                unit_is_set=readings.unit_is_set,
                cumulative=readings.cumulative,
                exact_intervals=readings.exact_intervals,
                stamps=readings.stamps,
            )
            for day, groups in readings.days.items():
                file_day = FileDay(
                    sequence,
                    key,
                    groups,
                    readings.parts,
                    read_as,
                    run,
                    snapshot_time=readings.snapshot_time,
                    snapshot_seconds=readings.snapshot_seconds,
                    network_base=readings.network_base,
                )
                self.file_days.setdefault(day, []).append(file_day)
            for day, findings in readings.findings.items():
                self.findings.setdefault(day, []).extend(findings)

    @staticmethod
    def in_lake(lake: Lake, settings: Settings) -> "Deliveries":
        """The deliveries of all files that the lake has ingested, in the order of `[inbox] order`."""
        arrivals = Arrivals(lake, settings).all()
        ordered = _in_natural_order(arrivals) if settings.inbox.order == "natural" else arrivals
        return Deliveries(
            Delivery(place.sequence, arrival.key, arrival.readings, arrival.run)
            for place, arrival in zip(arrivals, ordered, strict=True)
            if arrival.status == "ingested" and arrival.readings
        )

    @cached_property
    def _snapshot_days(self) -> list[date]:
        return sorted(day for day, file_days in self.file_days.items() if last_snapshot(file_days))

    def has_snapshot_by(self, day: date) -> bool:
        """Whether this day or an earlier one has a snapshot."""
        return bool(self._snapshot_days) and self._snapshot_days[0] <= day

    def snapshot_before(self, day: date) -> tuple[date, list[FileDay]] | None:
        """The day and the files of the last snapshot before this day; None if there is none, or it
        has no network."""
        if not (earlier := bisect_left(self._snapshot_days, day)):
            return None
        then = self._snapshot_days[earlier - 1]
        file_days = last_snapshot(self.file_days[then])
        return (then, file_days) if file_days[-1].network_base else None

    def around(
        self, day: date, rules: Rules, when_missing: Mapping[str, str]
    ) -> dict[date, list[FileDay]]:
        """The readings that can bear on a day, by their own day: its own, and those of the days
        near it."""
        needed = days_needed(day, rules, when_missing)
        return {near: self.file_days[near] for near in needed if near in self.file_days}


def last_snapshot(file_days: list[FileDay]) -> list[FileDay]:
    """The files of the latest instant that has a snapshot, in order of arrival."""
    times = [file_day.snapshot_time for file_day in file_days if file_day.snapshot_time is not None]
    last = max(times, default=0)
    return [file_day for file_day in file_days if file_day.snapshot_time == last]


def _in_natural_order(arrivals: list[Arrival]) -> list[Arrival]:
    """The arrivals, with those that were taken in together sorted by name. Numbers in the names
    count by their value. The ending is left out, so that day.csv comes before day (2).csv."""

    def natural(arrival: Arrival) -> list[str | int]:
        stem = re.sub(r"(\.[a-z]{2,7})+$", "", arrival.name.casefold())
        # Text and numbers alternate, and text comes first.
        return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", stem))]

    runs = groupby(arrivals, lambda arrival: arrival.run or -arrival.sequence)
    return [arrival for _, members in runs for arrival in sorted(members, key=natural)]
