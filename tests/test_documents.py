"""What documents say, and the ways to issue them. The amounts are those of `settled_ring`."""

import json
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from xml.etree import ElementTree

import duckdb
import pytest
from pypdf import PdfReader

from gridtoll.errors import GridtollError, InputError
from gridtoll.workspace.load import open_workspace
from tests.support import LATE_MARCH, REPOSITORY, nets, pdf_text, read_csv, ring_readings
from tests.ubl_rules import assert_valid_ubl

SWAPPED_HOUR = "timestamp,A,B\n2025-03-28 12:00,30,60\n"
FOLDER = "invoices/2025-03"
TAXED_PARTIES = """\
party_id,name,country,vat_id,tax_category,tax_rate,tax_note,buyer_reference,endpoint,contact_name,phone
grid,Sample Grid,DE,DE123456789
lines,Sample Lines,DE,DE222222222,outside
power,Sample Power,FR,FR12345678901,Reverse_Charge
town,Sample Town,DE,,exempt,,Section 4 of the VAT act,04011000-12345-34,0204:991-33333TEST-33,Desk,+49 1
works,Sample Works,DE,,,0.07
"""


def corrected(ws, **options):
    ws.deliver(SWAPPED_HOUR, "fix.csv")
    return ws.settled(*LATE_MARCH).invoice("2025-03", issue=True, **options)


def test_an_invoice_shows_weights_and_no_empty_column(settled_ring):
    ws = settled_ring
    ws.set("tariff", "tracing = 0.7", "postage_stamp = 0.3")
    ws.settled(*LATE_MARCH).invoice("2025-03", issue=True, date=date(2025, 4, 2))
    text = pdf_text(ws / FOLDER / "INV-000001_power.pdf")
    assert "Point Method Weight MWh EUR/MWh Amount, EUR" in text
    assert "G tracing 0.7 8,550.000 2.3333 19,950.00" in text
    assert "Please pay 33,915.00 EUR to DE02120300000000202051 by 2025-05-02" in text
    assert [row["tariff_weight"] for row in read_csv(ws / FOLDER / "INV-000001_power.csv")] == [
        "0.3",
        "0.7",
    ]


def test_a_note_shows_before_after_and_the_reason_but_no_other_s_point(issued_ring):
    corrected(issued_ring, reason="Meter test #12 *passed*.")
    text = pdf_text(issued_ring / FOLDER / "INV-000004_town.pdf")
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
    assert reason in pdf_text(issued_ring / FOLDER / "drafts/DRAFT_town.pdf")


def test_tax_by_party_with_its_wording(settled_ring):
    ws = settled_ring
    ws.write("parties.csv", TAXED_PARTIES)
    ws.set("invoice", 'formats = ["pdf", "ubl"]')
    result = ws.invoice("2025-03", issue=True)
    # 7% of 15,937.50 is 1,115.625.
    assert [row["tax_amount"] for row in result.documents] == [0, 0, Decimal("1115.63")]
    assert result.warnings == []
    assert "Reverse charge" in pdf_text(ws / FOLDER / "INV-000001_power.pdf")
    town = pdf_text(ws / FOLDER / "INV-000002_town.pdf")
    assert "Exempt from VAT. Section 4 of the VAT act" in town
    assert "Your reference 04011000-12345-34" in town

    ws.edit("points.csv", "works", "lines")
    corrected(ws, reissue=["power"])
    paths = sorted((ws / FOLDER).glob("*.xml"))
    codes = [ElementTree.parse(path).find(".//{*}TaxCategory/{*}ID").text for path in paths]
    # The invoices; then one to lines, power's cancellation and invoice, and notes to town and works.
    assert codes == ["AE", "E", "S", "O", "AE", "AE", "E", "S"]
    assert_valid_ubl(paths)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",,,0.07", ",,,7", "row 6, column tax_rate: 7 is too large"),
        ("exempt,,", "exempt,0.19,", "row 5, column tax_rate: is 0.19, but exempt bears no tax"),
        ("outside", "outsid", "did you mean 'outside'"),
        ("0204:", "", "row 5, column endpoint"),
    ],
)
def test_mistakes_in_a_party_s_tax(settled_ring, old, new, message):
    settled_ring.write("parties.csv", TAXED_PARTIES.replace(old, new))
    with pytest.raises(InputError, match=message):
        open_workspace(settled_ring.root)


def test_reverse_charge_needs_the_recipient_s_vat_id(settled_ring):
    settled_ring.write("parties.csv", TAXED_PARTIES.replace("FR12345678901", ""))
    assert "Reverse charge needs the vat_id" in settled_ring.invoice("2025-03").warnings[0]
    settled_ring.set("invoice", 'formats = ["ubl"]')
    with pytest.raises(InputError, match="row 4, column vat_id"):
        settled_ring.invoice("2025-03", issue=True)


