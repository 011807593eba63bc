"""Who a document is from and to, and how it is taxed. An issue stores these as they were."""

from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from gridtoll.money import round_to
from gridtoll.schemas.master import Row

TERMS_FILE = "terms.json"


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Party(_Record):
    """The columns of parties.csv that stand on a document."""

    party_id: str
    name: str
    street: str | None = None
    city: str | None = None
    postal_code: str | None = None
    country: str | None = None
    vat_id: str | None = None
    email: str | None = None
    iban: str | None = None
    buyer_reference: str | None = None
    endpoint: str | None = None
    contact_name: str | None = None
    phone: str | None = None

    @staticmethod
    def stand_in(party_id: str | None) -> "Party":
        """A placeholder for a party of which nothing is known, as in a draft without an issuer."""
        return Party(party_id=party_id or "", name=party_id or "Issuer not yet set")


class Tax(_Record):
    """How one document is taxed."""

    category: Literal["standard", "reverse_charge", "exempt", "outside"] = "standard"
    rate: Decimal = Decimal(0)
    """A fraction, such as 0.19. It is 0 outside the standard category."""
    note: str | None = None
    """The party's `tax_note`, for the document to print."""

    @staticmethod
    def of(party: Row, usual_rate: Decimal) -> "Tax":
        """The tax of a row of parties.csv. `usual_rate` applies unless it has its own."""
        rate = usual_rate if party["tax_rate"] is None else Decimal(repr(party["tax_rate"]))
        category = party["tax_category"]
        return Tax(
            category=category,
            rate=rate if category == "standard" else Decimal(0),
            note=party["tax_note"],
        )

    @property
    def percent(self) -> str:
        """The rate as text without trailing zeros, such as "19"."""
        return f"{(100 * self.rate).normalize():f}"

    def on(self, net: int, minor_unit: int) -> int:
        """The tax on a net amount, in millionths and rounded to the minor unit."""
        return round_to(net * Fraction(self.rate), minor_unit)


class Terms(_Record):
    """The issuer, the recipient and the tax of one document."""

    issuer: Party
    recipient: Party
    tax: Tax = Tax()


class MonthTerms(NamedTuple):
    """The settings that a month keeps from its first issue until a reissue."""

    issuer_id: str | None
    tax_rate: Decimal


class IssuedTerms(_Record):
    """An issue's `terms.json`: the terms of each document and statement, by its number."""

    by_number: dict[str, Terms]
