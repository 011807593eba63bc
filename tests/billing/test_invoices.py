"""Invoices, corrections and the audit."""

import io
import json
from datetime import date
from decimal import Decimal
from xml.etree import ElementTree

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pypdf import PdfReader

from gridtoll.errors import GridtollError, InputError
from tests.billing.e_invoices.ubl_rules import assert_valid_ubl
from tests.support import DAY, Folder, pdf_text, read_csv, steady, triangle, whole_days

FEBRUARY = (date(2025, 2, 1), date(2025, 2, 28))
FIXED = date(2025, 2, 10)
NET = "SELECT party_id, sum(net_amount) FROM invoices GROUP BY ALL"


@pytest.fixture(scope="module")
def settled_month(tmp_path_factory, prefect_api):
    ws = triangle(tmp_path_factory.mktemp("february"))
    ws.write(
        "parties.csv",
        "party_id,name,street,city,country,vat_id,iban\n"
        "grid,Grid,Main Street 1,Sampletown,DE,DE123456789,DE02120300000000202051\n"
        "lines,Lines,,,DE\npower,Power,,,FR,FR12345678901\ntown,Town,,,DE\nworks,Works,,,DE\n",
    )
    ws.set("tariff", "tracing = 0.7", "postage_stamp = 0.3")
    ws.set("invoice", 'issuer = "grid"', "tax_rate = 0.19", 'formats = ["pdf", "csv", "ubl"]')
    return whole_days(ws, *FEBRUARY).settled(*FEBRUARY, workers=1)


@pytest.fixture
def month(settled_month, tmp_path):
    return Folder.copy(settled_month.root, tmp_path / "copy")


@pytest.fixture(scope="module")
def corrected(settled_month, tmp_path_factory):
    """Issued, one day corrected, and issued again; with the files after the first issue."""
    ws = Folder.copy(settled_month.root, tmp_path_factory.mktemp("corrected") / "copy")
    ws.invoice("2025-02", issue=True)
    first = ws.hashes("invoices")
    whole_days(ws, FIXED, FIXED, "fix.csv", A=30, B=60).settled(*FEBRUARY).invoice(
        "2025-02", issue=True
    )
    return ws, first


def test_drafts_are_marked_and_unnumbered(month):
    month.invoice("2025-02")
    text = pdf_text(month / "invoices/2025-02/drafts/DRAFT_town.pdf")
    assert "DRAFT" in text
    assert "INV-" not in text
    assert month.sql("FROM invoices") == []
    # 672 hours of 0.7 × 2.25 and of 0.3 × 2.
    lines = read_csv(month / "invoices/2025-02/drafts/DRAFT_town.csv")
    assert {row["method"]: row["amount"] for row in lines} == {
        "tracing": "1058.40",
        "postage_stamp": "403.20",
    }


def test_a_correction_bills_only_the_differences(corrected):
    ws, first = corrected
    assert ws.sql("SELECT settlement_date FROM runs WHERE version > 1") == [(FIXED,)]
    assert first.items() < ws.hashes("invoices").items()
    # That day A pays ¾ of 1-2's half instead of 2.25 by tracing, and 1 instead of 2 by postage.
    change = 24 * (Decimal("0.7") * (Decimal("0.375") - Decimal("2.25")) - Decimal("0.3"))
    assert ws.sql(
        "SELECT invoice_number, kind, party_id, net_amount, tax_amount, corrects FROM invoices ORDER BY 1"
    ) == [
        ("INV-000001", "invoice", "power", Decimal("2016.00"), Decimal("383.04"), None),
        ("INV-000002", "invoice", "town", Decimal("1461.60"), Decimal("277.70"), None),
        ("INV-000003", "invoice", "works", Decimal("554.40"), Decimal("105.34"), None),
        ("INV-000004", "credit_note", "town", change, Decimal("-7.35"), "INV-000002"),
        ("INV-000005", "debit_note", "works", -change, Decimal("7.35"), "INV-000003"),
    ]
    assert ws.sql(
        "SELECT party_id, sum(billed_change) FROM charge_changes GROUP BY 1 ORDER BY 1"
    ) == [("town", change), ("works", -change)]
    assert ws.sql("SELECT owner_id, amount FROM remittances ORDER BY 1") == [
        ("grid", 2016),
        ("lines", 2016),
    ]
    assert (
        ws.value("SELECT count(*) FROM charge_versions WHERE settlement_date = ?", FIXED)
        == 2 * 2 * 72
    )
    assert "INV-000002" in pdf_text(ws / "invoices/2025-02/INV-000004_town.pdf")
    assert ws.invoice("2025-02", issue=True).documents == []


