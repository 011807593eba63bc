"""Takes new inbox files into the lake: first their bytes, then their readings."""

import shutil
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from gridtoll import progress
from gridtoll.errors import FileError, some
from gridtoll.files import limits
from gridtoll.readings.ingest.context import Understood
from gridtoll.readings.ingest.inbox import Stamp, at_rest, inbox_files, stamps
from gridtoll.readings.ingest.writing import write_samples
from gridtoll.readings.periods.day import days_needed
from gridtoll.release import this_release
from gridtoll.storage.arrivals import Arrival, Arrivals, FileReadings, first_edition, next_edition
from gridtoll.storage.lake import Lake, as_json, file_digest, listing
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


def _seen(arrivals: Arrivals) -> dict[str, Stamp]:
    """The stamps of the files already taken in, unless the lake has been set back since."""
    memo = arrivals.lake.recall("inbox")
    return dict(memo["stamps"]) if memo and arrivals.record(memo["arrivals"]).exists() else {}


def waiting_files(arrivals: Arrivals) -> dict[str, Path]:
    """The inbox files that may hold something new, found without opening any."""
    seen = _seen(arrivals)
    files = inbox_files(arrivals.lake.root)
    return {
        name: files[name]
        for name, found in stamps(files).items()
        if seen.get(name) != found and not arrivals.settings.source_for(name).ignore
    }


def ingest(lake: Lake, workspace: Workspace, reread: Collection[date] = ()) -> Intake:
    """The files that bear on the days of `reread` are read again, with this release."""
    arrivals, intake = Arrivals(lake, workspace.settings), Intake()
    if reread:
        _read_again(arrivals, workspace, reread, intake)
    before = len(listing(lake.folder / "arrivals"))
    _receive(arrivals, waiting_files(arrivals), intake)
    found = arrivals.all()
    pending = [arrival for arrival in found if arrival.status == "pending"]
    # A new release may read what an earlier one refused, but not what was taken away since.
    pending += [arrival for arrival in arrivals.set_aside(found) if arrival.refused_earlier]
    tables: set[str | None] = set()
    for done, arrival in enumerate(pending):
        progress.report("Reading files", done, len(pending))
        if arrival.sha256 not in tables and (notes := _read(arrivals, arrival, workspace)):
            intake.ingested.append(arrival.name)
            intake.notes += notes.notes
            if not notes.samples:
                intake.empty.append(arrival.name)
                intake.notes.append(has_no_readings(arrival.name))
            if notes.snapshot_time is None:
                tables.add(arrival.sha256)
    found = arrivals.all() if pending else found
    if twice := [item.name for item in found[before:] if item.status == "duplicate"]:
        intake.notes.append(f"The same as an earlier file, and so without effect: {some(twice)}.")
    unread = arrivals.set_aside(found)
    intake.set_aside = [arrival.reason or "" for arrival in unread]
    return intake


def has_no_readings(name: str) -> str:
    return f"{name}: has no readings. If it should have some, export it again."


def _receive(arrivals: Arrivals, waiting: dict[str, Path], intake: Intake) -> None:
    lake = arrivals.lake
    if not waiting:
        return
    known = arrivals.all()
    received, seen = {arrival.name: arrival.sha256 for arrival in known}, _seen(arrivals)
    complete = at_rest(waiting, arrivals.settings.inbox.quiet_seconds)
    records = []
    for name, path in waiting.items():
        sha256 = reason = None
        try:
            if name not in complete or not (sha256 := _copy(arrivals, path, name, complete[name])):
                intake.unfinished.append(name)
                continue
        except FileError as problem:
            reason = str(problem)
        if received.get(name, "") != sha256:
            records.append({"name": name, "sha256": sha256, "reason": reason})
        seen[name] = complete[name]
    # A run that was killed among its records is carried on.
    run = known[-1].run if known and not known[-1].is_last else len(known) + 1
    for count, record in enumerate(records, 1):
        together = {"run": run, "is_last": count == len(records)}
        lake.write(arrivals.record(len(known) + count), as_json(record | together))
    lake.remember("inbox", {"arrivals": len(known) + len(records), "stamps": seen})


def _copy(arrivals: Arrivals, path: Path, name: str, expected: Stamp) -> str | None:
    """The content's hash, or None if the file changed while it was copied."""
    limits.require(expected[0], limits.FILE_BYTES, "bytes", name)
    try:
        source = path.open("rb")
    except FileNotFoundError:
        return None
    except PermissionError:
        raise FileError(f"{name}: may not be read. Give gridtoll's user access to it.") from None
    with source, arrivals.lake.stage() as folder:
        with (folder / "raw").open("wb") as copy:
            shutil.copyfileobj(source, copy)
        if stamps({name: path}).get(name) != expected:
            return None
        sha256 = file_digest(folder / "raw")
        if not arrivals.raw(sha256).exists():
            arrivals.lake.publish(folder / "raw", arrivals.raw(sha256))
        return sha256


def _read(arrivals: Arrivals, arrival: Arrival, workspace: Workspace) -> Understood | None:
    """Store the file's readings or its refusal under the arrival's key."""
    lake, notes = arrivals.lake, Understood()
    with lake.stage() as folder:
        try:
            readings = _parse_into(folder, arrivals, arrival, workspace, notes)
        except FileError as problem:
            _refuse(arrivals, arrival, arrival.key, problem)
            return None
        lake.seal(folder, arrivals.readings(arrival.key), readings.model_dump(mode="json"))
    return notes


def _refuse(arrivals: Arrivals, arrival: Arrival, key: str, problem: FileError) -> None:
    zone_is_set = arrivals.settings.source_for(arrival.name).is_set("timezone")
    refusal = {"reason": str(problem), "zone_is_set": zone_is_set, **this_release().as_fields()}
    arrivals.lake.write(arrivals.refusal(key), as_json(refusal))


def _read_again(
    arrivals: Arrivals, workspace: Workspace, days: Collection[date], intake: Intake
) -> None:
    """What comes out otherwise than before becomes the next edition of the file's readings."""
    needed = {
        near
        for day in days
        for near in days_needed(day, workspace.settings_on(day), workspace.when_missing_on(day))
    }
    received = arrivals.all()
    for arrival in received:
        if arrival.status == "set_aside" and arrival.key != first_edition(arrival.key):
            _read(arrivals, arrival, workspace)
    chosen = [
        arrival
        for arrival in received
        if arrival.status == "ingested"
        and arrival.readings
        and needed & arrival.readings.days.keys()
    ]
    for done, arrival in enumerate(chosen):
        progress.report("Reading files again", done, len(chosen))
        stored, edition = arrivals.readings(arrival.key), next_edition(arrival.key)
        with arrivals.lake.stage() as folder:
            try:
                readings = _parse_into(folder, arrivals, arrival, workspace, Understood())
            except FileError as problem:
                _refuse(arrivals, arrival, edition, problem)
                intake.notes.append(f"This release refuses a file that was read before: {problem}")
                continue
            if readings != arrival.readings or any(
                file_digest(path) != file_digest(stored / path.name) for path in folder.iterdir()
            ):
                manifest = readings.model_dump(mode="json")
                arrivals.lake.seal(folder, arrivals.readings(edition), manifest)


def _parse_into(
    folder: Path, arrivals: Arrivals, arrival: Arrival, workspace: Workspace, notes: Understood
) -> FileReadings:
    assert arrival.sha256
    raw = arrivals.raw(arrival.sha256)
    return write_samples(folder, raw, arrival.name, workspace, notes, arrivals.lake, arrival.sha256)
