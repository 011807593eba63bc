"""Takes the inbox in: the writer stores the files and their order → the workers read them."""

from collections.abc import Iterator, Sequence
from datetime import date

from prefect import get_run_logger

from gridtoll.flows.workers import Work, Workers
from gridtoll.periods import month_of
from gridtoll.readings.ingest.ingest_run import IngestReport, read_arrivals
from gridtoll.readings.ingest.store_samples import FileRead, Reader
from gridtoll.storage.arrivals import Arrival
from gridtoll.storage.closings import closed_months
from gridtoll.storage.lake import Lake
from gridtoll.storage.raw import RawFiles
from gridtoll.tasks.policy import Parameters, PickledOnce, quoted
from gridtoll.tasks.workspace import read_files, receive_inbox
from gridtoll.workspace.model import Workspace

# A task costs about as much as reading a small file, so files go in batches. With about this many
# tasks, workers still end together.
_TASKS = 32
_MOST_FILES_PER_TASK = 32
# Roughly what a file takes one core, with the days that it brings: in itself, and per stored byte.
_SECONDS_PER_FILE, _SECONDS_PER_BYTE = 0.03, 5e-7


def ingest(
    lake: Lake, workspace: Workspace, workers: Workers, reread: Sequence[date] = ()
) -> IngestReport:
    """Stores the inbox's new files in the lake, and has the workers read them. The files that bear
    on the days of `reread` are read again, unless their month is closed."""
    received, closed = receive_inbox(lake, quoted(workspace)), closed_months(lake)
    again = [day for day in reread if month_of(day) not in closed]
    intake = read_arrivals(lake, workspace, received, again, _reader_on(workers, lake, workspace))
    for line in (*workspace.notes, *intake.notes, *intake.set_aside):
        get_run_logger().warning("%s", line)
    return intake


def _reader_on(workers: Workers, lake: Lake, workspace: Workspace) -> Reader:
    """A reader that shares files among the workers in batches. They get the workspace as the writer
    opened it, since its files may change meanwhile."""
    shared_workspace = PickledOnce(workspace)

    def parameters(files: list[Arrival]) -> Parameters:
        return {"first": files[0].name, "workspace": shared_workspace, "files": PickledOnce(files)}

    def failed(_: list[Arrival], problem: Exception) -> list[FileRead]:
        raise problem

    def read(stage: str, files: list[Arrival]) -> Iterator[FileRead]:
        raw = RawFiles(lake)
        size = sum(raw.stored_bytes(arrival.sha256 or "") for arrival in files)
        seconds = _SECONDS_PER_FILE * len(files) + _SECONDS_PER_BYTE * size
        workers.expect(seconds)
        count = min(len(files) // _TASKS + 1, _MOST_FILES_PER_TASK)
        batches = [files[first : first + count] for first in range(0, len(files), count)]
        work = Work(stage, read_files, parameters, failed, size=len)
        # One task is not worth sending anywhere.
        sharing = workers if len(batches) > 1 else Workers(count=1)
        return (result for batch in sharing.each(work, batches) for result in batch)

    return read
