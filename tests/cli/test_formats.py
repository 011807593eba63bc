"""Every table can be printed for a program."""

import csv
import inspect
import io
import json
from decimal import Decimal

from gridtoll.cli import app
from tests.support import examples

COLUMNS = (
    "invoice_number,month,kind,party_id,net_amount,tax_amount,total_amount,"
    "remittance_number,owner_id,item,amount"
)


def test_every_command_that_shows_a_table_takes_a_format():
    showing = [
        c.callback for c in app.registered_commands if "show(" in inspect.getsource(c.callback)
    ]
    assert len(showing) >= 10
    assert [c.__name__ for c in showing if "form" not in inspect.signature(c).parameters] == []


def test_invoice_prints_the_same_columns_for_drafts_issues_and_nothing(settled_ring, cli):
    drafts = cli(settled_ring, "invoice", "2025-03", "--format", "json")
    rows = json.loads(drafts.out, parse_float=Decimal)
    assert {",".join(row) for row in rows} == {COLUMNS}
    assert {row["party_id"]: row["net_amount"] for row in rows if row["kind"]} == {
        "power": Decimal("28500.00"),
        "town": Decimal("12562.50"),
        "works": Decimal("15937.50"),
    }
    assert "3 documents and 2 remittances drafted" in drafts.err

    issued = cli(settled_ring, "invoice", "2025-03", "--issue", "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(issued.out)))
    assert all(row["invoice_number"] or row["remittance_number"] for row in rows)
    assert issued.out.splitlines()[:2] == examples("docs/clients.md", "text")[0].splitlines()[1:]
    paid = {row["owner_id"]: Decimal(row["amount"]) for row in rows if row["owner_id"]}
    assert paid == {"grid": 28_500, "lines": 28_500}

    again = cli(settled_ring, "invoice", "2025-03", "--issue", "--format", "csv")
    assert (again.out.split(), "No invoice or note is due" in again.err) == ([COLUMNS], True)
