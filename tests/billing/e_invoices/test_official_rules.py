"""Whatever gridtoll's own check accepts, the official rules accept; and it refuses with cause."""

import random
import re
from dataclasses import replace
from itertools import cycle, product

import pytest
from babel.numbers import get_currency_precision, list_currencies
from lxml import etree

from gridtoll.billing.e_invoices import codes
from gridtoll.billing.e_invoices.defects import currency_defect, defects
from gridtoll.billing.e_invoices.obstacles import has_e_invoice
from gridtoll.billing.e_invoices.rulebook import Rulebook
from gridtoll.billing.output.ubl import e_invoice
from gridtoll.money import MICRO
from tests.billing.e_invoices.support import (
    KINDS,
    NATIONAL,
    NETWORKS,
    document_of,
    issue_of,
    party_in,
    taxed,
    text_at,
)
from tests.billing.e_invoices.ubl_rules import RULES, assert_valid_ubl, failed_rules, shipped

TAXES = ("0.25", "0", "reverse_charge", "exempt", "outside")
REASONS = ("Meter test", "Meters #12 #13 & <b>", "#XYZ#", "#SKONTO#\nTAGE", "\x01")
ODD_VALUES = {
    "country": [None, "de", "Germany", "XK", *NATIONAL],
    "vat_id": [
        None,
        "123",
        "de 123",
        "NO988077918MVA",
        "SE1234",
        *(v[0] for v in NATIONAL.values()),
    ],
    "endpoint": [
        *(None, "em:a@b.example", "EM:nobody", "9999:1", "0088:4000001000006", "9930:\x01"),
        *("0208:0000009700", "0192:000000000", "0201:UFY9MH", "0210:RCCMNL83S18D969H", "AN:1"),
        *(v[1] for v in NATIONAL.values()),
    ],
    "email": [None, "nobody", "a@b.example; c@d.example", "jörg@b.example"],
    "iban": [None, "DE03120300000000202051", "12345", "NL91ABNA0417164300"],
    "phone": [None, "ask"],
    **{
        column: [None, "\x01", "]]> 東京"]
        for column in ("street", "city", "postal_code", "buyer_reference", "contact_name")
    },
}


def written(folder, name, profile, document, currency="EUR"):
    path = folder / f"{name}.xml"
    path.write_bytes(e_invoice(issue_of(profile, currency), document))
    return path


def columns_refused(profile, terms):
    return {(defect.role, defect.column) for defect in defects(Rulebook(profile, terms))}


def random_party(rng, country, party_id):
    columns = rng.sample(list(ODD_VALUES), rng.choice([0, 1, 1, 2, 3]))
    return party_in(country, party_id, **{c: rng.choice(ODD_VALUES[c]) for c in columns})


def random_cases(rng, profile, count):
    """Documents that gridtoll would issue, from details that are often missing or odd."""
    found = []
    while len(found) < count:
        home = rng.choice(list(NATIONAL))
        other = rng.choice([home, rng.choice(list(NATIONAL))])
        issuer, recipient = random_party(rng, home, "grid"), random_party(rng, other, "town")
        terms = taxed(issuer, recipient, rng.choice([*TAXES, "0.19", "0.055", "0.0019"]))
        if not columns_refused(profile, terms):
            currency = rng.choice(["EUR", "ISK"])
            document = document_of(rng.choice(list(KINDS)), terms, currency, rng.choice(REASONS))
            found.append((document, currency))
    return found


def complete_cases(profile):
    """Each kind of document with each tax in Germany, and within each other country."""
    countries = [c for c in NATIONAL if c not in ("DE", "GR")] if profile == "peppol" else []
    cases = [("DE", kind, tax) for kind, tax in product(KINDS, TAXES)]
    cases += [(*pair, tax) for pair, tax in zip(product(countries, KINDS), cycle(TAXES))]
    for country, kind, tax in cases:
        terms = taxed(party_in(country), party_in(country, "town"), tax)
        assert columns_refused(profile, terms) == set()
        yield document_of(kind, terms), "EUR"


@pytest.mark.parametrize("profile", ["en16931", *NETWORKS])
@pytest.mark.slow
def test_what_gridtoll_accepts_passes_without_a_warning(profile, tmp_path):
    cases = [*complete_cases(profile), *random_cases(random.Random(17), profile, 60)]
    paths = [written(tmp_path, n, profile, *case) for n, case in enumerate(cases)]
    assert_valid_ubl(paths, profile)


