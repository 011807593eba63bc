"""Writes the sample's settings, master data and inbox."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandapower.networks

from gridtoll.demo import MARK, MONTH
from gridtoll.demo.profiles import dispatch
from gridtoll.files.writing import as_csv
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.pandapower import convert, quietly
from gridtoll.periods import Calendar, days_of_month, moment_at
from gridtoll.schemas import master
from gridtoll.schemas.master import Row
from gridtoll.schemas.settings import Settlement
from gridtoll.workspace.new_workspace import write_table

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
# By area: the party that pays for its loads.
_SUPPLIERS = {"1": "supply_south", "2": "supply_north", "3": "supply_east"}
_PERIODS_A_DAY = 96


class _Point(NamedTuple):
    """A row of points.csv."""

    point_id: str
    bus_id: str
    kind: str
    party_id: str


class _Transaction(NamedTuple):
    """A row of transactions.csv."""

    transaction_id: str
    party_id: str
    source_point: str
    sink_point: str
    mw: int


# The points that case39 does not have.
_ADDED_POINTS = (
    _Point("wind_north", "24", "generator", "renewables"),
    _Point("wind_coast", "27", "generator", "renewables"),
    _Point("solar_south", "12", "generator", "renewables"),
    _Point("battery", "15", "storage", "storage"),
)
_TRANSACTIONS = (
    _Transaction("T1", "trader", "gen_0", "load_3", 80),
    _Transaction("T2", "trader", "gen_5", "load_8", 60),
)


def build(root: Path) -> None:
    """Write the sample workspace to a folder. One that is there already is left as it is."""
    inbox = root / "inbox"
    # This file is written last, so a sample that has it is complete.
    if (inbox / "switching.csv").exists():
        return
    with quietly():
        network = convert(pandapower.networks.case39(), "case39")
    inbox.mkdir(parents=True, exist_ok=True)
    settings = _SETTINGS.format(base_mva=network.base_mva, reference=network.references[0])
    (root / "gridtoll.toml").write_text(settings, "utf-8")
    area_of = {row["bus_id"]: row["area"] for row in network.buses}
    points = _points(network, area_of)
    _write_grid(root, network, area_of)
    _write_customers(root, points)
    rated_mw = {
        point_id: mw for (point_id, quantity), mw in network.readings.items() if quantity == "p_mw"
    }
    _write_readings(inbox, points, rated_mw)
    _write_outage(inbox)


def _points(network: Network, area_of: dict[str, str]) -> list[Row]:
    """All points with their parties. A load is its area's supplier's; two owners share the plants."""
    points = []
    for number, row in enumerate(network.points):
        if row["kind"] == "load":
            party_id = _SUPPLIERS[area_of[row["bus_id"]]]
        else:
            party_id = "baseload" if number % 2 else "thermal"
        points.append(row | {"party_id": party_id})
    return [*points, *(point._asdict() for point in _ADDED_POINTS)]


def _write_grid(root: Path, network: Network, area_of: dict[str, str]) -> None:
    """Write the buses, the branches and their assets."""
    branches = [_rounded(row) for row in network.branches]
    assets = [_asset(row, area_of) for row in network.branches]
    write_table(root, master.BUSES, "bus_id base_kv area", network.buses)
    write_table(
        root, master.BRANCHES, "branch_id from_bus to_bus kind r_pu x_pu b_pu tap", branches
    )
    write_table(
        root, master.ASSETS, "branch_id owner_id annual_cost length_km capacity_mw pool", assets
    )


def _write_customers(root: Path, points: list[Row]) -> None:
    """Write the points, the parties and the transactions."""
    parties = [_party(number, party_id) for number, party_id in enumerate(_PARTIES, 1)]
    transactions = [transaction._asdict() for transaction in _TRANSACTIONS]
    write_table(root, master.POINTS, " ".join(_Point._fields), points)
    write_table(
        root, master.PARTIES, "party_id name street city postal_code country vat_id", parties
    )
    write_table(root, master.TRANSACTIONS, " ".join(_Transaction._fields), transactions)


def _rounded(row: Row) -> Row:
    return {
        key: round(value, 8) if isinstance(value, float) else value for key, value in row.items()
    }


def _asset(branch: Row, area_of: dict[str, str]) -> Row:
    """A branch's row of assets.csv, with a length made up from its reactance and a cost from that."""
    length = round(branch["x_pu"] * 4000) if branch["kind"] == "line" else 0
    return branch | {
        "owner_id": "eastline" if area_of[branch["from_bus"]] == "3" else "grid",
        "annual_cost": 400_000 + 45_000 * length,
        "length_km": length,
        "capacity_mw": round(branch["capacity_mw"]),
        "pool": "transformers" if branch["kind"] == "transformer" else None,
    }


def _party(number: int, party_id: str) -> Row:
    address = {"street": f"Sample Street {number}", "city": "Sampletown", "postal_code": "00000"}
    return address | {
        "party_id": party_id,
        "name": _PARTIES[party_id],
        "country": "DE",
        "vat_id": f"DE{number:09}",
    }


def _write_readings(inbox: Path, points: list[Row], rated_mw: dict[str, float]) -> None:
    """Write the month's MW with a few faults in them, and a second file that corrects one."""
    calendar = Calendar(Settlement(timezone="Europe/Berlin", period_minutes=15, currency="EUR"))
    starts = np.concatenate([calendar.starts(day) for day in days_of_month(MONTH)])
    times = [moment_at(start).astimezone(calendar.zone) for start in starts]
    columns: dict[str, list[object]] = {
        name: values.round(2).tolist() for name, values in dispatch(times, points, rated_mw).items()
    }
    # The bad readings: a historian's error text, a gap of three periods, and a stray value
    # that a later file corrects.
    columns["load_2"][6 * _PERIODS_A_DAY + 40] = "Bad Input"
    gap = 13 * _PERIODS_A_DAY + 60
    columns["wind_north"][gap : gap + 3] = [None] * 3
    columns["solar_south"][20 * _PERIODS_A_DAY + 8] = 99_999.0
    rows = [
        (f"{time:%Y-%m-%d %H:%M}", *values)
        for time, *values in zip(times, *columns.values(), strict=True)
    ]
    (inbox / f"scada_{MONTH}.csv").write_text(as_csv([("timestamp", *columns), *rows]), "utf-8")
    correction = [("timestamp", "solar_south"), (f"{MONTH}-21 02:00", 0)]
    (inbox / f"scada_{MONTH}_corrected.csv").write_text(as_csv(correction), "utf-8")


def _write_outage(inbox: Path) -> None:
    """Write the switching that takes one line out of service for two days."""
    outage = [
        (f"{MONTH}-11 08:00", "line_4.in_service", 0),
        (f"{MONTH}-13 16:00", "line_4.in_service", 1),
    ]
    (inbox / "switching.csv").write_text(as_csv([("timestamp", "tag", "value"), *outage]), "utf-8")
