"""Slips that leave the arithmetic exact and the bill wrong. The amounts are `settled_ring`'s."""

from datetime import date

import pytest

from gridtoll.errors import InputError
from tests.support import LATE_MARCH, ring_readings, steady

APRIL_1 = date(2025, 4, 1)


def with_first_of_april(ws):
    ws.deliver(ring_readings(APRIL_1, date(2025, 4, 2)), "april.csv")
    ws.set("settlement", f"end = {APRIL_1}")
    return ws.settled(APRIL_1)


def test_no_month_is_invoiced_in_another_currency_than_the_last(issued_ring, cli):
    ws = issued_ring
    ws.set("settlement", 'currency = "USD"')
    result = cli(with_first_of_april(ws), "check")
    assert (result.code, "new workspace" in result.err, "[[changes]]" in result.err) == (
        1,
        True,
        False,
    )
    for month in ("2025-03", "2025-04"):
        with pytest.raises(InputError, match=r"toml, line \d+: 2025-03 was issued in EUR"):
            ws.invoice(month, issue=True)
    ws.set("settlement", 'currency = "EUR"')
    result = ws.settled(LATE_MARCH[0], APRIL_1).invoice("2025-03..2025-04", issue=True)
    assert {(row["month"], row["currency"]) for row in result.documents} == {("2025-04", "EUR")}


@pytest.mark.parametrize(
    ("line", "old"),
    [
        ('timezone = "UTC"', 'timezone = "Europe/Berlin"'),
        ('year_start = "04-01"', 'year_start = "01-01"'),
    ],
)
def test_a_month_by_another_calendar_than_the_issued_ones_is_a_warning(issued_ring, cli, line, old):
    issued_ring.set("settlement", line)
    text = cli(with_first_of_april(issued_ring), "status").err
    assert ("cannot change by date" in text, "[[changes]]" in text) == (True, False)
    (warning,) = issued_ring.invoice("2025-04").warnings
    assert warning.startswith(f"Issued 2025-03 with {old}, which has changed")


def test_a_gap_between_a_point_s_rows_is_named_with_the_readings_that_it_drops(settled_ring, cli):
    ws = settled_ring
    rows = "C,3,load,works,,2025-03-28\nC,3,load,buyer,2025-03-30,\n"
    ws.write("points.csv", ws.read("points.csv") + rows)
    ws.deliver(
        [["timestamp", "C"], *([row[0], 1] for row in ring_readings(*LATE_MARCH)[1:])], "c.csv"
    )
    gap = "points.csv, row 6: 'C' is not in force on 2025-03-29, between two of its rows"
    assert gap in cli(ws, "check").err
    named, unused = ws.settled(*LATE_MARCH).invoice("2025-03").warnings
    assert (named.startswith(gap), "'C' on 2025-03-29." in unused) == (True, True)
    assert "valid_from" in ws.findings("known_tags")[0]
    ws.deliver("timestamp,C\n" + "".join(f"2025-04-01 {h:02}:00,1\n" for h in range(24)), "c4.csv")
    assert with_first_of_april(ws).invoice("2025-04").warnings == []


def test_a_gap_between_a_branch_s_rows_is_named(settled_ring):
    ws = settled_ring
    ws.edit("branches.csv", "x_pu", "x_pu,valid_from,valid_to")
    ws.edit("branches.csv", "2-3,2,3,0.1", "2-3,2,3,0.1,,2025-03-28\n2-3,2,3,0.1,2025-03-31,")
    (warning,) = ws.settled(*LATE_MARCH).invoice("2025-03").warnings
    assert "row 5: '2-3' is not in force from 2025-03-29 to 2025-03-30" in warning


def test_a_loss_price_without_losses_is_named(settled_ring, cli):
    ws = settled_ring
    ws.change("2025-03-31", "losses.price = 50")
    assert "a DC power flow has none" in cli(ws, "check").err
    (warning,) = ws.settled(*LATE_MARCH).invoice("2025-03").warnings
    assert "the flows of 2025-03-31 have no losses to bill" in warning
    ws.change("2025-03-31", 'power_flow.model = "ac"')
    ws.write(
        "branches.csv",
        ws.read("branches.csv").replace("x_pu", "x_pu,r_pu").replace("0.1", "0.1,0.01"),
    )
    assert "DC" not in cli(ws, "check").err
    assert ws.settled(*LATE_MARCH).invoice("2025-03").warnings == []


def test_invoices_in_a_wrong_currency_can_be_withdrawn(issued_ring):
    issued_ring.set("settlement", f"start = {APRIL_1}")
    issued_ring.invoice("2025-03", issue=True)
    assert issued_ring.billed("2025-03") == {"power": 0, "town": 0, "works": 0}


def test_tax_columns_under_other_names_are_named_on_invoicing(settled_ring):
    ws = settled_ring
    ws.edit("parties.csv", "iban", "iban,vat_category,tax_note")
    ws.edit("parties.csv", "DE333333333,", "DE333333333,,reverse_charge,Article 196")
    column, note = ws.invoice("2025-03").warnings
    assert "not used: vat_category in parties.csv" in column
    assert "Tax is charged to power despite a tax_note" in note


def test_a_tax_rate_that_changes_within_a_month_is_named(settled_ring):
    settled_ring.change("2025-03-30", "invoice.tax_rate = 0.21")
    (warning,) = settled_ring.invoice("2025-03").warnings
    assert "0.21, and so does 2025-03-28 to 2025-03-29" in warning


def test_only_a_point_that_lacks_readings_is_suggested_for_an_unknown_tag(ws):
    ws.edit("points.csv", "\nA,", "\nload_1,")
    ws.deliver(steady(G=90, B=30, load_2=60))
    ws.backfill()
    assert "did you mean 'load_1'" in ws.findings("known_tags")[0]
    ws.deliver(steady(load_1=60), "more.csv")
    (finding,) = ws.settled().findings("known_tags")
    assert "did you mean" not in finding
