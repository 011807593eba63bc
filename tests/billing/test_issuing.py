"""Issuing as drafted, dated, by range, and anew. The amounts are those of `settled_ring`."""

from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

import pytest

from gridtoll.errors import GridtollError
from tests.billing.e_invoices.ubl_rules import assert_valid_ubl
from tests.support import (
    LATE_MARCH,
    MARCH_INVOICES,
    SWAPPED_HOUR,
    corrected,
    pdf_text,
    read_csv,
    ring_readings,
)


def test_a_cancellation_takes_back_the_invoice_and_its_notes_to_the_cent(issued_ring, cli):
    ws = issued_ring
    corrected(ws)
    ws.set("invoice", 'formats = ["pdf", "csv", "ubl"]', "tax_rate = 0.21")
    ws.invoice("2025-03", reissue="works")
    assert {path.name for path in (ws / MARCH_INVOICES / "drafts").glob("*.pdf")} == {
        "DRAFT-cancellation_works.pdf",
        "DRAFT_works.pdf",
    }
    result = ws.invoice("2025-03", issue=True, reissue="works", as_drafted=True)
    # The tax was 3,028.13 and 35.63, though 19% of their 16,125.00 is 3,063.75.
    assert [(row["net_amount"], row["tax_amount"]) for row in result.documents] == [
        (-16_125, Decimal("-3063.76")),
        (16_125, Decimal("3386.25")),
    ]
    assert "to power, town have another tax" in result.warnings[0]
    assert "INV-000003 of 2025-04-02, INV-000005 of" in pdf_text(
        ws / MARCH_INVOICES / "INV-000006_works.pdf"
    )
    for number, net in (("6", -16_125), ("7", 16_125)):
        rows = read_csv(ws / MARCH_INVOICES / f"INV-00000{number}_works.backing.csv")
        assert sum(Decimal(row["amount"]) for row in rows) == net
    assert_valid_ubl(sorted((ws / MARCH_INVOICES).glob("*.xml")))
    assert ws.invoice("2025-03", issue=True, reissue="works").documents == []

    ws.deliver(SWAPPED_HOUR.replace("30,60", "60,30"), "fix_again.csv")
    notes = ws.settled(*LATE_MARCH).invoice("2025-03", issue=True).documents
    assert [(row["corrects"], row["tax_rate"]) for row in notes] == [
        ("INV-000002", 0.19),
        ("INV-000007", 0.21),
    ]
    assert cli(ws, "verify").code == 0


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["2025-03", "--reissue", "twon"], 2, "did you mean 'town'"),
        (["2025-03", "--as-drafted"], 2, "Add --issue"),
        (["2025-03", "--issue", "--as-drafted", "--reissue", "town"], 1, "has no drafts"),
        (["2025-03", "--issue", "--reissue", "town", "--date", "2024-04-02"], 2, "before 2025-03"),
        (["2025-03", "--issue", "--reissue", "town", "--date", "2099-04-02"], 2, "a year ahead"),
        (["2025-04..2025-03"], 2, "Swap the two"),
        (["2025-03..04"], 2, "no month"),
    ],
)
def test_mistakes_in_the_command(issued_ring, cli, words, code, message):
    result = cli(issued_ring, "invoice", *words)
    assert (result.code, message in result.err) == (code, True), result.text
    assert issued_ring.value("SELECT count(*) FROM invoices") == 3


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("parties.csv", "Market Place", "High Street"),
        ("gridtoll.toml", "[invoice]", "[invoice]\npayment_days = 7"),
    ],
)
def test_as_drafted_also_guards_what_is_no_amount(settled_ring, name, old, new):
    settled_ring.invoice("2025-03")
    settled_ring.edit(name, old, new)
    with pytest.raises(GridtollError, match="differ from the last drafts"):
        settled_ring.invoice("2025-03", issue=True, as_drafted=True)
    settled_ring.invoice("2025-03", date=date(2025, 4, 1))
    assert settled_ring.invoice("2025-03", issue=True, as_drafted=True).warnings == []


def test_notes_that_come_after_an_empty_drafting_are_a_difference(issued_ring):
    assert issued_ring.invoice("2025-03").documents == []
    assert "differ from the last drafts" in corrected(issued_ring).warnings[0]


def test_a_reissue_under_another_issuer_moves_the_remittances_too(issued_ring, cli):
    ws = issued_ring
    ws.set("invoice", 'issuer = "buyer"')
    ws.invoice("2025-03", issue=True, reissue="all")
    balance = Counter()
    for path in (ws / MARCH_INVOICES).glob("journal*.csv"):
        for row in read_csv(path):
            balance[row["issuer_id"], row["kind"] == "remittance"] += Decimal(row["net_amount"])
    assert balance == Counter({("buyer", False): 57_000, ("buyer", True): -57_000})
    assert "Sample Grid" in pdf_text(ws / MARCH_INVOICES / "remittance-2-cancellation_lines.pdf")

    ws.edit("parties.csv", "Pylon Way", "Mast Road")
    result = ws.invoice("2025-03", issue=True, reissue="lines")
    assert [row["amount"] for row in result.remittances] == [-28_500, 28_500]
    assert "Mast Road" in pdf_text(ws / MARCH_INVOICES / "remittance-3_lines.pdf")
    assert ws.invoice("2025-03", issue=True, reissue="lines").remittances == []
    assert cli(ws, "verify").code == 0


def test_several_months_go_on_past_one_that_is_refused(settled_ring, cli):
    ws = settled_ring
    ws.set("settlement", "end = 2025-05-01")
    ws.change("2025-05-01", 'invoice.series = "MAY"')
    ws.deliver(ring_readings(date(2025, 5, 1), date(2025, 5, 1)), "may.csv")
    result = cli(
        ws.settled(date(2025, 5, 1)),
        "invoice",
        "2025-03..2025-05",
        "--issue",
        "--date",
        "2025-06-02",
    )
    assert (result.code, "2025-04 cannot be issued" in result.err) == (1, True)
    query = "SELECT month, max(invoice_number), max(issue_date), sum(net_amount) FROM invoices"
    assert ws.sql(f"{query} GROUP BY 1 ORDER BY 1") == [
        ("2025-03", "INV-000003", date(2025, 6, 2), 57_000),
        ("2025-05", "MAY-000003", date(2025, 6, 2), 14_400),
    ]
    assert ws.value("SELECT max(remittance_number) FROM remittances") == "REM-000004"


@pytest.mark.parametrize(
    ("day", "doubt"),
    [
        (date(2025, 3, 2), "is before the last billed day, 2025-03-31"),
        (date(2025, 4, 1), "is before 2025-04-02, that of INV-000002, which they correct"),
        (date.today() + timedelta(60), "is more than 31 days from now"),
    ],
    ids=["early", "before the invoice", "ahead"],
)
def test_a_date_that_looks_like_a_slip_is_named_and_can_be_mended(issued_ring, day, doubt):
    ws = issued_ring
    ws.deliver(SWAPPED_HOUR, "fix.csv")
    ws.settled(*LATE_MARCH)
    for issue in (False, True):
        (warning,) = ws.invoice("2025-03", issue, date=day).warnings
        assert f"{day}, {doubt}." in warning
    mended = ws.invoice("2025-03", issue=True, reissue="town", date=date(2025, 4, 3))
    assert [row["issue_date"] for row in mended.documents] == [date(2025, 4, 3)] * 2
    assert mended.warnings == []
