"""Why a charge is what it is, computed on demand from the runs' stored inputs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

import numpy as np

from gridtoll.allocation.charges import by_branch
from gridtoll.allocation.registry import gaps, unmet
from gridtoll.errors import GridtollError, InputError, suggestion
from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.money import MICRO, from_micro, micro_array, round_exactly
from gridtoll.periods import spans
from gridtoll.reports.listing import Listing
from gridtoll.schemas.results import CHARGES, LINES
from gridtoll.schemas.settings import LOSSES, METHOD_NAMES
from gridtoll.settlement.calculation import Solved, allocate, methods_of, solve, tariff_weights
from gridtoll.settlement.inputs import stored_inputs
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run, last_settled, versions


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

    def accounts(self, solved: Solved) -> Ints:
        found = solved.accounts
        rows = zip(found.point_ids, found.transaction_ids, found.party_ids, strict=True)
        return np.flatnonzero([self.covers(*row) for row in rows])


class Span:
    """The settled days, or the one period, that is asked about."""

    def __init__(
        self, lake: Lake, days: list[date], start: int | None, version: int | None
    ) -> None:
        self.lake, self.start = lake, start
        histories = [versions(lake, day) for day in days]
        chosen = [
            last_settled([r for r in runs if version in (None, r.version)]) for runs in histories
        ]
        self.runs = [run for run in chosen if run]
        if not self.runs:
            which = f" as version {version}" if version else ""
            raise GridtollError(
                f"Nothing is settled{which} for {spans(days)}. See `gridtoll status`."
            )
        self.label = spans(run.day for run in self.runs)
        stale = [runs[-1].day for runs in histories if last_settled(runs) and not runs[-1].settled]
        self.notes = [f"Out of date: {spans(stale)}."] if stale else []

    def tariff(self) -> list[str]:
        return list(dict.fromkeys(m for run in self.runs for m in tariff_weights(run.rules)))

    def solved(self) -> Iterator[tuple[Run, Solved, Flags]]:
        for run in self.runs:
            solved = solve(stored_inputs(self.lake, run))
            starts = solved.inputs.readings.starts
            periods = starts == self.start if self.start else np.ones(len(starts), bool)
            if self.start:
                self.label = solved.inputs.calendar.label(self.start)
                if not periods.any():
                    raise InputError(f"No period starts at {self.label}. Give a period's start.")
            yield run, solved, periods


def _require(solved: Solved, method: str) -> None:
    grid, rules = solved.inputs.grid, solved.inputs.rules
    if method in methods_of(rules):
        return
    if method == LOSSES:
        raise InputError("Losses have no price. Set [losses] price, or query the losses view.")
    if method not in METHOD_NAMES:
        hint = suggestion(method, METHOD_NAMES)
        raise InputError(f"{method!r} is no method{hint}. Use one of {', '.join(METHOD_NAMES)}.")
    branches = grid.branches.rows()
    tables = {"branches": branches, "assets": branches, "buses": grid.buses.rows()}
    missing = gaps(
        tables | {"points": grid.points.rows(), "transactions": grid.transactions.rows()},
        rules.power_flow.model,
    )
    if needed := unmet(method, missing):
        raise InputError(f"{method} needs {needed}. Add that, and settle again.")


def _charged(
    run: Run, solved: Solved, periods: Flags, subject: Subject, method: str
) -> tuple[int, int]:
    """The amount and its residual part: as stored, or as they would be if the method had run."""
    if method not in methods_of(run.rules):
        result, at = allocate(solved, method), np.ix_(periods, subject.accounts(solved))
        return int(result.amount[at].sum()), int(result.residual[at].sum())
    lines = [
        row["line_no"]
        for row in run.read(LINES).to_pylist()
        if row["method"] == method
        and subject.covers(row["point_id"], row["transaction_id"], row["party_id"])
    ]
    charges, starts = run.read(CHARGES), solved.inputs.readings.starts[periods]
    chosen = np.isin(charges["line_no"], lines) & np.isin(
        charges["period_start"].cast("int64"), starts
    )
    amount, residual = (
        int(micro_array(charges[n])[chosen].sum()) for n in ("amount", "residual_amount")
    )
    return amount, residual


def _unknown(what: object, name: str | None, known: list[str], span: Span) -> InputError:
    return InputError(
        f"There is no {what} on {span.label}{suggestion(name or '', known)}. Correct it."
    )


def explain_charge(span: Span, subject: Subject, method: str) -> Listing:
    sums: dict[str, Floats] = defaultdict(lambda: np.zeros(4))
    amount = residual = count = 0
    known: list[str] = []
    for run, solved, periods in span.solved():
        _require(solved, method)
        grid = solved.inputs.grid
        known = [*grid.points.ids, *grid.transactions.ids, *solved.accounts.party_ids]
        if not len(chosen := subject.accounts(solved)):
            continue
        case, parts = solved.parts(method)
        usage, amounts = by_branch(case, solved.accounts, parts, chosen)
        columns = [
            values[periods].sum(axis=0) for values in (np.abs(case.flow), usage, case.cost, amounts)
        ]
        for branch, row in zip(grid.branches.ids, np.column_stack(columns), strict=True):
            sums[branch] += row
        charged = _charged(run, solved, periods, subject, method)
        amount, residual, count = (
            amount + charged[0],
            residual + charged[1],
            count + int(periods.sum()),
        )
    if not count:
        raise _unknown(subject, subject.point or subject.transaction or subject.party, known, span)
    used = sorted(
        (b for b in sums if np.abs(sums[b][[1, 3]]).max() > 1e-9),
        key=lambda b: (-round(sums[b][3], 6), b),
    )
    exact = [Fraction(float(sums[branch][3])) * MICRO for branch in used]
    if abs(round(sum(exact)) - (amount - residual)) > 3 * count * len(known) + abs(amount) * 1e-7:
        raise GridtollError(
            "The stored charge does not follow from its inputs. Run `gridtoll verify`."
        )
    rows: list[tuple[object, ...]] = []
    for branch, part in zip(used, round_exactly(exact, amount - residual), strict=True):
        flow, usage_mw, cost, paid = sums[branch].tolist()
        share = round(paid / cost, 6) if cost else None
        means = (round(flow / count, 4), round(usage_mw / count, 4))
        rows.append(
            (
                method,
                "branch",
                branch,
                *means,
                share,
                from_micro(round(cost * MICRO)),
                from_micro(part),
            )
        )
    rows += [
        (method, item, *[None] * 5, from_micro(v))
        for item, v in (("residual", residual), ("total", amount))
    ]
    columns_out = (
        "method",
        "item",
        "branch_id",
        "flow_mw",
        "usage_mw",
        "share",
        "branch_cost",
        "amount",
    )
    weight = tariff_weights(span.runs[-1].rules).get(method)
    role = f"weight {weight:g} in the tariff" if weight else "not in the tariff"
    return Listing(
        f"Charge of {subject} by {method} ({role}), {span.label}", columns_out, rows, span.notes
    )


def explain_branch(span: Span, branch_id: str, method: str) -> Listing:
    sums: dict[tuple[str, str, str, str], Floats] = defaultdict(lambda: np.zeros(2))
    cost = flow = 0.0
    count, known = 0, list[str]()
    for _, solved, periods in span.solved():
        _require(solved, method)
        accounts, branches = solved.accounts, solved.inputs.grid.branches
        known = branches.ids
        if branch_id not in branches.position:
            continue
        case, parts = solved.parts(method)
        only, fractions = (
            np.arange(len(branches)) == branches.position[branch_id],
            accounts.fractions(case),
        )
        for part in parts:
            stakes = accounts.stakes(part, fractions)
            usage, paid = (
                (part.sharing.spread(values * only)[:, accounts.point] * stakes)[periods].sum(
                    axis=0
                )
                for values in (part.sharing.usage(), part.pot)
            )
            for i in np.flatnonzero(np.abs(usage) + np.abs(paid) > 1e-9):
                who = (
                    accounts.party_ids[i],
                    accounts.point_ids[i],
                    accounts.transaction_ids[i] or "",
                )
                sums[(*who, part.side)] += usage[i], paid[i]
        cost += case.cost[periods][:, only].sum()
        flow += np.abs(case.flow)[periods][:, only].sum()
        count += int(periods.sum())
    if not count:
        raise _unknown(f"branch {branch_id}", branch_id, known, span)
    payers = sorted(sums, key=lambda key: (-round(sums[key][1], 6), key))
    exact = [Fraction(sums[key][1]) * MICRO for key in payers]
    total = round(sum(exact))
    rows: list[tuple[object, ...]] = [
        (
            method,
            *(name or None for name in key),
            round(float(sums[key][0]) / count, 4),
            round(float(sums[key][1] / cost), 6) if cost else None,
            from_micro(paid_micro),
        )
        for key, paid_micro in zip(payers, round_exactly(exact, total), strict=True)
    ]
    title = (
        f"Branch {branch_id} by {method}, {span.label}: mean flow {flow / count:,.2f} MW, cost "
        f"{cost:,.2f}, charged by usage {total / MICRO:,.2f}"
    )
    columns = (
        "method",
        "party_id",
        "point_id",
        "transaction_id",
        "side",
        "usage_mw",
        "share",
        "amount",
    )
    return Listing(title, columns, rows, span.notes)
