"""What differs between two settlements of one day: in the settings, and in the master data."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from gridtoll.money import from_micro
from gridtoll.network.grid import Elements
from gridtoll.schemas.master import ASSETS, Row
from gridtoll.schemas.settings import Rules
from gridtoll.settlement.inputs import unused_settings
from gridtoll.storage.lake import JsonObject, Lake, read_json

_GRID_KEYS = {
    "buses": "bus_id", "branches": "branch_id", "points": "point_id", "transactions": "transaction_id",
}  # fmt: skip


class SettingChange(NamedTuple):
    """A setting whose value differs, with both values in words."""

    section: str
    key: str
    """Empty for the tariff, which changes as a whole."""
    before: str
    after: str

    @property
    def name(self) -> str:
        return ".".join(filter(None, [self.section, self.key]))


class RowChange(NamedTuple):
    """An element whose row in the master data differs."""

    table: str
    """The table in which the operator writes these columns."""
    element_id: str
    before: Row | None
    """None if the element is new."""
    after: Row | None
    """None if it is gone."""
    columns: list[str]
    """The columns that differ; empty if the element is new or gone."""


class GridChanges(NamedTuple):
    """The differences between two stored grids: in rows, and in the settings of `[network]`."""

    rows: list[RowChange]
    settings: list[SettingChange]


def changed_settings(before: Rules, after: Rules) -> list[SettingChange]:
    """The changes to settings that bear on the charges directly. For the others, see
    `changed_quality`."""
    old, new = (
        rules.model_dump(mode="json", exclude=unused_settings(after)) for rules in (before, after)
    )
    changes = []
    old_tariff, new_tariff = old.pop("tariff"), new.pop("tariff")
    if old_tariff != new_tariff:
        changes.append(
            SettingChange("tariff", "", _tariff_in_words(old_tariff), _tariff_in_words(new_tariff))
        )
        # The tariff's methods always run, so the list of them follows it.
        old["allocation"]["methods"] = new["allocation"]["methods"]
    for section in new:
        changes += changed_keys(section, old[section], new[section])
    return changes


def _tariff_in_words(weights: JsonObject) -> str:
    return " + ".join(f"{weight} × {method}" for method, weight in weights.items()) or "none"


def changed_quality(before: Rules, after: Rules) -> list[SettingChange]:
    """The changes to `[quality]`, which bear on the charges only through the readings."""
    return changed_keys("quality", before.quality.model_dump(), after.quality.model_dump())


def changed_keys(section: str, old: JsonObject, new: JsonObject) -> list[SettingChange]:
    """The keys of one section whose values differ."""
    return [
        SettingChange(section, key, in_words(old[key]), in_words(value))
        for key, value in new.items()
        if old[key] != value
    ]


def in_words(value: object) -> str:
    """A setting's or a cell's value as a message shows it."""
    if isinstance(value, list):
        return ", ".join(map(in_words, value)) or "none"
    if isinstance(value, float):
        return f"{value:.15g}"
    return "none" if value is None else str(value)


def changed_grid(lake: Lake, before: str, after: str) -> GridChanges:
    """The differences between two of the lake's grids, given by their keys."""
    if before == after:
        return GridChanges([], [])
    return _changed_grid(lake.object_path(before), lake.object_path(after))


@lru_cache(maxsize=8)
def _changed_grid(before: Path, after: Path) -> GridChanges:
    old, new = read_json(before), read_json(after)
    rows: list[RowChange] = []
    for table, key in _GRID_KEYS.items():
        was, now = (
            {row[key]: _as_written(row) for row in Elements(grid[table], key).rows()}
            for grid in (old, new)
        )
        for element_id in sorted(was.keys() | now.keys()):
            rows += _row_changes(table, element_id, was.get(element_id), now.get(element_id))
    network = [
        {"base_mva": grid["base_mva"], "reference_bus": grid["references"]} for grid in (old, new)
    ]
    return GridChanges(rows, changed_keys("network", *network))


def _row_changes(
    table: str, element_id: str, before: Row | None, after: Row | None
) -> Iterator[RowChange]:
    """How one element has changed: one change for each table in which the operator wrote that."""
    if before is None or after is None:
        # A bus is in the grid only while something connects to it.
        if table != "buses":
            yield RowChange(table, element_id, before, after, [])
        return
    columns = [column for column in after if before.get(column) != after[column]]
    if "pool" in columns:
        # The day's cost has come or gone with it; the row's own has not changed.
        columns = [column for column in columns if column != "annual_cost"]
    if of_asset := [column for column in columns if column in ASSETS.names]:
        yield RowChange("assets", element_id, before, after, of_asset)
    if of_element := [column for column in columns if column not in of_asset]:
        yield RowChange(table, element_id, before, after, of_element)


def _as_written(row: Row) -> Row:
    """The stored row, with its annual cost in money as in assets.csv."""
    if "annual_micro" in row:
        row["annual_cost"] = float(from_micro(row.pop("annual_micro")))
        row.setdefault("pool", None)
    return row