def test_a_cancellation_takes_back_the_invoice_and_its_notes_to_the_cent(issued_ring, cli):
    ws = issued_ring
    corrected(ws)
    ws.set("invoice", 'formats = ["pdf", "csv", "ubl"]', "tax_rate = 0.21")
    ws.invoice("2025-03", reissue="works")
    assert {path.name for path in (ws / FOLDER / "drafts").glob("*.pdf")} == {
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
        ws / FOLDER / "INV-000006_works.pdf"
    )
    for number, net in (("6", -16_125), ("7", 16_125)):
        rows = read_csv(ws / FOLDER / f"INV-00000{number}_works.backing.csv")
        assert sum(Decimal(row["amount"]) for row in rows) == net
    assert_valid_ubl(sorted((ws / FOLDER).glob("*.xml")))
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
    for path in (ws / FOLDER).glob("journal*.csv"):
        for row in read_csv(path):
            balance[row["issuer_id"], row["kind"] == "remittance"] += Decimal(row["net_amount"])
    assert balance == Counter({("buyer", False): 57_000, ("buyer", True): -57_000})
    assert "Sample Grid" in pdf_text(ws / FOLDER / "remittance-2-cancellation_lines.pdf")

    ws.edit("parties.csv", "Pylon Way", "Mast Road")
    result = ws.invoice("2025-03", issue=True, reissue="lines")
    assert [row["amount"] for row in result.remittances] == [-28_500, 28_500]
    assert "Mast Road" in pdf_text(ws / FOLDER / "remittance-3_lines.pdf")
    assert ws.invoice("2025-03", issue=True, reissue="lines").remittances == []
    assert cli(ws, "verify").code == 0


def test_an_operator_s_own_column_that_is_like_a_descriptive_one_is_passed_over(settled_ring):
    settled_ring.edit("parties.csv", "iban", "iban,phone1")
    assert open_workspace(settled_ring.root).notes == ["parties.csv: column phone1 is not used."]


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


def test_a_translated_template_and_a_logo(issued_ring, cli):
    ws, template = issued_ring, cli(None, "template").out
    for old, new in (
        ('credit_note: "Credit note"', 'credit_note: "Gutschrift"'),
        (
            "The readings of {subject} were corrected for {days}.",
            "Messwerte für {subject} berichtigt: {days}.",
        ),
        ('decimal-mark = "."', 'decimal-mark = ","'),
        ('thousands-mark = ","', 'thousands-mark = "."'),
        ("[year]-[month]-[day]", "[day].[month].[year]"),
    ):
        assert old in template
        template = template.replace(old, new)
    ws.write("rechnung.typ", template.replace("\n", "\r\n").encode("utf-16"))
    ws.write("Logo 1.PNG", (REPOSITORY / "docs/report.png").read_bytes())
    ws.set("invoice", 'template = "rechnung.typ"', 'logo = "Logo 1.PNG"')
    corrected(ws)
    path = ws / FOLDER / "INV-000004_town.pdf"
    for expected in (
        "Gutschrift",
        "Messwerte für A berichtigt: 28.03.2025.",
        "12.562,50 12.375,00 -187,50",
    ):
        assert expected in pdf_text(path)
    assert len(PdfReader(path).pages[0].images) == 1


@pytest.mark.parametrize(
    ("key", "name", "content", "message"),
    [
        ("template", "own.typ", "Hello\n#nothing", "own.typ, line 2: .*unknown variable: nothing"),
        ("template", "own.typ", '#read("../gridtoll.toml")', "own.typ, line 1"),
        ("logo", "logo.png", "no picture", "logo.png: .*Save the logo again"),
    ],
)
def test_a_broken_template_or_logo_is_named_and_nothing_is_issued(
    settled_ring, key, name, content, message
):
    settled_ring.write(name, content)
    settled_ring.set("invoice", f'{key} = "{name}"')
    with pytest.raises(InputError, match=message):
        settled_ring.invoice("2025-03", issue=True)
    assert settled_ring.billed("2025-03") == {}


@pytest.mark.parametrize("slip", ["{Tage}", "{ days }"])
def test_check_finds_an_unknown_name_in_a_sentence_that_only_notes_have(issued_ring, cli, slip):
    ws, template = issued_ring, cli(None, "template").out
    ws.write("own.typ", template)
    ws.set("invoice", 'template = "own.typ"')
    assert cli(ws, "check").code == 0
    ws.edit("own.typ", "grid were corrected for {days}", f"grid were corrected for {slip}")
    result = cli(ws, "check")
    assert (result.code, "own.typ" in result.err, f"{slip} is unknown" in result.err) == (
        1,
        True,
        True,
    )
    with pytest.raises(InputError, match="is unknown in"):
        corrected(ws)
    assert ws.value("SELECT count(*) FROM invoices") == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[year]-[month]-[day]", "DD.MM.YYYY", "own.typ, line 8: "),
        ('decimal-mark = "."', 'decimal-mark = ","', "line 6: "),
        ("reverse_charge:", "umkehr:", "reverse_charge"),
        ("{amount} to", "{amount) to", '{ is unknown in "Please pay {amount) to'),
    ],
)
def test_check_finds_a_translator_s_slips(settled_ring, cli, old, new, message):
    settled_ring.write("own.typ", cli(None, "template").out)
    settled_ring.edit("own.typ", old, new)
    settled_ring.set("invoice", 'template = "own.typ"')
    result = cli(settled_ring, "check")
    assert (result.code, message in result.err) == (1, True), result.text


