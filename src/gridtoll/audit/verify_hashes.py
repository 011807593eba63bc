"""Compares the lake's files and the delivered documents with their stored hashes."""

from collections.abc import Callable, Iterator
from pathlib import Path

from pydantic import BaseModel

from gridtoll.errors import GridtollError
from gridtoll.settlement.pools.job import stored_job
from gridtoll.storage.arrivals import read_arrival
from gridtoll.storage.batches import Batch
from gridtoll.storage.closings import closing_folders
from gridtoll.storage.lake import MANIFEST, Lake, file_digest, listing, read_record
from gridtoll.storage.manifests import check_seal
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.raw import RawFiles
from gridtoll.storage.runs import Run


class _ReadingsOrigin(BaseModel):
    """The fields of `FileReadings` that name other files of the lake. Only these are read, so that
    damage to another field does not end the audit."""

    sha256: str
    network_base: str | None = None


def _differs(
    root: Path, path: Path, sha256: str, hash_of: Callable[[Path], str] = file_digest
) -> Iterator[str]:
    """A message if the file is missing, or does not have this hash."""
    if not path.is_file():
        yield f"{path.relative_to(root)}: is missing."
    elif hash_of(path) != sha256:
        yield f"{path.relative_to(root)}: has been altered; its hash differs."


def sealed_differences(root: Path, folder: Path) -> Iterator[str]:
    """A message for a sealed folder's manifest, and for each of its files, that is altered or
    missing."""
    try:
        seal = check_seal(folder)
    except GridtollError as problem:
        yield str(problem)
        return
    if not seal.is_intact:
        yield f"{(folder / MANIFEST).relative_to(root)}: has been altered; its hash differs."
    for name, sha256 in seal.files.items():
        yield from _differs(root, folder / name, sha256)


def hash_differences(
    lake: Lake, runs: list[Run], pools: list[PoolRun], issued: list[Batch], *, everything: bool
) -> Iterator[str]:
    """A message for each altered or missing file of these runs and batches, and of their inputs.
    `everything` adds the inputs that none of them uses."""
    for folder in [
        *(run.folder for run in runs),
        *(run.folder for run in pools),
        *(batch.folder for batch in issued),
        *listing(lake.folder / "master"),
        *closing_folders(lake),
    ]:
        yield from sealed_differences(lake.root, folder)
    yield from _input_differences(lake, runs, pools, everything=everything)
    for batch in issued:
        for name, sha256 in batch.documents().items():
            yield from _differs(lake.root, lake.root / "invoices" / batch.month / name, sha256)


def _input_differences(
    lake: Lake, runs: list[Run], pools: list[PoolRun], *, everything: bool
) -> Iterator[str]:
    """Checks the readings, objects and raw files that the runs refer to, or with `everything` all."""
    readings = {lake.readings / key for run in runs for key in run.readings_keys}
    objects = {lake.object_path(run.grid_key) for run in runs}
    objects |= {lake.object_path(key) for run in pools if (key := stored_job(run).master_key)}
    raw_hashes = set()
    if everything:
        readings.update(listing(lake.readings))
        objects.update(listing(lake.folder / "objects"))
        arrivals = map(read_arrival, listing(lake.folder / "arrivals"))
        raw_hashes = {arrival.sha256 for arrival in arrivals if arrival.sha256 is not None}
    for folder in sorted(readings):
        yield from sealed_differences(lake.root, folder)
        origin = read_record(folder / MANIFEST, _ReadingsOrigin)
        raw_hashes.add(origin.sha256)
        if origin.network_base:
            objects.add(lake.object_path(origin.network_base))
    for path in sorted(objects):
        yield from _differs(lake.root, path, path.stem)
    raw = RawFiles(lake)
    for sha256 in sorted(raw_hashes):
        yield from _differs(lake.root, raw.path(sha256), sha256, lambda path: raw.digest(path.stem))
