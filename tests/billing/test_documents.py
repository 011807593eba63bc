"""What documents say, and their forms. The amounts are those of `settled_ring`."""

from datetime import date

import duckdb
import pyarrow.parquet as pq
import pytest

from tests.support import (
    LATE_MARCH,
    MARCH_INVOICES,
    corrected,
    pdf_text,
    read_csv,
)


def test_an_invoice_shows_weights_and_no_empty_column(settled_ring):
    ws = settled_ring
    ws.set("tariff", "tracing = 0.7", "postage_stamp = 0.3")
    ws.settled(*LATE_MARCH).invoice("2025-03", issue=True, date=date(2025, 4, 2))
    text = pdf_text(ws / MARCH_INVOICES / "INV-000001_power.pdf")
    assert "Point Method Weight MWh EUR/MWh Amount, EUR" in text
    assert "G tracing 0.7 8,550.000 2.3333 19,950.00" in text
    assert "Please pay 33,915.00 EUR to DE02120300000000202051 by 2025-05-02" in text
    assert [
        row["tariff_weight"] for row in read_csv(ws / MARCH_INVOICES / "INV-000001_power.csv")
    ] == [
        "0.3",
        "0.7",
    ]


def test_a_note_shows_before_after_and_the_reason_but_no_other_s_point(issued_ring):
    corrected(issued_ring, reason="Meter test #12 *passed*.")
    text = pdf_text(issued_ring / MARCH_INVOICES / "INV-000004_town.pdf")
    assert "Before After Change, EUR A tracing 1 -30.000 12,562.50 12,375.00 -187.50" in text
    reasons = [
        "Meter test #12 *passed*.",
        "The readings of A were corrected for 2025-03-28.",
        "Readings elsewhere in the grid were corrected for 2025-03-28.",
    ]
    assert [reason for reason in reasons if reason not in text] == []
    query = "SELECT reason FROM invoices WHERE invoice_number = 'INV-000004'"
    assert issued_ring.value(query) == " ".join(reasons)


@pytest.mark.parametrize(
    ("name", "old", "new", "reason"),
    [
        (
            "gridtoll.toml",
            "[tariff]",
            "[allocation]\ngenerator_share = 0.3\n[tariff]",
            "The rule allocation.generator_share changed from 0.5 to 0.3 for 2025-03-28 to 2025-03-31.",
        ),
        (
            "assets.csv",
            "876000",
            "1752000",
            "The cost of the grid changed for 2025-03-28 to 2025-03-31.",
        ),
        (
            "branches.csv",
            "1,2,0.1",
            "1,2,0.2",
            "The network's data changed for 2025-03-28 to 2025-03-31.",
        ),
        (
            "points.csv",
            "A,2,load,town",
            "A,2,load,town,,2025-03-30\nA,2,load,buyer,2025-03-31,",
            "The registration of A changed for 2025-03-31.",
        ),
    ],
)
def test_each_kind_of_change_has_its_reason(issued_ring, name, old, new, reason):
    issued_ring.edit(name, old, new)
    documents = issued_ring.settled(*LATE_MARCH).invoice("2025-03").documents
    assert [row["reason"] for row in documents if row["party_id"] == "town"] == [reason]
    assert reason in pdf_text(issued_ring / MARCH_INVOICES / "drafts/DRAFT_town.pdf")


def test_a_line_for_part_of_the_month_shows_its_days(settled_ring):
    ws = settled_ring
    ws.edit("points.csv", "A,2,load,town", "A,2,load,town,,2025-03-30\nA,2,load,works,2025-03-31,")
    ws.settled(*LATE_MARCH).invoice("2025-03")
    power, town, works = (
        pdf_text(ws / MARCH_INVOICES / f"drafts/DRAFT_{party}.pdf")
        for party in ("power", "town", "works")
    )
    assert "Days" not in power
    assert "A 2025-03-28 to 2025-03-30 tracing" in town
    assert "A 2025-03-31 tracing 1 1,080.000 2.9167 3,150.00 B – tracing" in works


def test_a_line_has_the_weights_of_its_own_days(settled_ring):
    ws = settled_ring
    ws.change("2025-03-31", "tariff = { tracing = 0.7, postage_stamp = 0.3 }")
    ws.edit("points.csv", "A,2,load,town", "A,2,load,town,,2025-03-30\nA,2,load,buyer,2025-03-31,")
    ws.settled(*LATE_MARCH).invoice("2025-03", issue=True)
    ws.invoice("2025-03", issue=True, reissue="town")
    query = "SELECT party_id, tariff_weight FROM invoice_lines JOIN invoices USING (invoice_number)"
    assert ws.sql(f"{query} WHERE method = 'tracing' ORDER BY invoice_number") == [
        ("buyer", 0.7),
        ("power", None),
        ("town", 1),
        ("works", None),
        ("town", 1),
        ("town", 1),
    ]


def test_a_corrected_remittance_names_the_one_before(issued_ring):
    ws = issued_ring
    ws.edit("assets.csv", "876000", "1752000")
    result = ws.settled(*LATE_MARCH).invoice(
        "2025-03", issue=True, date=date(2025, 5, 2), reason=" Cost audit "
    )
    assert result.documents[0]["reason"].startswith("Cost audit. The cost of the grid")
    text = pdf_text(ws / MARCH_INVOICES / "remittance-2_grid.pdf")
    assert "Corrects REM-000001 of 2025-04-02 Due date 2025-06-01" in text
    assert read_csv(ws / MARCH_INVOICES / "journal-2.csv")[-1]["corrects"] == "REM-000001"


@pytest.mark.parametrize("form", ["csv.gz", "parquet", "none"])
def test_the_forms_of_backing_data(settled_ring, form, monkeypatch):
    """With more parties than files may be open."""
    monkeypatch.setattr("gridtoll.billing.output.backing._OPEN_FILES", 2)
    settled_ring.set("invoice", 'formats = ["ubl"]', f'backing = "{form}"')
    settled_ring.invoice("2025-03", issue=True)
    names = {path.name for path in (settled_ring / MARCH_INVOICES).glob("*_town*")}
    assert names - {"INV-000002_town.xml"} == (
        {f"INV-000002_town.backing.{form}"} if form != "none" else set()
    )
    if form != "none":
        files = settled_ring / MARCH_INVOICES / f"*.backing.{form}"
        query = f"SELECT point_id, count(*), sum(amount) FROM '{files}' GROUP BY 1 ORDER BY 1"
        assert duckdb.sql(query).fetchall() == [
            ("A", 95, 12_562.5),
            ("B", 95, 15_937.5),
            ("G", 95, 28_500),
        ]
    if form == "parquet":
        schema = pq.read_schema(settled_ring / MARCH_INVOICES / "INV-000002_town.backing.parquet")
        assert {str(field.type) for field in schema} == {"string", "double", "decimal128(18, 6)"}


def test_remittances_by_mw_km_are_itemised_by_flow(settled_ring):
    ws = settled_ring
    ws.write("assets.csv", "branch_id,owner_id,length_km\n1-2,grid,1\n1-3,grid,2\n2-3,lines,3\n")
    ws.set("cost", 'model = "mw_km"', "rate = 1")
    ws.settled(*LATE_MARCH).invoice("2025-03", issue=True)
    # The flows are 50, 40 and 10 MW for 48 hours, and 40, 50 and 10 for 47.
    rows = read_csv(ws / MARCH_INVOICES / "assets-1_grid.csv")
    assert {row["branch_id"]: row["amount"] for row in rows} == {"1-2": "4280.00", "1-3": "8540.00"}
