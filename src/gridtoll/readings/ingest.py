"""Takes new inbox files into the lake: first their bytes, then their readings."""

import shutil
from dataclasses import asdict, dataclass, field
from pathlib import Path

import pyarrow.parquet as pq

from gridtoll import progress
from gridtoll.errors import FileError, some
from gridtoll.files import limits
from gridtoll.readings.inbox import Stamp, at_rest, inbox_files, stamps
from gridtoll.readings.parse import parse
from gridtoll.readings.samples import Understood
from gridtoll.schemas.results import READINGS
from gridtoll.storage.arrivals import Arrival, Arrivals
from gridtoll.storage.lake import Lake, as_json, file_digest, listing, parquet_options
from gridtoll.workspace.load import Workspace

READINGS_FILE = f"{READINGS.name}.parquet"


@dataclass
class Intake:
    ingested: list[str] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)
    """The reasons, which name their files."""
    notes: list[str] = field(default_factory=list)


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


def ingest(lake: Lake, workspace: Workspace) -> Intake:
    arrivals, intake = Arrivals(lake, workspace.settings), Intake()
    before = len(listing(lake.folder / "arrivals"))
    _receive(arrivals, waiting_files(arrivals), intake)
    found = arrivals.all()
    pending = [arrival for arrival in found if arrival.status == "pending"]
    tables: set[str | None] = set()
    for done, arrival in enumerate(pending):
        progress.report("Reading files", done, len(pending))
        if arrival.sha256 not in tables and (notes := _read(arrivals, arrival, workspace)):
            intake.ingested.append(arrival.name)
            intake.notes += notes.notes
            if notes.snapshot_time is None:
                tables.add(arrival.sha256)
    found = arrivals.all() if pending else found
    if twice := [item.name for item in found[before:] if item.status == "duplicate"]:
        intake.notes.append(f"The same as an earlier file, and so without effect: {some(twice)}.")
    unread = arrivals.set_aside(found)
    intake.set_aside = [arrival.reason or "" for arrival in unread]
    return intake


def _receive(arrivals: Arrivals, waiting: dict[str, Path], intake: Intake) -> None:
    lake = arrivals.lake
    if not waiting:
        return
    known = [(arrival.name, arrival.sha256) for arrival in arrivals.all()]
    received, seen = dict(known), _seen(arrivals)
    complete = at_rest(waiting, arrivals.settings.inbox.quiet_seconds)
    for name, path in waiting.items():
        sha256 = reason = None
        try:
            if name not in complete or not (sha256 := _copy(arrivals, path, name, complete[name])):
                intake.unfinished.append(name)
                continue
        except FileError as problem:
            reason = str(problem)
        if received.get(name, "") != sha256:
            known.append((name, sha256))
            record = {"name": name, "sha256": sha256, "reason": reason}
            lake.write(arrivals.record(len(known)), as_json(record))
        seen[name] = complete[name]
    lake.remember("inbox", {"arrivals": len(known), "stamps": seen})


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
    assert arrival.sha256
    lake, notes = arrivals.lake, Understood()
    days: dict[str, list[int]] = {}
    with lake.stage() as folder:
        options = parquet_options(READINGS.arrow)
        try:
            with pq.ParquetWriter(folder / READINGS_FILE, READINGS.arrow, **options) as writer:
                pieces = parse(arrivals.raw(arrival.sha256), arrival.name, workspace, notes)
                for group, (day, table) in enumerate(pieces):
                    writer.write_table(table, row_group_size=len(table))
                    days.setdefault(str(day), []).append(group)
        except FileError as problem:
            lake.write(arrivals.refusal(arrival.key), as_json({"reason": str(problem)}))
            return None
        manifest = {
            "sha256": arrival.sha256,
            "parts": notes.parts,
            "days": days,
            "snapshot_time": notes.snapshot_time,
            "unit": "MW"
            if notes.snapshot_time
            else workspace.settings.source_for(arrival.name).unit,
            "findings": {
                str(day): list(map(asdict, items)) for day, items in notes.findings.items()
            },
        }
        lake.seal(folder, arrivals.readings(arrival.key), manifest)
    return notes
