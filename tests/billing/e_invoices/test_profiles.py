"""`[invoice] profile` in a workspace: issuing, notes, drafts and `check`."""

import tomllib
from datetime import date
from pathlib import Path

import pytest

from gridtoll.errors import GridtollError, InputError
from gridtoll.workspace.load import open_workspace
from tests.billing.e_invoices.support import NETWORKS, PARTIES, e_invoices, text_at, use_profile
from tests.billing.e_invoices.ubl_rules import assert_valid_ubl
from tests.settlement.pools.support import add_pool
from tests.support import (
    LATE_MARCH,
    MARCH_INVOICES,
    SWAPPED_HOUR,
    corrected,
    examples,
)

MARCH, APRIL_2 = "2025-03", date(2025, 4, 2)
BUYER = "AccountingCustomerParty/Party"


def places(text):
    """What each line that names a row of parties.csv is about, as "row 2, column iban"."""
    lines = (line.strip() for line in text.splitlines())
    return sorted(
        line.removeprefix("parties.csv, ").partition(":")[0]
        for line in lines
        if line.startswith("parties.csv, row")
    )


def refusal(ws, **options):
    with pytest.raises(InputError) as refused:
        ws.invoice(MARCH, issue=True, **options)
    return str(refused.value)


@pytest.fixture
def complete(settled_ring):
    settled_ring.write("parties.csv", PARTIES)
    return settled_ring


@pytest.mark.parametrize("profile", NETWORKS)
def test_a_month_with_pools_notes_and_a_reissue(complete, cli, profile):
    ws = use_profile(complete, profile)
    add_pool(ws, "rebate", 'by = "party"', 'party = "buyer"', annual=-8760)
    add_pool(ws, "metering", 'by = "points"')
    assert cli(ws, "check").code == 0
    assert ws.settled(*LATE_MARCH).invoice(MARCH, issue=True, date=APRIL_2).warnings == []
    corrected(ws, reason="Meters #12 #13")
    assert ws.invoice(MARCH, issue=True, reissue="all").warnings == []
    paths = e_invoices(ws)
    codes = [text_at(p, "InvoiceTypeCode") or text_at(p, "CreditNoteTypeCode") for p in paths]
    # Four invoices; notes to town and works; four cancellations, each with its new invoice.
    assert codes == ["380"] * 4 + ["381", "380"] + ["381", "380"] * 4
    assert [text_at(p, "TaxCategory/ID") for p in paths[:4]] == ["O", "AE", "S", "S"]
    assert text_at(paths[0], "PayableAmount") == "-95.00"
    assert "Meters #12 #13." in text_at(paths[4], "Note")
    assert_valid_ubl(paths, profile)
    assert cli(ws, "verify").code == 0


