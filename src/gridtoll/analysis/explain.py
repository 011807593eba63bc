"""Why a charge is what it is, computed on demand from the runs' stored inputs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.charges import Accounts, by_branch
from gridtoll.allocation.registry import unmet_on
from gridtoll.allocation.sharing import Part
from gridtoll.analysis.span import Span
from gridtoll.errors import GridtollError, InputError, suggestion
from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.listing import Listing
from gridtoll.money import MICRO, from_micro, micro_array, round_exactly
from gridtoll.schemas.results import CHARGES, LINES
from gridtoll.schemas.settings import LOSSES, METHOD_NAMES
from gridtoll.settlement.calculation import Solved, allocate
from gridtoll.settlement.job import stored_grid
from gridtoll.settlement.tariff import methods_of, tariff_weights
from gridtoll.storage.runs import Run
from gridtoll.tariffs.entries import Payer

NOT_REPRODUCED = "The stored charge does not follow from its inputs. Run `gridtoll verify`."


@dataclass(frozen=True)
class Subject:
    point: str | None = None
    transaction: str | None = None
    party: str | None = None

    def __str__(self) -> str:
        return ", ".join(f"{kind} {name}" for kind, name in vars(self).items() if name)

    def covers(self, point: str, transaction: str | None, party: str) -> bool:
        given = zip(vars(self).values(), (point, transaction, party), strict=True)
        return all(wanted in (None, found) for wanted, found in given)

    def among(self, accounts: Accounts) -> Ints:
        rows = zip(accounts.point_ids, accounts.transaction_ids, accounts.party_ids, strict=True)
        return np.flatnonzero([self.covers(*row) for row in rows])


@dataclass
class BranchUse:
    """Sums over the periods of a span."""

    flow_mw: float = 0.0
    usage_mw: float = 0.0
    cost: float = 0.0
    amount: float = 0.0

    def add(self, flow_mw: float, usage_mw: float, cost: float, amount: float) -> None:
        self.flow_mw += flow_mw
        self.usage_mw += usage_mw
        self.cost += cost
        self.amount += amount


@dataclass
class Breakdown:
    """A charge by one method. The amounts are in millionths, and add up to `total`."""

    uses: dict[str, BranchUse] = field(default_factory=lambda: defaultdict(BranchUse))
    by_branch: dict[str, int] = field(default_factory=dict)
    """The largest first."""
    residual: int = 0
    earlier_release: int = 0
    """What an earlier release charged beyond what today's code finds on the branches."""
    total: int = 0
    periods: int = 0
    """In which the subject exists."""
    known: list[str] = field(default_factory=list)
    """The ids that could have been asked about."""


def _require(solved: Solved, method: str) -> None:
    grid, rules = solved.inputs.grid, solved.inputs.rules
    if method in methods_of(rules):
        return
    if method == LOSSES:
        raise InputError("Losses have no price. Set [losses] price, or query the losses view.")
    if method not in METHOD_NAMES:
        hint = suggestion(method, METHOD_NAMES)
        raise InputError(f"{method!r} is no method{hint}. Use one of {', '.join(METHOD_NAMES)}.")
    if needed := unmet_on(method, grid, rules.power_flow.model):
        raise InputError(f"{method} needs {needed}. Add that, and settle again.")


def _stored_charge(span: Span, run: Run, subject: Subject, method: str) -> tuple[int, int]:
    """The amount and its residual part."""
    lines = [
        row["line_no"]
        for row in run.read(LINES).to_pylist()
        if row["method"] == method
        and subject.covers(row["point_id"], row["transaction_id"], row["party_id"])
    ]
    charges = run.read(CHARGES)
    chosen = np.isin(charges["line_no"], lines)
    if span.start:
        chosen &= charges["period_start"].cast("int64").to_numpy() == span.start
    amount, residual = (
        int(micro_array(charges[n])[chosen].sum()) for n in ("amount", "residual_amount")
    )
    return amount, residual


def _unknown(what: object, name: str | None, known: list[str], span: Span) -> InputError:
    return InputError(
        f"There is no {what} on {span.label}{suggestion(name or '', known)}. Correct it."
    )


def breakdown(span: Span, subject: Subject, method: str) -> Breakdown:
    """The total is as stored, or as it would be if the method had run."""
    found = Breakdown()
    for run in span.runs:
        periods, solved = span.periods(run), span.solve(run)
        accounts = Accounts(stored_grid(span.lake, run.grid_key))
        found.known = [
            *accounts.point_ids,
            *filter(None, accounts.transaction_ids),
            *accounts.party_ids,
        ]
        if solved:
            _require(solved, method)
        if not len(chosen := subject.among(accounts)):
            continue
        if solved:
            _add_uses(found.uses, solved, periods, chosen, method)
        if solved and method not in methods_of(run.rules):
            result, cells = allocate(solved, method), np.ix_(periods, chosen)
            amount, residual = int(result.amount[cells].sum()), int(result.residual[cells].sum())
        else:
            amount, residual = _stored_charge(span, run, subject, method)
        found.total += amount
        found.residual += residual
        found.periods += int(periods.sum())
    _round_to_stored(found, span)
    return found


