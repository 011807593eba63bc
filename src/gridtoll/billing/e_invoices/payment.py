"""How an e-invoice says that it is to be paid."""

import re
from typing import NamedTuple

from gridtoll.billing.e_invoices.identifiers import account_of
from gridtoll.billing.e_invoices.rulebook import Rulebook

# UN/EDIFACT 4461.
_UNDEFINED, _TRANSFER, _TO_BANK_ACCOUNT, _AS_AGREED = "1", "30", "42", "57"


class PaymentMeans(NamedTuple):
    """The code of a way to pay, and the payee's account if it needs one."""

    code: str
    account: str | None = None
    branch: str | None = None
    """The bank's registration number, for a transfer within Denmark."""


def payment_means(book: Rulebook, *, to_issuer: bool) -> PaymentMeans | None:
    """The means of payment to state, or None. Mostly a transfer to the issuer's account.

    Without `to_issuer`, it is the issuer that pays. Some rules need a means even then.
    """
    account = account_of(book.terms.issuer)
    if not (account and to_issuer):
        # BR-DE-1, and NL-R-007 up to Peppol 3.0.16. NL-R-008 allows no undefined means.
        if book.is_german:
            return PaymentMeans(_UNDEFINED)
        return PaymentMeans(_AS_AGREED) if book.is_peppol_from("NL") else None
    if not book.is_peppol_within("DK"):
        return PaymentMeans(_TRANSFER, account)
    # DK-R-005 and 006: within Denmark a transfer goes by the two numbers that a Danish IBAN holds.
    if danish := re.fullmatch(r"DK\d{2}(?P<branch>\d{4})(?P<account>\d{10})", account):
        return PaymentMeans(_TO_BANK_ACCOUNT, danish["account"], danish["branch"])
    return PaymentMeans(_UNDEFINED, account)
