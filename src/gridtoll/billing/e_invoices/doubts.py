"""Details that pass a network's rules, but look mistyped, so that an e-invoice might not arrive."""

import re
from collections.abc import Iterator

from stdnum.eu import vat
from stdnum.exceptions import InvalidFormat, InvalidLength, ValidationError

from gridtoll.billing.e_invoices.identifiers import LEITWEG_ID, Endpoint
from gridtoll.billing.e_invoices.rulebook import ROLES, Defect, Rulebook

_LEITWEG_SCHEME = "0204"
# The schemes in which the address is a VAT id of the EU.
_VAT_SCHEMES = {
    "9910", "9914", "9920", "9925", "9926", "9928", "9929", "9930", "9931", "9933", "9934", "9935",
    "9937", "9938", "9939", "9943", "9945", "9946", "9947", "9949", "9950", "9957",
}  # fmt: skip


def doubts(book: Rulebook) -> Iterator[Defect]:
    """The VAT ids, electronic addresses and Leitweg-IDs that look mistyped."""
    if not book.goes_beyond_en16931:
        return
    for role in ROLES:
        party = book.party(role)
        if party.vat_id and _is_misshapen_vat_id(party.vat_id):
            yield Defect(role, "vat_id", _vat_remedy(party.vat_id))
        if party.endpoint and (endpoint := Endpoint.of(party)):
            if endpoint.scheme == _LEITWEG_SCHEME and not LEITWEG_ID.fits(endpoint.address):
                yield Defect(role, "endpoint", LEITWEG_ID.remedy(endpoint.address))
            elif endpoint.scheme in _VAT_SCHEMES and _is_misshapen_vat_id(endpoint.address):
                yield Defect(role, "endpoint", _vat_remedy(endpoint.address))
    # Others than public bodies choose their own references, so only a Leitweg-ID's shape counts.
    reference = book.terms.recipient.buyer_reference or ""
    if (
        book.is_german
        and re.fullmatch(LEITWEG_ID.pattern, reference)
        and not LEITWEG_ID.fits(reference)
    ):
        yield Defect(
            "recipient", "buyer_reference", f"as a Leitweg-ID, {LEITWEG_ID.remedy(reference)}"
        )


def _is_misshapen_vat_id(text: str) -> bool:
    """Whether a VAT id has the wrong length or characters. Its check digits are not tested.

    One from outside the EU may have any form without white space, ":" or "@".
    """
    if re.search(r"[\s:@]", text):
        return True
    try:
        vat.validate(text)
    except (InvalidFormat, InvalidLength):
        return True
    except ValidationError:
        pass
    return False


def _vat_remedy(text: str) -> str:
    return f"{text!r} does not look like a VAT id. Write it whole and without spaces"
