"""Splits a charge by branch, or a branch's cost by payer, from the runs' stored inputs.

No run stores those details, so the method runs again, and its result is held to the stored charge.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.charges import GridPayers, by_branch
from gridtoll.allocation.registry import unmet_needs_on
from gridtoll.allocation.sharing import Part
from gridtoll.analysis.run_span import RunSpan
from gridtoll.errors import GridtollError, InputError, suggestion
from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.listing import Listing
from gridtoll.money import MICRO, from_micro, micro_array, round_exactly
from gridtoll.schemas.results import CHARGES, LINES
from gridtoll.schemas.settings import LOSSES, METHOD_NAMES
from gridtoll.settlement.calculation import SolvedDay, allocate
from gridtoll.settlement.job import stored_grid
from gridtoll.settlement.tariff import methods_of, tariff_weights
from gridtoll.storage.runs import Run
from gridtoll.tariffs.entries import Payer

NOT_REPRODUCED = "The stored charge does not follow from its inputs. Run `gridtoll verify`."
_CHARGE_COLUMNS = (
    "method", "item", "branch_id", "flow_mw", "usage_mw", "share", "branch_cost", "amount",
)  # fmt: skip


@dataclass(frozen=True)
class Subject:
    """Whose charge is asked about. A field that is None matches anything."""

    point: str | None = None
    transaction: str | None = None
    party: str | None = None

    def __str__(self) -> str:
        return ", ".join(f"{kind} {name}" for kind, name in vars(self).items() if name)

    def covers(self, point: str, transaction: str | None, party: str) -> bool:
        """Whether a line with these ids is the subject's."""
        given = zip(vars(self).values(), (point, transaction, party), strict=True)
        return all(wanted in (None, actual) for wanted, actual in given)

    def among(self, payers: GridPayers) -> Ints:
        """The positions of the subject's payers."""
        rows = zip(payers.point_ids, payers.transaction_ids, payers.party_ids, strict=True)
        return np.flatnonzero([self.covers(*row) for row in rows])


@dataclass
class BranchUse:
    """A subject's use of one branch, summed over the periods of a span."""

    flow_mw: float = 0.0
    """The size of the branch's whole flow."""
    usage_mw: float = 0.0
    """The part of the flow that the method puts down to the subject."""
    cost: float = 0.0
    """The branch's whole cost, in money."""
    amount: float = 0.0
    """What the subject pays of that."""

    def add(self, flow_mw: float, usage_mw: float, cost: float, amount: float) -> None:
        self.flow_mw += flow_mw
        self.usage_mw += usage_mw
        self.cost += cost
        self.amount += amount


@dataclass
class Breakdown:
    """A charge by one method, split by branch.

    `by_branch`, `residual` and `earlier_release` are in millionths, and add up to `total`.
    """

    uses: dict[str, BranchUse] = field(default_factory=lambda: defaultdict(BranchUse))
    by_branch: dict[str, int] = field(default_factory=dict)
    """The amount for each branch, the largest first."""
    residual: int = 0
    earlier_release: int = 0
    """What an earlier release charged beyond what today's code finds on the branches."""
    total: int = 0
    periods: int = 0
    """The number of periods in which the subject exists."""
    known: list[str] = field(default_factory=list)
    """The ids that could have been asked about."""


def _require_method(solved: SolvedDay, method: str) -> None:
    """Raise InputError unless the method ran on the day, or has the data to run."""
    grid, rules = solved.inputs.grid, solved.inputs.rules
    if method in methods_of(rules):
        return
    if method == LOSSES:
        raise InputError("Losses have no price. Set [losses] price, or query the losses view.")
    if method not in METHOD_NAMES:
        hint = suggestion(method, METHOD_NAMES)
        raise InputError(f"{method!r} is no method{hint}. Use one of {', '.join(METHOD_NAMES)}.")
    if needed := unmet_needs_on(method, grid, rules.power_flow.model):
        raise InputError(f"{method} needs {needed}. Add that, and settle again.")


def _stored_charge(span: RunSpan, run: Run, subject: Subject, method: str) -> tuple[int, int]:
    """The subject's stored amount by one method, and the residual part of it, in millionths."""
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