def test_backing_data_adds_up_and_holds_one_party(corrected):
    ws, _ = corrected
    for number, party, net in ws.sql("SELECT invoice_number, party_id, net_amount FROM invoices"):
        rows = read_csv(ws / f"invoices/2025-02/{number}_{party}.backing.csv")
        assert sum(Decimal(row["amount"]) for row in rows) == net
        assert {row["point_id"] for row in rows} == {
            {"power": "G", "town": "A", "works": "B"}[party]
        }
        assert all(
            Decimal(r["method_amount"]) * Decimal(r["tariff_weight"]) == Decimal(r["amount"])
            for r in rows
        )


def test_e_invoices_and_notes_pass_the_official_rules(corrected):
    paths = sorted((corrected[0] / "invoices/2025-02").glob("*.xml"))
    assert len(paths) == 5
    assert_valid_ubl(paths)


def test_rebuild_restores_every_row_and_file(corrected, tmp_path, cli):
    ws = Folder.copy(corrected[0].root, tmp_path / "moved [1] o'clock")
    rows, documents = ws.dump(), ws.hashes("invoices")
    for path in ws.root.rglob("*"):
        if path.is_file() and path.relative_to(ws.root).parts[0] != "lake":
            path.unlink()
    assert cli(ws, "rebuild").code == 0
    assert (ws.dump(), ws.hashes("invoices")) == (rows, documents)
    assert cli(ws, "verify", "2025-02").out == "Verified 29 runs and 5 documents: all agree.\n"


def test_verify_names_what_was_altered(corrected, tmp_path, cli):
    ws = Folder.copy(corrected[0].root, tmp_path / "copy")
    path = ws / "lake/runs/2025-02-03/v1/run_flows.parquet"
    flows = pq.read_table(path)
    pq.write_table(
        flows.set_column(3, "p_from_mw", pa.array([51.0, *flows["p_from_mw"].to_pylist()[1:]])),
        path,
    )
    ws.write("invoices/2025-02/INV-000001_power.csv", "altered")
    with duckdb.connect(ws / "settlement.duckdb") as database:
        database.execute("UPDATE run_charges SET amount = amount + 0.000001 WHERE rowid = 2000")
        database.execute("UPDATE invoices SET tax_amount = 0 WHERE invoice_number = 'INV-000003'")
        database.execute("UPDATE workspace SET timezone = 'Asia/Tokyo'")
        database.execute("CREATE OR REPLACE VIEW billed_charges AS FROM charges")
    result = cli(ws, "verify")
    assert result.code == 1
    for expected in (
        "2025-02-03/v1/run_flows.parquet: has been altered",
        "row 1: p_from_mw is 51.0, but its inputs give 50.0",
        "INV-000001_power.csv: has been altered",
        "run_charges has a row that the lake has not for 2025-02-14",
        "invoice_number=INV-000003",
        "timezone=Asia/Tokyo",
        "the view billed_charges is not gridtoll's",
    ):
        assert expected in result.out


def test_a_month_with_unsettled_or_stale_days_is_refused(month, cli):
    with pytest.raises(GridtollError, match="Not settled: 2025-03-01 to 2025-03-31"):
        month.invoice("2025-03", issue=True)
    before = month.charges()
    whole_days(month, FIXED, FIXED, "fix.csv", A=600).backfill(*FEBRUARY)
    assert month.charges() == before
    assert "out of date" in cli(month, "status", "--from", FIXED, "--to", FIXED).out
    month.write(
        "points.csv",
        "point_id,bus_id,kind,party_id,valid_from,valid_to\nG,1,generator,power\nA,2,load,town\nB,3,load,works,,2025-02-26\nB,3,load,town,2025-02-27,\n",
    )
    result = cli(month, "invoice", "2025-02", "--issue")
    assert result.code == 1
    assert "newest inputs are blocked: 2025-02-10." in result.err
    assert "inputs or settings changed: 2025-02-27 to 2025-02-28." in result.err
    assert not (month / "invoices").exists()
    assert "inputs have changed" in cli(month, "status", "--from", "2025-02-28").out
    assert cli(month, "verify").code == 0


