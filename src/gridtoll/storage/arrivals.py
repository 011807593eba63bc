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
from typing import Any, Literal
from weakref import WeakKeyDictionary

from pydantic import BaseModel

from gridtoll.release import Release, this_release
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.settings import Settings
from gridtoll.storage.lake import MANIFEST, Lake, as_json, digest, listing, read_json, read_record

Status = Literal["ingested", "duplicate", "ignored", "set_aside", "pending"]
# How it was known which end of the interval a file's stamps mark: from a header or a setting; from a
# day that runs to 24:00; or not at all, so that they were taken as starts.
Stamps = Literal["stated", "to_2400", "unstated"]


class FileReadings(BaseModel):
    """The manifest of what was read from one file."""

    sha256: str
    parts: list[str] = []
    """The file's name, or those of its worksheets or members."""
    days: dict[date, list[int]] = {}
    """The Parquet row groups of each local day."""
    snapshot_time: int | None = None
    snapshot_seconds: int = 0
    """How long it lasts; 0 for until the next."""
    network_base: str | None = None
    """For a snapshot, the lake's object from which its network differs. Format 1 kept none."""
    unit: str = "MW"
    findings: dict[date, list[Finding]] = {}
    unit_is_set: bool = False
    cumulative: bool = False
    exact_intervals: bool = False
    """Its intervals are the file's own, and not those of `interval_minutes`."""
    stamps: Stamps = "stated"
    zone_is_set: bool | None = None
    """Whether its settings named a zone; None from a release to which that made no difference."""


@dataclass(frozen=True)
class Arrival:
    sequence: int
    name: str
    sha256: str | None
    """None if the file could not even be copied."""
    reason: str | None = None
    run: int = 0
    """The sequence of the first file that was taken in together with it; 0 if that is not known."""
    is_last: bool = True
    """Of its run."""
    status: Status = "pending"
    key: str = ""
    """Identifies the content, the settings that it is read by, and the edition."""
    readings: FileReadings | None = None
    refused_earlier: bool = False
    """It was set aside by another release than this one."""

    def row(self) -> dict[str, Any]:
        return {k: getattr(self, k) for k in ("sequence", "name", "sha256", "status", "reason")}


def first_edition(key: str) -> str:
    """Editions of one file's readings are named KEY, KEY-2, KEY-3 and so on."""
    return key.partition("-")[0]


def next_edition(key: str) -> str:
    first, _, count = key.partition("-")
    return f"{first}-{int(count or 1) + 1}"


def newest_edition(lake: Lake, key: str) -> str:
    while (lake.readings / next_edition(key)).exists():
        key = next_edition(key)
    return key


def is_retracted(lake: Lake, edition: str) -> bool:
    """Whether a later release, asked to read the file again, refused it."""
    return (lake.folder / "set_aside" / f"{next_edition(edition)}.json").exists()


def readings_of(lake: Lake, key: str) -> FileReadings:
    return read_record(lake.readings / key / MANIFEST, FileReadings)


def _recorded(path: Path) -> Arrival:
    return Arrival(int(path.stem), **read_json(path))


# For as long as a command holds a lake: by the settings, and by the name of its record.
_ingested = WeakKeyDictionary[Lake, dict[str, dict[str, Arrival]]]()


class Arrivals:
    def __init__(self, lake: Lake, settings: Settings) -> None:
        self.lake, self.settings = lake, settings

    def readings(self, key: str) -> Path:
        return self.lake.readings / key

    def record(self, sequence: int) -> Path:
        return self.lake.folder / "arrivals" / f"{sequence:08}.json"

    def refusal(self, key: str) -> Path:
        name = digest([key, self._means]) if key == first_edition(key) else key
        return self.lake.folder / "set_aside" / f"{name}.json"

    @cached_property
    def _means(self) -> list[Any]:
        """What else decides whether a file can be read; when it changes, refusals are retried.
        The constant keeps the names that format 1 gave to its refusals."""
        first = self.settings.network.boundary
        later = [change.network.get("boundary") for change in self.settings.changes]
        means: list[Any] = ["0.1.0", find_spec("pypowsybl") is not None]
        for boundary in [first, *filter(None, later)]:
            means += [boundary, boundary and (self.lake.workspace_root / boundary).exists()]
        return means

    def assess(self, arrival: Arrival) -> Arrival:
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
        for known, until in enumerate([*(day for day, _ in changes), date.max]):
            calendar = [settlement.timezone, settlement.period_minutes, *changes[:known]]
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
        """Naming the workspace's own zone gives the same key as naming none, yet it can decide
        what a file's "CET" means."""
        for path in (self.readings(key) / MANIFEST, self.refusal(key)):
            if path.exists():
                return read_json(path).get("zone_is_set") is False
        return False

    def _refused(self, arrival: Arrival, key: str) -> Arrival:
        refusal = read_json(self.refusal(key))
        return replace(
            arrival,
            key=key,
            status="set_aside",
            reason=refusal["reason"],
            refused_earlier=Release.in_manifest(refusal) != this_release(),
        )

    def recorded(self) -> list[Arrival]:
        """In order, as they came, and without what was made of them."""
        return [_recorded(path) for path in listing(self.lake.folder / "arrivals")]

    def _assessed(self) -> Iterator[Arrival]:
        """One that is ingested stays so until it is read again, and a year may have 100,000."""
        settings = self.settings.model_dump_json(exclude_unset=True)
        ingested = _ingested.setdefault(self.lake, {}).setdefault(settings, {})
        for path in listing(self.lake.folder / "arrivals"):
            arrival = ingested.get(path.name) or self.assess(_recorded(path))
            if arrival.status == "ingested":
                ingested[path.name] = arrival
            yield arrival

    def forget(self) -> None:
        """After files that were ingested have been read again."""
        _ingested.pop(self.lake, None)

    def all(self) -> list[Arrival]:
        """In order of arrival. Content counts once, however often and by whatever name it comes;
        but the same snapshot may stand for many times."""
        found: list[Arrival] = []
        counted: dict[tuple[str | None, int | None], int] = {}
        for arrival in self._assessed():
            identity = (
                arrival.sha256,
                arrival.readings.snapshot_time if arrival.readings else None,
            )
            if identity in counted and found[counted[identity]].name == arrival.name:
                # The file was overwritten and then put back, which undoes the overwriting.
                earlier = counted.pop(identity)
                found[earlier] = replace(found[earlier], status="duplicate")
            if identity in counted and arrival.status != "ignored":
                arrival = replace(arrival, status="duplicate", reason=None)
            elif arrival.readings:
                counted[identity] = len(found)
            found.append(arrival)
        return found

    def withdraw(self, arrival: Arrival) -> None:
        """Takes its content out of a scratch lake. Its record stays, since those are numbered."""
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