def _unknown(what: object, name: str | None, known: list[str], span: RunSpan) -> InputError:
    return InputError(
        f"There is no {what} on {span.label}{suggestion(name or '', known)}. Correct it."
    )


def breakdown(span: RunSpan, subject: Subject, method: str) -> Breakdown:
    """A subject's charge by one method, split by branch.

    The total is as stored, or as it would be if the method had run.
    """
    charge = Breakdown()
    for run in span.runs:
        periods, solved = span.periods(run), span.solve(run)
        payers = GridPayers(stored_grid(span.lake, run.grid_key))
        charge.known = [
            *payers.point_ids,
            *filter(None, payers.transaction_ids),
            *payers.party_ids,
        ]
        if solved:
            _require_method(solved, method)
        if not len(chosen := subject.among(payers)):
            continue
        if solved:
            _add_uses(charge.uses, solved, periods, chosen, method)
        if solved and method not in methods_of(run.rules):
            result, cells = allocate(solved, method), np.ix_(periods, chosen)
            amount, residual = int(result.amount[cells].sum()), int(result.residual[cells].sum())
        else:
            amount, residual = _stored_charge(span, run, subject, method)
        charge.total += amount
        charge.residual += residual
        charge.periods += int(periods.sum())
    _round_to_stored(charge, span)
    return charge


def _add_uses(
    uses: dict[str, BranchUse], solved: SolvedDay, periods: Flags, chosen: Ints, method: str
) -> None:
    """Add a day to each branch's sums, for the `chosen` payers in the `periods` asked about."""
    # [4, branch] flow, usage, cost and amount, in the order of `BranchUse.add`.
    sums = np.zeros((4, len(solved.inputs.grid.branches)))
    for case, parts, asked in _cases_asked_about(solved, method, periods):
        usage, amounts = by_branch(case, solved.payers, parts, chosen)
        sums += [v[asked].sum(axis=0) for v in (np.abs(case.flow), usage, case.cost, amounts)]
    for branch, own in zip(solved.inputs.grid.branches.ids, sums.T.tolist(), strict=True):
        uses[branch].add(*own)


class _AskedCase(NamedTuple):
    """The periods of one network, of which at least one is asked about."""

    case: Case
    parts: Iterable[Part]
    """The method's result for it."""
    asked: Flags
    """[period] which of the case's own periods are asked about."""


def _cases_asked_about(solved: SolvedDay, method: str, periods: Flags) -> Iterator[_AskedCase]:
    for case, parts in solved.parts(method):
        if (asked := periods[case.solution.periods]).any():
            yield _AskedCase(case, parts, asked)


def _round_to_stored(charge: Breakdown, span: RunSpan) -> None:
    """Fill in `by_branch`, rounded so that with the residual it adds up to the total.

    A gap beyond rounding is put down to an earlier release, or else raises GridtollError.
    """
    used = [
        branch_id
        for branch_id, use in charge.uses.items()
        if max(abs(use.usage_mw), abs(use.amount)) > 1e-9
    ]
    used.sort(key=lambda branch: (-round(charge.uses[branch].amount, 6), branch))
    exact = [Fraction(charge.uses[branch].amount) * MICRO for branch in used]
    gap = charge.total - charge.residual - round(sum(exact))
    # What rounding each period's amounts to millionths, and the error of floats, can explain.
    tolerance = 3 * charge.periods * len(charge.known) + abs(charge.total) * 1e-7
    if abs(gap) > tolerance:
        if not span.of_earlier_release:
            raise GridtollError(NOT_REPRODUCED)
        charge.earlier_release = gap
    by_usage = charge.total - charge.residual - charge.earlier_release
    charge.by_branch = dict(zip(used, round_exactly(exact, by_usage), strict=True))


def explain_by_methods(
    spans: dict[str, RunSpan], subject: Subject, *, may_be_absent: bool
) -> list[Listing]:
    """A table of the subject's charge for each method on whose days it exists.

    If it exists on none, that raises InputError, unless it `may_be_absent`.
    """
    charges = {method: breakdown(span, subject, method) for method, span in spans.items()}
    if charges and not may_be_absent and not any(charge.periods for charge in charges.values()):
        method, name = next(iter(spans)), subject.point or subject.transaction or subject.party
        raise _unknown(subject, name, charges[method].known, spans[method])
    return [
        _charge_listing(spans[m], subject, m, charge)
        for m, charge in charges.items()
        if charge.periods
    ]