def test_nothing_is_issued_while_a_correction_waits_in_the_inbox(month):
    month.deliver("timestamp,A\n01/02/2025,1\n", "unreadable.csv")
    with pytest.raises(GridtollError, match=r"(?s)inbox files are unread.*unreadable.csv"):
        month.invoice("2025-02", issue=True)
    (month / "inbox/unreadable.csv").unlink()
    whole_days(month, FIXED, FIXED, "fix.csv", A=30, B=60)
    with pytest.raises(GridtollError, match=r"settings changed: 2025-02-10\."):
        month.invoice("2025-02", issue=True)


def test_changes_settle_again_only_the_days_that_they_bear_on(month):
    month.edit("parties.csv", "Town", "Town Council")
    month.set("invoice", "payment_days = 14")
    month.set("power_flow", 'fallback = "dc"')
    month.deliver("timestamp,1-2.in_service\n2025-01-01,1\n", "as_usual.csv")
    month.set("allocation", 'slack = "distributed"')
    month.write(
        "points.csv",
        "point_id,bus_id,kind,party_id,valid_from,valid_to\nA,2,load,town\nG,1,generator,power\nB,3,load,works,,2025-02-21\nB,3,load,town,2025-02-22,\n",
    )
    month.settled(*FEBRUARY, workers=1).invoice("2025-02", issue=True)
    assert month.sql("SELECT min(settlement_date), count(*) FROM runs WHERE version > 1") == [
        (date(2025, 2, 22), 7)
    ]
    # B pays 0.825 an hour: three weeks by works, one by town.
    assert dict(month.sql(NET)) == {
        "power": 2016,
        "works": Decimal("415.80"),
        "town": Decimal("1600.20"),
    }


def test_issuing_needs_an_issuer_and_e_invoices_need_countries(month, cli):
    month.edit("parties.csv", "Town,,,DE", "Town,,,Germany")
    with pytest.raises(InputError, match="row 5, column country"):
        month.invoice("2025-02", issue=True)
    month.edit("gridtoll.toml", 'issuer = "grid"', "")
    assert cli(month, "invoice", "2025-02", "--issue").code == 2
    assert not (month / "invoices").exists()


def test_a_negative_total_in_a_currency_without_decimals(ws):
    ws.set("settlement", 'currency = "JPY"')
    ws.set("allocation", 'counterflow = "credit"', "generator_share = 0")
    ws.set("invoice", 'issuer = "grid"', 'formats = ["pdf", "ubl"]')
    ws.edit("gridtoll.toml", "tracing", "marginal_participation")
    whole_days(ws, *FEBRUARY).settled(*FEBRUARY, workers=1).invoice("2025-02", issue=True)
    # By test_counterflow_rules, A pays 7.8 an hour and B −1.8: 5241.6 and −1209.6.
    assert dict(ws.sql(NET)) == {"power": 0, "town": 5242, "works": -1210}
    assert "1,210 JPY is credited" in pdf_text(ws / "invoices/2025-02/INV-000003_works.pdf")
    assert_valid_ubl(sorted((ws / "invoices/2025-02").glob("*.xml")))


def test_priced_losses_are_invoiced_on_top(ws, cli):
    ws.set("power_flow", 'model = "measured"')
    ws.set("losses", "price = 50")
    flows = {
        "1-2.p_from_mw": 62,
        "1-2.p_to_mw": -60,
        "1-3.p_from_mw": 31,
        "1-3.p_to_mw": -30,
        "2-3.p_from_mw": 0,
    }
    ws.deliver(steady(G=93, A=60, B=30, **flows))
    ws.settled()
    assert dict(ws.sql("SELECT point_id, sum(loss_mwh) FROM losses GROUP BY 1")) == {
        "G": 36,
        "A": 24,
        "B": 12,
    }
    ws.invoice("2025-01")
    lines = read_csv(ws / "invoices/2025-01/drafts/DRAFT_town.csv")
    assert {row["method"]: row["amount"] for row in lines}["losses"] == "1200.00"
    explained = cli(
        ws, "explain", "--point", "A", "--date", DAY, "--method", "losses", "--format", "csv"
    )
    assert "losses,branch,1-2,61.0,61.0,0.5,2400.000000,1200.000000" in explained.out


