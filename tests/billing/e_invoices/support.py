"""Parties that the networks accept, and documents made without a workspace."""

from datetime import date
from decimal import Decimal
from pathlib import Path
from xml.etree import ElementTree

from gridtoll.billing.documents import Document, Reference
from gridtoll.billing.issue import Issue
from gridtoll.billing.line_items import Item, Line
from gridtoll.billing.month_bill import BillContext
from gridtoll.billing.reason import Reason
from gridtoll.billing.terms import MonthTerms, Party, Tax, Terms
from gridtoll.money import MICRO, minor_unit
from gridtoll.schemas.settings import Invoice
from tests.support import MARCH_INVOICES

NETWORKS = ("peppol", "xrechnung")
PARTIES = """\
party_id,name,street,city,postal_code,country,vat_id,email,iban,endpoint,buyer_reference,contact_name,phone,tax_category
grid,Sample Grid,Main Street 1,Sampletown,10115,DE,DE123456789,billing@grid.example,\
DE02120300000000202051,9930:DE123456789,,Billing desk,+49 30 1234,
lines,Sample Lines,Pylon Way 2,Sampletown,,DE,DE222222222,,,,,,,
power,Sample Power,Dam Road 3,Lyon,69001,FR,FR12345678901,,,9957:FR12345678901,PO-7,,,reverse_charge
town,Sample Town,Market Place 4,Sampletown,10117,DE,,,,0204:991-33333TEST-33,991-33333TEST-33,,,
works,Sample Works,Foundry Lane 5,Sampletown,10119,DE,DE555555555,,,0088:4000001000005,Cost centre 5,,,
buyer,Sample Buyer,Quay 6,Sampletown,10178,DE,DE666666666,,,9930:DE666666666,B-1,,,outside
"""
"""For the ring. `lines` only owns assets, and so needs no details."""

# By country: a VAT id, an endpoint and an account.
NATIONAL = {
    "AU": ("AU51824753556", "0151:51824753556", "032000 123456"),
    "BE": ("BE0403019261", "0208:0403019261", "BE68 5390 0754 7034"),
    "DE": ("DE123456789", "9930:DE123456789", "DE02120300000000202051"),
    "DK": ("DK13585628", "0184:DK13585628", "DK5000400440116243"),
    "FR": ("FR12345678901", "0088:4000001000005", "FR1420041010050500013M02606"),
    "GR": ("EL094259216", "9933:094259216", "GR1601101250000000012300695"),
    "IS": ("IS123456", "0196:4504013150", "IS140159260076545510730339"),
    "IT": ("IT00743110157", "0211:IT00743110157", "IT60X0542811101000000123456"),
    "NL": ("NL004495445B01", "0106:12345678", "NL91ABNA0417164300"),
    "NO": ("NO988077917MVA", "0192:988077917", "NO9386011117947"),
    "SE": ("SE123456789701", "0007:1234567897", "SE4550000000058398257466"),
}
KINDS = {
    "invoice": (None, 120),
    "negative invoice": (None, -120),
    "zero invoice": (None, 0),
    "debit note": (120, 125),
    "credit note": (120, 115),
    "cancellation": (120, None),
    "cancellation of a negative invoice": (-120, None),
    "cancellation of a zero invoice": (0, None),
}
"""What is billed before and after."""


def use_profile(ws, profile):
    ws.set("invoice", 'formats = ["ubl"]', f'profile = "{profile}"')
    return ws


def e_invoices(ws):
    return sorted((ws / MARCH_INVOICES).glob("*.xml"))


def text_at(path, way):
    """The text of the first element at a way such as "PaymentMeans/PaymentMeansCode", or None."""
    return ElementTree.parse(path).findtext(".//" + "/".join(f"{{*}}{n}" for n in way.split("/")))


def party_in(code, party_id="grid", **changes):
    vat_id, endpoint, iban = NATIONAL[code]
    details = {
        "name": "Smith & <Sons>",
        "street": "Main Street 1",
        "city": "Sampletown",
        "postal_code": "1000",
        "country": code,
        "vat_id": vat_id,
        "email": "billing@grid.example",
        "iban": iban,
        "buyer_reference": "PO-7",
        "endpoint": endpoint,
        "contact_name": "Billing desk",
        "phone": "+49 30 1234",
    }
    return Party(party_id=party_id, **details | changes)


def taxed(issuer, recipient, tax="0.25"):
    """`tax` is a rate or a category."""
    tax = Tax(rate=Decimal(tax)) if tax[0].isdigit() else Tax(category=tax)
    return Terms(issuer=issuer, recipient=recipient, tax=tax)


def issue_of(profile, currency="EUR"):
    return Issue(
        month="2025-03",
        days=[date(2025, 3, 1), date(2025, 3, 31)],
        runs=[],
        currency=currency,
        issue_date=date(2025, 5, 2),
        draft=False,
        settings=Invoice(formats=["ubl"], profile=profile),
        terms=MonthTerms("grid", Decimal(0)),
        context=BillContext(0, "", {}),
        root=Path(),
        count_in_month=1,
    )


def document_of(kind, terms, currency="EUR", reason="Meter test"):
    """With a line of each unit, a negative one, and one without a quantity."""

    def lines(total):
        if total is None:
            return {}
        return {
            Item("A", "T", "tracing"): Line(7.123456, (total + 3) * MICRO),
            Item("A", "", "capacity", "load", "MW"): Line(0.000001, -5 * MICRO),
            Item("A", "", "metering", "load", "point"): Line(0.5, 0),
            Item("", "", "fee", "", ""): Line(0.0, 2 * MICRO),
        }

    before, after = KINDS[kind]
    first = None if before is None else Reference("INV-000001", date(2025, 4, 2))
    return Document(
        terms.recipient.party_id,
        terms,
        lines(before),
        lines(after),
        runs_before=[],
        runs_after=[],
        tax=terms.tax.on(((after or 0) - (before or 0)) * MICRO, minor_unit(currency)),
        corrects=first,
        cancels=[first, Reference("INV-000002", date(2025, 4, 9))] if after is None else [],
        reasons=[Reason.given(reason)] if first else [],
        number="INV-000003",
    )
