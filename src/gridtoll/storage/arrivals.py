"""What came from the inbox: each arrival in order, its raw bytes, and the readings made of them.

An arrival is read again, from the lake's copy, whenever the settings for its name change.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from gridtoll.schemas.settings import Settings
from gridtoll.storage.lake import MANIFEST, Lake, digest, listing, read_json

Status = Literal["ingested", "duplicate", "ignored", "set_aside", "pending"]


@dataclass(frozen=True)
class Arrival:
    sequence: int
    name: str
    sha256: str | None
    """None if the file could not even be copied."""
    reason: str | None = None
    status: Status = "pending"
    key: str = ""
    """Identifies the content together with the settings that it is read by."""
    manifest: dict[str, Any] | None = None

    def row(self) -> dict[str, Any]:
        return {k: getattr(self, k) for k in ("sequence", "name", "sha256", "status", "reason")}


class Arrivals:
    def __init__(self, lake: Lake, settings: Settings) -> None:
        self.lake, self.settings = lake, settings

    def raw(self, sha256: str) -> Path:
        return self.lake.folder / "raw" / sha256

    def readings(self, key: str) -> Path:
        return self.lake.folder / "readings" / key

    def record(self, sequence: int) -> Path:
        return self.lake.folder / "arrivals" / f"{sequence:08}.json"

    def refusal(self, key: str) -> Path:
        return self.lake.folder / "set_aside" / f"{digest([key, self._means])}.json"

    @cached_property
    def _means(self) -> list[Any]:
        """What else decides whether a file can be read; when it changes, refusals are retried."""
        from importlib.metadata import version

        boundary = self.settings.network.boundary
        present = boundary and (self.lake.root / boundary).exists()
        return [version("gridtoll"), find_spec("pypowsybl") is not None, boundary, present]

    def assess(self, arrival: Arrival) -> Arrival:
        source = self.settings.source_for(arrival.name)
        if source.ignore:
            return replace(arrival, status="ignored")
        if arrival.sha256 is None:
            return replace(arrival, status="set_aside")
        settlement = self.settings.settlement
        options = source.model_dump(exclude_unset=True, exclude={"pattern"})
        calendar = [settlement.timezone, settlement.period_minutes]
        key = digest([arrival.sha256, arrival.name, options, calendar])[:32]
        if (manifest := self.readings(key) / MANIFEST).exists():
            return replace(arrival, key=key, status="ingested", manifest=read_json(manifest))
        if self.refusal(key).exists():
            reason = read_json(self.refusal(key))["reason"]
            return replace(arrival, key=key, status="set_aside", reason=reason)
        return replace(arrival, key=key, status="pending")

    def all(self) -> list[Arrival]:
        """In order of arrival. Content counts once, however often and by whatever name it comes;
        but the same snapshot may stand for many times."""
        found: list[Arrival] = []
        counted: dict[tuple[str | None, Any], int] = {}
        for path in listing(self.lake.folder / "arrivals"):
            arrival = self.assess(Arrival(int(path.stem), **read_json(path)))
            identity = (arrival.sha256, arrival.manifest and arrival.manifest["snapshot_time"])
            if identity in counted and found[counted[identity]].name == arrival.name:
                # The file was overwritten and then put back, which undoes the overwriting.
                earlier = counted.pop(identity)
                found[earlier] = replace(found[earlier], status="duplicate")
            if identity in counted and arrival.status != "ignored":
                arrival = replace(arrival, status="duplicate", reason=None)
            elif arrival.manifest:
                counted[identity] = len(found)
            found.append(arrival)
        return found

    def set_aside(self, arrivals: list[Arrival]) -> list[Arrival]:
        """The unreadable files that are still in the inbox as they came."""
        latest = {arrival.name: arrival for arrival in arrivals}
        return [
            arrival
            for arrival in latest.values()
            if arrival.status == "set_aside" and (self.lake.root / "inbox" / arrival.name).exists()
        ]
