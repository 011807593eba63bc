"""How each day stands, from the lake alone."""

from datetime import date
from pathlib import Path

from gridtoll.errors import some
from gridtoll.periods import days_between
from gridtoll.readings.ingest import waiting_files
from gridtoll.reports.listing import Listing
from gridtoll.settlement.plan import known_stale, result_of
from gridtoll.storage.arrivals import Arrivals
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run, data_docs_path, history, last_settled
from gridtoll.workspace.load import read_settings


def day_status(runs: list[Run], stale: set[tuple[date, int]]) -> tuple[str, int | None, str]:
    """The status, the version that the views show, and the reason."""
    if not runs:
        return "missing", None, ""
    result, good = result_of(runs[-1], new=False), last_settled(runs)
    if runs[-1].settled and (result.day, result.version) in stale:
        return "out of date", result.version, "Its inputs have changed. Run `gridtoll settle`."
    if runs[-1].settled:
        return "settled", result.version, ""
    if good:
        return "out of date", good.version, f"Version {result.version} is blocked: {result.reason}"
    return "blocked", None, result.reason


def status(root: Path, first: date | None, last: date | None) -> Listing:
    lake = Lake(root)
    arrivals, runs = Arrivals(lake, read_settings(root)), history(lake)
    received = arrivals.all()
    read = {
        date.fromisoformat(day)
        for arrival in received
        if arrival.status == "ingested" and arrival.manifest
        for day in arrival.manifest["days"]
    }
    known = [*(runs or read), *filter(None, (first, last))]
    rows, stale = [], known_stale(lake)
    for day in days_between(first or min(known), last or max(known)) if known else ():
        state, version, reason = day_status(runs.get(day, []), stale)
        if state == "missing":
            reason = "Has readings, but was not run." if day in read else "No readings."
        elif reason and (page := data_docs_path(root, runs[day][-1])).exists():
            reason += f" See {page.relative_to(root)}"
        rows.append((day, state, version, reason))
    notes = [f"Set aside: {arrival.reason}" for arrival in arrivals.set_aside(received)]
    if waiting := waiting_files(arrivals):
        notes.append(f"In the inbox, for the next run: {some(waiting)}.")
    if not rows:
        notes.append("Nothing is settled yet. Run `gridtoll settle` or `gridtoll backfill`.")
    return Listing("", ("settlement_date", "status", "version", "reason"), rows, notes)
