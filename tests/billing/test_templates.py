"""An operator's own template and logo. The amounts are those of `settled_ring`."""

import pytest
from pypdf import PdfReader

from gridtoll.errors import InputError
from tests.support import LATE_MARCH, MARCH_INVOICES, REPOSITORY, corrected, pdf_text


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
    path = ws / MARCH_INVOICES / "INV-000004_town.pdf"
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
    text = pdf_text(ws / MARCH_INVOICES / "drafts/DRAFT_town.pdf")
    assert "Tarif changed from 1 × tracing to 0,3 × Briefmarke + 0,7 × tracing" in text
    assert "A 2025-03-31 Briefmarke 0,3" in text
