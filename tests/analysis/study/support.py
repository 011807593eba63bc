"""Seeded workspaces, and helpers that run studies on them and read what was billed."""

import tomllib
import warnings
from collections import defaultdict
from datetime import date, timedelta

import numpy as np

import gridtoll
from tests.allocation.networks import random_net
from tests.support import SETTINGS, Folder, hours, stamp

# The span has the end of one month and the start of the next.
FIRST, LAST = date(2025, 1, 30), date(2025, 2, 1)
SPAN = f"from = {FIRST}\nto = {LAST}\n"
PARTIES = ("north", "south", "east", "trader")


def write_rows(ws, name, rows):
    columns = list(dict.fromkeys(key for row in rows for key in row))
    ws.write(name, [columns, *([row.get(column) for column in columns] for row in rows)])


def seeded(root, seed):
    """A meshed grid with three owners and areas, storage, a link, an outage and transactions. Each
    party owns branches and has points. A branch and a point are sold on the second day."""
    net, ws, random = random_net(seed, periods=72), Folder(root), np.random.default_rng(seed)
    ws.write("gridtoll.toml", SETTINGS)
    ws.set("settlement", f"start = {FIRST}", f"end = {LAST}")
    ws.set("quality", "max_imbalance_pct = 100")
    ws.set("tariff", "tracing = 0.7", "postage_stamp = 0.3")

    def fixed(row, *columns):
        return {c: row[c] for c in columns if c in row and np.ndim(row[c]) == 0}

    def sold(row, column):
        dates = [{"valid_to": FIRST}, {"valid_from": FIRST + timedelta(1), column: "trader"}]
        return [row | own for own in dates]

    ends = ("branch_id", "from_bus", "to_bus", "kind", "x_pu", "r_pu", "tap", "shift_deg")
    write_rows(ws, "branches.csv", [fixed(row, *ends) for row in net.branches])
    assets = [
        fixed(row, "branch_id", "length_km", "capacity_mw")
        | {"owner_id": PARTIES[i % 3], "annual_cost": round(row["cost"] * 87_600), "pool": None}
        for i, row in enumerate(net.branches)
    ]
    write_rows(ws, "assets.csv", [*sold(assets[0], "owner_id"), *assets[1:]])
    points = [
        fixed(row, "point_id", "bus_id", "kind")
        | {"party_id": random.choice(PARTIES[:3]), "contracted_mw": random.integers(20, 90)}
        for row in net.points
    ]
    write_rows(ws, "points.csv", [*points[:-1], *sold(points[-1], "party_id")])
    write_rows(ws, "transactions.csv", [row | {"party_id": "trader"} for row in net.transactions])
    write_rows(
        ws, "parties.csv", [{"party_id": name, "name": name.title()} for name in (*PARTIES, "grid")]
    )
    buses = [*map(str, range(1, 10)), "x", "y"]
    write_rows(ws, "buses.csv", [{"bus_id": b, "area": "ABC"[i % 3]} for i, b in enumerate(buses)])
    series = {row["point_id"]: row["p_mw"] for row in net.points} | {
        f"{row['branch_id']}.{quantity}": row[quantity] * 1
        for row in net.branches
        for quantity in ("p_from_mw", "in_service")
        if quantity in row
    }
    ws.deliver(readings(series))
    return ws


def readings(series):
    """From each tag's 72 hourly values."""
    values = np.round(list(series.values()), 3).T.tolist()
    return [
        ["timestamp", *series],
        *([stamp(t), *row] for t, row in zip(hours(FIRST, 3), values, strict=True)),
    ]


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return function(*arguments, **options)


def study(ws, text):
    return quietly(gridtoll.study, ws.root, tomllib.loads(text))


def usage(ws, *days, **options):
    return quietly(gridtoll.usage, ws.root, *days, **options)


def charged(tables, scenario="base"):
    """In millionths, by party and point."""
    rows = tables.charges[tables.charges.scenario == scenario].fillna({"point_id": ""})
    return {(r.party_id, r.point_id): round(r.amount * 1e6) for r in rows.itertuples() if r.amount}


def by_party(tables, scenario="base"):
    rows = tables.parties[tables.parties.scenario == scenario]
    return {row.party_id: row.amount for row in rows.itertuples() if row.amount}


def billed(ws):
    """As `charged`, from the database."""
    sums = defaultdict(int)
    for view in ("billed_charges", "pool_charges"):
        for party, point, amount in ws.sql(f"SELECT party_id, point_id, amount FROM {view}"):
            sums[party, point or ""] += int(amount * 10**6)
    return {key: amount for key, amount in sums.items() if amount}