def test_the_networks_reject_a_plain_en_16931_file(tmp_path):
    bare = {"endpoint": None, "contact_name": None, "phone": None, "buyer_reference": None}
    terms = taxed(party_in("FR", iban=None, **bare), party_in("FR", "town", **bare))
    path = written(tmp_path, "plain", "en16931", document_of("invoice", terms))
    assert failed_rules([path], "peppol")[path] == {
        f"PEPPOL-EN16931-{rule}" for rule in ("R001", "R003", "R004", "R007", "CL008")
    }
    assert failed_rules([path], "xrechnung")[path] == {
        *("BR-DE-1", "BR-DE-2", "BR-DE-15", "BR-DE-21", "PEPPOL-EN16931-R001")
    }


# The country of both parties, the detail, its value, and a rule that rejects it.
REFUSED = {
    "peppol": [
        ("FR", "issuer.endpoint", None, "PEPPOL-EN16931-CL008"),
        ("FR", "recipient.endpoint", "EM:a@b.example", "PEPPOL-EN16931-CL008"),
        ("FR", "recipient.endpoint", "0088:4000001000006", "PEPPOL-COMMON-R040"),
        ("FR", "recipient.endpoint", "0192:988077918", "PEPPOL-COMMON-R041"),
        ("FR", "recipient.endpoint", "0184:DK1358562", "PEPPOL-COMMON-R042"),
        ("FR", "recipient.endpoint", "0208:0403019262", "PEPPOL-COMMON-R043"),
        ("FR", "recipient.endpoint", "0208:0000009700", "PEPPOL-COMMON-R043"),
        ("FR", "recipient.endpoint", "0201:UFY9M", "PEPPOL-COMMON-R044"),
        ("FR", "recipient.endpoint", "0210:RCCMNL", "PEPPOL-COMMON-R045"),
        ("FR", "recipient.endpoint", "0211:IT00743110158", "PEPPOL-COMMON-R047"),
        ("FR", "recipient.endpoint", "0007:123456-7897", "PEPPOL-COMMON-R049"),
        ("FR", "recipient.endpoint", "0151:51824753557", "PEPPOL-COMMON-R050"),
        ("FR", "recipient.buyer_reference", None, "PEPPOL-EN16931-R003"),
        ("FR", "recipient.city", "\x01", "PEPPOL-EN16931-R008"),
        ("DE", "issuer.phone", None, "BR-DE-6"),
        ("GR", "issuer.vat_id", "EL094259216", "GR-R-001-1"),
        ("IS", "issuer.street", None, "IS-R-003"),
        ("IS", "recipient.postal_code", None, "IS-R-005"),
        ("IT", "issuer.street", None, "IT-R-002"),
        ("NL", "issuer.postal_code", None, "NL-R-002"),
        ("NL", "recipient.street", None, "NL-R-004"),
        ("NO", "issuer.vat_id", "NO988077917", "NO-R-001"),
        ("SE", "issuer.vat_id", "SE1234567897", "SE-R-001"),
        ("SE", "recipient.tax_rate", "0.19", "SE-R-006"),
    ],
    "xrechnung": [
        ("DE", "issuer.city", None, "BR-DE-3"),
        ("DE", "issuer.postal_code", None, "BR-DE-4"),
        ("DE", "issuer.contact_name", None, "BR-DE-5"),
        ("DE", "issuer.phone", None, "BR-DE-6"),
        ("DE", "issuer.email", None, "BR-DE-7"),
        ("FR", "recipient.city", None, "BR-DE-8"),
        ("FR", "recipient.postal_code", None, "BR-DE-9"),
        ("DE", "recipient.buyer_reference", None, "BR-DE-15"),
        ("DE", "issuer.phone", "ask", "BR-DE-27"),
        ("DE", "issuer.email", "nobody", "BR-DE-28"),
        ("DE", "recipient.endpoint", "9999:1", "BR-CL-25"),
        ("DE", "recipient.name", "\x01", "BR-07"),
        ("DE", "recipient.tax_rate", "0.0049", "BR-CO-17"),
    ],
}


@pytest.mark.parametrize("profile", NETWORKS)
@pytest.mark.slow
def test_what_gridtoll_refuses_the_rules_reject(profile, tmp_path):
    rule_of = {}
    for country, detail, value, rule in REFUSED[profile]:
        role, column = detail.split(".")
        changes = {"issuer": {}, "recipient": {}} | {role: {column: value}}
        tax = changes["recipient"].pop("tax_rate", "0.25")
        issuer, recipient = (party_in(country, name, **own) for name, own in changes.items())
        terms = taxed(issuer, recipient, tax)
        assert columns_refused(profile, terms) == {(role, column)}, rule
        rule_of[written(tmp_path, len(rule_of), profile, document_of("invoice", terms))] = rule
    failed = failed_rules(list(rule_of), profile)
    assert [rule for path, rule in rule_of.items() if rule not in failed[path]] == []


