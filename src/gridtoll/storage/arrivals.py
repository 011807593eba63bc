"""What came from the inbox: each arrival in order, its raw bytes, and the readings made of them.

An arrival is read again, from the lake's copy, whenever the settings for its name change. A new
release reads it again only when asked to, and stores another result as an edition beside the first.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel

from gridtoll.release import this_release
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.master import Row
from gridtoll.schemas.settings import Settings
from gridtoll.storage.lake import MANIFEST, Lake, as_json, digest, listing, read_json, read_record
from gridtoll.storage.manifests import ReleaseFields

Status = Literal["ingested", "duplicate", "ignored", "set_aside", "pending"]
"""What became of an arrival. "pending" is one that is still to be read."""
# How it was known which end of the interval a file's stamps mark: from a header or a setting; from a
# day that runs to 24:00; or not at all, so that they were taken as starts.
Stamps = Literal["stated", "to_2400", "unstated"]


class FileReadings(BaseModel):
    """The manifest of one file's readings in `readings/KEY/`."""

    sha256: str
    """The hash of the file as it came."""
    parts: list[str] = []
    """The file's name, or those of its worksheets or members."""
    days: dict[date, list[int]] = {}
    """The Parquet row groups of each local day."""
    snapshot_time: int | None = None
    """The instant that the file is a snapshot of; None for any other file."""
    snapshot_seconds: int = 0
    """How long the snapshot lasts; 0 for until the next."""
    network_base: str | None = None
    """For a snapshot, the lake's object from which its network differs. Format 1 kept none."""
    unit: str = "MW"
    findings: dict[date, list[Finding]] = {}
    unit_is_set: bool = False
    """Whether the file's settings named `unit`."""
    cumulative: bool = False
    """Whether the values are a register's running totals."""
    exact_intervals: bool = False
    """Its intervals are the file's own, and not those of `interval_minutes`."""
    stamps: Stamps = "stated"
    zone_is_set: bool | None = None
    """Whether its settings named a zone; None from a release to which that made no difference."""


class _Refusal(ReleaseFields):
    """A file in `set_aside/`: why an arrival could not be read, and by which release."""

    reason: str


class _ZoneUse(BaseModel):
    """The one field that a refusal shares with `FileReadings`."""

    zone_is_set: bool | None = None


class _Content(NamedTuple):
    """What makes two arrivals the same delivery. One snapshot may stand for many times."""

    sha256: str | None
    snapshot_time: int | None


@dataclass(frozen=True)
class Arrival:
    """One delivery of a file to the inbox, and what became of it."""

    sequence: int
    """Its place in the order of arrival, from 1."""
    name: str
    """Its path within the inbox."""
    sha256: str | None
    """The hash of its content; None if the file could not even be copied."""
    reason: str | None = None
    """Why it was set aside, if it was."""
    run: int = 0
    """The sequence of the first file that was taken in together with it; 0 if that is not known."""
    is_last: bool = True
    """Whether it is the last of the files that were taken in together."""
    status: Status = "pending"
    key: str = ""
    """Identifies the content, the settings that it is read by, and the edition."""
    readings: FileReadings | None = None
    refused_earlier: bool = False
    """It was set aside by another release than this one."""

    def row(self) -> Row:
        """Its row in the database's table of files."""
        columns = ("sequence", "name", "sha256", "status", "reason")
        return {column: getattr(self, column) for column in columns}


def first_edition(key: str) -> str:
    """The key without its edition's number. Editions of one file's readings are named KEY, KEY-2,
    KEY-3 and so on."""
    return key.partition("-")[0]


def next_edition(key: str) -> str:
    first, _, count = key.partition("-")
    return f"{first}-{int(count or 1) + 1}"


def newest_edition(lake: Lake, key: str) -> str:
    """The key of the last stored edition of these readings."""
    while (lake.readings / next_edition(key)).exists():
        key = next_edition(key)
    return key


def is_retracted(lake: Lake, edition: str) -> bool:
    """Whether a later release, asked to read the file again, refused it."""
    return (lake.folder / "set_aside" / f"{next_edition(edition)}.json").exists()


def readings_of(lake: Lake, key: str) -> FileReadings:
    return read_record(lake.readings / key / MANIFEST, FileReadings)


def read_arrival(path: Path) -> Arrival:
    """The arrival that a file in `arrivals/` records, before it is assessed."""
    return Arrival(int(path.stem), **read_json(path))


