"""Writes the sample's settings, master data and inbox."""

from pathlib import Path

import numpy as np
import pandapower.networks

from gridtoll.demo import MARK, MONTH
from gridtoll.demo.profiles import dispatch
from gridtoll.files.writing import as_csv
from gridtoll.network.formats.pandapower import convert, quietly
from gridtoll.periods import Calendar, days_of_month, moment_at
from gridtoll.schemas import master
from gridtoll.schemas.master import Row
from gridtoll.schemas.settings import Settlement
from gridtoll.workspace.template import write_table

_SETTINGS = f"""\
{MARK}
[settlement]
timezone = "Europe/Berlin"
period_minutes = 15
currency = "EUR"

[network]
file = "branches.csv"
base_mva = {{base_mva}}
reference_bus = "{{reference}}"

[allocation]
methods = ["postage_stamp", "tracing", "marginal_participation", "hybrid", "mw_mile"]

[tariff]
tracing = 0.7
postage_stamp = 0.3

# The loads pay for the transformers, by their MW in the month's three highest periods.
[pools.transformers]
by = "system_peak"
generator_share = 0
peaks = {{{{ count = 3, days_apart = 2 }}}}

[invoice]
issuer = "grid"
tax_rate = 0.19
formats = ["pdf", "csv", "ubl"]
"""
_PARTIES = {
    "grid": "Sample Transmission",
    "eastline": "Sample East Lines",
    "baseload": "Sample Baseload Power",
    "thermal": "Sample Thermal Generation",
    "renewables": "Sample Wind and Solar",
    "storage": "Sample Storage",
    "supply_north": "Sample Supply North",
    "supply_east": "Sample Supply East",
    "supply_south": "Sample Supply South",
    "trader": "Sample Energy Trading",
}
_SUPPLIERS = {"1": "supply_south", "2": "supply_north", "3": "supply_east"}
_ADDED = (
    ("wind_north", "24", "generator", "renewables"),
    ("wind_coast", "27", "generator", "renewables"),
    ("solar_south", "12", "generator", "renewables"),
    ("battery", "15", "storage", "storage"),
)
_TRANSACTIONS = (("T1", "trader", "gen_0", "load_3", 80), ("T2", "trader", "gen_5", "load_8", 60))


def build(root: Path) -> None:
    """Leaves a sample that is there already as it is."""
    if (root / "inbox" / "switching.csv").exists():
        return
    with quietly():
        network = convert(pandapower.networks.case39(), "case39")
    (root / "inbox").mkdir(parents=True, exist_ok=True)
    settings = _SETTINGS.format(base_mva=network.base_mva, reference=network.references[0])
    (root / "gridtoll.toml").write_text(settings, "utf-8")
    area = {row["bus_id"]: row["area"] for row in network.buses}
    points = [
        row
        | {
            "party_id": _SUPPLIERS[area[row["bus_id"]]]
            if row["kind"] == "load"
            else ("thermal", "baseload")[i % 2]
        }
        for i, row in enumerate(network.points)
    ]
    points += [dict(zip(master.POINTS.names, values, strict=False)) for values in _ADDED]
    for table, columns, rows in (
        (master.BUSES, "bus_id base_kv area", network.buses),
        (
            master.BRANCHES,
            "branch_id from_bus to_bus kind r_pu x_pu b_pu tap",
            map(_tidy, network.branches),
        ),
        (
            master.ASSETS,
            "branch_id owner_id annual_cost length_km capacity_mw pool",
            [_asset(row, area) for row in network.branches],
        ),
        (master.POINTS, "point_id bus_id kind party_id", points),
        (
            master.PARTIES,
            "party_id name street city postal_code country vat_id",
            map(_party, enumerate(_PARTIES, 1)),
        ),
        (
            master.TRANSACTIONS,
            "transaction_id party_id source_point sink_point mw",
            [
                dict(zip(master.TRANSACTIONS.names, values, strict=False))
                for values in _TRANSACTIONS
            ],
        ),
    ):
        write_table(root, table, columns, rows)
    _write_inbox(
        root / "inbox",
        points,
        {name: mw for (name, q), mw in network.readings.items() if q == "p_mw"},
    )


def _tidy(row: Row) -> Row:
    return {
        key: round(value, 8) if isinstance(value, float) else value for key, value in row.items()
    }


def _asset(branch: Row, area: dict[str, str]) -> Row:
    length = round(branch["x_pu"] * 4000) if branch["kind"] == "line" else 0
    return branch | {
        "owner_id": "eastline" if area[branch["from_bus"]] == "3" else "grid",
        "annual_cost": 400_000 + 45_000 * length,
        "length_km": length,
        "capacity_mw": round(branch["capacity_mw"]),
        "pool": "transformers" if branch["kind"] == "transformer" else None,
    }


def _party(numbered: tuple[int, str]) -> Row:
    number, party_id = numbered
    address = {"street": f"Sample Street {number}", "city": "Sampletown", "postal_code": "00000"}
    return address | {
        "party_id": party_id,
        "name": _PARTIES[party_id],
        "country": "DE",
        "vat_id": f"DE{number:09}",
    }


def _write_inbox(inbox: Path, points: list[Row], rated_mw: dict[str, float]) -> None:
    calendar = Calendar(Settlement(timezone="Europe/Berlin", period_minutes=15, currency="EUR"))
    starts = np.concatenate([calendar.starts(day) for day in days_of_month(MONTH)])
    times = [moment_at(start).astimezone(calendar.zone) for start in starts]
    columns: dict[str, list[object]] = {
        name: values.round(2).tolist() for name, values in dispatch(times, points, rated_mw).items()
    }
    # The bad readings: a historian's error text, a gap of three periods, and a stray value
    # that a later file corrects.
    columns["load_2"][6 * 96 + 40] = "Bad Input"
    columns["wind_north"][13 * 96 + 60 : 13 * 96 + 63] = [None] * 3
    columns["solar_south"][20 * 96 + 8] = 99_999.0
    rows = [
        (f"{time:%Y-%m-%d %H:%M}", *values)
        for time, *values in zip(times, *columns.values(), strict=True)
    ]
    (inbox / f"scada_{MONTH}.csv").write_text(as_csv([("timestamp", *columns), *rows]), "utf-8")
    correction = [("timestamp", "solar_south"), (f"{MONTH}-21 02:00", 0)]
    (inbox / f"scada_{MONTH}_corrected.csv").write_text(as_csv(correction), "utf-8")
    outage = [
        (f"{MONTH}-11 08:00", "line_4.in_service", 0),
        (f"{MONTH}-13 16:00", "line_4.in_service", 1),
    ]
    (inbox / "switching.csv").write_text(as_csv([("timestamp", "tag", "value"), *outage]), "utf-8")
