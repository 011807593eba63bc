"""Helpers that set up workspaces and look into them."""

import csv
import hashlib
import io
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import duckdb
import httpx
from pypdf import PdfReader

REPOSITORY = Path(__file__).parents[2]
DAY = date(2025, 1, 15)
LATE_MARCH = (date(2025, 3, 28), date(2025, 3, 31))
MARCH_INVOICES = "invoices/2025-03"
SWAPPED_HOUR = "timestamp,A,B\n2025-03-28 12:00,30,60\n"
HOSTILE = "<img src=x onerror=document.title='hit'></script>"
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


def table(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def read_csv(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def hours(day=DAY, days=1, minutes=60):
    start = datetime.combine(day, datetime.min.time())
    return [start + timedelta(minutes=minutes * i) for i in range(days * 1440 // minutes)]


def stamp(moment):
    return f"{moment:%Y-%m-%d %H:%M}"


def steady(day=DAY, days=1, **values):
    """Wide rows with the same values in every hour."""
    values = values or {"G": 90, "A": 60, "B": 30}
    return [["timestamp", *values], *([stamp(t), *values.values()] for t in hours(day, days))]


def varied(times):
    """Wide rows that differ in every period, so that a value at the wrong time shows."""
    rows = [["timestamp", "G", "A", "B"]]
    for i, moment in enumerate(times):
        a, b = 1000.5 + 10 * (i % 50), 300.25 + i % 7
        rows.append([stamp(moment), a + b, a, b])
    return rows


class Folder:
    def __init__(self, root):
        self.root = Path(root)

    @classmethod
    def copy(cls, source, target):
        shutil.copytree(source, target, copy_function=shutil.copyfile)
        for folder, _, _ in os.walk(target):
            Path(folder).chmod(0o755)
        folder = cls(target)
        if "[inbox]" not in folder.read("gridtoll.toml"):
            folder.set("inbox", "quiet_seconds = 0")
        return folder

    def __truediv__(self, name):
        return self.root / name

    def read(self, name):
        return (self / name).read_text("utf-8")

    def write(self, name, content):
        (self / name).parent.mkdir(parents=True, exist_ok=True)
        content = table(content) if isinstance(content, list) else content
        (self / name).write_bytes(content.encode() if isinstance(content, str) else content)

    def deliver(self, content, name="readings.csv"):
        self.write(f"inbox/{name}", content)

    def edit(self, name, old, new):
        assert old in self.read(name)
        self.write(name, self.read(name).replace(old, new))

    def set(self, section, *lines):
        """Add settings, in place of any with the same keys."""
        keys = tuple(line.partition("=")[0] + "=" for line in lines)
        text, heading = self.read("gridtoll.toml"), f"[{section}]\n"
        before, found, after = text.partition(heading)
        if not found or section == "[sources]":
            before, after = text + "\n", ""
        body, mark, rest = after.partition("\n[")
        kept = [line for line in body.splitlines() if not line.startswith(keys)]
        self.write("gridtoll.toml", before + heading + "\n".join([*lines, *kept, ""]) + mark + rest)

    def source(self, *lines, pattern="*"):
        self.set("[sources]", f'pattern = "{pattern}"', *lines)

    def backfill(self, first=DAY, last=None, **options):
        """The outcome of the real flow, whether or not every day was settled."""
        from gridtoll import flows
        from gridtoll.settlement.outcome import IncompleteError

        try:
            return flows.backfill(str(self.root), first, last or first, **options)
        except IncompleteError as incomplete:
            return incomplete.outcome

    def settled(self, first=DAY, last=None, **options):
        outcome = self.backfill(first, last, **options)
        assert not outcome.undone, (outcome.problems(), outcome.warnings())
        return self

    def invoice(self, month, issue=False, **options):
        from gridtoll import flows

        return flows.invoice(str(self.root), month, issue, **options)

    def change(self, day, *lines):
        """Add a [[changes]] entry."""
        entry = "\n".join(["\n[[changes]]", f"from = {day}", *lines, ""])
        self.write("gridtoll.toml", self.read("gridtoll.toml") + entry)

    def versions(self):
        return self.value("SELECT count(*) FROM runs")

    def billed(self, month):
        """What each party's documents add up to."""
        query = "SELECT party_id, sum(net_amount) FROM invoices WHERE month = ? GROUP BY ALL"
        return dict(self.sql(query, month))

    def sql(self, query, *parameters):
        with duckdb.connect(self / "settlement.duckdb", read_only=True) as connection:
            connection.execute("SET TimeZone = 'UTC'")
            return connection.execute(query, parameters).fetchall()

    def value(self, query, *parameters):
        ((value,),) = self.sql(query, *parameters)
        return value

    def charges(self):
        return self.sql("SELECT * EXCLUDE (run_id) FROM charges ORDER BY ALL")

    def findings(self, rule):
        return [row[0] for row in self.sql("SELECT message FROM findings WHERE rule = ?", rule)]

    def dump(self):
        """Every row of every table, but for the times of creation and what is hashed from them."""
        tables = self.sql("SELECT table_name FROM duckdb_tables() ORDER BY 1")
        chosen = "COLUMNS(lambda c: c NOT IN ('created_at', 'digest'))"
        return {name: self.sql(f"SELECT {chosen} FROM {name} ORDER BY ALL") for (name,) in tables}

    def hashes(self, folder="."):
        files = (path for path in (self / folder).rglob("*") if path.is_file())
        return {
            path.relative_to(self.root).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in files
        }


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


RING_PARTIES = """\
party_id,name,street,city,country,vat_id,iban
grid,Sample Grid,Main Street 1,Sampletown,DE,DE123456789,DE02120300000000202051
lines,Sample Lines,Pylon Way 2,Sampletown,DE,DE222222222,
power,Sample Power,Dam Road 3,Sampletown,DE,DE333333333,
town,Sample Town,Market Place 4,Sampletown,DE,DE444444444,
works,Sample Works,Foundry Lane 5,Sampletown,DE,DE555555555,
buyer,Sample Buyer,Quay 6,Sampletown,DE,DE666666666,
"""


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


def pdf_text(path):
    """On one line."""
    return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())


def nets(result):
    """The net amount of each document that one invoicing made, by party."""
    return {row["party_id"]: row["net_amount"] for row in result.documents}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, what, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)
    return found


def wait_for_server(url):
    def answers():
        with suppress(httpx.HTTPError):
            return httpx.get(f"{url}/health", trust_env=False).is_success

    wait_until(answers, "the Prefect server")


def command(*words):
    return [sys.executable, "-m", *map(str, words)]


@contextmanager
def running(*words, **options):
    """A Python module as a process, which is ended afterwards."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    process = subprocess.Popen(command(*words), **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def whole_days(ws, first, last, name="readings.csv", **values):
    """One reading a day: a month needs few rows."""
    ws.source("interval_minutes = 1440", pattern=name)
    values = values or {"G": 90, "A": 60, "B": 30}
    days = hours(first, (last - first).days + 1, 1440)
    ws.deliver([["timestamp", *values], *([stamp(day), *values.values()] for day in days)], name)
    return ws


def examples(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (REPOSITORY / page).read_text("utf-8"))


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent.trim())"
    return browser.execute_script(script, selector)
