"""What differs between two settlements of one day: in the settings, and in the master data."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from gridtoll.money import from_micro
from gridtoll.network.grid import Elements
from gridtoll.schemas.master import ASSETS, Row
from gridtoll.schemas.settings import Rules
from gridtoll.settlement.inputs import idle_settings
from gridtoll.storage.lake import Lake, read_json

_GRID_KEYS = {
    "buses": "bus_id", "branches": "branch_id", "points": "point_id", "transactions": "transaction_id",
}  # fmt: skip


class SettingChange(NamedTuple):
    section: str
    key: str
    """Empty for the tariff, which changes as a whole."""
    before: str
    after: str

    @property
    def name(self) -> str:
        return ".".join(filter(None, [self.section, self.key]))


class RowChange(NamedTuple):
    table: str
    """The table in which the operator writes these columns."""
    element_id: str
    before: Row | None
    """None if the element is new."""
    after: Row | None
    """None if it is gone."""
    columns: list[str]


class GridChanges(NamedTuple):
    rows: list[RowChange]
    settings: list[SettingChange]


def changed_settings(before: Rules, after: Rules) -> list[SettingChange]:
    """Those that bear on the charges directly; for the others, see `changed_quality`."""
    old, new = (
        rules.model_dump(mode="json", exclude=idle_settings(after)) for rules in (before, after)
    )
    found = []
    if (tariffs := [old.pop("tariff"), new.pop("tariff")])[0] != tariffs[1]:
        words = (" + ".join(f"{w} × {m}" for m, w in one.items()) or "none" for one in tariffs)
        found.append(SettingChange("tariff", "", *words))
        # The tariff's methods always run, so the list of them follows it.
        old["allocation"]["methods"] = new["allocation"]["methods"]
    return found + [change for name in new for change in changed_keys(name, old[name], new[name])]


def changed_quality(before: Rules, after: Rules) -> list[SettingChange]:
    return changed_keys("quality", before.quality.model_dump(), after.quality.model_dump())


def changed_keys(section: str, old: dict[str, Any], new: dict[str, Any]) -> list[SettingChange]:
    return [
        SettingChange(section, key, in_words(old[key]), in_words(value))
        for key, value in new.items()
        if old[key] != value
    ]


def in_words(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(in_words, value)) or "none"
    if isinstance(value, float):
        return f"{value:.15g}"
    return "none" if value is None else str(value)


def changed_grid(lake: Lake, before: str, after: str) -> GridChanges:
    """Between two of the lake's grids, by their keys."""
    if before == after:
        return GridChanges([], [])
    return _changed_grid(lake.object_path(before), lake.object_path(after))


@lru_cache(maxsize=8)
def _changed_grid(before: Path, after: Path) -> GridChanges:
    old, new = read_json(before), read_json(after)
    rows = []
    for table, key in _GRID_KEYS.items():
        was, now = (
            {row[key]: _as_written(row) for row in Elements(grid[table], key).rows()}
            for grid in (old, new)
        )
        for name in sorted(was.keys() | now.keys()):
            one, other = was.get(name), now.get(name)
            if one is None or other is None:
                # A bus is in the grid only while something connects to it.
                if table != "buses":
                    rows.append(RowChange(table, name, one, other, []))
                continue
            columns = [column for column in other if one.get(column) != other[column]]
            if "pool" in columns:
                # The day's cost has come or gone with it; the row's own has not changed.
                columns = [column for column in columns if column != "annual_cost"]
            of_asset = [column for column in columns if column in ASSETS.names]
            of_element = [column for column in columns if column not in of_asset]
            if of_asset:
                rows.append(RowChange("assets", name, one, other, of_asset))
            if of_element:
                rows.append(RowChange(table, name, one, other, of_element))
    network = [
        {"base_mva": grid["base_mva"], "reference_bus": grid["references"]} for grid in (old, new)
    ]
    return GridChanges(rows, changed_keys("network", *network))


def _as_written(row: Row) -> Row:
    if "annual_micro" in row:
        row["annual_cost"] = float(from_micro(row.pop("annual_micro")))
        row.setdefault("pool", None)
    return row
