"""A scenario charges, to the millionth, what a workspace does that was edited in the same way."""

import numpy as np
import pytest

from tests.analysis.study.support import (
    FIRST,
    LAST,
    SPAN,
    billed,
    charged,
    readings,
    seeded,
    study,
    write_rows,
)
from tests.settlement.pools.support import add_pool, settle_without_tasks
from tests.support import Folder, read_csv

pytestmark = pytest.mark.slow

# Each is a scenario's keys, and so also those of a [[changes]] entry.
RULES = {
    "share": ["allocation.generator_share = 0.3"],
    "blend": ["tariff = { tracing = 0.2, postage_stamp = 0.8 }"],
    "hybrid": ["tariff = { hybrid = 1.0 }", 'allocation.recover = "used"'],
    "credit": [
        "tariff = { distribution_factors = 0.5, mw_mile = 0.5 }",
        'allocation.counterflow = "credit"',
    ],
    "wheeling": ["tariff = { mw_mile = 1.0 }", 'allocation.residual = "unrecovered"'],
    "by_load": ['power_flow.balance = "load"'],
    "by_flow": ['cost.model = "mw_km"', "cost.rate = 0.4"],
    "peak": ['pools.overheads.by = "system_peak"', "pools.overheads.peaks.count = 2"],
    "own_peak": ['pools.overheads.by = "own_peak"'],
    "one_payer": ['pools.overheads.by = "party"', 'pools.overheads.party = "east"'],
    "half_hours": ["settlement.period_minutes = 30"],
}


def edited(ws, name):
    return Folder.copy(ws.root, ws.root.with_name(name))


@pytest.mark.parametrize("seed", range(2))
def test_other_rules(tmp_path, seed):
    ws = add_pool(seeded(tmp_path / "grid", seed), "overheads", 'by = "energy"')
    ws.source("interval_minutes = 60")
    text = "".join(f"[scenarios.{name}]\n" + "\n".join([*keys, ""]) for name, keys in RULES.items())
    before, tables = ws.hashes(), study(ws, SPAN + text)
    assert ws.hashes() == before
    for name, keys in RULES.items():
        copy = edited(ws, name)
        copy.change(FIRST, *keys)
        assert charged(tables, name) == billed(settle_without_tasks(copy)) != charged(tables), name
    assert charged(tables) == billed(settle_without_tasks(ws))


@pytest.mark.parametrize("seed", range(2))
def test_another_grid(tmp_path, seed):
    ws, random = seeded(tmp_path / "grid", seed), np.random.default_rng(seed)
    assets, branches = read_csv(ws / "assets.csv"), read_csv(ws / "branches.csv")
    line = {
        "branch_id": "new",
        "owner_id": "east",
        "annual_cost": 1e6,
        "length_km": 9,
        "capacity_mw": 80,
    }
    wind = {"point_id": "wind", "bus_id": "hill", "kind": "generator", "party_id": "mill"}
    pooled = [row | {"pool": "lines"} for row in assets[3::2]]
    overlays = {
        "line": {
            "branches": [{"branch_id": "new", "from_bus": 1, "to_bus": 7, "x_pu": 0.01}],
            "assets": [line],
        },
        "plant": {
            "buses": [{"bus_id": "hill"}],
            "branches": [{"branch_id": "new", "from_bus": "hill", "to_bus": 4, "x_pu": 0.05}],
            "assets": [line],
            "parties": [{"party_id": "mill", "name": "Mill"}],
            "points": [wind | {"contracted_mw": 70}],
        },
        "removed": {"branches": [branches[8] | {"valid_to": "2024-12-31"}]},
        "dearer": {"assets": [assets[0] | {"annual_cost": 9e6, "valid_to": None}]},
        "pool": {"assets": pooled},
        "pool_at_peak": {"assets": pooled},
    }
    keys = {
        "pool": ['pools.lines = { by = "tracing", weights = "flow", recover = "used" }'],
        "pool_at_peak": ['pools.lines = { by = "mw_mile", periods = "peak", rest = "contracted" }'],
    }
    new_readings = readings({"wind": random.uniform(0, 70, 72), "L0": random.uniform(5, 20, 72)})
    copies, text = {name: edited(ws, name) for name in overlays}, SPAN
    for name, tables in overlays.items():
        text += "\n".join([f"[scenarios.{name}]", f'overlay = "{name}"', *keys.get(name, []), ""])
        for table, rows in tables.items():
            write_rows(ws, f"{name}/{table}.csv", rows)
            key, own = next(iter(rows[0])), read_csv(ws / f"{table}.csv")
            kept = [row for row in own if row[key] not in {new[key] for new in rows}]
            write_rows(copies[name], f"{table}.csv", kept + rows)
        if name in keys:
            copies[name].change("2024-01-01", *keys[name])
    ws.write("plant/inbox/a.csv", new_readings)
    copies["plant"].deliver(new_readings, "z.csv")
    tables = study(ws, text)
    for name, copy in copies.items():
        assert charged(tables, name) == billed(settle_without_tasks(copy)) != charged(tables), name


