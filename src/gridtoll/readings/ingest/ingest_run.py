"""Takes new inbox files into the lake: first their bytes, then their readings."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from gridtoll.errors import some
from gridtoll.readings.ingest.store_originals import Received, receive
from gridtoll.readings.ingest.store_samples import FileRead, Reader, read_here
from gridtoll.readings.periods.day import days_needed
from gridtoll.storage.arrivals import Arrival, Arrivals, first_edition
from gridtoll.storage.lake import Lake
from gridtoll.workspace.model import Workspace


@dataclass
class IngestReport:
    """What one ingest did with the inbox."""

    ingested: list[str] = field(default_factory=list)
    """The names of the files that were read."""
    unfinished: list[str] = field(default_factory=list)
    """The names of those that are still being written."""
    set_aside: list[str] = field(default_factory=list)
    """Why each refused file was refused. The reasons name their files."""
    notes: list[str] = field(default_factory=list)
    empty: list[str] = field(default_factory=list)
    """The ingested files that have no reading."""

    @property
    def unread(self) -> list[str]:
        """A line for each file in the inbox whose readings are not in the lake."""
        return [*self.set_aside, *(f"{name}: is still being written." for name in self.unfinished)]


def ingest(lake: Lake, workspace: Workspace, reread: Collection[date] = ()) -> IngestReport:
    """Stores the inbox's new files and their samples, all in this process. The files that bear on
    the days of `reread` are read again, with this release."""
    received = receive(Arrivals(lake, workspace.settings))
    return read_arrivals(lake, workspace, received, reread, partial(read_here, lake, workspace))


def read_arrivals(
    lake: Lake, workspace: Workspace, received: Received, reread: Collection[date], reader: Reader
) -> IngestReport:
    """The second step of an ingest: the `reader` reads each file that is in the lake and unread."""
    arrivals, report = (
        Arrivals(lake, workspace.settings),
        IngestReport(unfinished=received.unfinished),
    )
    if reread:
        report.notes += _read_again(arrivals, workspace, reread, reader)
        arrivals.forget()
    arrived = arrivals.all()
    if pending := unread_arrivals(arrivals, arrived):
        _add_results(report, pending, _read_each_content(pending, reader))
        arrived = arrivals.all()
    if twice := [item.name for item in arrived[received.earlier :] if item.status == "duplicate"]:
        report.notes.append(f"The same as an earlier file, and so without effect: {some(twice)}.")
    report.set_aside = [arrival.reason or "" for arrival in arrivals.set_aside(arrived)]
    return report


def _add_results(
    report: IngestReport, pending: list[Arrival], results: dict[int, FileRead]
) -> None:
    """Lists in the report the files that were read, with their notes."""
    for arrival in pending:
        if (read := results.get(arrival.sequence)) and not read.refusal:
            report.ingested.append(arrival.name)
            report.notes += read.notes
            if not read.samples:
                report.empty.append(arrival.name)
                report.notes.append(has_no_readings(arrival.name))


def unread_arrivals(arrivals: Arrivals, arrived: list[Arrival]) -> list[Arrival]:
    """The arrivals to read: the new ones, and those that an earlier release refused, unless they
    were taken out of the inbox since."""
    pending = [arrival for arrival in arrived if arrival.status == "pending"]
    return pending + [arrival for arrival in arrivals.set_aside(arrived) if arrival.refused_earlier]


def has_no_readings(name: str) -> str:
    """The note on a file that was read, and gave no sample."""
    return f"{name}: has no readings. If it should have some, export it again."


def _read_each_content(pending: list[Arrival], reader: Reader) -> dict[int, FileRead]:
    """Reads the arrivals, and gives the results by sequence.

    A table is read once, by the first name under which it can be, while the same snapshot may stand
    for many times. So copies wait until the first has shown which it is.
    """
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
    """Reads the files that bear on these days again. Returns a note for each that was read before
    and that this release refuses."""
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
