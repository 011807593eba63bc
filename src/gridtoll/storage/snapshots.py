"""A snapshot's network in the lake: the rows in which it differs from a base, beside its readings.

The base is the master data's network when the file came, kept as one of the lake's objects. It
only saves space: what a snapshot means never depends on it.
"""

import gzip
import json
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import chain
from pathlib import Path
from typing import TypeVar

from gridtoll.network.formats.network import Mismatch
from gridtoll.network.snapshots.record import Branch, Bus, Equipment, Point, Snapshot
from gridtoll.storage.lake import JsonObject, Lake, as_json, damaged, digest, read_json

NETWORK_FILE = "network.json.gz"
_Row = TypeVar("_Row", Bus, Branch, Point)


class BaseNetwork:
    """The network from which stored snapshots differ, with its key in the lake."""

    def __init__(self, equipment: Equipment) -> None:
        self.equipment = equipment

    @cached_property
    def key(self) -> str:
        return digest(vars(self.equipment))

    def keep_in(self, lake: Lake) -> None:
        """Stores the network as one of the lake's objects, unless it is there."""
        if not lake.object_path(self.key).exists():
            lake.put_object(vars(self.equipment))


def write_snapshot(folder: Path, snapshot: Snapshot, base: BaseNetwork) -> None:
    """Writes the snapshot into a folder of readings, with only the rows that differ from `base`."""
    own, usual = snapshot.equipment, base.equipment
    differences = {
        "buses": _differences(own.buses, usual.buses),
        "branches": _differences(own.branches, usual.branches),
        "points": _differences(own.points, usual.points),
    }
    content = vars(snapshot) | {"equipment": differences}
    (folder / NETWORK_FILE).write_bytes(gzip.compress(as_json(content), 6, mtime=0))


def _differences(own: dict[str, _Row], base: dict[str, _Row]) -> dict[str, _Row | None]:
    """The rows that are new or changed against the base, and None for each that is left out."""
    changed = {name: row for name, row in own.items() if base.get(name) != row}
    return {**dict.fromkeys(base.keys() - own.keys()), **changed}


def read_snapshot(folder: Path, base_path: Path) -> Snapshot:
    """The whole snapshot that `write_snapshot` stored, given the file of its base."""
    try:
        content = json.loads(gzip.decompress((folder / NETWORK_FILE).read_bytes()))
    except (OSError, EOFError, ValueError):
        raise damaged(folder / NETWORK_FILE, "is damaged or missing") from None
    return replace(
        Snapshot(**content),
        equipment=_applied(content["equipment"], _base(base_path)),
        voltages=_Voltages(content["voltages"]),
        mismatches=[Mismatch(*fields) for fields in content["mismatches"]],
    )


class _Voltages(Mapping[str, tuple[float, float]]):
    """A snapshot's p.u. and degrees by bus, in one array. That takes a tenth of a dict's memory,
    and a day holds all its snapshots at once."""

    def __init__(self, by_bus: dict[str, list[float]]) -> None:
        self._positions = _positions(tuple(by_bus))
        self._numbers = array("d", chain.from_iterable(by_bus.values()))

    def __getitem__(self, bus_id: str) -> tuple[float, float]:
        first = 2 * self._positions[bus_id]
        return self._numbers[first], self._numbers[first + 1]

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._positions)


@lru_cache(maxsize=4)
def _positions(bus_ids: tuple[str, ...]) -> dict[str, int]:
    """Each bus's position. Most snapshots have the same buses, and share one dict."""
    return {bus_id: position for position, bus_id in enumerate(bus_ids)}


@lru_cache(maxsize=2)
def _base(path: Path) -> Equipment:
    return _applied(read_json(path), Equipment({}, {}, {}))


def _applied(differences: dict[str, JsonObject], base: Equipment) -> Equipment:
    """The base's equipment with the stored differences applied."""
    return Equipment(
        buses=_rows(differences["buses"], base.buses, Bus),
        branches=_rows(differences["branches"], base.branches, Branch),
        points=_rows(differences["points"], base.points, Point),
    )


def _rows(differences: JsonObject, base: dict[str, _Row], kind: type[_Row]) -> dict[str, _Row]:
    rows = dict(base)
    for name, fields in differences.items():
        if fields is None:
            del rows[name]
        else:
            rows[name] = kind(*fields)
    return rows