def _add_uses(
    uses: dict[str, BranchUse], solved: Solved, periods: Flags, chosen: Ints, method: str
) -> None:
    # Flow, usage, cost and amount, each by branch.
    sums = np.zeros((4, len(solved.inputs.grid.branches)))
    for case, parts, asked in _cases_asked_about(solved, method, periods):
        usage, amounts = by_branch(case, solved.accounts, parts, chosen)
        sums += [v[asked].sum(axis=0) for v in (np.abs(case.flow), usage, case.cost, amounts)]
    for branch, own in zip(solved.inputs.grid.branches.ids, sums.T.tolist(), strict=True):
        uses[branch].add(*own)


def _cases_asked_about(
    solved: Solved, method: str, periods: Flags
) -> Iterator[tuple[Case, Iterable[Part], Flags]]:
    """Each with the method's parts, and with which of its own periods are asked about."""
    for case, parts in solved.parts(method):
        if (asked := periods[case.solution.periods]).any():
            yield case, parts, asked


def _round_to_stored(found: Breakdown, span: Span) -> None:
    used = [b for b, use in found.uses.items() if max(abs(use.usage_mw), abs(use.amount)) > 1e-9]
    used.sort(key=lambda branch: (-round(found.uses[branch].amount, 6), branch))
    exact = [Fraction(found.uses[branch].amount) * MICRO for branch in used]
    gap = found.total - found.residual - round(sum(exact))
    if abs(gap) > 3 * found.periods * len(found.known) + abs(found.total) * 1e-7:
        if not span.of_earlier_release:
            raise GridtollError(NOT_REPRODUCED)
        found.earlier_release = gap
    by_usage = found.total - found.residual - found.earlier_release
    found.by_branch = dict(zip(used, round_exactly(exact, by_usage), strict=True))


def explain_by_methods(
    spans: dict[str, Span], subject: Subject, *, may_be_absent: bool
) -> list[Listing]:
    """A table for each method on whose days the subject exists."""
    found = {method: breakdown(span, subject, method) for method, span in spans.items()}
    if found and not may_be_absent and not any(charge.periods for charge in found.values()):
        method, name = next(iter(spans)), subject.point or subject.transaction or subject.party
        raise _unknown(subject, name, found[method].known, spans[method])
    return [_listing(spans[m], subject, m, charge) for m, charge in found.items() if charge.periods]


def _listing(span: Span, subject: Subject, method: str, found: Breakdown) -> Listing:
    rows: list[tuple[object, ...]] = []
    for branch, amount in found.by_branch.items():
        use = found.uses[branch]
        means = (round(use.flow_mw / found.periods, 4), round(use.usage_mw / found.periods, 4))
        share = round(use.amount / use.cost, 6) if use.cost else None
        cost = from_micro(round(use.cost * MICRO))
        rows.append((method, "branch", branch, *means, share, cost, from_micro(amount)))
    rest = [("earlier_release", found.earlier_release)] if found.earlier_release else []
    rest += [("residual", found.residual), ("total", found.total)]
    rows += [(method, item, *[None] * 5, from_micro(amount)) for item, amount in rest]
    weights = dict.fromkeys(tariff_weights(run.rules).get(method, 0) for run in span.runs)
    role = f"weight {', then '.join(f'{weight:g}' for weight in weights)} in the tariff"
    title = f"Charge of {subject} by {method} ({role if any(weights) else 'not in the tariff'}), {span.label}"
    columns = (
        "method",
        "item",
        "branch_id",
        "flow_mw",
        "usage_mw",
        "share",
        "branch_cost",
        "amount",
    )
    return Listing(title, columns, rows, span.notes)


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
        _require(solved, method)
        accounts, branches = solved.accounts, solved.inputs.grid.branches
        known = branches.ids
        if branch_id not in branches.position:
            continue
        only = np.arange(len(branches)) == branches.position[branch_id]
        for case, parts, asked in _cases_asked_about(solved, method, periods):
            for side, i, own in users_of(case, accounts, parts, asked, only):
                deal = accounts.transaction_ids[i] or ""
                sums[Payer(accounts.party_ids[i], accounts.point_ids[i], deal, side)] += own
            cost += case.cost[asked][:, only].sum()
            flow += np.abs(case.flow)[asked][:, only].sum()
        count += int(periods.sum())
    if not count:
        raise _unknown(f"branch {branch_id}", branch_id, known, span)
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
        f"{title} cost {cost:,.2f}, charged by usage {total / MICRO:,.2f}",
        ("method", *Payer._fields, "usage_mw", "share", "amount"),
        rows,
    )
