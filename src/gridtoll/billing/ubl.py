"""Invoices and notes in UBL 2.1, by the rules of EN 16931."""

import re
from decimal import Decimal
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from babel import Locale
from babel.numbers import get_currency_precision

from gridtoll.billing.issue import Issue, printable
from gridtoll.billing.ledger import Document
from gridtoll.errors import InputError
from gridtoll.schemas.master import Row

_NAMESPACE = "urn:oasis:names:specification:ubl:schema:xsd:"
_TYPE_CODES = {"invoice": "380", "credit_note": "381", "debit_note": "383"}
# Regions that Unicode names but ISO 3166 does not, and VAT prefixes that are no country's code.
_NO_COUNTRIES = {
    "EU", "EZ", "UN", "QO", "ZZ", "XA", "XB", "XK", "AC", "CP", "CQ", "DG", "EA", "IC", "TA",
}  # fmt: skip
_VAT_PREFIXES = {"EL", "XI"}


def require_details(issue: Issue, documents: list[Document]) -> None:
    """Refuse, with all that is missing, rather than write a file that a recipient rejects."""
    countries = set(filter(str.isalpha, map(str, Locale("en").territories))) - _NO_COUNTRIES
    issuer, problems = issue.party(issue.issuer_id), []
    if get_currency_precision(issue.currency) > 2:
        problems.append(f"{issue.currency} has three decimals, and EN 16931 allows two. Drop ubl.")
    if any(document.tax_rate for document in documents) and not issuer["vat_id"]:
        problems.append(f"{issuer['_where']}, column vat_id: the issuer needs one to charge tax.")
    for party in [issuer, *(issue.party(document.party_id) for document in documents)]:
        where = party.get("_where", f"parties.csv, party {party['party_id']}")
        if (party["country"] or "").upper() not in countries:
            problems.append(f"{where}, column country: write a two-letter code, such as DE.")
        if party["vat_id"] and party["vat_id"][:2].upper() not in countries | _VAT_PREFIXES:
            problems.append(f"{where}, column vat_id: start it with the country's code.")
    if problems:
        heading = "E-invoices need more details. Nothing was issued."
        raise InputError("\n  ".join([heading, *dict.fromkeys(problems)]))


def _add(parent: Element, path: str, value: object = None, **attributes: str) -> Element:
    """Add a chain of aggregates; with a value, its last link is a basic component."""
    *groups, last = path.split("/")
    for name in groups:
        parent = SubElement(parent, f"cac:{name}")
    element = SubElement(parent, f"{'cac' if value is None else 'cbc'}:{last}", attributes)
    if value is not None:
        element.text = f"{value:f}" if isinstance(value, Decimal) else printable(str(value))
    return element


