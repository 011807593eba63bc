"""The lake's folders, and the one way to write to them: stage, flush, and rename into place."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from gridtoll.errors import GridtollError, InputError
from gridtoll.schemas.results import FORMAT_VERSION

if TYPE_CHECKING:
    from gridtoll.storage.arrivals import Arrival

MANIFEST = "manifest.json"
_SWEPT = ".swept-"
_Record = TypeVar("_Record", bound=BaseModel)
Json = Any
"""Parsed JSON before it is validated, or anything that `as_json` can write."""
JsonObject = dict[str, Json]


def as_json(content: Json) -> bytes:
    """The content as canonical JSON: the same content always gives the same bytes."""
    return json.dumps(content, sort_keys=True, default=str, separators=(",", ":")).encode()


def digest(content: Json) -> str:
    """The SHA-256 of the content's canonical JSON."""
    return hashlib.sha256(as_json(content)).hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def damaged(path: Path, fault: str) -> GridtollError:
    """The error for a damaged file. It names the lake's own, not a dry run's link to it."""
    return GridtollError(f"{path.resolve()} {fault}. Restore it from a backup.")


def read_json(path: Path) -> Json:
    """The content of one of the lake's JSON files. Raises GridtollError if it is damaged or missing."""
    try:
        return json.loads(path.read_bytes())
    except (ValueError, FileNotFoundError):
        raise damaged(path, "is damaged or missing") from None


def read_record(path: Path, model: type[_Record]) -> _Record:
    """One of the lake's JSON files, validated as `model`. Raises GridtollError if it does not fit."""
    try:
        return model.model_validate(read_json(path))
    except ValidationError:
        raise damaged(path, "is damaged") from None


def listing(folder: Path) -> list[Path]:
    """A folder's entries in name order, without the hidden ones that file managers leave behind."""
    names = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208
    return [folder / name for name in sorted(names) if not name.startswith(".")]


def parquet_options(schema: pa.Schema) -> dict[str, Any]:
    """The Parquet writer's options for a schema: each column gets the encoding that packs it best."""
    integers = [
        field.name
        for field in schema
        if pa.types.is_integer(field.type) or pa.types.is_timestamp(field.type)
    ]
    labels = [
        field.name
        for field in schema
        if pa.types.is_dictionary(field.type) or field.type == pa.string()
    ]
    # These seldom repeat, and pack better and sooner with their like bytes side by side.
    measurements = [
        field.name
        for field in schema
        if field.type == pa.decimal128(18, 6) or field.name in ("p_from_mw", "p_to_mw")
    ]
    return {
        "compression": "zstd",
        "use_dictionary": labels,
        "column_encoding": dict.fromkeys(integers, "DELTA_BINARY_PACKED")
        | dict.fromkeys(measurements, "BYTE_STREAM_SPLIT"),
        "store_decimal_as_integer": True,
        "write_statistics": False,
    }


def write_parquet(table: pa.Table, path: Path) -> None:
    pq.write_table(table, path, **parquet_options(table.schema))


def read_parquet(path: Path, columns: list[str] | None = None) -> pa.Table:
    try:
        with pq.ParquetFile(path) as file:
            return file.read(columns)
    except (pa.ArrowInvalid, OSError) as problem:
        raise damaged(path, f"cannot be read ({problem})") from None


def require_format(version: int, what: str) -> None:
    """Refuses a lake or a database whose format is newer than this release reads."""
    if version > FORMAT_VERSION:
        raise InputError(
            f"{what} has format version {version}, which is newer than the version "
            f"{FORMAT_VERSION} that this gridtoll reads. Upgrade gridtoll."
        )


