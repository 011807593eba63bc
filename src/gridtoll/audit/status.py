"""How each day stands, held against today's inputs."""

from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import NamedTuple

from gridtoll.audit.issued import notices, pending_changes
from gridtoll.errors import InputError, some
from gridtoll.listing import Listing
from gridtoll.periods import days_between, month_of
from gridtoll.readings.ingest import ingest, recognise_copies, waiting_files
from gridtoll.readings.ingest.inbox import file_stamps
from gridtoll.schemas.settings import BilledSettlement
from gridtoll.settlement.memos import known_stale
from gridtoll.settlement.outcome import result_of
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.job import PoolJob
from gridtoll.settlement.pools.outcome import PoolState, in_words
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.storage.arrivals import Arrival, Arrivals
from gridtoll.storage.closings import closed_months
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run, data_docs_path, history, last_settled
from gridtoll.storage.shadow import shadow_of
from gridtoll.workspace.load import open_workspace, read_settings

# More than this in the inbox would take too long to read for a status.
_MOST_WAITING_BYTES = 100 * 2**20


class DayStatus(NamedTuple):
    """How one day stands, as a row of `gridtoll status`."""

    status: str
    version: int | None
    """The version that the views show."""
    reason: str


class _Review(NamedTuple):
    """What a look at the inbox and the master data shows to have changed."""

    waiting: list[str]
    """The inbox files that the lake lacks."""
    stale: set[tuple[date, int]]
    """The days and versions whose inputs have changed."""
    notes: list[str]


def day_status(
    day: date,
    runs: list[Run],
    stale: set[tuple[date, int]],
    settlement: BilledSettlement,
    closed: Collection[str],
) -> DayStatus:
    """How a day stands, given its runs, the days and versions that are `stale`, and the `closed`
    months."""
    good = last_settled(runs)
    is_stale = (day, runs[-1].version if runs else 0) in stale
    if month_of(day) in closed:
        reason = "Its inputs have changed, and are kept until it is reopened." if is_stale else ""
        return DayStatus("closed", good.version if good else None, reason)
    if not settlement.bills(day):
        reason = "It is outside [settlement] start and end."
        if runs and not runs[-1].settled:
            reason += f" It is also blocked: {result_of(runs[-1], new=False).reason}"
        return DayStatus("not billed", None, reason)
    if not runs:
        return DayStatus("missing", None, "")
    result = result_of(runs[-1], new=False)
    if runs[-1].settled and is_stale:
        return DayStatus(
            "out of date", result.version, "Its inputs have changed. Run `gridtoll settle`."
        )
    if runs[-1].settled:
        return DayStatus("settled", result.version, "")
    if good:
        return DayStatus(
            "out of date", good.version, f"Version {result.version} is blocked: {result.reason}"
        )
    return DayStatus("blocked", None, result.reason)


def status(root: Path, first: date | None, last: date | None) -> Listing:
    """A row for each day from `first` to `last`, with notes on the inbox, the pools and the issued
    months. By default the days are those from the first run to the last."""
    lake, settings = Lake(root), read_settings(root)
    arrivals, runs, closed = Arrivals(lake, settings), history(lake), closed_months(lake)
    received = arrivals.all()
    notes = [f"Set aside: {arrival.reason}" for arrival in arrivals.set_aside(received)]
    with shadow_of(lake) as shadow:
        recognise_copies(in_shadow := Arrivals(shadow, settings))
        waiting = waiting_files(in_shadow)
        review = _review(shadow, waiting) if runs or closed else _Review(list(waiting), set(), [])
    if review.waiting:
        notes.append(f"In the inbox, for the next run: {some(review.waiting)}.")
    notes += review.notes

    read = _days_with_readings(received)
    known = [*(runs or read), *filter(None, (first, last))]
    days = days_between(first or min(known), last or max(known)) if known else []
    rows = []
    for day in days:
        versions = runs.get(day, [])
        state, version, reason = day_status(
            day, versions, review.stale, settings.settlement, closed
        )
        if state == "missing":
            reason = "Has readings, but was not run." if day in read else "No readings."
        elif reason and versions and (page := data_docs_path(root, versions[-1])).exists():
            reason += f" See {page.relative_to(root)}"
        rows.append((day, state, version, reason))
    if not rows:
        notes.append("Nothing is settled yet. Run `gridtoll settle` or `gridtoll backfill`.")
    return Listing("", ("settlement_date", "status", "version", "reason"), rows, notes)


def _days_with_readings(arrivals: list[Arrival]) -> set[date]:
    return {
        day
        for arrival in arrivals
        if arrival.status == "ingested" and arrival.readings
        for day in arrival.readings.days
    }


def _review(shadow: Lake, waiting: dict[str, Path]) -> _Review:
    """Finds what has changed by taking the inbox into the shadow lake. If that is too large, or the
    master data has problems, it goes by what earlier commands found."""
    if sum(size for size, *_ in file_stamps(waiting).values()) > _MOST_WAITING_BYTES:
        note = "That is too much to read here. `gridtoll plan` shows which days it changes."
        return _Review(list(waiting), known_stale(shadow), [note])
    try:
        workspace = open_workspace(shadow.workspace_root)
    except InputError:
        note = "Changes were not looked for: the master data has problems. Run `gridtoll check`."
        return _Review(list(waiting), known_stale(shadow), [note])
    arrivals = Arrivals(shadow, workspace.settings)
    known = len(arrivals.all())
    unfinished = ingest(shadow, workspace).unfinished
    new = [arrival.name for arrival in arrivals.all()[known:]]
    planner = Planner(shadow, workspace)
    notes = notices(pending_changes(planner))
    planner.stale(planner.settleable(planner.history))
    notes += in_words(PoolPlanner(planner).states(_out_of_date))
    return _Review([*new, *unfinished], known_stale(shadow), notes)


def _out_of_date(job: PoolJob) -> PoolState:
    return PoolState(job.month, job.pool, "out of date", "Run `gridtoll settle`.")
