"""Finds what the rules of a profile reject in a document's parties, tax and currency."""

import re
from collections.abc import Iterator
from decimal import Decimal

from babel.numbers import get_currency_precision

from gridtoll.billing.e_invoices import codes
from gridtoll.billing.e_invoices.identifiers import ENDPOINT_FORMS, IBAN, Endpoint, account_of
from gridtoll.billing.e_invoices.national import national_defects
from gridtoll.billing.e_invoices.rulebook import ROLES, TAX_RATE, TITLES, Defect, Role, Rulebook
from gridtoll.files.writing import printable
from gridtoll.schemas.settings import Profile

# BR-CO-17 rounds the rate to a whole percent, and at 0% allows no tax.
_LEAST_RATE = Decimal("0.005")
_EXAMPLE = "as in 9930:DE123456789"


def currency_defect(currency: str, profile: Profile) -> str | None:
    """Why the rules reject the currency, if they do."""
    if (decimals := get_currency_precision(currency)) > 2:
        return f"{currency} has {decimals} decimals, and EN 16931 allows two"
    if currency not in codes.currencies(profile):
        return f"{currency} is not among the currencies that {TITLES[profile]} accepts"
    return None


def defects(book: Rulebook) -> list[Defect]:
    """All that the rules reject, with only the first defect of each party's column."""
    all_defects = list(_tax_defects(book))
    for role in ROLES:
        all_defects += _party_defects(book, role)
    if book.goes_beyond_en16931:
        all_defects += [*_routing_defects(book), *_account_defects(book), *national_defects(book)]
        all_defects += _blank_cell_defects(book)
    first: dict[tuple[Role, str], Defect] = {}
    for defect in all_defects:
        first.setdefault((defect.role, defect.column), defect)
    return list(first.values())


def _tax_defects(book: Rulebook) -> Iterator[Defect]:
    terms, category = book.terms, book.vat_category
    if category != "O" and not terms.issuer.vat_id:
        purpose = "to charge tax" if category == "S" else f"for {terms.tax.category}"
        yield Defect("issuer", "vat_id", f"the issuer needs one {purpose}")
    if category == "AE" and not terms.recipient.vat_id:
        yield Defect("recipient", "vat_id", "reverse_charge needs one")
    if 0 < terms.tax.rate < _LEAST_RATE:
        remedy = f"EN 16931 rejects a tax of {terms.tax.percent}%. Write 19% as 0.19"
        yield Defect("recipient", TAX_RATE, remedy)


def _party_defects(book: Rulebook, role: Role) -> Iterator[Defect]:
    party = book.party(role)
    yield from book.lacking(role, "name", rules="EN 16931")
    if book.country(role) not in codes.countries():
        yield Defect(role, "country", "write a two-letter code, such as DE")
    if party.vat_id and party.vat_id[:2].upper() not in codes.vat_prefixes():
        yield Defect(role, "vat_id", "start it with the country's code")
    endpoint = Endpoint.of(party)
    if party.endpoint and endpoint and endpoint.scheme not in codes.endpoint_schemes(book.profile):
        remedy = f"Use the one that the party is registered with, {_EXAMPLE}"
        yield Defect(role, "endpoint", f"{book.title} has no scheme {endpoint.scheme}. {remedy}")


def _routing_defects(book: Rulebook) -> Iterator[Defect]:
    """Defects in the electronic addresses that a network delivers by, and in the buyer's reference
    that the recipient files by."""
    for role in ROLES:
        party, endpoint = book.party(role), Endpoint.of(book.party(role))
        if (
            not endpoint
            or not endpoint.address
            or (book.profile == "peppol" and not party.endpoint)
        ):
            or_email = ", or give an email" if book.profile == "xrechnung" else ""
            remedy = f"Write SCHEME:ID, {_EXAMPLE}{or_email}"
            yield Defect(role, "endpoint", f"is empty, but {book.title} needs it. {remedy}")
        elif (form := ENDPOINT_FORMS.get(endpoint.scheme)) and not form.fits(endpoint.address):
            column = "endpoint" if party.endpoint else "email"
            yield Defect(role, column, form.remedy(endpoint.address))
    yield from book.lacking("recipient", "buyer_reference", rules=book.title)


def _account_defects(book: Rulebook) -> Iterator[Defect]:
    """A defect if the issuer's account should be an IBAN and is not a valid one.

    The recipient's software pays to it unseen. Only some countries have IBANs.
    """
    account = account_of(book.terms.issuer)
    must_be_iban = re.match(r"[A-Za-z]{2}[0-9]{2}", account) or book.country("issuer") == "DE"
    if account and must_be_iban and not IBAN.fits(account):
        yield Defect("issuer", "iban", IBAN.remedy(account))


def _blank_cell_defects(book: Rulebook) -> Iterator[Defect]:
    """A defect for each detail that would print as nothing. Networks allow no empty element."""
    for role in ROLES:
        for column, text in book.party(role):
            if text and not printable(text):
                yield Defect(role, column, "has only characters that do not print. Correct it")
