"""The details that XRechnung and Peppol's national rules need.

Each country's function names the official rules that it checks.
"""

from collections.abc import Iterator
from decimal import Decimal

from gridtoll.billing.e_invoices import identifiers
from gridtoll.billing.e_invoices.identifiers import Form
from gridtoll.billing.e_invoices.rulebook import ROLES, TAX_RATE, Defect, Role, Rulebook
from gridtoll.files.writing import printable

_SWEDISH_RATES = (Decimal("0.25"), Decimal("0.12"), Decimal("0.06"))


def national_defects(book: Rulebook) -> Iterator[Defect]:
    """The defects under the rules of every country that applies to the document."""
    for rules in (_germany, _denmark, _greece, _iceland, _italy, _netherlands, _norway, _sweden):
        yield from rules(book)


def _misformed(role: Role, column: str, text: str | None, form: Form) -> Iterator[Defect]:
    """A defect if the text is given and does not fit the form."""
    if (text := printable(text or "")) and not form.fits(text):
        yield Defect(role, column, form.remedy(text))


def _germany(book: Rulebook) -> Iterator[Defect]:
    """BR-DE-1 to 9, 27 and 28, which Peppol has as DE-R-001 and so on."""
    if not book.is_german:
        return
    rules = "Peppol within Germany" if book.profile == "peppol" else book.title
    for role in ROLES:
        yield from book.lacking(role, "city", "postal_code", rules=rules)
    yield from book.lacking("issuer", "email", "iban", "contact_name", "phone", rules=rules)
    yield from _misformed("issuer", "email", book.terms.issuer.email, identifiers.EMAIL)
    yield from _misformed("issuer", "phone", book.terms.issuer.phone, identifiers.PHONE)


def _denmark(book: Rulebook) -> Iterator[Defect]:
    """DK-R-002."""
    if book.is_peppol_from("DK") and not identifiers.danish_company_id(book.terms.issuer):
        yield Defect(
            "issuer",
            "endpoint",
            "Peppol needs a Danish issuer's CVR number. Write it as 0184:NUMBER, or give a Danish "
            "vat_id",
        )


def _greece(book: Rulebook) -> Iterator[Defect]:
    """GR-R-001 and 004."""
    if book.is_peppol_taxed_in("GR", "EL"):
        yield Defect(
            "issuer",
            "vat_id" if book.vat_id("issuer") else "country",
            "Peppol needs a Greek issuer's documents numbered and registered for myDATA, which "
            'gridtoll cannot do. Set [invoice] profile = "en16931"',
        )


def _iceland(book: Rulebook) -> Iterator[Defect]:
    """IS-R-002 to 005."""
    for role in _roles_in(book, "IS"):
        yield from book.lacking(role, "street", "postal_code", rules="Peppol in Iceland")
        party = book.party(role)
        if party.endpoint and not identifiers.icelandic_company_id(party):
            remedy = f"Peppol in Iceland needs the {role}'s kennitala. Write it as 0196:NUMBER"
            yield Defect(role, "endpoint", remedy)


def _italy(book: Rulebook) -> Iterator[Defect]:
    """IT-R-002 to 004."""
    if book.is_peppol_taxed_in("IT"):
        yield from book.lacking("issuer", "street", "city", "postal_code", rules="Peppol in Italy")


def _netherlands(book: Rulebook) -> Iterator[Defect]:
    """NL-R-002, 004 and 007, and PEPPOL-COMMON-R056 for a Dutch VAT id anywhere."""
    rules = "Peppol in the Netherlands"
    for role in _roles_in(book, "NL"):
        yield from book.lacking(role, "street", "city", "postal_code", rules=rules)
    if book.is_peppol_from("NL"):
        yield from book.lacking("issuer", "iban", rules=rules)
    for role in ROLES:
        if book.profile == "peppol" and book.vat_id(role).startswith("NL"):
            yield from _misformed(role, "vat_id", book.vat_id(role), identifiers.DUTCH_VAT_ID)


def _norway(book: Rulebook) -> Iterator[Defect]:
    """NO-R-001."""
    if book.is_peppol_taxed_in("NO"):
        yield from _misformed(
            "issuer", "vat_id", book.vat_id("issuer"), identifiers.NORWEGIAN_VAT_ID
        )


def _sweden(book: Rulebook) -> Iterator[Defect]:
    """SE-R-001, 002 and 006."""
    if book.is_peppol_from("SE") and book.vat_id("issuer").startswith("SE"):
        yield from _misformed("issuer", "vat_id", book.vat_id("issuer"), identifiers.SWEDISH_VAT_ID)
        if book.vat_category == "S" and book.terms.tax.rate not in _SWEDISH_RATES:
            yield Defect(
                "recipient",
                TAX_RATE,
                f"Peppol rejects a Swedish issuer's tax of {book.terms.tax.percent}%. Use 0.25, "
                "0.12 or 0.06",
            )


def _roles_in(book: Rulebook, country: str) -> tuple[Role, ...]:
    """Whom a country's Peppol rules apply to: its issuer, and the recipient if both are in it."""
    if book.is_peppol_within(country):
        return ROLES
    return ("issuer",) if book.is_peppol_from(country) else ()
