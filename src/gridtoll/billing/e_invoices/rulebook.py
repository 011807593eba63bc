"""Which rules an e-invoice must pass. Peppol's depend on the countries of its two parties."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from gridtoll.billing.e_invoices.identifiers import vat_id_of
from gridtoll.billing.terms import Party, Terms
from gridtoll.files.writing import printable
from gridtoll.schemas.settings import Profile

Role = Literal["issuer", "recipient"]
ROLES: tuple[Role, ...] = ("issuer", "recipient")
TITLES: dict[Profile, str] = {"en16931": "EN 16931", "peppol": "Peppol", "xrechnung": "XRechnung"}
TAX_RATE = "tax_rate"


class Defect(NamedTuple):
    """A detail that the rules reject."""

    role: Role
    column: str
    """The column of parties.csv. The recipient's `tax_rate` may come from the settings."""
    remedy: str


@dataclass(frozen=True)
class Rulebook:
    """A profile, applied to the parties and the tax of one document."""

    profile: Profile
    terms: Terms

    @property
    def title(self) -> str:
        return TITLES[self.profile]

    @property
    def goes_beyond_en16931(self) -> bool:
        """Whether the profile is Peppol or XRechnung, which add rules of their own."""
        return self.profile != "en16931"

    @property
    def vat_category(self) -> str:
        """The document's VAT category code.

        S is the standard rate, Z zero-rated, AE reverse charge, E exempt and O outside VAT. A
        standard party without tax is Z, or O if the issuer has no VAT id.
        """
        tax = self.terms.tax
        if tax.category != "standard":
            return {"reverse_charge": "AE", "exempt": "E", "outside": "O"}[tax.category]
        if tax.rate:
            return "S"
        return "Z" if self.terms.issuer.vat_id else "O"

    def party(self, role: Role) -> Party:
        return self.terms.issuer if role == "issuer" else self.terms.recipient

    def country(self, role: Role) -> str:
        return (self.party(role).country or "").upper()

    def vat_id(self, role: Role) -> str:
        """A party's VAT id as the file shows it. A document that is outside VAT may show none."""
        return "" if self.vat_category == "O" else vat_id_of(self.party(role))

    def is_peppol_from(self, country: str) -> bool:
        """Whether the profile is Peppol and the issuer is in the country."""
        return self.profile == "peppol" and self.country("issuer") == country

    def is_peppol_within(self, country: str) -> bool:
        """Whether the profile is Peppol and both parties are in the country."""
        return self.is_peppol_from(country) and self.country("recipient") == country

    def is_peppol_taxed_in(self, *countries: str) -> bool:
        """Whether the profile is Peppol and the issuer's VAT id is of one of the countries.

        Some national rules go by that, and only without a VAT id by the issuer's address.
        """
        country = self.vat_id("issuer")[:2] or self.country("issuer")
        return self.profile == "peppol" and country in countries

    @property
    def is_german(self) -> bool:
        """Whether XRechnung's rules apply, as they also do in Peppol between two German parties."""
        return self.profile == "xrechnung" or self.is_peppol_within("DE")

    def lacking(self, role: Role, *columns: str, rules: str) -> list[Defect]:
        """A defect for each of the columns that is empty. `rules` names those that need it."""
        return [
            Defect(role, column, f"is empty, but {rules} needs it of the {role}. Fill it in")
            for column in columns
            if not printable(getattr(self.party(role), column) or "")
        ]
