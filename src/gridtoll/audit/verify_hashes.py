"""Compares the lake's files and the delivered documents with their stored hashes."""

from collections.abc import Callable, Iterator
from pathlib import Path

from gridtoll.errors import GridtollError
from gridtoll.settlement.pools.job import stored_job
from gridtoll.storage.batches import Batch
from gridtoll.storage.closings import closing_folders
from gridtoll.storage.lake import MANIFEST, Lake, digest, file_digest, listing, read_json
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.raw import RawFiles
from gridtoll.storage.runs import Run


def _differs(
    root: Path, path: Path, sha256: str, hash_of: Callable[[Path], str] = file_digest
) -> Iterator[str]:
    if not path.is_file():
        yield f"{path.relative_to(root)}: is missing."
    elif hash_of(path) != sha256:
        yield f"{path.relative_to(root)}: has been altered; its hash differs."


def sealed_differences(root: Path, folder: Path) -> Iterator[str]:
    try:
        manifest = read_json(folder / MANIFEST)
    except GridtollError as problem:
        yield str(problem)
        return
    if manifest.pop("seal", None) != digest(manifest):
        yield f"{(folder / MANIFEST).relative_to(root)}: has been altered; its hash differs."
    for name, sha256 in manifest.get("files", {}).items():
        yield from _differs(root, folder / name, sha256)


def hash_differences(
    lake: Lake, runs: list[Run], pools: list[PoolRun], issued: list[Batch], *, everything: bool
) -> Iterator[str]:
    root, folder = lake.root, lake.folder
    for sealed in [
        *(item.folder for item in runs),
        *(run.folder for run in pools),
        *(batch.folder for batch in issued),
        *listing(folder / "master"),
        *closing_folders(lake),
    ]:
        yield from sealed_differences(root, sealed)
    readings = {lake.readings / key for run in runs for key in run.readings_keys}
    objects = {lake.object_path(run.grid_key) for run in runs}
    objects |= {lake.object_path(key) for run in pools if (key := stored_job(run).master_key)}
    raw = set()
    if everything:
        readings.update(listing(lake.readings))
        objects.update(listing(folder / "objects"))
        raw = {read_json(path)["sha256"] for path in listing(folder / "arrivals")} - {None}
    for sealed in sorted(readings):
        yield from sealed_differences(root, sealed)
        manifest = read_json(sealed / MANIFEST)
        raw.add(manifest["sha256"])
        if base := manifest.get("network_base"):
            objects.add(lake.object_path(base))
    for path in sorted(objects):
        yield from _differs(root, path, path.stem)
    files = RawFiles(lake)
    for sha256 in sorted(raw):
        yield from _differs(root, files.path(sha256), sha256, lambda path: files.digest(path.stem))
    for batch in issued:
        for name, sha256 in batch.documents().items():
            yield from _differs(root, root / "invoices" / batch.month / name, sha256)
