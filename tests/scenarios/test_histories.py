"""Random histories of an operator's year, against a fresh workspace with the final facts."""

import random
from datetime import date, timedelta
from decimal import Decimal

import pytest

from tests.support import Folder, ring, ring_readings, table

DAYS = [date(2025, 3, 30) + timedelta(n) for n in range(4)]
MONTHS = ("2025-03", "2025-04")
PAYERS = ("town", "works", "buyer")
SETTLE = ("settle", "--date", DAYS[-1])
ISSUE = ("invoice", "2025-03..2025-04", "--issue")
INPUTS = ("gridtoll.toml", "branches.csv", "assets.csv", "points.csv", "parties.csv")


def by_date(values):
    """Rows of a value with its valid_from and valid_to, for a value on each of DAYS."""
    last = len(DAYS) - 1
    return [(v, DAYS[i] if i else "", DAYS[i] if i < last else "") for i, v in enumerate(values)]


class History:
    def __init__(self, folder, cli, seed):
        self.folder, self.cli, self.random = folder, cli, random.Random(seed)
        self.ws, self.steps = ring(folder / "lived"), []
        self.ws.set("settlement", f"start = {DAYS[0]}", f"end = {DAYS[-1]}")
        self.ws.set("invoice", 'formats = ["csv"]')
        self.header, *self.readings = ring_readings(DAYS[0], DAYS[-1])
        self.ws.deliver([self.header, *self.readings], "000.csv")
        self.payer_of_b, self.owner_of_line = ["works"] * 4, ["lines"] * 4
        self.costs, self.changed = [876_000.37] * 4, set()
        self.at_closing = {}
        self.write_master_data()
        self.issue()

    def run(self, *words):
        result = self.cli(self.ws, *words)
        assert result.code == 0, (self.steps, result.text)

    def play(self, count):
        moves = [self.correct, self.change, self.sell_point, self.sell_line, self.reprice] * 2
        moves += [
            self.issue,
            self.settle,
            self.reissue,
            self.reissue,
            self.close,
            self.close,
            self.reopen,
        ]
        for move in self.random.choices(moves, k=count):
            self.steps.append(move.__name__)
            move()
        self.issue()

    def write_master_data(self):
        assets = [["1-2", "grid", *row] for row in by_date(self.costs)] + [
            ["1-3", "grid", 1_752_001.11]
        ]
        assets += [
            ["2-3", owner, 2_628_000.03, *dates] for owner, *dates in by_date(self.owner_of_line)
        ]
        self.ws.write(
            "assets.csv", "branch_id,owner_id,annual_cost,valid_from,valid_to\n" + table(assets)
        )
        points = [["G", 1, "generator", "power"], ["A", 2, "load", "town"]]
        points += [["B", 3, "load", *row] for row in by_date(self.payer_of_b)]
        self.ws.write(
            "points.csv", "point_id,bus_id,kind,party_id,valid_from,valid_to\n" + table(points)
        )

    def from_some_day(self, values, new):
        first = self.random.randrange(len(DAYS))
        values[first:] = [new] * (len(DAYS) - first)
        self.write_master_data()

    def correct(self):
        row, load = self.random.choice(self.readings), round(self.random.uniform(1, 89), 3)
        row[2:] = load, round(90 - load, 3)
        self.ws.deliver([self.header, row], f"{len(self.steps):03}.csv")

    def change(self):
        weight = self.random.randint(1, 9)
        key, value = self.random.choice(
            [
                ("allocation.generator_share", round(self.random.random(), 2)),
                ("tariff", f"{{ tracing = 0.{weight}, postage_stamp = 0.{10 - weight} }}"),
                ("invoice.tax_rate", self.random.choice([0, 0.07, 0.21])),
            ]
        )
        if (day := self.random.choice(DAYS), key) not in self.changed:
            self.changed.add((day, key))
            self.ws.change(day, f"{key} = {value}")

    def sell_point(self):
        self.from_some_day(self.payer_of_b, self.random.choice(PAYERS))

    def sell_line(self):
        self.from_some_day(self.owner_of_line, self.random.choice(["lines", "grid", "buyer"]))

    def reprice(self):
        self.from_some_day(self.costs, round(self.random.uniform(1e5, 1e6), 2))

    def settle(self):
        self.run(*SETTLE)

    def issue(self):
        self.settle()
        self.run(*ISSUE)

    def reissue(self):
        if months := [month for month in MONTHS if month not in self.at_closing]:
            self.settle()
            party = self.random.choice(["all", "town", "power"])
            self.run("invoice", self.random.choice(months), "--issue", "--reissue", party)

    def close(self):
        if (month := self.random.choice(MONTHS)) not in self.at_closing:
            self.issue()
            self.run("close", month)
            self.at_closing[month] = self.facts()

    def reopen(self):
        month = self.random.choice(MONTHS)
        self.run("reopen", month)
        self.at_closing.pop(month, None)

    def facts(self):
        """A new workspace with today's inputs, and the readings as they now stand in one file."""
        fresh = Folder(self.folder / f"fresh-{len(self.steps)}-{len(self.at_closing)}")
        for name in INPUTS:
            fresh.write(name, self.ws.read(name))
        fresh.deliver([self.header, *self.readings])
        return fresh


def remitted(ws, month, source):
    return dict(
        ws.sql(f"SELECT owner_id, sum(amount) FROM {source} WHERE month = ? GROUP BY 1", month)
    )


def without_zeros(amounts):
    return {party: amount for party, amount in amounts.items() if amount}


@pytest.mark.parametrize("seed", range(4))
def test_the_documents_of_any_history_add_up_to_a_fresh_bill(seed, tmp_path, cli, prefect_api):
    history = History(tmp_path, cli, seed)
    history.play(14)
    ws, final = history.ws, history.facts()
    for month in MONTHS:
        fresh = history.at_closing.get(month, final).settled(DAYS[0], DAYS[-1])
        fresh.invoice(month, issue=True)
        lived, expected = without_zeros(ws.billed(month)), without_zeros(fresh.billed(month))
        assert (lived.keys(), sum(lived.values())) == (expected.keys(), sum(expected.values())), (
            history.steps
        )
        # A party keeps its rounding through others' corrections, so its last cent may differ.
        assert all(abs(lived[party] - expected[party]) <= Decimal("0.01") for party in lived)
        for source in ("remittances", "remittance_lines"):
            assert without_zeros(remitted(ws, month, source)) == remitted(fresh, month, source)
    for series, query in (
        ("INV", "SELECT invoice_number FROM invoices"),
        ("REM", "SELECT DISTINCT remittance_number FROM remittances"),
    ):
        numbers = sorted(number for (number,) in ws.sql(query))
        assert numbers == [f"{series}-{n:06}" for n in range(1, len(numbers) + 1)]
    history.run("verify")
