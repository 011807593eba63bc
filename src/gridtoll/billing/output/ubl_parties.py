"""The seller and the buyer of an e-invoice."""

from xml.etree.ElementTree import Element

from gridtoll.billing.e_invoices.identifiers import (
    Endpoint,
    danish_company_id,
    icelandic_company_id,
)
from gridtoll.billing.e_invoices.rulebook import Role, Rulebook
from gridtoll.billing.output.ubl_elements import add, add_given


def add_party(parent: Element, book: Rulebook, role: Role) -> None:
    """Add a party's addresses, tax ids, legal name and contact."""
    party = book.party(role)
    if endpoint := Endpoint.of(party):
        add(parent, "EndpointID", endpoint.address, schemeID=endpoint.scheme)
    # DK-R-013 allows only ids of a registered scheme, and the workspace's own are of none.
    if not book.is_peppol_within("DK"):
        add(parent, "PartyIdentification/ID", party.party_id)
    address = add(parent, "PostalAddress")
    add_given(address, StreetName=party.street, CityName=party.city, PostalZone=party.postal_code)
    add(address, "Country/IdentificationCode", book.country(role))
    if vat_id := book.vat_id(role):
        _add_tax_scheme(parent, "VAT", vat_id)
    # NO-R-002: a Norwegian company says that it is in the register of business enterprises.
    if role == "issuer" and book.is_peppol_taxed_in("NO"):
        _add_tax_scheme(parent, "TAX", "Foretaksregisteret")
    _add_legal_entity(parent, book, role)
    if party.contact_name or party.phone:
        contact = add(parent, "Contact")
        add_given(
            contact, Name=party.contact_name, Telephone=party.phone, ElectronicMail=party.email
        )


def _add_tax_scheme(parent: Element, scheme: str, company_id: str) -> None:
    group = add(parent, "PartyTaxScheme")
    add(group, "CompanyID", company_id)
    add(group, "TaxScheme/ID", scheme)


def _add_legal_entity(parent: Element, book: Rulebook, role: Role) -> None:
    """Add the party's name, and its company number where DK-R-002, IS-R-002 or IS-R-004 needs
    it."""
    party, entity = book.party(role), add(parent, "PartyLegalEntity")
    add(entity, "RegistrationName", party.name)
    if role == "issuer" and book.is_peppol_from("DK"):
        add(entity, "CompanyID", danish_company_id(party), schemeID="0184")
    elif book.is_peppol_from("IS") and book.country(role) == "IS":
        add(entity, "CompanyID", icelandic_company_id(party), schemeID="0196")
