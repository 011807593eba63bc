"""The forms and check digits of electronic addresses, VAT ids and bank accounts."""

import re
from collections.abc import Callable
from typing import NamedTuple

from stdnum import ean, iban, luhn
from stdnum.au import abn
from stdnum.be import vat as belgian_number
from stdnum.iso7064 import mod_97_10
from stdnum.no import orgnr

from gridtoll.billing.terms import Party
from gridtoll.files.writing import printable


class Endpoint(NamedTuple):
    """A party's electronic address."""

    scheme: str
    """The kind of address: a code such as 9930 for a German VAT id, or EM for email."""
    address: str

    @staticmethod
    def of(party: Party) -> "Endpoint | None":
        """The party's `endpoint`, or else its `email`; None if it has neither."""
        if party.endpoint:
            scheme, _, address = party.endpoint.partition(":")
            return Endpoint(scheme.upper(), printable(address))
        return Endpoint("EM", printable(party.email)) if party.email else None


class Form(NamedTuple):
    """How an identifier is written."""

    description: str
    pattern: str
    """A regular expression. If it has a group, the check digits are those of the group."""
    has_right_check_digits: Callable[[str], bool] | None = None

    def fits(self, text: str) -> bool:
        """Whether the text has this form, with the right check digits."""
        match, check = re.fullmatch(self.pattern, text, re.ASCII), self.has_right_check_digits
        return match is not None and (check is None or check(match[match.lastindex or 0]))

    def remedy(self, text: str) -> str:
        """What is wrong with a text that does not fit, and how to mend it."""
        if re.fullmatch(self.pattern, text, re.ASCII):
            return f"{text!r} has a wrong check digit. Correct it"
        return f"{text!r} has the wrong form. Write {self.description}"


_ATOM, _LABEL = r"[\w!#$%&*+/=?^`{|}~-]+", r"[A-Za-z0-9](?:[A-Za-z0-9-]*[A-Za-z0-9])?"
EMAIL = Form(
    "one address in ASCII, such as billing@example.com",
    rf"{_ATOM}(?:\.{_ATOM})*@(?:{_LABEL}\.)+{_LABEL}",
)
PHONE = Form("a number of at least three digits", r"(?:\D*\d){3}.*")
IBAN = Form(
    "an IBAN in capitals",
    r"[A-Z]{2}\d{2}[A-Z0-9]{11,30}",
    lambda number: iban.is_valid(number, check_country=False),
)
LEITWEG_ID = Form(
    "a Leitweg-ID, such as 991-33333TEST-33",
    r"\d{2,12}(?:-[A-Za-z0-9]{1,30})?-\d{2}",
    lambda number: mod_97_10.is_valid(number.replace("-", "").upper()),
)
DUTCH_VAT_ID = Form("NL, 9 digits, B and 2 digits", r"NL\d{9}B\d{2}")
NORWEGIAN_VAT_ID = Form("NO, 9 digits and MVA", r"NO((?!0{9})\d{9})MVA", orgnr.is_valid)
SWEDISH_VAT_ID = Form("SE and 12 digits", r"SE\d{12}")

ENDPOINT_FORMS = {
    "0007": Form("a Swedish organisation number of 10 digits", r"\d{10}", luhn.is_valid),
    "0088": Form("a GLN of 13 digits", r"\d{13}", ean.is_valid),
    "0096": Form("a Danish P number of 10 digits", r"\d{10}"),
    "0106": Form("a Dutch KvK number of 8 digits", r"\d{8}"),
    "0151": Form("an Australian business number of 11 digits", r"\d{11}", abn.is_valid),
    "0184": Form("a Danish CVR number of 8 digits", r"(?:DK)?\d{8}"),
    "0190": Form("a Dutch OIN of 20 digits", r"\d{20}"),
    "0192": Form("a Norwegian organisation number of 9 digits", r"(?!0{9})\d{9}", orgnr.is_valid),
    "0196": Form("an Icelandic kennitala of 10 digits", r"\d{10}"),
    "0198": Form("a Danish SE number: DK and 8 digits", r"DK\d{8}"),
    "0201": Form("an Italian IPA code of 6 letters or digits", r"[A-Za-z0-9]{6}"),
    "0208": Form(
        "a Belgian enterprise number of 10 digits",
        r"[01]\d{7}(?!00|98|99)\d{2}",
        belgian_number.is_valid,
    ),
    "0210": Form(
        "an Italian tax code of 11 digits or 16 characters",
        r"\d{11}|[A-Z]{6}\d{2}[A-Z]\d{2}[A-Z0-9]{3}\d[A-Z]",
    ),
    "0211": Form("an Italian VAT id: IT and 11 digits", r"(?:IT)?(\d{11})", luhn.is_valid),
    "0217": Form("a Dutch establishment number of 12 digits", r"\d{12}"),
    "9944": DUTCH_VAT_ID,
    "EM": EMAIL,
}
"""The form of an electronic address, by scheme. The rules take any text in other schemes."""


def account_of(party: Party) -> str:
    """The party's `iban` without spaces. Where there are no IBANs, that is any account number."""
    return re.sub(r"\s", "", party.iban or "")


def vat_id_of(party: Party) -> str:
    return printable(party.vat_id or "").upper()


def danish_company_id(party: Party) -> str | None:
    """DK and the party's CVR number, from its endpoint or else its VAT id."""
    endpoint = Endpoint.of(party)
    if endpoint and endpoint.scheme == "0184":
        return f"DK{endpoint.address.removeprefix('DK')}"
    vat_id = vat_id_of(party).replace(" ", "")
    return vat_id if re.fullmatch(r"DK[0-9]{8}", vat_id) else None


def icelandic_company_id(party: Party) -> str | None:
    """The party's kennitala, Iceland's national id number, from its endpoint."""
    endpoint = Endpoint.of(party)
    return endpoint.address if endpoint and endpoint.scheme == "0196" else None
