"""Splits a pool's charge into its parts, by calculating its run's stored job again."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gridtoll.allocation.charges import by_branch
from gridtoll.allocation.registry import parts_of
from gridtoll.analysis.explain import NOT_REPRODUCED, BranchUse, Subject, branch_listing, users_of
from gridtoll.errors import GridtollError, InputError, some, suggestion
from gridtoll.kernels import Floats
from gridtoll.listing import Listing
from gridtoll.money import MICRO, from_micro, to_micro
from gridtoll.release import this_release
from gridtoll.schemas.pool_results import POOL_COSTS, POOL_LINES
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.by_method import MethodDay, MethodStretch
from gridtoll.settlement.pools.calculation import calculate
from gridtoll.settlement.pools.job import PoolJob, stored_job
from gridtoll.settlement.pools.outcome import PoolState, in_words
from gridtoll.settlement.pools.store import pool_differences
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import PoolRun, current_pool_runs, pool_runs
from gridtoll.tariffs.entries import USAGE, Entry, Payer


class PoolPart(NamedTuple):
    """A row of a pool's explanation. The first columns are those of a method's."""

    method: str
    """The pool's name."""
    item: str
    """branch, a quantity's name, party, rounding or earlier_release."""
    amount: int
    """In millionths."""
    branch_id: str | None = None
    flow_mw: float | None = None
    usage_mw: float | None = None
    share: float | None = None
    branch_cost: float | None = None
    party_id: str | None = None
    point_id: str | None = None
    side: str | None = None
    quantity: float | None = None
    unit: str | None = None
    shared_cost: float | None = None
    rate: float | None = None


_DETAILS = tuple(name for name in PoolPart._fields if name != "amount")
_COLUMNS = (*_DETAILS, "amount")


def chosen_pool_run(lake: Lake, month: str, name: str, version: int | None) -> PoolRun:
    """A pool's current run of a month, or that `version`. Raises InputError if it has no
    charges."""
    runs = pool_runs(lake, month) if version else current_pool_runs(lake, month)
    for run in runs:
        if run.pool == name and version in (None, run.record.version) and run.has_charges:
            return run
    hint = suggestion(name, {run.pool for run in runs} - {name})
    raise InputError(
        f"Pool {name!r} has no charges in {month}{f' as version {version}' if version else ''}"
        f'{hint}. `gridtoll sql "FROM pool_runs"` lists the runs.'
    )


def pool_parts(lake: Lake, run: PoolRun, subject: Subject) -> list[PoolPart]:
    """The parts that add up to the subject's stored charge; none if the pool does not charge it."""
    rows = run.read(POOL_LINES).to_pylist()
    own = [r for r in rows if subject.covers(r["point_id"], r["transaction_id"], r["party_id"])]
    if not own:
        return []
    basis = PoolBasis(lake, stored_job(run))
    result, gap_item = calculate(basis), "rounding"
    if any(pool_differences(run, basis.job, result)):
        if run.release == this_release():
            raise GridtollError(NOT_REPRODUCED)
        gap_item = "earlier_release"
    parts = _by_branch(basis, subject) if result.entries else []
    parts += [
        _of_entry(run.pool, entry, names_party=not subject.party)
        for entry in sorted(result.entries, key=lambda entry: entry.payer)
        if entry.charged_for != USAGE
        and subject.covers(entry.payer.point_id, "", entry.payer.party_id)
    ]
    gap = sum(to_micro(row["amount"]) for row in own) - sum(part.amount for part in parts)
    if gap:
        parts.append(PoolPart(run.pool, gap_item, gap))
    return parts


def _of_entry(pool: str, entry: Entry, *, names_party: bool) -> PoolPart:
    """The part for a charge that is not by usage, such as one by energy or by peak."""
    return PoolPart(
        pool,
        entry.charged_for,
        round(entry.amount * MICRO),
        share=entry.share and round(entry.share, 6),
        party_id=entry.payer.party_id if names_party else None,
        point_id=entry.payer.point_id or None,
        side=entry.payer.side or None,
        quantity=round(entry.quantity, 6) if entry.unit else None,
        unit=entry.unit or None,
        shared_cost=entry.shared_cost and round(entry.shared_cost, 6),
        rate=round(entry.amount / entry.quantity, 6) if entry.quantity else None,
    )


def _method_days(basis: PoolBasis) -> Iterator[tuple[str, MethodDay]]:
    """Each day that a method shares, with that method's name."""
    for stretch in (stretch for stretch in basis.job.stretches if stretch.rules.method):
        yield from ((stretch.rules.by, day) for day in MethodStretch(basis, stretch).days())