def test_a_changed_rule_and_its_values_can_be_translated(issued_ring, cli):
    ws = issued_ring
    ws.write("own.typ", cli(None, "template").out)
    ws.edit("own.typ", "rules = (:)", 'rules = (tariff: "Tarif")')
    ws.edit("own.typ", 'decimal-mark = "."', 'decimal-mark = ","')
    ws.edit("own.typ", 'thousands-mark = ","', 'thousands-mark = "."')
    ws.edit("own.typ", '"postage stamp"', '"Briefmarke"')
    ws.set("invoice", 'template = "own.typ"')
    ws.change("2025-03-31", "tariff = { tracing = 0.7, postage_stamp = 0.3 }")
    ws.settled(*LATE_MARCH).invoice("2025-03")
    text = pdf_text(ws / FOLDER / "drafts/DRAFT_town.pdf")
    assert "Tarif changed from 1 × tracing to 0,3 × Briefmarke + 0,7 × tracing" in text
    assert "A 2025-03-31 Briefmarke 0,3" in text


def test_a_line_for_part_of_the_month_shows_its_days(settled_ring):
    ws = settled_ring
    ws.edit("points.csv", "A,2,load,town", "A,2,load,town,,2025-03-30\nA,2,load,works,2025-03-31,")
    ws.settled(*LATE_MARCH).invoice("2025-03")
    power, town, works = (
        pdf_text(ws / FOLDER / f"drafts/DRAFT_{party}.pdf") for party in ("power", "town", "works")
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
    text = pdf_text(ws / FOLDER / "remittance-2_grid.pdf")
    assert "Corrects REM-000001 of 2025-04-02 Due date 2025-06-01" in text
    assert read_csv(ws / FOLDER / "journal-2.csv")[-1]["corrects"] == "REM-000001"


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


@pytest.mark.parametrize("form", ["csv.gz", "parquet", "none"])
def test_the_forms_of_backing_data(settled_ring, form):
    settled_ring.set("invoice", 'formats = ["ubl"]', f'backing = "{form}"')
    settled_ring.invoice("2025-03", issue=True)
    names = {path.name for path in (settled_ring / FOLDER).glob("*_town*")}
    assert names - {"INV-000002_town.xml"} == (
        {f"INV-000002_town.backing.{form}"} if form != "none" else set()
    )
    if form != "none":
        path = settled_ring / FOLDER / f"INV-000002_town.backing.{form}"
        assert duckdb.sql(f"SELECT count(*), sum(amount) FROM '{path}'").fetchall() == [
            (95, 12_562.5)
        ]


def test_remittances_by_mw_km_are_itemised_by_flow(settled_ring):
    ws = settled_ring
    ws.write("assets.csv", "branch_id,owner_id,length_km\n1-2,grid,1\n1-3,grid,2\n2-3,lines,3\n")
    ws.set("cost", 'model = "mw_km"', "rate = 1")
    ws.settled(*LATE_MARCH).invoice("2025-03", issue=True)
    # The flows are 50, 40 and 10 MW for 48 hours, and 40, 50 and 10 for 47.
    rows = read_csv(ws / FOLDER / "assets-1_grid.csv")
    assert {row["branch_id"]: row["amount"] for row in rows} == {"1-2": "4280.00", "1-3": "8540.00"}


def explained(cli, ws, number):
    result = cli(ws, "explain", "--invoice", number, "--format", "json")
    assert result.code == 0, result.text
    return [tuple(row.values()) for row in json.loads(result.out, parse_float=Decimal)]


def test_explain_ends_on_each_document_s_own_amount(settled_ring, cli):
    ws = settled_ring
    ws.set("tariff", "tracing = 0.7", "postage_stamp = 0.3")
    ws.edit("assets.csv", "876000", "876000.37")
    ws.settled(*LATE_MARCH).invoice("2025-03", issue=True)
    assert nets(corrected(ws)) == {"town": Decimal("-161.25"), "works": Decimal("161.25")}
    ws.invoice("2025-03", issue=True, reissue="town")
    for number, net in ws.sql("SELECT invoice_number, net_amount FROM invoices"):
        *parts, rounding, total = explained(cli, ws, number)
        assert sum(row[-1] for row in [*parts, rounding]) == total[-1] == net
        assert abs(rounding[-1]) < Decimal("0.02")
    # In the corrected hour A no longer uses 2-3, of whose 300 the loads pay half.
    assert ("tracing", "branch", "2-3", -150, Decimal("0.7"), -105) in explained(
        cli, ws, "INV-000004"
    )
    assert "which cancels INV-000002" in cli(ws, "explain", "--invoice", "INV-000006").out
    assert explained(cli, ws, "REM-000002")[-1][-1] == 28_500
    assert "did you mean" in cli(ws, "explain", "--invoice", "INV-00001").err
