"""What happens to an operator in a year. March 2025 on `support.ring` has 372 day hours and 371
night hours, so it is issued at 445,800.00: 222,900.00, 97,612.50 and 125,287.50."""

from datetime import date
from decimal import Decimal

import pytest

from gridtoll.errors import InputError
from gridtoll.workspace.load import open_workspace
from tests.support import Folder, nets, pdf_text, read_csv, ring, ring_readings

MARCH = (date(2025, 3, 1), date(2025, 3, 31))
APRIL_1 = date(2025, 4, 1)
ISSUED = {"power": 222_900, "town": 97_612.5, "works": 125_287.5}
SWAPPED_HOUR = "timestamp,A,B\n2025-03-10 12:00,30,60\n"
SETTLE = ("settle", "--date", "2025-03-31")


@pytest.fixture(scope="module")
def stages(tmp_path_factory, prefect_api):
    folder = tmp_path_factory.mktemp("march")
    settled = ring(folder / "settled")
    settled.deliver(ring_readings(*MARCH), "march.csv")
    issued = Folder.copy(settled.settled(*MARCH, workers=1).root, folder / "issued")
    assert nets(issued.invoice("2025-03", issue=True)) == ISSUED
    return settled, issued


@pytest.fixture
def settled(stages, tmp_path):
    return Folder.copy(stages[0].root, tmp_path / "copy")


@pytest.fixture
def issued(stages, tmp_path):
    return Folder.copy(stages[1].root, tmp_path / "copy")


def sell_b(ws):
    """From 31 March, whose 12 day hours and 12 night hours cost 4,050.00."""
    ws.edit(
        "points.csv", "B,3,load,works", "B,3,load,works,,2025-03-30\nB,3,load,buyer,2025-03-31,"
    )


def test_a_new_generator_share_from_april_leaves_only_the_correction(issued, cli):
    issued.change(APRIL_1, "allocation.generator_share = 0.3")
    issued.deliver(SWAPPED_HOUR, "fix.csv")
    issued.deliver(ring_readings(APRIL_1, APRIL_1), "april.csv")
    assert cli(issued, *SETTLE).code == 0
    assert nets(issued.invoice("2025-03", issue=True)) == {"town": -187.5, "works": 187.5}
    assert issued.sql("SELECT settlement_date FROM runs WHERE version > 1") == [
        (date(2025, 3, 10),)
    ]
    assert nets(issued.invoice("2025-04"))["power"] == 24 * 180


@pytest.mark.parametrize(
    ("line", "minutes", "query", "in_april"),
    [
        ("losses.price = 50", 60, "SELECT count(DISTINCT method) FROM charges", 2),
        ("settlement.period_minutes = 15", 15, "SELECT count(*) FROM period_costs", 96),
        # With 1-2 twice as long, 90 MW in and 60 and 30 out give it 37.5 MW.
        (
            'network.file = "april.m"',
            60,
            "SELECT max(p_from_mw) FILTER (branch_id = '1-2-1') FROM branch_flows",
            37.5,
        ),
    ],
)
def test_a_change_from_april_causes_no_note(issued, cli, line, minutes, query, in_april):
    if "april.m" in line:
        issued.write(
            "april.m",
            "mpc.baseMVA = 100;\nmpc.gen = [1 90 0 0 0 1 100 1];\n"
            "mpc.bus = [1 3 0 0 0 0 1 1 0 110; 2 1 60 0 0 0 1 1 0 110; 3 1 30 0 0 0 1 1 0 110];\n"
            "mpc.branch = [1 2 0 0.2 0 0 0 0 0 0 1; 1 3 0 0.1 0 0 0 0 0 0 1; 2 3 0 0.1 0 0 0 0 0 0 1];\n",
        )
        costs = "1-2-1,grid,876000\n1-3-1,grid,1752000\n2-3-1,lines,2628000\n"
        issued.write("assets.csv", issued.read("assets.csv") + costs)
    issued.change(APRIL_1, line)
    issued.deliver(ring_readings(APRIL_1, APRIL_1, minutes), "april.csv")
    result = cli(issued, *SETTLE)
    assert (result.code, "is issued" in result.text) == (0, False), result.text
    assert issued.versions() == 32
    assert issued.value(f"{query} WHERE settlement_date = ?", APRIL_1) == in_april
    again = issued.invoice("2025-03", issue=True)
    assert (again.documents, again.remittances) == ([], [])
    assert sum(nets(issued.invoice("2025-04")).values()) == 14_400


