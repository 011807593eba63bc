"""Reads one arrived file from the lake's copy, and stores its readings or its refusal.

Both are stored under a key of the content and the settings, so any worker may do this, in any order.
"""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from gridtoll import progress
from gridtoll.errors import FileError
from gridtoll.readings.ingest.context import ReadReport
from gridtoll.readings.ingest.sample_writer import write_samples
from gridtoll.release import this_release
from gridtoll.storage.arrivals import Arrival, Arrivals, FileReadings, next_edition
from gridtoll.storage.lake import Lake, as_json, file_digest
from gridtoll.storage.raw import RawFiles
from gridtoll.workspace.model import Workspace


class FileRead(NamedTuple):
    """What the process that holds the lock needs to know of a file that was read."""

    refusal: str | None = None
    """Why it was set aside, if it was."""
    notes: tuple[str, ...] = ()
    samples: int = 0
    is_snapshot: bool = False


# Runs `read_file` for each arrival, somewhere, and gives the results in order. It is also given the
# name of the stage, for the progress bar.
Reader = Callable[[str, list[Arrival]], Iterable[FileRead]]


def read_here(
    lake: Lake, workspace: Workspace, stage: str, files: list[Arrival]
) -> Iterator[FileRead]:
    """The `Reader` that uses no workers."""
    for done, arrival in enumerate(files):
        progress.report(stage, done, len(files))
        yield read_file(lake, workspace, arrival)


def read_file(lake: Lake, workspace: Workspace, arrival: Arrival) -> FileRead:
    """Reads one arrival, and stores its readings or its refusal. If it has readings already, those
    that come out otherwise become their next edition."""
    assert arrival.sha256
    arrivals, report = Arrivals(lake, workspace.settings), ReadReport()
    key = next_edition(arrival.key) if arrival.readings else arrival.key
    with lake.stage() as folder, RawFiles(lake).unpacked(arrival.sha256) as raw:
        try:
            readings = write_samples(
                folder, raw, arrival.name, workspace, report, lake, arrival.sha256
            )
        except FileError as problem:
            _store_refusal(arrivals, key, arrival.name, str(problem))
            return FileRead(str(problem))
        if not _is_as_stored(folder, readings, arrival, arrivals):
            _store_readings(arrivals, key, folder, readings)
    is_snapshot = report.snapshot_time is not None
    return FileRead(None, tuple(report.notes), report.samples, is_snapshot)


def _store_refusal(arrivals: Arrivals, key: str, name: str, reason: str) -> None:
    zone_is_set = arrivals.settings.source_for(name).is_set("timezone")
    refusal = {"reason": reason, "zone_is_set": zone_is_set, **this_release().as_fields()}
    arrivals.lake.write(arrivals.refusal(key), as_json(refusal))


def _store_readings(arrivals: Arrivals, key: str, staged: Path, readings: FileReadings) -> None:
    try:
        arrivals.lake.seal(staged, arrivals.readings(key), readings.model_dump(mode="json"))
    except OSError:
        # A cluster runs a task again when it loses a worker, which may yet have finished.
        if not arrivals.readings(key).exists():
            raise


def _is_as_stored(
    folder: Path, readings: FileReadings, arrival: Arrival, arrivals: Arrivals
) -> bool:
    """Whether the manifest and the files in `folder` are just what the lake has of this arrival."""
    stored = arrivals.readings(arrival.key)
    return readings == arrival.readings and all(
        file_digest(path) == file_digest(stored / path.name) for path in folder.iterdir()
    )
