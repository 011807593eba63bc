"""Pools on the documents and the pages, in explanations, and under audit."""

import csv
import io
import shutil
from decimal import Decimal

import pyarrow.parquet as pq
import pytest

from tests.billing.e_invoices.ubl_rules import assert_valid_ubl
from tests.settlement.pools.support import MARCH, add_pool, pool_the_lines, ring_points
from tests.support import LATE_MARCH, MARCH_INVOICES, Folder, pdf_text, read_csv

ODD = "=fee<b>'s/../x"


@pytest.fixture(scope="module")
def _issued(_last_days_of_march, tmp_path_factory):
    """The lines by tracing at noon, a rate of 12.345 per contracted MW, and a fee for buyer."""
    ws = Folder.copy(_last_days_of_march.root, tmp_path_factory.mktemp("pools") / "ring")
    pool_the_lines(ws, 'by = "tracing"', 'periods = "peak"', 'peaks.at = ["2025-03-30 12:00"]')
    add_pool(ws, "capacity", 'by = "rate"', 'per = "contracted"', "generator_share = 0")
    ws.set(f'pools."{ODD}"', 'by = "party"', 'party = "buyer"')
    ws.write("costs.csv", ws.read("costs.csv") + f"fee,lines,8760,{ODD},,\n")
    ring_points(ws, "contracted_mw", A=743, B=1486)
    ws.write("zone_rates.csv", "pool,zone,side,rate\ncapacity,,load,12.345\n")
    ws.set("invoice", 'formats = ["pdf", "csv", "ubl"]')
    ws.settled(*LATE_MARCH).invoice(MARCH, issue=True)
    return ws


@pytest.fixture
def issued(_issued, tmp_path):
    return Folder.copy(_issued.root, tmp_path / "ring")


def table_of(result):
    assert result.code == 0, result.text
    return list(csv.DictReader(io.StringIO(result.out)))


def test_a_line_shows_its_quantity_unit_and_rate(issued):
    folder = issued / MARCH_INVOICES
    text = pdf_text(folder / "INV-000003_town.pdf")
    assert "A capacity load 95.000 MW 12.3450 1,172.78" in text
    assert "A lines load 60.000 MW 356.2500 21,375.00" in text
    assert "The peak periods of lines began at 2025-03-30 12:00." in text
    rows = read_csv(folder / "INV-000003_town.csv")
    assert [
        [row[k] for k in ("method", "energy_mwh", "quantity", "unit", "rate")] for row in rows
    ] == [
        ["capacity", "", "95.000000", "MW", "12.345000"],
        ["lines", "", "60.000000", "MW", "356.250000"],
    ]
    assert 'unitCode="MAW">95.000000<' in (folder / "INV-000003_town.xml").read_text()
    backing = read_csv(folder / "INV-000003_town.backing.csv")
    assert sum(Decimal(row["amount"]) for row in backing) == Decimal("22547.78")
    assert f"{ODD} 95.00" in pdf_text(folder / "INV-000001_buyer.pdf")
    assert read_csv(folder / "INV-000001_buyer.csv")[0]["method"] == f"'{ODD}"
    assert f"fee {ODD} 95.00" in pdf_text(folder / "remittance-1_lines.pdf")


def test_a_note_and_a_reissue_carry_the_pools(issued, cli):
    ws = issued
    ws.set("invoice", 'backing = "parquet"')
    ws.edit("zone_rates.csv", "12.345", "10")
    notes = ws.settled(*LATE_MARCH).invoice(MARCH, issue=True)
    note = notes.documents[0]
    assert (note["net_amount"], note["reason"]) == (
        Decimal("-222.78"),
        "The rates of capacity changed.",
    )
    backing = pq.read_table(ws / MARCH_INVOICES / f"{note['invoice_number']}_town.backing.parquet")
    assert backing["amount"].to_pylist() == [Decimal("-1172.78"), 950]
    rows = table_of(cli(ws, "explain", "--invoice", note["invoice_number"], "--format", "csv"))
    assert [(row["item"], row["amount"]) for row in rows] == [
        ("contracted", "-222.775000"),
        ("rounding", "-0.005000"),
        ("total", "-222.780000"),
    ]
    again = ws.invoice(MARCH, issue=True, reissue="town")
    assert [row["net_amount"] for row in again.documents] == [-22_325, 22_325]
    assert cli(ws, "verify").code == 0


def test_e_invoices_with_pools_pass_the_official_rules(issued):
    files = sorted((issued / MARCH_INVOICES).glob("*.xml"))
    assert len(files) == 4
    assert_valid_ubl(files)


def test_a_charge_and_a_branch_are_explained(issued, cli):
    ask = ("explain", "--month", MARCH, "--format", "csv")
    rows = table_of(cli(issued, *ask, "--point", "A"))
    assert [(r["method"], r["branch_id"] or r["item"], float(r["amount"])) for r in rows] == [
        ("capacity", "contracted", 1172.775),
        ("capacity", "rounding", 0.005),
        ("capacity", "total", 1172.78),
        ("lines", "2-3", 14_250),
        ("lines", "1-2", 4750),
        ("lines", "1-3", 2375),
        ("lines", "total", 21_375),
    ]
    rows = table_of(cli(issued, *ask, "--branch", "1-3"))
    assert [(r["point_id"], float(r["usage_mw"]), float(r["amount"])) for r in rows] == [
        ("G", 40, 9500),
        ("B", 30, 7125),
        ("A", 10, 2375),
    ]
    assert table_of(cli(issued, *ask, "--pool", ODD))[-1]["amount"] == "95.000000"
    assert "did you mean 'lines'" in cli(issued, *ask, "--pool", "line").err
    assert (
        "They go by --month" in cli(issued, "explain", "--point", "A", "--date", LATE_MARCH[0]).err
    )


def test_verify_finds_damage_and_rebuild_restores_the_views(issued, cli):
    ws, before = issued, issued.dump()
    (ws / "settlement.duckdb").unlink()
    assert cli(ws, "rebuild").code == 0 and ws.dump() == before
    first, second, _ = sorted((ws / "lake/pools" / MARCH).iterdir())
    shutil.copyfile(first / "pool_run_lines.parquet", second / "pool_run_lines.parquet")
    result = cli(ws, "verify", MARCH)
    assert result.code == 1
    assert "000002/pool_run_lines.parquet: has been altered" in result.out
    assert "has 1 rows, but its inputs give 2" in result.out


def test_a_document_says_what_of_a_pool_rests_on_estimates(settled_ring):
    ws = pool_the_lines(settled_ring, 'by = "system_peak"', 'peaks.at = ["2025-03-30 12:00"]')
    ws.edit("inbox/march.csv", "30T12:00:00+02:00,90,60,30", "30T12:00:00+02:00,90,Bad,30")
    documents = ws.settled(*LATE_MARCH).invoice(MARCH).documents
    assert [(d["estimated_share"], d["others_estimated_share"]) for d in documents] == [
        (0, 1),
        (1, 0),
        (0, 1),
    ]