@pytest.mark.parametrize("dated", [True, False])
def test_a_late_buyer_s_invoice_bears_the_month_s_tax(issued, dated):
    if dated:
        issued.change(APRIL_1, "invoice.tax_rate = 0.21")
    else:
        issued.set("invoice", "tax_rate = 0.21")
    sell_b(issued)
    result = issued.settled(*MARCH).invoice("2025-03", issue=True)
    assert [
        (row["party_id"], row["net_amount"], row["tax_amount"]) for row in result.documents
    ] == [
        ("buyer", 4050, 769.5),
        ("works", -4050, -769.5),
    ]
    assert any("[[changes]]" in line for line in result.warnings) != dated


def test_a_forgotten_tax_rate_is_mended_by_a_reissue(settled, cli):
    settled.edit("gridtoll.toml", "tax_rate = 0.19\n", "")
    assert (
        "no tax is charged to power, town, works"
        in cli(settled, "invoice", "2025-03", "--issue").err
    )
    settled.set("invoice", "tax_rate = 0.19")
    assert cli(settled, "invoice", "2025-03", "--issue", "--reissue", "all").code == 0
    query = "SELECT invoice_number, kind, net_amount, tax_amount, corrects, replaces FROM invoices"
    assert settled.sql(f"{query} WHERE party_id = 'power' ORDER BY 1") == [
        ("INV-000001", "invoice", 222_900, 0, None, None),
        ("INV-000004", "credit_note", -222_900, 0, "INV-000001", None),
        ("INV-000005", "invoice", 222_900, 42_351, None, "INV-000001"),
    ]
    assert settled.billed("2025-03") == ISSUED
    assert settled.value("SELECT count(*) FROM remittances") == 2
    assert cli(settled, "verify").code == 0


def test_a_wrong_vat_id_is_mended_by_a_reissue(issued):
    issued.edit("parties.csv", "DE444444444", "DE999999999")
    issued.invoice("2025-03", issue=True, reissue="town")
    cancellation, invoice = (
        pdf_text(issued / f"invoices/2025-03/INV-00000{n}_town.pdf") for n in (4, 5)
    )
    assert ("DE444444444" in cancellation, "DE999999999" in cancellation) == (True, False)
    assert ("DE444444444" in invoice, "DE999999999" in invoice) == (False, True)
    assert "Cancels INV-000002" in cancellation
    assert "Replaces INV-000002" in invoice


def test_a_backdated_sale_of_a_line_is_shown_drafted_and_numbered(issued, cli):
    # From 16 March there are 383 hours, at 300 each.
    issued.edit(
        "assets.csv",
        "2-3,lines,2628000",
        "2-3,lines,2628000,,2025-03-15\n2-3,buyer,2628000,2025-03-16,",
    )
    assert "114900.00" in cli(issued, "plan").out
    issued.settled(*MARCH, workers=1)
    drafted = cli(issued, "invoice", "2025-03").out
    assert ("-114900.00" in drafted, "2 remittances drafted" in drafted) == (True, True)
    assert "No invoice or note is due" not in drafted
    assert "2-3" in pdf_text(issued / "invoices/2025-03/drafts/DRAFT-remittance_buyer.pdf")
    assert "REM-000003" in cli(issued, "invoice", "2025-03", "--issue", "--as-drafted").out
    assert issued.sql(
        "SELECT remittance_number, owner_id, branch_id, amount FROM remittance_lines ORDER BY ALL"
    ) == [
        ("REM-000001", "grid", "1-2", 74_300),
        ("REM-000001", "grid", "1-3", 148_600),
        ("REM-000002", "lines", "2-3", 222_900),
        ("REM-000003", "buyer", "2-3", 114_900),
        ("REM-000004", "lines", "2-3", -114_900),
    ]
    text = pdf_text(issued / "invoices/2025-03/remittance-2_lines.pdf")
    assert "2-3 222,900.00 108,000.00 -114,900.00" in text
    assert "changed their owner for 2025-03-16 to 2025-03-31" in text
    assert cli(issued, "verify").code == 0


def test_a_correction_between_draft_and_issue(settled, cli):
    settled.invoice("2025-03")
    settled.deliver(SWAPPED_HOUR, "fix.csv")
    settled.settled(*MARCH)
    # 97,425.00 and 97,612.50, with 19% of tax.
    difference = "the invoice for town comes to 115,935.75 in place of 116,158.88"
    refused = cli(settled, "invoice", "2025-03", "--issue", "--as-drafted")
    assert (refused.code, difference in refused.err, settled.billed("2025-03")) == (1, True, {})
    warned = cli(settled, "invoice", "2025-03", "--issue")
    assert (warned.code, difference in warned.err) == (0, True)