def _charge_listing(span: RunSpan, subject: Subject, method: str, charge: Breakdown) -> Listing:
    rows: list[tuple[object, ...]] = []
    for branch, amount in charge.by_branch.items():
        use = charge.uses[branch]
        means = (round(use.flow_mw / charge.periods, 4), round(use.usage_mw / charge.periods, 4))
        share = round(use.amount / use.cost, 6) if use.cost else None
        cost = from_micro(round(use.cost * MICRO))
        rows.append((method, "branch", branch, *means, share, cost, from_micro(amount)))
    rest = [("earlier_release", charge.earlier_release)] if charge.earlier_release else []
    rest += [("residual", charge.residual), ("total", charge.total)]
    rows += [(method, item, *[None] * 5, from_micro(amount)) for item, amount in rest]
    weights = dict.fromkeys(tariff_weights(run.rules).get(method, 0) for run in span.runs)
    role = f"weight {', then '.join(f'{weight:g}' for weight in weights)} in the tariff"
    if not any(weights):
        role = "not in the tariff"
    title = f"Charge of {subject} by {method} ({role}), {span.label}"
    return Listing(title, _CHARGE_COLUMNS, rows, span.notes)


class BranchUser(NamedTuple):
    """A point or a transaction that uses some branches on one side."""

    side: str
    payer_index: int
    sums: Floats
    """[2] its usage in MW and its amount in money, each summed over the periods."""


def users_of(
    case: Case, payers: GridPayers, parts: Iterable[Part], periods: Flags, branches: Flags
) -> Iterator[BranchUser]:
    """Each side and payer that uses the `branches` in the `periods`. Both are masks."""
    fractions = payers.fractions(case)
    for part in parts:
        paid = payers.fractions_paid(part, fractions)
        sums = np.array(
            [
                (part.sharing.spread(values * branches)[:, payers.point] * paid)[periods].sum(
                    axis=0
                )
                for values in (part.sharing.usage(), part.branch_cost)
            ]
        )
        for payer_index in np.flatnonzero(np.abs(sums).sum(axis=0) > 1e-9).tolist():
            yield BranchUser(part.side, payer_index, sums[:, payer_index])


def explain_branch(span: RunSpan, branch_id: str, method: str) -> Listing:
    """A table of who pays for one branch by one method."""
    sums: dict[Payer, Floats] = defaultdict(lambda: np.zeros(2))
    cost = flow = 0.0
    count, known = 0, list[str]()
    for _, solved, periods in span.solved():
        _require_method(solved, method)
        payers, branches = solved.payers, solved.inputs.grid.branches
        known = branches.ids
        if branch_id not in branches.position:
            continue
        only = np.arange(len(branches)) == branches.position[branch_id]
        for case, parts, asked in _cases_asked_about(solved, method, periods):
            for side, payer_index, own in users_of(case, payers, parts, asked, only):
                transaction = payers.transaction_ids[payer_index] or ""
                sums[
                    Payer(
                        payers.party_ids[payer_index],
                        payers.point_ids[payer_index],
                        transaction,
                        side,
                    )
                ] += own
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
    """The table of a branch's payers, the largest amount first.

    `sums` has each payer's `BranchUser.sums`. The cost and the amounts' total go after the `title`.
    """
    usage = {payer: usage_mw for payer, (usage_mw, _) in sums.items()}
    amounts = {payer: amount for payer, (_, amount) in sums.items()}
    in_order = sorted(sums, key=lambda payer: (-round(amounts[payer], 6), payer))
    exact = [Fraction(amounts[payer]) * MICRO for payer in in_order]
    total = round(sum(exact))
    rows = [
        (
            method,
            *(name or None for name in payer),
            round(float(usage[payer]) / periods, 4),
            round(float(amounts[payer] / cost), 6) if cost else None,
            from_micro(paid),
        )
        for payer, paid in zip(in_order, round_exactly(exact, total), strict=True)
    ]
    return Listing(
        f"{title} cost {cost:,.2f}, charged by usage {total / MICRO:,.2f}",
        ("method", *Payer._fields, "usage_mw", "share", "amount"),
        rows,
    )
