"""Gives a note or a cancellation the details that a network needs and its invoice lacked."""

from gridtoll.billing.e_invoices.defects import defects
from gridtoll.billing.e_invoices.rulebook import ROLES, TAX_RATE, Rulebook
from gridtoll.billing.terms import Party, Terms
from gridtoll.schemas.master import Row
from gridtoll.schemas.settings import Profile

_ROUTING = {"endpoint", "buyer_reference", "email", "contact_name", "phone"}
_ADDRESS = {"street", "city", "postal_code", "country"}


def completed(terms: Terms, parties: dict[str, Row], profile: Profile) -> Terms:
    """The invoice's terms, with today's values where a network would not take the old ones.

    Those are the routing details that it lacked, the details that the profile rejects, and the
    issuer's bank account. The tax stays.
    """
    book = Rulebook(profile, terms)
    if not book.goes_beyond_en16931:
        return terms
    stale = {
        role: {column for column in _ROUTING if not getattr(book.party(role), column)}
        for role in ROLES
    }
    stale["issuer"].add("iban")
    # A new detail, such as a country, can bring further rules into force.
    while True:
        issuer, recipient = (_renewed(book.party(role), stale[role], parties) for role in ROLES)
        book = Rulebook(profile, Terms(issuer=issuer, recipient=recipient, tax=terms.tax))
        remaining = [d for d in defects(book) if d.column not in {TAX_RATE, *stale[d.role]}]
        if not remaining:
            return book.terms
        for defect in remaining:
            # An address is renewed whole, lest an old street get a new postal code.
            stale[defect.role] |= _ADDRESS if defect.column in _ADDRESS else {defect.column}


def _renewed(party: Party, columns: set[str], parties: dict[str, Row]) -> Party:
    """The party with these columns as in today's parties.csv, if it is still there."""
    row = parties.get(party.party_id)
    return party.model_copy(update={column: row[column] for column in columns}) if row else party
