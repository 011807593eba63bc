"""Tax by party: its rate, its wording, and mistakes in it. The amounts are those of `settled_ring`."""

from decimal import Decimal
from xml.etree import ElementTree

import pytest

from gridtoll.errors import InputError
from gridtoll.workspace.load import open_workspace
from tests.billing.e_invoices.ubl_rules import assert_valid_ubl
from tests.support import MARCH_INVOICES, corrected, pdf_text

TAXED_PARTIES = """\
party_id,name,country,vat_id,tax_category,tax_rate,tax_note,buyer_reference,endpoint,contact_name,phone
grid,Sample Grid,DE,DE123456789
lines,Sample Lines,DE,DE222222222,outside
power,Sample Power,FR,FR12345678901,Reverse_Charge
town,Sample Town,DE,,exempt,,Section 4 of the VAT act,04011000-12345-34,0204:991-33333TEST-33,Desk,+49 1
works,Sample Works,DE,,,0.07
"""


def test_tax_by_party_with_its_wording(settled_ring):
    ws = settled_ring
    ws.write("parties.csv", TAXED_PARTIES)
    ws.set("invoice", 'formats = ["pdf", "ubl"]')
    result = ws.invoice("2025-03", issue=True)
    # 7% of 15,937.50 is 1,115.625.
    assert [row["tax_amount"] for row in result.documents] == [0, 0, Decimal("1115.63")]
    assert result.warnings == []
    assert "Reverse charge" in pdf_text(ws / MARCH_INVOICES / "INV-000001_power.pdf")
    town = pdf_text(ws / MARCH_INVOICES / "INV-000002_town.pdf")
    assert "Exempt from VAT. Section 4 of the VAT act" in town
    assert "Your reference 04011000-12345-34" in town

    ws.edit("points.csv", "works", "lines")
    corrected(ws, reissue=["power"])
    paths = sorted((ws / MARCH_INVOICES).glob("*.xml"))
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


def test_an_operator_s_own_column_that_is_like_a_descriptive_one_is_passed_over(settled_ring):
    settled_ring.edit("parties.csv", "iban", "iban,phone1")
    assert open_workspace(settled_ring.root).notes == ["parties.csv: column phone1 is not used."]