class Arrivals:
    """The lake's arrivals, each assessed under the given settings."""

    def __init__(self, lake: Lake, settings: Settings) -> None:
        self.lake, self.settings = lake, settings

    def readings(self, key: str) -> Path:
        """The folder of the readings with this key."""
        return self.lake.readings / key

    def record(self, sequence: int) -> Path:
        """The file that records the arrival with this number."""
        return self.lake.folder / "arrivals" / f"{sequence:08}.json"

    def refusal(self, key: str) -> Path:
        """The file that says why the readings with this key were set aside, if they were."""
        name = digest([key, self._reading_conditions]) if key == first_edition(key) else key
        return self.lake.folder / "set_aside" / f"{name}.json"

    @cached_property
    def _reading_conditions(self) -> list[object]:
        """What decides whether a file can be read, besides its own settings. When it changes,
        refused files are tried again. The constant keeps the names that format 1 gave to its
        refusals."""
        first = self.settings.network.boundary
        later = [change.network.get("boundary") for change in self.settings.changes]
        conditions: list[object] = ["0.1.0", find_spec("pypowsybl") is not None]
        for boundary in [first, *filter(None, later)]:
            conditions += [boundary, boundary and (self.lake.workspace_root / boundary).exists()]
        return conditions

    def assess(self, arrival: Arrival) -> Arrival:
        """The arrival with its status, key and readings under these settings. Only `all` can tell
        that it is a duplicate."""
        source = self.settings.source_for(arrival.name)
        if source.ignore:
            return replace(arrival, status="ignored")
        if arrival.sha256 is None:
            return replace(arrival, status="set_aside")
        settlement, changes = self.settings.settlement, self.settings.period_changes()
        options = source.model_dump(exclude_unset=True, exclude={"pattern"}) | {
            "timezone": source.timezone
        }
        # A file that was read before the period's length changed stays read, if it ends by then.
        for changes_passed, until in enumerate([*(day for day, _ in changes), date.max]):
            calendar = [settlement.timezone, settlement.period_minutes, *changes[:changes_passed]]
            key = digest([arrival.sha256, arrival.name, options, calendar])[:32]
            if source.is_set("timezone") and self._was_read_without_zone(key):
                key = digest([key, "timezone"])[:32]
            if self.readings(key).exists():
                edition = newest_edition(self.lake, key)
                readings = readings_of(self.lake, edition)
                if any(day >= until for day in readings.days):
                    continue
                if is_retracted(self.lake, edition):
                    return self._refused(arrival, next_edition(edition))
                return replace(arrival, key=edition, status="ingested", readings=readings)
        if self.refusal(key).exists():
            return self._refused(arrival, key)
        return replace(arrival, key=key, status="pending")

    def _was_read_without_zone(self, key: str) -> bool:
        """Whether the file under this key was read or refused while its settings named no zone.
        Naming the workspace's own zone gives the same key as naming none, yet it can decide what a
        file's "CET" means."""
        for path in (self.readings(key) / MANIFEST, self.refusal(key)):
            if path.exists():
                return read_record(path, _ZoneUse).zone_is_set is False
        return False

    def _refused(self, arrival: Arrival, key: str) -> Arrival:
        """The arrival as set aside, with the reason that is stored under this key."""
        refusal = read_record(self.refusal(key), _Refusal)
        return replace(
            arrival,
            key=key,
            status="set_aside",
            reason=refusal.reason,
            refused_earlier=refusal.release != this_release(),
        )

    def recorded(self) -> list[Arrival]:
        """All arrivals in order, as they were recorded and without assessing them."""
        return [read_arrival(path) for path in listing(self.lake.folder / "arrivals")]

    def _assessed(self) -> Iterator[Arrival]:
        """Each arrival, assessed. The ingested ones are cached: they stay so until they are read
        again, and a year may have 100,000."""
        settings = self.settings.model_dump_json(exclude_unset=True)
        ingested = self.lake.known_ingested.setdefault(settings, {})
        for path in listing(self.lake.folder / "arrivals"):
            arrival = ingested.get(path.name) or self.assess(read_arrival(path))
            if arrival.status == "ingested":
                ingested[path.name] = arrival
            yield arrival

    def forget(self) -> None:
        """Empties the cache of ingested arrivals. Call it after files have been read again."""
        self.lake.known_ingested.clear()

    def all(self) -> list[Arrival]:
        """All arrivals in order, assessed and with the duplicates marked. Content counts once,
        however often and by whatever name it comes; but the same snapshot may stand for many
        times."""
        arrivals: list[Arrival] = []
        counted: dict[_Content, int] = {}  # The place in the list of the arrival that counts.
        for arrival in self._assessed():
            content = _Content(
                arrival.sha256,
                arrival.readings.snapshot_time if arrival.readings else None,
            )
            if content in counted and arrivals[counted[content]].name == arrival.name:
                # The file was overwritten and then put back, which undoes the overwriting.
                earlier = counted.pop(content)
                arrivals[earlier] = replace(arrivals[earlier], status="duplicate")
            if content in counted and arrival.status != "ignored":
                arrival = replace(arrival, status="duplicate", reason=None)
            elif arrival.readings:
                counted[content] = len(arrivals)
            arrivals.append(arrival)
        return arrivals

    def withdraw(self, arrival: Arrival) -> None:
        """Takes an arrival's content out of a scratch lake. Its record stays, since those are
        numbered."""
        assert self.lake.root != self.lake.workspace_root
        record = self.record(arrival.sequence)
        self.lake.write(record, as_json(read_json(record) | {"sha256": None}))
        self.forget()

    def set_aside(self, arrivals: list[Arrival]) -> list[Arrival]:
        """The unreadable files that are still in the inbox as they came."""
        latest = {arrival.name: arrival for arrival in arrivals}
        return [
            arrival
            for arrival in latest.values()
            if arrival.status == "set_aside" and (self.lake.root / "inbox" / arrival.name).exists()
        ]