def e_invoice(issue: Issue, document: Document) -> bytes:
    credit = document.kind == "credit_note"
    kind, sign = ("CreditNote", -1) if credit else ("Invoice", 1)
    issuer = issue.party(issue.issuer_id)
    # Standard rate, zero rate, or outside the scope of VAT for an issuer who is not registered.
    category = "S" if document.tax_rate else "Z" if issuer["vat_id"] else "O"

    def money(parent: Element, path: str, micro: int) -> None:
        _add(parent, path, issue.money(sign * micro), currencyID=issue.currency)

    def tax_category(parent: Element, name: str) -> None:
        group = _add(parent, name)
        _add(group, "ID", category)
        if category != "O":
            _add(group, "Percent", (100 * document.tax_rate).normalize())
        elif name == "TaxCategory":
            _add(group, "TaxExemptionReason", "Not subject to VAT")
        _add(group, "TaxScheme/ID", "VAT")

    root = Element(kind, xmlns=f"{_NAMESPACE}{kind}-2")
    root.set("xmlns:cac", f"{_NAMESPACE}CommonAggregateComponents-2")
    root.set("xmlns:cbc", f"{_NAMESPACE}CommonBasicComponents-2")
    _add(root, "CustomizationID", "urn:cen.eu:en16931:2017")
    _add(root, "ID", document.number)
    _add(root, "IssueDate", issue.issue_date)
    if not credit:
        _add(root, "DueDate", issue.due_date)
    _add(root, f"{kind}TypeCode", _TYPE_CODES[document.kind])
    _add(root, "Note", f"{document.estimated_share:.2%} of the month's charges rest on estimates.")
    _add(root, "DocumentCurrencyCode", issue.currency)
    period = _add(root, "InvoicePeriod")
    _add(period, "StartDate", issue.days[0])
    _add(period, "EndDate", issue.days[-1])
    if document.corrects:
        original = _add(root, "BillingReference/InvoiceDocumentReference")
        _add(original, "ID", document.corrects.number)
        _add(original, "IssueDate", document.corrects.issue_date)
    for role, party in (("Supplier", issuer), ("Customer", issue.party(document.party_id))):
        _party(_add(root, f"Accounting{role}Party/Party"), party, with_vat=category != "O")
    if issuer["iban"] and not credit:
        means = _add(root, "PaymentMeans")
        _add(means, "PaymentMeansCode", 30)
        _add(means, "PaymentID", document.number)
        _add(means, "PayeeFinancialAccount/ID", re.sub(r"\s", "", issuer["iban"]))
    _add(root, "PaymentTerms/Note", f"Due by {issue.due_date}")
    taxes = _add(root, "TaxTotal")
    money(taxes, "TaxAmount", document.tax)
    subtotal = _add(taxes, "TaxSubtotal")
    money(subtotal, "TaxableAmount", document.net)
    money(subtotal, "TaxAmount", document.tax)
    tax_category(subtotal, "TaxCategory")
    totals = _add(root, "LegalMonetaryTotal")
    for name in ("LineExtension", "TaxExclusive"):
        money(totals, f"{name}Amount", document.net)
    for name in ("TaxInclusive", "Payable"):
        money(totals, f"{name}Amount", document.net + document.tax)
    for number, (item, line) in enumerate(document.lines.items(), 1):
        # A price may not be negative, so the quantity carries the sign. The price is given
        # for the whole quantity, which keeps quantity × price exact.
        metered = line.energy_mwh > 0 and not document.corrects
        quantity, unit = (
            (Decimal(f"{line.energy_mwh:.6f}"), "MWH") if metered else (Decimal(1), "C62")
        )
        row = _add(root, f"{kind}Line")
        _add(row, "ID", number)
        signed = -quantity if sign * line.amount < 0 else quantity
        _add(row, "CreditedQuantity" if credit else "InvoicedQuantity", signed, unitCode=unit)
        money(row, "LineExtensionAmount", line.amount)
        article = _add(row, "Item")
        _add(article, "Name", ", ".join(filter(None, item)))
        tax_category(article, "ClassifiedTaxCategory")
        price = _add(row, "Price")
        money(price, "PriceAmount", sign * abs(line.amount))
        _add(price, "BaseQuantity", quantity, unitCode=unit)
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True))


def _party(parent: Element, party: Row, *, with_vat: bool) -> None:
    if party["email"]:
        _add(parent, "EndpointID", party["email"], schemeID="EM")
    _add(parent, "PartyIdentification/ID", party["party_id"])
    address = _add(parent, "PostalAddress")
    for name, column in (
        ("StreetName", "street"),
        ("CityName", "city"),
        ("PostalZone", "postal_code"),
    ):
        if party[column]:
            _add(address, name, party[column])
    _add(address, "Country/IdentificationCode", party["country"].upper())
    if party["vat_id"] and with_vat:
        scheme = _add(parent, "PartyTaxScheme")
        _add(scheme, "CompanyID", party["vat_id"].upper())
        _add(scheme, "TaxScheme/ID", "VAT")
    _add(parent, "PartyLegalEntity/RegistrationName", party["name"])