def test_a_note_has_the_original_s_details(issued):
    issued.edit("points.csv", "B,3,load,works", "B,3,load,buyer")
    issued.edit("parties.csv", "works,Sample Works,Foundry Lane 5,Sampletown,DE,DE555555555,\n", "")
    issued.set("invoice", 'issuer = "lines"', 'formats = ["pdf", "ubl"]')
    result = issued.settled(*MARCH, workers=1).invoice("2025-03", issue=True)
    assert nets(result) == {"buyer": ISSUED["works"], "works": -ISSUED["works"]}
    note = issued / "invoices/2025-03/INV-000005_works"
    for text in (pdf_text(note.with_suffix(".pdf")), note.with_suffix(".xml").read_text()):
        assert ("Foundry Lane 5" in text, "Sample Grid" in text, "Sample Lines" in text) == (
            True,
            True,
            False,
        )


def test_a_workspace_that_starts_on_28_march(settled_ring, cli):
    settled_ring.edit("gridtoll.toml", "start = 2025-03-28\n", "")
    assert "set start = 2025-03-28" in cli(settled_ring, "invoice", "2025-03", "--issue").err
    settled_ring.set("settlement", "start = 2025-03-28")
    assert sum(nets(settled_ring.invoice("2025-03", issue=True)).values()) == Decimal("57000.00")
    assert "2025-03-28 to 2025-03-31" in pdf_text(
        settled_ring / "invoices/2025-03/INV-000002_town.pdf"
    )


def test_a_time_of_day_in_valid_from_is_refused(settled):
    settled.edit("assets.csv", "2628000", "2628000,2025-04-01 14:00")
    with pytest.raises(
        InputError, match=r"assets.csv, row 4, column valid_from: .* has a time of day"
    ):
        open_workspace(settled.root)


def test_a_day_of_zeros_is_a_finding_and_named_as_unrecovered(settled, cli):
    day = date(2025, 3, 12)
    header, *rows = ring_readings(day, day)
    settled.deliver([header, *([row[0], 0, 0, 0] for row in rows)], "zeros.csv")
    assert "14,400.00 of the cost is billed to nobody" in cli(settled, "check").err
    settled.settled(*MARCH)
    assert settled.sql("SELECT settlement_date FROM findings WHERE rule = 'unrecovered'") == [
        (day,)
    ]
    result = cli(settled, "invoice", "2025-03", "--issue")
    assert (
        "14,400.00 EUR of the cost of 2025-03 is unrecovered, and billed to nobody: 2025-03-12"
        in result.err
    )
    assert sum(settled.billed("2025-03").values()) == 445_800 - 14_400


def test_an_invoice_says_what_rests_on_others_estimates(settled):
    settled.deliver("timestamp,B\n2025-03-10 10:00,Bad\n2025-03-10 11:00,Bad\n", "gap.csv")
    town = settled.settled(*MARCH).invoice("2025-03", issue=True).documents[1]
    # Two hours at 225, of 97,612.50.
    assert (town["estimated_share"], town["others_estimated_share"]) == (
        0,
        pytest.approx(450 / 97_612.5),
    )
    text = pdf_text(settled / "invoices/2025-03/INV-000002_town.pdf")
    assert "0.46% of your charges for the month rest on estimated" in text
    assert "0.46% on those of others" in text


@pytest.mark.parametrize("words", [("check",), ("plan",), SETTLE])
def test_a_new_point_without_valid_from_is_one_error(issued, cli, words):
    issued.write("points.csv", issued.read("points.csv") + "C,3,load,buyer\n")
    lines = [line for line in cli(issued, *words).text.splitlines() if "C.p_mw" in line]
    assert len(lines) == 1
    assert "give its row a valid_from" in lines[0]


def test_each_issue_has_its_own_journal(issued):
    issued.deliver(SWAPPED_HOUR, "fix.csv")
    issued.settled(*MARCH).invoice("2025-03", issue=True, date=date(2025, 5, 6))
    first = read_csv(issued / "invoices/2025-03/journal.csv")
    assert [(row["document_number"], row["net_amount"]) for row in first] == [
        ("INV-000001", "222900.00"),
        ("INV-000002", "97612.50"),
        ("INV-000003", "125287.50"),
        ("REM-000001", "-222900.00"),
        ("REM-000002", "-222900.00"),
    ]
    assert read_csv(issued / "invoices/2025-03/journal-2.csv")[0] == {
        "document_number": "INV-000004",
        "kind": "credit_note",
        "month": "2025-03",
        "issue_date": "2025-05-06",
        "due_date": "2025-06-05",
        "period_start": "2025-03-01",
        "period_end": "2025-03-31",
        "issuer_id": "grid",
        "party_id": "town",
        "party_name": "Sample Town",
        "party_vat_id": "DE444444444",
        "currency": "EUR",
        "net_amount": "-187.50",
        "tax_category": "standard",
        "tax_rate": "0.19",
        "tax_amount": "-35.63",
        "total_amount": "-223.13",
        "corrects": "INV-000002",
    }
