"""The three-bus workspaces that most tests start from, with amounts worked out by hand."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from gridtoll.schemas.methods import METHODS
from tests.support.folder import Folder
from tests.support.rows import hours, stamp

LATE_MARCH = (date(2025, 3, 28), date(2025, 3, 31))
MARCH_INVOICES = "invoices/2025-03"
SWAPPED_HOUR = "timestamp,A,B\n2025-03-28 12:00,30,60\n"
SETTINGS = """\
[settlement]
timezone = "UTC"
period_minutes = 60
currency = "EUR"

[network]
reference_bus = "1"

[inbox]
quiet_seconds = 0

[tariff]
tracing = 1.0
"""
RING_PARTIES = """\
party_id,name,street,city,country,vat_id,iban
grid,Sample Grid,Main Street 1,Sampletown,DE,DE123456789,DE02120300000000202051
lines,Sample Lines,Pylon Way 2,Sampletown,DE,DE222222222,
power,Sample Power,Dam Road 3,Sampletown,DE,DE333333333,
town,Sample Town,Market Place 4,Sampletown,DE,DE444444444,
works,Sample Works,Foundry Lane 5,Sampletown,DE,DE555555555,
buyer,Sample Buyer,Quay 6,Sampletown,DE,DE666666666,
"""
# The methods that can run on the triangle, which has impedances but no lengths or transactions.
TRIANGLE_METHODS = [name for name, method in METHODS.items() if {*method.needs} <= {"impedances"}]


def triangle(root):
    """Three buses in a ring of equal lines that cost 1, 2 and 3 an hour in 2025.

    With G = 90, A = 60 and B = 30 the flows are 50 (1-2), 40 (1-3) and 10 (3-2). By tracing G
    pays 3; A pays ½ + ¼ of 1 + 1½ = 2.25; and B pays ¾ of 1.
    """
    folder = Folder(root)
    folder.write("gridtoll.toml", SETTINGS)
    folder.write(
        "branches.csv", "branch_id,from_bus,to_bus,x_pu\n1-2,1,2,0.1\n1-3,1,3,0.1\n2-3,2,3,0.1\n"
    )
    folder.write(
        "assets.csv",
        "branch_id,owner_id,annual_cost\n1-2,grid,8760\n1-3,grid,17520\n2-3,lines,26280\n",
    )
    folder.write(
        "points.csv",
        "point_id,bus_id,kind,party_id\nG,1,generator,power\nA,2,load,town\nB,3,load,works\n",
    )
    names = ("grid", "lines", "power", "town", "works")
    folder.write(
        "parties.csv", [["party_id", "name", "country"], *([n, n.title(), "DE"] for n in names)]
    )
    return folder


def ring(root):
    """The triangle in Berlin, at 100, 200 and 300 an hour, with 19% tax.

    By tracing G pays 300 an hour. In `ring_readings` A pays 225 and B 75 from 08:00 to 20:00,
    and else A pays 37.50 and B 262.50.
    """
    folder = triangle(root)
    folder.set("settlement", 'timezone = "Europe/Berlin"')
    folder.set("invoice", 'issuer = "grid"', "tax_rate = 0.19")
    folder.write("parties.csv", RING_PARTIES)
    folder.write(
        "assets.csv",
        "branch_id,owner_id,annual_cost,valid_from,valid_to\n"
        "1-2,grid,876000\n1-3,grid,1752000\n2-3,lines,2628000\n",
    )
    folder.edit("points.csv", "party_id\n", "party_id,valid_from,valid_to\n")
    return folder


def ring_readings(first, last, minutes=60):
    zone, rows = ZoneInfo("Europe/Berlin"), [["timestamp", "G", "A", "B"]]
    moment = datetime.combine(first, datetime.min.time(), zone).astimezone(UTC)
    while (local := moment.astimezone(zone)).date() <= last:
        rows.append([local.isoformat(), 90, *((60, 30) if 8 <= local.hour < 20 else (30, 60))])
        moment += timedelta(minutes=minutes)
    return rows


def corrected(ws, **options):
    """Swap the ring's loads for one day hour of late March, and issue the notes."""
    ws.deliver(SWAPPED_HOUR, "fix.csv")
    return ws.settled(*LATE_MARCH).invoice("2025-03", issue=True, **options)


def whole_days(ws, first, last, name="readings.csv", **values):
    """One reading a day: a month needs few rows."""
    ws.source("interval_minutes = 1440", pattern=name)
    values = values or {"G": 90, "A": 60, "B": 30}
    days = hours(first, (last - first).days + 1, 1440)
    ws.deliver([["timestamp", *values], *([stamp(day), *values.values()] for day in days)], name)
    return ws