@pytest.mark.parametrize(
    ("country", "changes", "column"),
    [
        ("DE", {"iban": "DE03120300000000202051"}, "iban"),
        ("DE", {"iban": "202051"}, "iban"),
        ("DE", {"iban": None}, "iban"),
        ("DK", {"endpoint": "0088:4000001000005", "vat_id": "DE123456789"}, "endpoint"),
        ("IS", {"endpoint": "0088:4000001000005"}, "endpoint"),
        ("NL", {"iban": None}, "iban"),
        ("NL", {"vat_id": "NL004495445"}, "vat_id"),
        ("NL", {"endpoint": "0106:1234567"}, "endpoint"),
        ("SE", {"endpoint": "0007:1234567898"}, "endpoint"),
        ("FR", {"endpoint": "0037:003712345678"}, "endpoint"),
    ],
)
def test_an_issuer_s_details_beyond_the_packaged_rules(country, changes, column):
    """Its account, a company number that cannot be written at all, and Peppol's later rules."""
    terms = taxed(party_in(country, **changes), party_in(country, "town"))
    assert columns_refused("peppol", terms) == {("issuer", column)}


@pytest.mark.parametrize(
    ("country", "kind", "type_code", "payable", "means", "account"),
    [
        ("FR", "debit note", "383", "6.25", "30", "FR1420041010050500013M02606"),
        ("DE", "debit note", "380", "6.25", "30", "DE02120300000000202051"),
        ("DE", "credit note", "381", "6.25", "1", None),
        ("NL", "credit note", "381", "6.25", "57", None),
        ("FR", "credit note", "381", "6.25", None, None),
        ("NL", "cancellation of a negative invoice", "381", "-150.00", "30", "NL91ABNA0417164300"),
        ("DK", "cancellation of a negative invoice", "383", "150.00", "42", "0440116243"),
    ],
)
def test_who_pays_and_to_which_account(tmp_path, country, kind, type_code, payable, means, account):
    document = document_of(kind, taxed(party_in(country), party_in(country, "town")))
    path = written(tmp_path, "document", "peppol", document)
    root = "CreditNote" if type_code == "381" else "Invoice"
    ways = (f"{root}TypeCode", "PayableAmount", "PaymentMeansCode", "PayeeFinancialAccount/ID")
    assert [text_at(path, way) for way in ways] == [type_code, payable, means, account]
    assert text_at(path, "InvoiceDocumentReference/ID") == "INV-000001"


def test_a_cancellation_whose_taxes_are_a_whole_unit_off_gets_no_e_invoice(tmp_path):
    terms = taxed(party_in("FR"), party_in("FR", "town"))
    exact = document_of("cancellation", terms, "JPY")
    off = replace(exact, tax=-31 * MICRO)
    assert [has_e_invoice(issue_of("peppol", "JPY"), d) for d in (exact, off)] == [True, False]
    path = written(tmp_path, "off", "peppol", off, "JPY")
    assert "BR-S-09" in failed_rules([path])[path]


def official_codes(profile, xpath):
    """The longest string in the expression is its list."""
    stylesheet = etree.parse(shipped(*RULES[profile]))
    expression = stylesheet.xpath(xpath)[0]
    return set(max(re.findall("'([^']*)'", expression), key=len).split())


def codes_of_rule(rule):
    attribute = f"*[local-name() = 'attribute'][@name = 'id'] = '{rule}'"
    return official_codes("en16931", f"//*[local-name() = 'failed-assert'][{attribute}]/@test")


def test_the_code_lists_are_those_of_the_rules():
    accepted = {code for code in list_currencies() if not currency_defect(code, "xrechnung")}
    listed = codes_of_rule("BR-CL-04") & list_currencies()
    assert accepted == {code for code in listed if get_currency_precision(code) <= 2}
    assert codes.endpoint_schemes("xrechnung") == codes_of_rule("BR-CL-25")
    assert codes.countries() == codes_of_rule("BR-CL-14") - {"1A", "XI"}
    assert codes.vat_prefixes() == codes_of_rule("BR-CO-09") - {"1A"}

    # Peppol has added these since the packaged release.
    currencies = official_codes("peppol", "//*[@name = 'ISO4217']/@select")
    assert codes.currencies("peppol") - currencies == {
        *("CNH", "MRU", "SLE", "UYW", "VED", "VES", "XCG", "ZWG")
    }
    schemes = official_codes("peppol", "//*[@name = 'eaid']/@select")
    assert codes.endpoint_schemes("peppol") - schemes == {
        *("0158", "0225", "0235", "0240", "0242", "0244", "0245", "0246", "0248")
    }
