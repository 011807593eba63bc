"""Workspaces that are started from a network file, and are given snapshots."""

from datetime import timedelta
from pathlib import Path

from pytest import approx

from gridtoll.workspace.new_workspace import start_workspace
from tests.support import DAY, Folder, read_csv

CASES = Path(__file__).parent / "cases"


def started(root, source, model="dc", boundary=None):
    """`gridtoll init`, and then what its user would fill in: each branch costs 1 an hour."""
    start_workspace(root, source, boundary)
    ws, assets = Folder(root), read_csv(root / "assets.csv")
    rows = (list((row | {"annual_cost": 8760}).values()) for row in assets)
    ws.write("assets.csv", [list(assets[0]), *rows])
    ws.set("power_flow", f'model = "{model}"')
    ws.set("inbox", "quiet_seconds = 0")
    return ws


def deliver(ws, *snapshots, day=DAY, ending=None):
    """Paths or texts, evenly over the day."""
    hours = 24 // len(snapshots)
    if "[[sources]]" not in ws.read("gridtoll.toml"):
        ws.source(
            f"interval_minutes = {60 * hours}", 'time_pattern = "%Y%m%d_%H%M"', pattern="se_*"
        )
    for number, snapshot in enumerate(snapshots):
        is_path = isinstance(snapshot, Path)
        name = f"se_{day:%Y%m%d}_{number * hours:02}00{snapshot.suffix if is_path else ending}"
        ws.deliver(snapshot.read_bytes() if is_path else snapshot, name)
    return ws


def append(ws, name, row):
    ws.write(name, f"{ws.read(name)}{row}\n")


def flows(ws, hour=0, column="p_from_mw", day=DAY):
    query = f"SELECT branch_id, {column} FROM branch_flows WHERE hour(period_start) = ?"
    return dict(ws.sql(f"{query} AND settlement_date = ?", hour, day))


def megawatts(ws, hour=0):
    """By point, as metered."""
    query = "SELECT point_id, sum(energy_mwh) FROM charges WHERE hour(period_start) = ?"
    return dict(ws.sql(f"{query} AND method = 'tracing' GROUP BY ALL", hour))


def rules_found(ws):
    return {rule for (rule,) in ws.sql("SELECT rule FROM findings")}


def why_blocked(ws, day=DAY):
    (result,) = ws.backfill(day).undone
    assert result.status == "blocked"
    return result.reason


def matpower(buses, generators, branches):
    """Rows of (number, type, MW, Mvar), (bus, MW, set point) and (from, to, x). Further values
    replace the columns that follow."""

    def matrix(rows, usual):
        lines = (" ".join(map(str, [*row, *usual[len(row) :]])) for row in rows)
        return "[\n" + ";\n".join(lines) + "\n]"

    generators = [(bus, mw, 0, *(limits or (999, -999)), vm) for bus, mw, vm, *limits in generators]
    branches = [(one, other, 0, x_pu, *rest) for one, other, x_pu, *rest in branches]
    return (
        "function mpc = made\nmpc.baseMVA = 100;\n"
        f"mpc.bus = {matrix(buses, (0, 0, 0, 0, 0, 0, 1, 1, 0, 220))};\n"
        f"mpc.gen = {matrix(generators, (0, 0, 0, 0, 0, 1, 100, 1))};\n"
        f"mpc.branch = {matrix(branches, (0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1))};\n"
    )


NEXT_DAY = DAY + timedelta(1)
BUSES, GENERATOR = [(1, 3, 0), (2, 1, 60), (3, 1, 30)], [(1, 90, 1)]
LINES = [(1, 2, 0.1), (1, 3, 0.1), (2, 3, 0.1)]
RING = matpower(BUSES, GENERATOR, LINES)
WITHOUT_1_2 = matpower(BUSES, GENERATOR, LINES[1:])
METERS = {"gen_1_1": 90, "load_2": 60, "load_3": 30}


def ring_flows(ws, hour=0, day=DAY):
    found = flows(ws, hour, day=day)
    return approx([found[name] for name in ("1-2-1", "1-3-1", "2-3-1")])
