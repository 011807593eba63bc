"""Builds the documents that bring what has been issued for a month up to its bill."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

from gridtoll.billing.asset_payouts import payouts_by_asset
from gridtoll.billing.billed_runs import BilledRuns
from gridtoll.billing.documents import NO_LINE, Document, Statement
from gridtoll.billing.e_invoices.completion import completed
from gridtoll.billing.estimates import Estimates, estimates_by_party
from gridtoll.billing.issue import Issue
from gridtoll.billing.ledger import Account, Ledger
from gridtoll.billing.line_items import AssetAmounts, Item, Lines, Payout, net_of
from gridtoll.billing.month_bill import Bill, DayCharges, PartDays, bill_of, part_days_by_party
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.billing.reason import Reason
from gridtoll.billing.reason_finder import ReasonFinder
from gridtoll.billing.terms import Party, Tax, Terms
from gridtoll.schemas.master import PARTIES, Row
from gridtoll.storage.runs import Run


@dataclass(frozen=True)
class DueDocuments:
    """The payers' documents and the owners' statements of one drafting or issue."""

    documents: list[Document] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.documents or self.statements)


class Reissue(NamedTuple):
    """The parties whose documents, and the owners whose statements, are cancelled and made anew."""

    payers: list[str]
    owners: list[str]


def unbilled(ledger: Ledger, bill: Bill) -> dict[str, int]:
    """The net amount still to bill, for each party that has no invoice or whose total differs."""
    billed = ledger.billed
    changes = {
        party: net_of(bill.lines.get(party, {})) - net_of(billed.get(party, {}))
        for party in sorted({*bill.lines, *billed})
    }
    return {party: change for party, change in changes.items() if change or party not in billed}


def unremitted(ledger: Ledger, bill: Bill) -> dict[Payout, int]:
    """The amount still to remit, for each payout that has no statement or whose total differs."""
    changes = {
        payout: bill.payouts.get(payout, 0) - ledger.remitted.get(payout, 0)
        for payout in sorted({*bill.payouts, *ledger.remitted})
    }
    return {key: change for key, change in changes.items() if change or key not in ledger.remitted}


class DocumentBuilder:
    """Compares a month's bill with its ledger, and builds the documents without numbers."""

    def __init__(
        self,
        issue: Issue,
        ledger: Ledger,
        days: list[DayCharges],
        parties: dict[str, Row],
        reason: str | None,
    ) -> None:
        """`days` are the charges of the issue's runs, and `reason` is the operator's `--reason`."""
        self._issue = issue
        self._ledger = ledger
        self._days = days
        self._parties = parties
        self._pools = [PoolCharges.of(run) for run in issue.pools]
        self._runs_now = BilledRuns(issue.runs, issue.pools)
        self._bill = bill_of(days, self._pools, issue.context, ledger.billed)
        self._given_reasons = [Reason.given(reason)] if reason and reason.strip() else []
        self._reason_finder = ReasonFinder(ledger.lake)
        self._part_days_of: dict[tuple[Run, ...], PartDays] = {}

    def due(self, reissue: Reissue) -> DueDocuments:
        """All documents and statements that are due.

        A party gets an invoice if it has none, a note if its total differs, and a cancellation with
        a new invoice if it is reissued. The same goes for the owners' statements.
        """
        documents = []
        for party in sorted({*unbilled(self._ledger, self._bill), *reissue.payers}):
            account = self._ledger.accounts.get(party)
            if account is None:
                documents.append(self._invoice(party))
            elif party in reissue.payers:
                documents += self._reissued(party, account)
            else:
                documents.append(self._note(party, account))
        return DueDocuments(documents, self._statements(reissue.owners))

    def is_as_reissued(self, party: str) -> bool:
        """Whether the party's only standing document is a reissue that another would just
        repeat."""
        account, issue = self._ledger.accounts[party], self._issue
        return (
            account.invoice["replaces"] is not None
            and [document.issue_date for document in account.documents] == [issue.issue_date]
            and account.lines == self._bill.lines.get(party)
            and account.batch.record.appearance == issue.appearance
            and self._ledger.terms_of(account) == self.terms_today(party)
        )

    def terms_today(self, party_id: str) -> Terms:
        """The issuer, recipient and tax that a new invoice to the party would bear."""
        row = self._parties.get(party_id) or PARTIES.row({})
        return Terms(
            issuer=self._details(self._issue.terms.issuer_id),
            recipient=self._details(party_id),
            tax=Tax.of(row, self._issue.terms.tax_rate),
        )

    def _details(self, party_id: str | None) -> Party:
        """A party's details from parties.csv, or from its last document if it has left that."""
        row = self._parties.get(party_id or "")
        return Party(**row) if row else self._ledger.last_known(party_id)

    @cached_property
    def _estimates(self) -> dict[str, Estimates]:
        return estimates_by_party(self._issue.runs, self._pools)

    def _part_days(self, party: str, runs: list[Run]) -> dict[Item, list[date]]:
        """The days of each of the party's lines that only some of these runs have.

        Only the runs of an earlier issue have to be read, once for all parties.
        """
        if (key := tuple(runs)) not in self._part_days_of:
            days = self._days if runs == self._issue.runs else [DayCharges.of(run) for run in runs]
            self._part_days_of[key] = part_days_by_party(days)
        return self._part_days_of[key].get(party, {})

    def _document_from(self, party: str, terms: Terms, before: Lines) -> Document:
        """A document that takes the party from the lines `before` to those of the bill."""
        after = self._bill.lines.get(party, {})
        tax = terms.tax.on(net_of(after) - net_of(before), self._issue.minor_unit)
        part_days = dict(self._part_days(party, self._issue.runs))
        rates: dict[Item, float] = {}
        for pool in self._pools:
            part_days |= pool.part_days(party, [run.day for run in self._issue.runs])
            rates |= pool.rates_of(party)
        return Document(
            party,
            terms,
            before,
            after,
            runs_before=[],
            runs_after=self._issue.runs,
            tax=tax,
            estimates=self._estimates.get(party, Estimates()),
            part_days=part_days,
            pools_after=self._issue.pools,
            pool_rates=rates,
            pool_residuals={pool.pool: pool.residual_of(party) for pool in self._pools},
        )

    def _invoice(self, party: str) -> Document:
        return self._document_from(party, self.terms_today(party), {})

    def _note(self, party: str, account: Account) -> Document:
        """A debit or credit note for the change since the party's last document.

        It bears the tax and the details of its invoice, but money goes to today's bank account.
        """
        terms = self._ledger.terms_of(account)
        if issuer := self._parties.get(terms.issuer.party_id):
            paid_to = terms.issuer.model_copy(update={"iban": issuer["iban"]})
            terms = terms.model_copy(update={"issuer": paid_to})
        note = self._document_from(party, self._completed(terms), account.lines)
        billed_on = self._part_days(party, account.runs.days)
        gone = {item: days for item, days in billed_on.items() if item not in note.after}
        return replace(
            note,
            part_days=note.part_days | gone,
            runs_before=account.runs.days,
            pools_before=account.runs.pools,
            corrects=account.documents[0],
            reasons=self._given_reasons + self._reasons_for(party, account),
        )

    def _completed(self, terms: Terms) -> Terms:
        return completed(terms, self._parties, self._issue.settings.profile)

    def _reasons_for(self, party: str, account: Account) -> list[Reason]:
        return self._reason_finder.for_party(party, account.runs, self._runs_now)

    def _reissued(self, party: str, account: Account) -> list[Document]:
        """The cancellation of the party's documents, and a new invoice if it still has charges."""
        reasons = self._given_reasons or [Reason("reissue")]
        if net_of(account.lines) != net_of(self._bill.lines.get(party, {})):
            reasons = reasons + self._reasons_for(party, account)
        still_billed = {item: line for item, line in account.lines.items() if line != NO_LINE}
        cancellation = Document(
            party,
            self._completed(self._ledger.terms_of(account)),
            before=still_billed or account.lines,
            after={},
            runs_before=account.runs.days,
            pools_before=account.runs.pools,
            runs_after=[],
            # The sum of what was charged, which may be a cent off the rate on the sum.
            tax=-account.tax,
            corrects=account.documents[0],
            cancels=account.documents,
            part_days=self._part_days(party, account.runs.days),
            reasons=reasons,
        )
        if party not in self._bill.lines:
            return [cancellation]
        invoice = replace(self._invoice(party), replaces=account.documents[0], reasons=reasons)
        return [cancellation, invoice]

    def has_stale_statement(self, owner: str) -> bool:
        """Whether the owner's statements name other details or another issuer than today's."""
        if owner not in self._ledger.statements:
            return False
        paid = any(
            amount for payout, amount in self._ledger.remitted.items() if payout.owner_id == owner
        )
        return paid and self._ledger.statement_terms(owner) != self._statement_terms(owner)

    def _statement_terms(self, owner: str) -> Terms:
        return Terms(
            issuer=self._details(self._issue.terms.issuer_id), recipient=self._details(owner)
        )

    def _statements(self, reissue: Collection[str]) -> list[Statement]:
        """The statements for the owners whose payouts have changed, and for those in `reissue`."""
        issue, ledger = self._issue, self._ledger
        changed = {payout.owner_id for payout in unremitted(ledger, self._bill)}
        if not changed and not reissue:
            return []
        before = ledger.remitted_by_asset()
        after = payouts_by_asset(
            ledger.lake, issue.runs, self._pools, self._bill.payouts, issue.minor_unit, before
        )
        statements = []
        for owner in sorted({*changed, *reissue}):
            is_reissued = owner in reissue
            reasons = self._owner_reasons(
                owner, is_changed=owner in changed, is_reissued=is_reissued
            )
            terms, due = self._statement_terms(owner), after.get(owner, {})
            fresh = Statement(owner, terms, {}, due, "remittance", reasons)
            if owner in ledger.statements:
                statements += self._restated(fresh, before.get(owner, {}), is_reissued=is_reissued)
            else:
                statements.append(fresh)
        return statements

    def _owner_reasons(self, owner: str, *, is_changed: bool, is_reissued: bool) -> list[Reason]:
        """Why an owner gets a further statement. A month's first issue gives no reasons."""
        ledger = self._ledger
        if not ledger.batches:
            return []
        reasons = list(self._given_reasons)
        if is_reissued and not reasons:
            reasons.append(Reason("reissue"))
        if is_changed:
            last = ledger.statements.get(owner)
            then = BilledRuns.of(ledger.lake, last.batch if last else ledger.batches[-1])
            reasons += self._reason_finder.for_owner(owner, then, self._runs_now)
        return reasons

    def _restated(
        self, fresh: Statement, paid: AssetAmounts, *, is_reissued: bool
    ) -> list[Statement]:
        """A correction from `paid` to the amounts of `fresh`, or a cancellation and `fresh` itself.

        A correction or a cancellation is between the same two parties as the owner's last statement.
        """
        terms = self._ledger.statement_terms(fresh.owner_id)
        corrects = self._ledger.statements[fresh.owner_id].reference
        change = replace(fresh, terms=terms, before=paid, corrects=corrects)
        if not is_reissued:
            return [replace(change, title="remittance_correction")]
        cancellation = replace(change, after={}, title="remittance_cancellation")
        return [cancellation, fresh] if fresh.after else [cancellation]