def test_without_a_profile_the_files_are_those_of_the_first_release(complete):
    complete.set("invoice", 'formats = ["ubl"]')
    complete.invoice(MARCH, issue=True, date=APRIL_2)
    corrected(complete, date=date(2025, 5, 2))
    expected = sorted((Path(__file__).parent / "en16931").glob("*.xml"))
    assert len(expected) == 3
    for path in expected:
        assert (complete / MARCH_INVOICES / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("profile", NETWORKS)
def test_check_the_drafts_and_the_issue_name_all_that_is_missing(settled_ring, cli, profile):
    ws = use_profile(settled_ring, profile)
    # Rows 3 and 7 are an owner and a party without points.
    missing = {2: ["contact_name", "email", "endpoint", "phone", "postal_code"]}
    missing |= {row: ["buyer_reference", "endpoint", "postal_code"] for row in (4, 5, 6)}
    expected = [f"row {row}, column {c}" for row, columns in missing.items() for c in columns]
    checked = cli(ws, "check")
    assert (checked.code, places(checked.err)) == (1, expected)
    (warning,) = ws.invoice(MARCH).warnings
    assert warning.startswith("2025-03 cannot be issued until")
    assert places(warning) == places(refusal(ws)) == expected
    assert not (ws / "lake/invoices").exists()


def test_xrechnung_takes_an_email_for_an_endpoint_and_peppol_does_not(complete):
    complete.edit("parties.csv", ",,,0088:4000001000005,", ",ap@works.example,,,")
    assert places(refusal(use_profile(complete, "peppol"))) == ["row 6, column endpoint"]
    use_profile(complete, "xrechnung").invoice(MARCH, issue=True)
    assert text_at(e_invoices(complete)[2], f"{BUYER}/EndpointID") == "ap@works.example"


def test_check_passes_a_workspace_without_e_invoices(settled_ring, cli):
    settled_ring.edit("parties.csv", ",DE,", ",Germany,")
    settled_ring.set("settlement", 'currency = "DEM"')
    assert cli(settled_ring, "check").code == 0


@pytest.mark.parametrize(
    ("currency", "message"),
    [
        ("HRK", "HRK is not among the currencies that EN 16931 accepts"),
        ("KWD", "KWD has 3 decimals"),
    ],
)
def test_a_currency_that_the_rules_reject(settled_ring, cli, currency, message):
    settled_ring.set("settlement", f'currency = "{currency}"')
    settled_ring.set("invoice", 'formats = ["ubl"]')
    checked = cli(settled_ring, "check")
    assert (checked.code, f"gridtoll.toml, line 2: {message}" in checked.err) == (1, True)
    assert message in refusal(settled_ring.settled(*LATE_MARCH))


@pytest.mark.parametrize(
    ("valid_to", "change", "is_asked"),
    [
        ("2025-03-31", "2025-04-01", False),
        ("2025-04-01", "2025-04-01", True),
        # April as a whole takes the profile of its last day.
        ("2025-04-01", "2025-04-30", True),
        ("2025-04-30", "2025-05-01", False),
    ],
)
def test_check_asks_only_those_who_pay_in_a_month_with_the_profile(
    complete, cli, valid_to, change, is_asked
):
    complete.edit("points.csv", "B,3,load,works", f"B,3,load,lines,,{valid_to}")
    complete.change(change, 'invoice.formats = ["ubl"]', 'invoice.profile = "xrechnung"')
    assert ("row 3, column endpoint" in places(cli(complete, "check").err)) == is_asked


def test_check_names_a_transaction_s_party_a_pool_s_party_and_the_tax_rate(complete, cli):
    ws = use_profile(complete, "peppol")
    ws.edit("parties.csv", "10115,DE,DE123456789", "10115,SE,SE123456789701")
    ws.edit("parties.csv", "9930:DE666666666", "")
    add_pool(ws, "fee", 'by = "party"', 'party = "buyer"')
    ws.write(
        "transactions.csv", "transaction_id,party_id,source_point,sink_point,mw\nT,lines,G,A,5\n"
    )
    line = ws.read("gridtoll.toml").splitlines().index("tax_rate = 0.19") + 1
    errors = cli(ws, "check").err
    assert places(errors) == [
        "row 3, column buyer_reference",
        "row 3, column endpoint",
        "row 7, column endpoint",
    ]
    assert f"gridtoll.toml, line {line}: [invoice] tax_rate: Peppol rejects a Swedish" in errors


def test_a_profile_without_ubl_is_not_idle_in_silence(settled_ring, cli):
    settled_ring.set("invoice", 'profile = "en16931"')
    assert "profile has no effect" in cli(settled_ring, "check").err
    assert "profile has no effect" in settled_ring.invoice(MARCH).warnings[0]
    settled_ring.set("invoice", 'profile = "peppol"')
    with pytest.raises(InputError, match=r'line \d+: \[invoice\] profile: .*add "ubl" to formats'):
        open_workspace(settled_ring.root)
    use_profile(settled_ring, "peppol").change("2025-06-01", 'invoice.formats = ["pdf"]')
    with pytest.raises(InputError, match='add "ubl" to formats'):
        open_workspace(settled_ring.root)


def test_a_profile_makes_no_run_but_differs_from_the_drafts(complete):
    complete.set("invoice", 'formats = ["ubl"]')
    complete.invoice(MARCH)
    versions = complete.versions()
    assert use_profile(complete, "peppol").settled(*LATE_MARCH).versions() == versions
    with pytest.raises(GridtollError, match=r"another \[invoice\] setting has changed"):
        complete.invoice(MARCH, issue=True, as_drafted=True)


def test_a_month_before_the_change_keeps_its_profile_and_says_so(settled_ring):
    settled_ring.set("invoice", 'formats = ["ubl"]')
    settled_ring.change("2025-04-01", 'invoice.profile = "peppol"')
    (warning,) = settled_ring.invoice(MARCH, issue=True, date=APRIL_2).warnings
    assert (
        "on 2025-04-02 is peppol, but 2025-03 has that of its last billed day: en16931" in warning
    )
    assert text_at(e_invoices(settled_ring)[0], "CustomizationID") == "urn:cen.eu:en16931:2017"


@pytest.mark.parametrize("profile", NETWORKS)
def test_notes_and_cancellations_get_what_their_invoice_lacked(issued_ring, cli, profile):
    ws = use_profile(issued_ring, profile)
    ws.deliver(SWAPPED_HOUR, "fix.csv")
    assert "row 5, column endpoint" in places(refusal(ws.settled(*LATE_MARCH)))

    renamed = PARTIES.replace("Sample Town,Market Place 4", "New Town,New Street 1")
    ws.write("parties.csv", renamed)
    ws.invoice(MARCH, issue=True, reissue="power")
    cancellation, _, note, _ = paths = e_invoices(ws)
    # The name and the tax are the invoice's. Its address had no postal code, so all of it is new.
    ways = ("EndpointID", "PartyLegalEntity/RegistrationName", "PostalAddress/StreetName")
    assert [text_at(note, f"{BUYER}/{way}") for way in ways] == [
        "991-33333TEST-33",
        "Sample Town",
        "New Street 1",
    ]
    assert text_at(cancellation, "TaxCategory/ID") == "S"
    assert text_at(cancellation, f"{BUYER}/PartyTaxScheme/CompanyID") == "DE333333333"
    assert_valid_ubl(paths, profile)
    assert cli(ws, "verify").code == 0


def test_a_note_goes_where_its_invoice_went(complete):
    use_profile(complete, "peppol").invoice(MARCH, issue=True)
    complete.edit("parties.csv", "0088:4000001000005,Cost centre 5", "9930:DE555555555,Centre 6")
    assert "notes to works bear the details of their invoices" in corrected(complete).warnings[0]
    note = e_invoices(complete)[-1]
    assert text_at(note, f"{BUYER}/EndpointID") == "4000001000005"
    assert text_at(note, "BuyerReference") == "Cost centre 5"


@pytest.mark.parametrize("reissue", [(), ("works",)])
def test_a_party_that_has_left_the_master_data_is_asked_back(issued_ring, reissue):
    ws, row = use_profile(issued_ring, "peppol"), PARTIES.splitlines(keepends=True)[5]
    ws.edit("points.csv", "B,3,load,works", "B,3,load,buyer")
    ws.write("parties.csv", PARTIES.replace(row, ""))
    message = refusal(ws.settled(*LATE_MARCH), reissue=reissue)
    assert "parties.csv needs a row for works again, column endpoint" in message
    ws.write("parties.csv", PARTIES)
    ws.invoice(MARCH, issue=True, reissue=reissue)
    assert [path.name for path in e_invoices(ws)] == [
        "INV-000004_buyer.xml",
        "INV-000005_works.xml",
    ]


@pytest.mark.parametrize("profile", ["en16931", "peppol"])
def test_a_cancellation_that_cannot_be_valid_is_named(complete, profile):
    """Town was given reverse charge by mistake, and has no VAT id."""
    complete.edit("parties.csv", "TEST-33,,,", "TEST-33,,,reverse_charge")
    complete.invoice(MARCH, issue=True)
    use_profile(complete, profile).write("parties.csv", PARTIES)
    for issue in (False, True):
        (warning,) = complete.invoice(MARCH, issue=issue, reissue="town").warnings
        assert warning.startswith("The cancellation of INV-000002 for town gets no e-invoice")
        assert "the vat_id of town" in warning
    assert [path.name for path in e_invoices(complete)] == ["INV-000005_town.xml"]


def test_a_note_whose_tax_the_rules_reject_points_to_a_reissue(complete):
    complete.edit("parties.csv", "10115,DE,DE123456789", "10115,SE,SE123456789701")
    complete.invoice(MARCH, issue=True)
    use_profile(complete, "peppol").set("invoice", "tax_rate = 0.25")
    complete.deliver(SWAPPED_HOUR, "fix.csv")
    assert "use --reissue town" in refusal(complete.settled(*LATE_MARCH))
    complete.invoice(MARCH, issue=True, reissue="all")
    assert [text_at(p, "TaxCategory/Percent") for p in e_invoices(complete)] == [
        "0",
        "0",
        "25",
        "25",
    ]


def test_the_manual_s_example(settled_ring, cli):
    ws, page = settled_ring, "docs/e-invoices.md"
    ws.edit("points.csv", "power", "town")
    ws.edit("points.csv", "works", "town")
    ws.edit("assets.csv", "lines", "grid")
    settings = examples(page, "toml")[0]
    assert set(tomllib.loads(settings)) == {"invoice"}
    ws.set("invoice", *settings.splitlines()[1:])
    ws.write("parties.csv", *examples(page, "csv"))
    assert cli(ws, "check").code == 0
    ws.edit("parties.csv", "0204:991-33333TEST-33", "")
    ws.edit("parties.csv", "DE02", "DE03")
    assert cli(ws, "check").err.endswith(examples(page, "text")[0])


@pytest.mark.parametrize("profile", NETWORKS)
def test_slips_that_the_rules_let_pass_get_a_warning(complete, cli, profile):
    ws = use_profile(complete, profile)
    ws.edit("parties.csv", "TEST-33", "TEST-34")
    ws.edit("parties.csv", "9957:FR12345678901", "9957:a@power.example")
    ws.edit("parties.csv", "DE555555555", "DE55")
    slips = [
        "row 4, column endpoint",
        "row 5, column buyer_reference",
        "row 5, column endpoint",
        "row 6, column vat_id",
    ]
    checked = cli(ws, "check")
    assert (checked.code, places(checked.err)) == (0, slips)
    assert places("\n".join(ws.invoice(MARCH, issue=True).warnings)) == slips
