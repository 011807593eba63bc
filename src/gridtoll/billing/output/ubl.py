"""Invoices and notes in UBL 2.1, by the rules of EN 16931 and of the workspace's profile."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple
from xml.etree.ElementTree import Element, indent, tostring

from gridtoll.billing.documents import Document
from gridtoll.billing.e_invoices.payment import payment_means
from gridtoll.billing.e_invoices.rulebook import Rulebook
from gridtoll.billing.issue import Issue
from gridtoll.billing.line_items import Item, Line
from gridtoll.billing.output.ubl_elements import add
from gridtoll.billing.output.ubl_parties import add_party
from gridtoll.files.writing import printable

_NAMESPACE = "urn:oasis:names:specification:ubl:schema:xsd:"
_EN_16931 = "urn:cen.eu:en16931:2017"
_SPECIFICATIONS = {
    "en16931": _EN_16931,
    "peppol": f"{_EN_16931}#compliant#urn:fdc:peppol.eu:2017:poacc:billing:3.0",
    "xrechnung": f"{_EN_16931}#compliant#urn:xeinkauf.de:kosit:xrechnung_3.0",
}
_BILLING_PROCESS = "urn:fdc:peppol.eu:2017:poacc:billing:01:1.0"
# UN/EDIFACT 1001.
_INVOICE, _CREDIT_NOTE, _DEBIT_NOTE = "380", "381", "383"
# UN/ECE Recommendation 20.
_PIECE = "C62"
_UNIT_CODES = {"MWh": "MWH", "MW": "MAW", "point": _PIECE}


class _Exemption(NamedTuple):
    """Why no tax is charged, as a code if there is one and in words."""

    code: str | None
    wording: str


# The VAT categories that need a reason for charging no tax.
_EXEMPTIONS = {
    "AE": _Exemption("VATEX-EU-AE", "Reverse charge"),
    "E": _Exemption(None, "Exempt from VAT"),
    "O": _Exemption(None, "Not subject to VAT"),
}


def e_invoice(issue: Issue, document: Document) -> bytes:
    """The XML file of a numbered invoice, note or cancellation."""
    return _UblWriter(issue, document).xml()


def _type_code(book: Rulebook, document: Document) -> str:
    """The code that says whether the file is an invoice, a debit note or a credit note."""
    if document.kind == "invoice":
        return _INVOICE
    if document.kind == "debit_note":
        # BR-DE-17 and IS-R-001 know no debit note. It is an invoice that refers to the first.
        return _INVOICE if book.is_german or book.is_peppol_from("IS") else _DEBIT_NOTE
    # DK-R-016 allows no negative credit note, which the cancellation of a negative invoice is.
    if book.is_peppol_within("DK") and document.net + document.tax > 0:
        return _DEBIT_NOTE
    return _CREDIT_NOTE


def _as_plain_note(text: str) -> str:
    """The text, guarded against being read as a coded note.

    EN 16931 takes three characters between the first two # for a code of the note's subject. A text
    that happens to have them gets the code for general information in front.
    """
    text = printable(text)
    return f"#AAI#{text}" if re.match("[^#]*#[^#]{3}#", text) else text


class _UblWriter:
    """Builds one document's XML, adding the elements in the order that UBL's schema demands."""

    def __init__(self, issue: Issue, document: Document) -> None:
        self.issue, self.document, self.terms = issue, document, document.terms
        self.book = Rulebook(issue.settings.profile, document.terms)
        self.type_code = _type_code(self.book, document)
        self.is_credit_note = self.type_code == _CREDIT_NOTE
        self.kind, self.sign = ("CreditNote", -1) if self.is_credit_note else ("Invoice", 1)
        self.category = self.book.vat_category
        self.root = Element(self.kind, xmlns=f"{_NAMESPACE}{self.kind}-2")

    def xml(self) -> bytes:
        self.root.set("xmlns:cac", f"{_NAMESPACE}CommonAggregateComponents-2")
        self.root.set("xmlns:cbc", f"{_NAMESPACE}CommonBasicComponents-2")
        self._add_head()
        add_party(add(self.root, "AccountingSupplierParty/Party"), self.book, "issuer")
        add_party(add(self.root, "AccountingCustomerParty/Party"), self.book, "recipient")
        self._add_payment()
        self._add_totals()
        for number, (item, line) in enumerate(self.document.lines.items(), 1):
            self._add_line(number, item, line)
        indent(self.root)
        return bytes(tostring(self.root, encoding="utf-8", xml_declaration=True))

    def _add_head(self) -> None:
        root, issue, document = self.root, self.issue, self.document
        add(root, "CustomizationID", _SPECIFICATIONS[self.book.profile])
        if self.book.goes_beyond_en16931:
            add(root, "ProfileID", _BILLING_PROCESS)
        add(root, "ID", document.number)
        add(root, "IssueDate", issue.issue_date)
        if not self.is_credit_note:
            add(root, "DueDate", issue.due_date)
        add(root, f"{self.kind}TypeCode", self.type_code)
        note = _as_plain_note(" ".join([*map(str, document.reasons), *self._estimate_sentences()]))
        if note or not self.book.goes_beyond_en16931:
            add(root, "Note", note)
        add(root, "DocumentCurrencyCode", issue.currency)
        if reference := self.terms.recipient.buyer_reference:
            add(root, "BuyerReference", reference)
        period = add(root, "InvoicePeriod")
        add(period, "StartDate", document.period(issue.days)[0])
        add(period, "EndDate", document.period(issue.days)[-1])
        for earlier in document.cancels or filter(None, [document.corrects, document.replaces]):
            original = add(root, "BillingReference/InvoiceDocumentReference")
            add(original, "ID", earlier.number)
            add(original, "IssueDate", earlier.issue_date)

    def _estimate_sentences(self) -> Iterator[str]:
        estimates = self.document.estimates
        if not self.document.cancels:
            yield f"{estimates.own:.2%} of the month's charges rest on estimates."
        if estimates.others:
            yield f"A further {estimates.others:.2%} rest on estimates of others' readings."

    def _add_payment(self) -> None:
        # The recipient also pays for the cancellation of a negative invoice.
        is_owed = self.book.goes_beyond_en16931 and self.document.net + self.document.tax > 0
        if means := payment_means(self.book, to_issuer=is_owed or not self.is_credit_note):
            group = add(self.root, "PaymentMeans")
            add(group, "PaymentMeansCode", means.code)
            add(group, "PaymentID", self.document.number)
            if means.account:
                account = add(group, "PayeeFinancialAccount")
                add(account, "ID", means.account)
                if means.branch:
                    add(account, "FinancialInstitutionBranch/ID", means.branch)
        add(self.root, "PaymentTerms/Note", f"Due by {self.issue.due_date}")

    def _add_totals(self) -> None:
        net, tax = self.document.net, self.document.tax
        taxes = add(self.root, "TaxTotal")
        self._add_money(taxes, "TaxAmount", tax)
        subtotal = add(taxes, "TaxSubtotal")
        self._add_money(subtotal, "TaxableAmount", net)
        self._add_money(subtotal, "TaxAmount", tax)
        # BR-DE-14 needs a rate here even outside VAT.
        has_rate = self.category != "O" or self.book.is_german
        category = add(subtotal, "TaxCategory")
        self._add_tax_category(category, _EXEMPTIONS.get(self.category), with_rate=has_rate)
        totals = add(self.root, "LegalMonetaryTotal")
        for name in ("LineExtension", "TaxExclusive"):
            self._add_money(totals, f"{name}Amount", net)
        for name in ("TaxInclusive", "Payable"):
            self._add_money(totals, f"{name}Amount", net + tax)

    def _add_line(self, number: int, item: Item, line: Line) -> None:
        # A price may not be negative, so the quantity carries the sign. The price is given
        # for the whole quantity, which keeps quantity × price exact.
        quantity, unit = Decimal(1), _PIECE
        if line.quantity > 0 and not self.document.corrects:
            quantity, unit = Decimal(f"{line.quantity:.6f}"), _UNIT_CODES[item.unit]
        row = add(self.root, f"{self.kind}Line")
        add(row, "ID", number)
        if self.document.corrects:
            before, after = map(self.issue.money, self.document.amounts(item))
            add(row, "Note", f"Before: {before:f}. After: {after:f}.")
        signed = -quantity if self.sign * line.amount < 0 else quantity
        add(
            row,
            "CreditedQuantity" if self.is_credit_note else "InvoicedQuantity",
            signed,
            unitCode=unit,
        )
        self._add_money(row, "LineExtensionAmount", line.amount)
        self._add_item(row, item, line)
        price = add(row, "Price")
        self._add_money(price, "PriceAmount", self.sign * abs(line.amount))
        add(price, "BaseQuantity", quantity, unitCode=unit)

    def _add_item(self, row: Element, item: Item, line: Line) -> None:
        """Add what a line is for: its description, its name and its tax category."""
        article = add(row, "Item")
        if weights := self.document.weights(item):
            in_turn = ", then ".join(f"{weight:g}" for weight in weights)
            add(article, "Description", f"Tariff weight {in_turn}")
        elif item.is_pooled and (rate := self.document.rate(item, line)) is not None:
            add(article, "Description", f"{rate:.4f} {self.issue.currency} per {item.unit}")
        names = (item.point_id, item.transaction_id, item.method, item.side)
        add(article, "Name", ", ".join(filter(None, names)))
        category = add(article, "ClassifiedTaxCategory")
        self._add_tax_category(category, None, with_rate=self.category != "O")

    def _add_money(self, parent: Element, path: str, micro: int) -> None:
        """Add an amount. A credit note states amounts with the opposite sign."""
        add(parent, path, self.issue.money(self.sign * micro), currencyID=self.issue.currency)

    def _add_tax_category(
        self, group: Element, exemption: _Exemption | None, *, with_rate: bool
    ) -> None:
        add(group, "ID", self.category)
        if with_rate:
            add(group, "Percent", self.terms.tax.percent)
        if exemption and exemption.code:
            add(group, "TaxExemptionReasonCode", exemption.code)
        if exemption:
            reason = ": ".join(filter(None, [exemption.wording, self.terms.tax.note]))
            add(group, "TaxExemptionReason", reason)
        add(group, "TaxScheme/ID", "VAT")
