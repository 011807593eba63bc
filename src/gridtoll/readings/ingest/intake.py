"""Takes new inbox files into the lake: first their bytes, then their readings."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from gridtoll.errors import some
from gridtoll.readings.ingest.reading import FileRead, Reader, read_here
from gridtoll.readings.ingest.receiving import Received, receive
from gridtoll.readings.periods.day import days_needed
from gridtoll.storage.arrivals import Arrival, Arrivals, first_edition
from gridtoll.storage.lake import Lake
from gridtoll.workspace.model import Workspace


@dataclass
class Intake:
    """What one ingest did with the inbox."""

    ingested: list[str] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)
    """The reasons, which name their files."""
    notes: list[str] = field(default_factory=list)
    empty: list[str] = field(default_factory=list)
    """The ingested files that have no reading."""

    @property
    def unread(self) -> list[str]:
        """A line for each file in the inbox whose readings are not in the lake."""
        return [*self.set_aside, *(f"{name}: is still being written." for name in self.unfinished)]


def ingest(lake: Lake, workspace: Workspace, reread: Collection[date] = ()) -> Intake:
    """Both steps, in this process. The files that bear on the days of `reread` are read again,
    with this release."""
    received = receive(Arrivals(lake, workspace.settings))
    return read_arrivals(lake, workspace, received, reread, partial(read_here, lake, workspace))


def read_arrivals(
    lake: Lake, workspace: Workspace, received: Received, reread: Collection[date], reader: Reader
) -> Intake:
    """Has the `reader` read all that is in the lake and not yet read."""
    arrivals, intake = Arrivals(lake, workspace.settings), Intake(unfinished=received.unfinished)
    if reread:
        intake.notes += _read_again(arrivals, workspace, reread, reader)
        arrivals.forget()
    found = arrivals.all()
    pending = unread_arrivals(arrivals, found)
    results = _read_each_content(pending, reader)
    for arrival in pending:
        if (read := results.get(arrival.sequence)) and not read.refusal:
            intake.ingested.append(arrival.name)
            intake.notes += read.notes
            if not read.samples:
                intake.empty.append(arrival.name)
                intake.notes.append(has_no_readings(arrival.name))
    found = arrivals.all() if pending else found
    if twice := [item.name for item in found[received.earlier :] if item.status == "duplicate"]:
        intake.notes.append(f"The same as an earlier file, and so without effect: {some(twice)}.")
    intake.set_aside = [arrival.reason or "" for arrival in arrivals.set_aside(found)]
    return intake


def unread_arrivals(arrivals: Arrivals, found: list[Arrival]) -> list[Arrival]:
    """A new release may read what an earlier one refused, but not what was taken away since."""
    pending = [arrival for arrival in found if arrival.status == "pending"]
    return pending + [arrival for arrival in arrivals.set_aside(found) if arrival.refused_earlier]


def has_no_readings(name: str) -> str:
    return f"{name}: has no readings. If it should have some, export it again."


def _read_each_content(pending: list[Arrival], reader: Reader) -> dict[int, FileRead]:
    """By sequence. A table is read once, by the first name under which it can be, while the same
    snapshot may stand for many times. So copies wait until the first has shown which it is."""
    results: dict[int, FileRead] = {}
    tables, snapshots = set[str | None](), set[str | None]()
    while pending:
        firsts = {arrival.sha256: arrival for arrival in reversed(pending)}
        now = [one for one in pending if one.sha256 in snapshots or one is firsts[one.sha256]]
        for arrival, read in zip(now, reader("Reading files", now), strict=True):
            results[arrival.sequence] = read
            if not read.refusal:
                (snapshots if read.is_snapshot else tables).add(arrival.sha256)
        pending = [
            one for one in pending if one.sequence not in results and one.sha256 not in tables
        ]
    return results


def _read_again(
    arrivals: Arrivals, workspace: Workspace, days: Collection[date], reader: Reader
) -> list[str]:
    """Returns a note for each file that was read before and is now refused."""
    needed = {
        near
        for day in days
        for near in days_needed(day, workspace.settings_on(day), workspace.when_missing_on(day))
    }
    chosen = [
        arrival
        for arrival in arrivals.all()
        if (arrival.status == "set_aside" and arrival.key != first_edition(arrival.key))
        or (
            arrival.status == "ingested"
            and arrival.readings
            and needed & arrival.readings.days.keys()
        )
    ]
    return [
        f"This release refuses a file that was read before: {read.refusal}"
        for arrival, read in zip(chosen, reader("Reading files again", chosen), strict=True)
        if read.refusal and arrival.readings
    ]