def test_the_estimated_share_is_on_the_invoice(ws):
    rows = steady()
    for row in rows[5:8]:
        row[2] = "Bad"
    ws.deliver(rows)
    ws.settled().invoice("2025-01")
    assert "12.50% of your charges" in pdf_text(ws / "invoices/2025-01/drafts/DRAFT_town.pdf")
    assert "0.00% of your charges" in pdf_text(ws / "invoices/2025-01/drafts/DRAFT_works.pdf")


def test_users_text_stays_text(ws, cli):
    ids = ["=SUM(A1)", "<b>", "#x", "O'Neil", "../x"]
    names = [
        "=SUM(A1) *bold*",
        "<b>&amp;",
        '#pagebreak() $x$ "q"',
        "東京電力 한국 Ελλάδα Энерго",
        "../x شركة",
    ]
    parties = [[party, name, "DE"] for party, name in zip(ids, names, strict=True)]
    ws.write(
        "parties.csv",
        [
            ["party_id", "name", "country"],
            ["grid", "Grid", "DE"],
            ["lines", "Lines", "DE"],
            *parties,
        ],
    )
    ws.write(
        "points.csv",
        [
            ["point_id", "bus_id", "kind", "party_id"],
            ["G", 1, "generator", "#x"],
            *([i, 2, "load", i] for i in ids),
        ],
    )
    ws.set("invoice", 'issuer = "grid"', 'formats = ["pdf", "csv", "ubl"]')
    whole_days(ws, *FEBRUARY, G=50, **dict.fromkeys(ids, 10)).settled(*FEBRUARY, workers=1).invoice(
        "2025-02", issue=True
    )
    folder = ws / "invoices/2025-02"
    assert {path.parent for path in (ws / "invoices").rglob("*.*")} == {folder}
    assert len(list(folder.glob("INV-*"))) == 20
    for number, party in ws.sql("SELECT invoice_number, party_id FROM invoices"):
        name = names[ids.index(party)]
        text = "".join(pdf_text(next(folder.glob(f"{number}*.pdf"))).split())
        assert all(word in text for word in name.split() if word != "شركة")
        assert name in [
            e.text for e in ElementTree.parse(next(folder.glob(f"{number}*.xml"))).iter()
        ]
        for path in folder.glob(f"{number}*.csv"):
            assert {row["point_id"] for row in read_csv(path)} - {"G"} == {
                "'" * party.startswith("=") + party
            }
    query = "SELECT DISTINCT party_id FROM charges"
    assert {
        row["party_id"]
        for row in json.load(io.StringIO(cli(ws, "sql", query, "--format", "json").out))
    } == set(ids)
    assert "'=SUM(A1)" in cli(ws, "sql", query, "--format", "csv").out.splitlines()
    assert_valid_ubl(sorted(folder.glob("*.xml")))


def test_an_invoice_of_500_lines(ws):
    loads = [f"point_with_a_name_that_is_much_too_long_{i:03}" for i in range(500)]
    ws.write(
        "points.csv",
        [
            ["point_id", "bus_id", "kind", "party_id"],
            ["G", 1, "generator", "power"],
            *([name, 2, "load", "town"] for name in loads),
        ],
    )
    whole_days(ws, DAY, DAY, G=500, **dict.fromkeys(loads, 1)).settled().invoice("2025-01")
    pages = [
        page.extract_text()
        for page in PdfReader(ws / "invoices/2025-01/drafts/DRAFT_town.pdf").pages
    ]
    assert all(f"Page {i} of {len(pages)}" in text for i, text in enumerate(pages, 1))
    assert all("Amount, EUR" in text for text in pages[:-1])
    assert all(name in "".join("".join(pages).split()) for name in loads)
    assert "72.00" in pages[-1]
