"""Invoices and notes in UBL 2.1, by the rules of EN 16931."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from babel import Locale
from babel.numbers import get_currency_precision

from gridtoll.billing.documents import Document
from gridtoll.billing.issue import Issue
from gridtoll.billing.lines import Item, Line
from gridtoll.billing.terms import Party, Terms
from gridtoll.errors import InputError
from gridtoll.files.writing import printable
from gridtoll.schemas.master import Row

_NAMESPACE = "urn:oasis:names:specification:ubl:schema:xsd:"
_TYPE_CODES = {"invoice": "380", "credit_note": "381", "debit_note": "383"}
# UN/ECE Recommendation 20.
_PIECE = "C62"
_UNIT_CODES = {"MWh": "MWH", "MW": "MAW", "point": _PIECE}
# Regions that Unicode names but ISO 3166 does not, and VAT prefixes that are no country's code.
_NO_COUNTRIES = {
    "EU", "EZ", "UN", "QO", "ZZ", "XA", "XB", "XK", "AC", "CP", "CQ", "DG", "EA", "IC", "TA",
}  # fmt: skip
_VAT_PREFIXES = {"EL", "XI"}


class _Exemption(NamedTuple):
    code: str | None
    wording: str


# The VAT categories that need a reason for charging no tax.
_EXEMPTIONS = {
    "AE": _Exemption("VATEX-EU-AE", "Reverse charge"),
    "E": _Exemption(None, "Exempt from VAT"),
    "O": _Exemption(None, "Not subject to VAT"),
}


def _vat_category(terms: Terms) -> str:
    """Without tax, a standard party is zero-rated, or outside VAT if the issuer is not registered."""
    if terms.tax.category != "standard":
        return {"reverse_charge": "AE", "exempt": "E", "outside": "O"}[terms.tax.category]
    return "S" if terms.tax.rate else "Z" if terms.issuer.vat_id else "O"


def require_details(issue: Issue, documents: list[Document], parties: dict[str, Row]) -> None:
    """Refuse, with all that is missing, rather than write a file that a recipient rejects."""
    problems = []
    if get_currency_precision(issue.currency) > 2:
        problems.append(f"{issue.currency} has three decimals, and EN 16931 allows two. Drop ubl.")
    for document in filter(has_e_invoice, documents):
        for party, column, remedy in _lacking(document.terms):
            if document.corrects:
                problems.append(
                    f"{document.corrects.number} was issued without a valid {column} for "
                    f"{party.party_id}, and its note bears the same details. Fill it in, and use "
                    f"--reissue {document.party_id}."
                )
            else:
                where = parties.get(party.party_id, {}).get("_where", f"party {party.party_id}")
                problems.append(f"{where}, column {column}: {remedy}.")
    if problems:
        heading = "E-invoices need more details. Nothing was issued."
        raise InputError("\n  ".join([heading, *dict.fromkeys(problems)]))


def has_e_invoice(document: Document) -> bool:
    """A cancellation repeats old details. If no e-invoice can bear them, the original was none."""
    return not (document.cancels and any(_lacking(document.terms)))


def _lacking(terms: Terms) -> Iterator[tuple[Party, str, str]]:
    """Each party and column that EN 16931 would reject, with the remedy."""
    countries = set(filter(str.isalpha, map(str, Locale("en").territories))) - _NO_COUNTRIES
    category = _vat_category(terms)
    if category != "O" and not terms.issuer.vat_id:
        purpose = "to charge tax" if category == "S" else f"for {terms.tax.category}"
        yield terms.issuer, "vat_id", f"the issuer needs one {purpose}"
    if category == "AE" and not terms.recipient.vat_id:
        yield terms.recipient, "vat_id", "reverse_charge needs one"
    for party in (terms.issuer, terms.recipient):
        if (party.country or "").upper() not in countries:
            yield party, "country", "write a two-letter code, such as DE"
        if party.vat_id and party.vat_id[:2].upper() not in countries | _VAT_PREFIXES:
            yield party, "vat_id", "start it with the country's code"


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
    return _Writer(issue, document).xml()


class _Writer:
    """Adds the elements in the order that UBL's schema demands."""

    def __init__(self, issue: Issue, document: Document) -> None:
        self.issue, self.document, self.terms = issue, document, document.terms
        self.credit = document.kind == "credit_note"
        self.kind, self.sign = ("CreditNote", -1) if self.credit else ("Invoice", 1)
        self.category = _vat_category(document.terms)
        self.root = Element(self.kind, xmlns=f"{_NAMESPACE}{self.kind}-2")

    def xml(self) -> bytes:
        self.root.set("xmlns:cac", f"{_NAMESPACE}CommonAggregateComponents-2")
        self.root.set("xmlns:cbc", f"{_NAMESPACE}CommonBasicComponents-2")
        self._head()
        for role, party in (("Supplier", self.terms.issuer), ("Customer", self.terms.recipient)):
            parent = _add(self.root, f"Accounting{role}Party/Party")
            _party(parent, party, with_vat=self.category != "O")
        self._payment()
        self._totals()
        for number, (item, line) in enumerate(self.document.lines.items(), 1):
            self._line(number, item, line, self.document.weights(item))
        indent(self.root)
        return bytes(tostring(self.root, encoding="utf-8", xml_declaration=True))

    def _head(self) -> None:
        root, issue, document = self.root, self.issue, self.document
        _add(root, "CustomizationID", "urn:cen.eu:en16931:2017")
        _add(root, "ID", document.number)
        _add(root, "IssueDate", issue.issue_date)
        if not self.credit:
            _add(root, "DueDate", issue.due_date)
        _add(root, f"{self.kind}TypeCode", _TYPE_CODES[document.kind])
        _add(root, "Note", " ".join([*map(str, document.reasons), *self._estimates()]))
        _add(root, "DocumentCurrencyCode", issue.currency)
        if reference := self.terms.recipient.buyer_reference:
            _add(root, "BuyerReference", reference)
        period = _add(root, "InvoicePeriod")
        _add(period, "StartDate", document.period(issue.days)[0])
        _add(period, "EndDate", document.period(issue.days)[-1])
        for earlier in document.cancels or filter(None, [document.corrects, document.replaces]):
            original = _add(root, "BillingReference/InvoiceDocumentReference")
            _add(original, "ID", earlier.number)
            _add(original, "IssueDate", earlier.issue_date)

    def _estimates(self) -> Iterator[str]:
        estimates = self.document.estimates
        if not self.document.cancels:
            yield f"{estimates.own:.2%} of the month's charges rest on estimates."
        if estimates.others:
            yield f"A further {estimates.others:.2%} rest on estimates of others' readings."

    def _payment(self) -> None:
        if (iban := self.terms.issuer.iban) and not self.credit:
            means = _add(self.root, "PaymentMeans")
            _add(means, "PaymentMeansCode", 30)
            _add(means, "PaymentID", self.document.number)
            _add(means, "PayeeFinancialAccount/ID", re.sub(r"\s", "", iban))
        _add(self.root, "PaymentTerms/Note", f"Due by {self.issue.due_date}")

    def _totals(self) -> None:
        net, tax = self.document.net, self.document.tax
        taxes = _add(self.root, "TaxTotal")
        self._money(taxes, "TaxAmount", tax)
        subtotal = _add(taxes, "TaxSubtotal")
        self._money(subtotal, "TaxableAmount", net)
        self._money(subtotal, "TaxAmount", tax)
        self._tax_category(_add(subtotal, "TaxCategory"), _EXEMPTIONS.get(self.category))
        totals = _add(self.root, "LegalMonetaryTotal")
        for name in ("LineExtension", "TaxExclusive"):
            self._money(totals, f"{name}Amount", net)
        for name in ("TaxInclusive", "Payable"):
            self._money(totals, f"{name}Amount", net + tax)

    def _line(self, number: int, item: Item, line: Line, weights: list[float]) -> None:
        # A price may not be negative, so the quantity carries the sign. The price is given
        # for the whole quantity, which keeps quantity × price exact.
        quantity, unit = Decimal(1), _PIECE
        if line.quantity > 0 and not self.document.corrects:
            quantity, unit = Decimal(f"{line.quantity:.6f}"), _UNIT_CODES[item.unit]
        row = _add(self.root, f"{self.kind}Line")
        _add(row, "ID", number)
        if self.document.corrects:
            before, after = map(self.issue.money, self.document.amounts(item))
            _add(row, "Note", f"Before: {before:f}. After: {after:f}.")
        signed = -quantity if self.sign * line.amount < 0 else quantity
        _add(row, "CreditedQuantity" if self.credit else "InvoicedQuantity", signed, unitCode=unit)
        self._money(row, "LineExtensionAmount", line.amount)
        article = _add(row, "Item")
        if weights:
            _add(
                article, "Description", f"Tariff weight {', then '.join(f'{w:g}' for w in weights)}"
            )
        elif item.is_pooled and (rate := self.document.rate(item, line)) is not None:
            _add(article, "Description", f"{rate:.4f} {self.issue.currency} per {item.unit}")
        names = (item.point_id, item.transaction_id, item.method, item.side)
        _add(article, "Name", ", ".join(filter(None, names)))
        self._tax_category(_add(article, "ClassifiedTaxCategory"), None)
        price = _add(row, "Price")
        self._money(price, "PriceAmount", self.sign * abs(line.amount))
        _add(price, "BaseQuantity", quantity, unitCode=unit)

    def _money(self, parent: Element, path: str, micro: int) -> None:
        _add(parent, path, self.issue.money(self.sign * micro), currencyID=self.issue.currency)

    def _tax_category(self, group: Element, exemption: _Exemption | None) -> None:
        _add(group, "ID", self.category)
        if self.category != "O":
            _add(group, "Percent", self.terms.tax.percent)
        if exemption and exemption.code:
            _add(group, "TaxExemptionReasonCode", exemption.code)
        if exemption:
            _add(
                group,
                "TaxExemptionReason",
                ": ".join(filter(None, [exemption.wording, self.terms.tax.note])),
            )
        _add(group, "TaxScheme/ID", "VAT")


def _party(parent: Element, party: Party, *, with_vat: bool) -> None:
    if party.endpoint:
        scheme_id, _, endpoint = party.endpoint.partition(":")
        _add(parent, "EndpointID", endpoint, schemeID=scheme_id.upper())
    elif party.email:
        _add(parent, "EndpointID", party.email, schemeID="EM")
    _add(parent, "PartyIdentification/ID", party.party_id)
    address = _add(parent, "PostalAddress")
    _add_given(address, StreetName=party.street, CityName=party.city, PostalZone=party.postal_code)
    _add(address, "Country/IdentificationCode", (party.country or "").upper())
    if party.vat_id and with_vat:
        scheme = _add(parent, "PartyTaxScheme")
        _add(scheme, "CompanyID", party.vat_id.upper())
        _add(scheme, "TaxScheme/ID", "VAT")
    _add(parent, "PartyLegalEntity/RegistrationName", party.name)
    if party.contact_name or party.phone:
        contact = _add(parent, "Contact")
        _add_given(
            contact, Name=party.contact_name, Telephone=party.phone, ElectronicMail=party.email
        )


def _add_given(parent: Element, **values: str | None) -> None:
    for name, value in values.items():
        if value:
            _add(parent, name, value)