def _by_branch(basis: PoolBasis, subject: Subject) -> list[PoolPart]:
    """The subject's charges by usage, as a part for each branch, the largest first."""
    uses, periods = defaultdict[str, BranchUse](BranchUse), 0
    for method, day in _method_days(basis):
        held = np.zeros(len(day.payers))
        for payer_index, payer, fraction in day.shares:
            if subject.covers(payer.point_id, payer.transaction_id, payer.party_id):
                held[payer_index] += fraction
        periods += len(day.inputs.dispatch)
        _add_uses(uses, method, day, held)
    parts = [
        PoolPart(
            basis.job.pool,
            "branch",
            round(use.amount * MICRO),
            branch_id=branch,
            flow_mw=round(use.flow_mw / periods, 4),
            usage_mw=round(use.usage_mw / periods, 4),
            share=round(use.amount / use.cost, 6) if use.cost else None,
            branch_cost=round(use.cost, 6),
        )
        for branch, use in uses.items()
        if abs(use.amount) > 1e-9
    ]
    return sorted(parts, key=lambda part: (-part.amount, part.branch_id))


def _add_uses(uses: dict[str, BranchUse], method: str, day: MethodDay, held: Floats) -> None:
    """Add a day to each branch's sums. `held` is [payer], the subject's fraction of each."""
    branches = day.inputs.grid.branches
    flow, usage, cost, amount = np.zeros((4, len(branches)))
    for case in day.cases:
        flow += np.abs(case.flow).sum(axis=0)
        cost += case.cost.sum(axis=0)
        for fraction in np.unique(held[held > 0]):
            chosen = np.flatnonzero(held == fraction)
            used, paid = by_branch(case, day.payers, parts_of(method, case), chosen)
            usage += fraction * used.sum(axis=0)
            amount += fraction * paid.sum(axis=0)
    for i, branch in enumerate(branches.ids):
        uses[branch].add(float(flow[i]), float(usage[i]), float(cost[i]), float(amount[i]))


def explain_pool(lake: Lake, run: PoolRun, subject: Subject) -> Listing | None:
    """A table of the subject's charge in one pool; None if the pool does not charge it."""
    if not (parts := pool_parts(lake, run, subject)):
        return None
    parts.append(PoolPart(run.pool, "total", sum(part.amount for part in parts)))
    rows = [(*attrgetter(*_DETAILS)(part), from_micro(part.amount)) for part in parts]
    job = stored_job(run)
    title = (
        f"Charge of {str(subject) or 'everyone'} in pool {run.pool} ({job.in_words()}), {run.month}"
    )
    return Listing(title, _COLUMNS, rows, _notes(run, job), is_sparse=True)


def explain_pooled_branch(lake: Lake, run: PoolRun, branch_id: str) -> Listing | None:
    """A table of who pays for a branch by usage; None if the branch is not in the pool."""
    costs = [
        row["cost"] for row in run.read(POOL_COSTS).to_pylist() if row["branch_id"] == branch_id
    ]
    if not costs:
        return None
    basis = PoolBasis(lake, stored_job(run))
    sums: dict[Payer, Floats] = defaultdict(lambda: np.zeros(2))
    periods = 0
    for method, day in _method_days(basis):
        only = np.array(day.inputs.grid.branches.ids) == branch_id
        periods += len(day.inputs.dispatch)
        shares = defaultdict(list)
        for share in day.shares:
            shares[share.payer_index].append(share)
        for case in day.cases if only.any() else ():
            parts, every = parts_of(method, case), np.ones(len(case.cost), bool)
            for side, payer_index, own in users_of(case, day.payers, parts, every, only):
                for _, payer, fraction in shares[payer_index]:
                    sums[payer._replace(side=side)] += fraction * own
    title = f"Branch {branch_id} in pool {run.pool} ({basis.job.in_words()}), {run.month}:"
    listing = branch_listing(title, run.pool, sums, float(sum(costs)), periods)
    what = "What usage leaves of it" if periods else "No method shares this pool, so it"
    rest = f"{what} is charged with the pool's other costs: see --pool {run.pool}."
    return replace(listing, notes=[rest, *_notes(run, basis.job)])


def _notes(run: PoolRun, job: PoolJob) -> list[str]:
    peaks = (f"{job.calendar.label(peak.start)} ({peak.load_mw:,.1f} MW)" for peak in job.peaks)
    notes = [f"The peaks of pool {run.pool}: {some(peaks, 24)}."] if job.peaks else []
    return notes + in_words([PoolState.of(run)])
