"""Hands the inbox's files to the workers, some at a time. Their order stays with the writer."""

from collections.abc import Iterator
from typing import Any

from gridtoll.flows.workers import Work, Workers
from gridtoll.readings.ingest.reading import FileRead, Reader, read_here
from gridtoll.storage.arrivals import Arrival
from gridtoll.storage.lake import Lake
from gridtoll.storage.raw import RawFiles
from gridtoll.tasks.policy import Parcel
from gridtoll.tasks.workspace import read_files
from gridtoll.workspace.model import Workspace

# A task costs about as much as reading a small file. With this many, workers still end together.
_TASKS, _MOST_FILES_PER_TASK = 32, 32
# Roughly what a file takes one core, with the days that it brings: in itself, and per stored byte.
_SECONDS_PER_FILE, _SECONDS_PER_BYTE = 0.03, 5e-7


def reader_on(workers: Workers, lake: Lake, workspace: Workspace) -> Reader:
    """Workers get the workspace as the writer opened it, since its files may change meanwhile."""
    parcel = Parcel(workspace)

    def parameters(files: list[Arrival]) -> dict[str, Any]:
        return {"first": files[0].name, "workspace": parcel, "files": Parcel(files)}

    def failed(_: list[Arrival], problem: Exception) -> list[FileRead]:
        raise problem

    def read(stage: str, files: list[Arrival]) -> Iterator[FileRead]:
        raw = RawFiles(lake)
        size = sum(raw.path(arrival.sha256 or "").stat().st_size for arrival in files)
        seconds = _SECONDS_PER_FILE * len(files) + _SECONDS_PER_BYTE * size
        workers.expect(seconds)
        if len(files) < 2:
            return read_here(lake, workspace, stage, files)
        count = min(len(files) // _TASKS + 1, _MOST_FILES_PER_TASK)
        batches = [files[first : first + count] for first in range(0, len(files), count)]
        work = Work(stage, read_files, parameters, failed, size=len)
        return (read for batch in workers.each(work, batches) for read in batch)

    return read
