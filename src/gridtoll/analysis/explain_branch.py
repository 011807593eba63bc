"""Who uses a branch, and pays for it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.charges import Accounts
from gridtoll.allocation.sharing import Part
from gridtoll.analysis.explain import cases_asked_about, require_method, unknown
from gridtoll.analysis.span import Span
from gridtoll.kernels import Flags, Floats
from gridtoll.listing import Listing
from gridtoll.money import MICRO, from_micro, round_exactly
from gridtoll.tariffs.entries import Payer

_COLUMNS = ("method", *Payer._fields, "usage_mw", "share", "amount")


def users_of(
    case: Case, accounts: Accounts, parts: Iterable[Part], periods: Flags, branches: Flags
) -> Iterator[tuple[str, int, Floats]]:
    """Each side and account that uses the branches, with its usage and its amount."""
    fractions = accounts.fractions(case)
    for part in parts:
        stakes = accounts.stakes(part, fractions)
        sums = np.array(
            [
                (part.sharing.spread(values * branches)[:, accounts.point] * stakes)[periods].sum(
                    axis=0
                )
                for values in (part.sharing.usage(), part.pot)
            ]
        )
        for account in np.flatnonzero(np.abs(sums).sum(axis=0) > 1e-9).tolist():
            yield part.side, account, sums[:, account]


def explain_branch(span: Span, branch_id: str, method: str) -> Listing:
    sums: dict[Payer, Floats] = defaultdict(lambda: np.zeros(2))
    cost = flow = 0.0
    count, known = 0, list[str]()
    for _, solved, periods in span.solved():
        require_method(solved, method)
        accounts, branches = solved.accounts, solved.inputs.grid.branches
        known = branches.ids
        if branch_id not in branches.position:
            continue
        only = np.arange(len(branches)) == branches.position[branch_id]
        for case, parts, asked in cases_asked_about(solved, method, periods):
            for side, i, own in users_of(case, accounts, parts, asked, only):
                deal = accounts.transaction_ids[i] or ""
                sums[Payer(accounts.party_ids[i], accounts.point_ids[i], deal, side)] += own
            cost += case.cost[asked][:, only].sum()
            flow += np.abs(case.flow)[asked][:, only].sum()
        count += int(periods.sum())
    if not count:
        raise unknown(f"branch {branch_id}", branch_id, known, span)
    title = f"Branch {branch_id} by {method}, {span.label}: mean flow {flow / count:,.2f} MW,"
    return branch_listing(title, method, sums, cost, count)


def branch_listing(
    title: str, method: str, sums: dict[Payer, Floats], cost: float, periods: int
) -> Listing:
    """`sums` has each payer's usage and amount. The cost and their total go after the `title`."""
    payers = sorted(sums, key=lambda payer: (-round(sums[payer][1], 6), payer))
    exact = [Fraction(sums[payer][1]) * MICRO for payer in payers]
    total = round(sum(exact))
    rows = [
        (
            method,
            *(name or None for name in payer),
            round(float(sums[payer][0]) / periods, 4),
            round(float(sums[payer][1] / cost), 6) if cost else None,
            from_micro(paid),
        )
        for payer, paid in zip(payers, round_exactly(exact, total), strict=True)
    ]
    return Listing(
        f"{title} cost {cost:,.2f}, charged by usage {total / MICRO:,.2f}", _COLUMNS, rows
    )