def test_ac_with_priced_losses_and_a_pool_on_the_kept_flows(tmp_path):
    ws = seeded(tmp_path / "grid", 3)
    assets = read_csv(ws / "assets.csv")
    write_rows(ws, "assets.csv", [*assets[:5], *(row | {"pool": "lines"} for row in assets[5:])])
    ws.set("pools.lines", 'by = "mva_mile"')
    ws.set("power_flow", 'model = "ac"')
    ws.set("losses", "price = 40")
    tables = study(ws, SPAN + "[scenarios.dearer]\nlosses.price = 80")
    assert charged(tables) == billed(settle_without_tasks(ws))
    losses = float(ws.value("SELECT sum(amount) FROM billed_charges WHERE method = 'losses'"))
    assert tables.summary.losses.tolist() == pytest.approx([losses, 2 * losses])
    assert losses > 0


def test_a_scenario_s_key_goes_before_the_workspace_s_changes(tmp_path):
    ws = seeded(tmp_path / "grid", 0)
    ws.change(LAST, "allocation.generator_share = 0.1", "tariff = { hybrid = 1.0 }")
    tables = study(ws, SPAN + "[scenarios.other]\nallocation.generator_share = 0.9")
    copy = edited(ws, "other")
    copy.edit("gridtoll.toml", "allocation.generator_share = 0.1\n", "")
    copy.set("allocation", "generator_share = 0.9")
    assert charged(tables, "other") == billed(settle_without_tasks(copy))
    assert charged(tables) == billed(settle_without_tasks(ws))


def test_peaks_of_the_year_before_are_found_outside_the_span(tmp_path):
    ws = seeded(tmp_path / "grid", 1)
    ws.set("settlement", 'year_start = "02-01"', f"start = {LAST}")
    add_pool(ws, "peaks", 'by = "system_peak"', f'peaks.at = ["{FIRST} 07:00"]')
    tables = study(ws, f"from = {LAST}\nto = {LAST}")
    assert charged(tables) == billed(settle_without_tasks(ws))


def test_the_statistics_are_those_of_the_view(tmp_path):
    ws = seeded(tmp_path / "grid", 2)
    ws.set("settlement", "end = 2025-01-31")
    ws.set("tariff", "tracing = 1", "postage_stamp = 0")
    ws.set("allocation", 'recover = "used"', "generator_share = 0.4")
    found = study(ws, SPAN).statistics.drop(columns="scenario").set_index("side")
    query = f"SELECT {', '.join(found.columns)} FROM rate_statistics WHERE method = 'tracing' ORDER BY side"
    assert found.to_numpy() == pytest.approx(np.array(settle_without_tasks(ws).sql(query), float))
    assert found.cost_recovery_factor.max() < 1