def _flush(path: Path) -> None:
    """Forces a file or a folder to disk. Windows flushes a file only if it is open for writing. It
    cannot open a folder, and some network file systems cannot flush one."""
    is_folder = path.is_dir()
    is_writable = not is_folder and os.access(path, os.W_OK)
    with suppress(OSError) if is_folder else nullcontext():
        descriptor = os.open(path, os.O_RDWR if is_writable else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Lake:
    """A workspace's `lake/` folder. All that is written to it appears whole or not at all."""

    def __init__(self, root: Path, workspace_root: Path | None = None) -> None:
        self.root = root
        # Where the operator's own files are, which for a shadow is elsewhere.
        self.workspace_root = workspace_root or root
        self.folder = root / "lake"
        self.readings = self.folder / "readings"
        self.staging = self.folder / ".staging"
        # Shortcuts that save reading the history again. Deleting them loses nothing.
        self.scratch = root / ".gridtoll"
        # By the settings as JSON, and then by the file name of the arrival's record. It belongs to
        # this object alone, so the next command looks at the disk again.
        self.known_ingested: dict[str, dict[str, Arrival]] = {}
        self._format = self.folder / "format.json"
        if self._format.exists():
            require_format(self._stored_format(), "The lake")

    def _stored_format(self) -> int:
        return int(read_json(self._format)["format_version"])

    def __eq__(self, other: object) -> bool:
        """Equal for the same folders. Each task opens its own, and so they share the caches."""
        return isinstance(other, Lake) and (other.root, other.workspace_root) == (
            self.root,
            self.workspace_root,
        )

    def __hash__(self) -> int:
        return hash(self.root)

    def claim_format(self) -> None:
        """Start a lake, or migrate one of format 1. Format 2 only adds files and fields, so its
        mark is all that changes. That keeps out a release that would overlook a closed month."""
        if not self._format.exists() or self._stored_format() < FORMAT_VERSION:
            self.write(self._format, as_json({"format_version": FORMAT_VERSION}))

    def sweep(self) -> None:
        """Remove what an interrupted run left half written. Only for the lock's holder.

        That run's Dask worker may still be at work. So all is moved out of its reach in one step
        first, or it could publish a folder that has lost some of its files.
        """
        with suppress(OSError):
            self.staging.rename(self.folder / f"{_SWEPT}{uuid.uuid4().hex}")
        for folder in self.folder.glob(f"{_SWEPT}*"):
            shutil.rmtree(folder, ignore_errors=True)

    @contextmanager
    def stage(self) -> Iterator[Path]:
        """An empty folder on the lake's file system, which goes unless it was published."""
        folder = self.staging / uuid.uuid4().hex
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(self, staged: Path, target: Path) -> None:
        """Put a file or a folder in place in one step. A folder never replaces another."""
        for path in [*(staged.rglob("*") if staged.is_dir() else ()), staged]:
            _flush(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        staged.replace(target)
        _flush(target.parent)

    def seal(self, staged: Path, target: Path, manifest: JsonObject) -> None:
        """Publish a folder, with a manifest that holds the hash of each of its files."""
        files = sorted(path for path in staged.rglob("*") if path.is_file())
        hashes = {path.relative_to(staged).as_posix(): file_digest(path) for path in files}
        content = json.loads(as_json(manifest | {"files": hashes}))
        (staged / MANIFEST).write_bytes(as_json(content | {"seal": digest(content)}))
        self.publish(staged, target)

    def write(self, target: Path, content: bytes) -> None:
        """Writes a file in one step, replacing any that is there."""
        with self.stage() as folder:
            (folder / "file").write_bytes(content)
            self.publish(folder / "file", target)

    def object_path(self, key: str) -> Path:
        """The file of the object that `put_object` stored under this key."""
        return self.folder / "objects" / f"{key}.json"

    def put_object(self, content: Json) -> str:
        """Stores JSON that many runs share under its hash, and returns that as its key."""
        key = digest(content)
        if not self.object_path(key).exists():
            self.write(self.object_path(key), as_json(content))
        return key

    def recall(self, name: str) -> JsonObject:
        """The memo of this name in `.gridtoll/`; empty if it is missing or damaged."""
        with suppress(OSError, ValueError):
            return dict(json.loads((self.scratch / f"{name}.json").read_bytes()))
        return {}

    def remember(self, name: str, content: JsonObject) -> None:
        """Keeps a memo in `.gridtoll/` for later commands."""
        if content != self.recall(name):
            self.write(self.scratch / f"{name}.json", as_json(content))
