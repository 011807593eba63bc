"""The bytes of each inbox file, in `raw/` under their SHA-256.

HASH        as they came, for a small file or one that does not compress
HASH.zst    compressed by Zstandard
HASH.cut    a CGMES zip without the profiles that come again with each snapshot. Its first line
            lists, as JSON, each place in the rest and the hash of what belongs there.
"""

import hashlib
import io
import json
import re
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import pyarrow as pa

from gridtoll.files import limits
from gridtoll.storage.lake import Lake, as_json, damaged

_CHUNK_BYTES = 2**22
# Less than this is not worth packing, or keeping by itself.
_SMALL_BYTES = 2**14
_WORTH_PACKING = 0.9
# Equipment, topology, diagrams, geography and dynamics, those of the boundary included.
_REPEATED_PROFILE = re.compile(r"(?<![a-z])(EQ|TP|DL|GL|DY)(BD)?(?![a-z]).*\.(xml|zip)$", re.I)
# The start of a zip member, up to the lengths of its name and of its extra field.
_LOCAL_HEADER = struct.Struct("<26xHH")


class StagedFile(NamedTuple):
    """A copy of an inbox file in a staging folder, with the hash of the content as it came."""

    sha256: str
    path: Path


class _Span(NamedTuple):
    """Where a zip member's stored bytes lie in the zip."""

    start: int
    size: int


class RawFiles:
    """Stores the inbox files' bytes in a lake, and gives them back as they came."""

    def __init__(self, lake: Lake) -> None:
        self._lake = lake

    def path(self, sha256: str) -> Path:
        """The file that holds this content, in whichever form; the plain form's path if none does."""
        forms = [self._lake.folder / "raw" / f"{sha256}{ending}" for ending in ("", ".zst", ".cut")]
        return next(filter(Path.exists, forms), forms[0])

    def stored_bytes(self, sha256: str) -> int:
        path = self.path(sha256)
        return path.stat().st_size if path.exists() else 0

    @staticmethod
    def staged(source: BinaryIO, scratch: Path) -> StagedFile:
        """Copies the rest of `source` into an empty folder on the lake's file system."""
        hashed, chunk = hashlib.sha256(), source.read(_CHUNK_BYTES)
        is_packed = not chunk.startswith(b"PK") and _packs_well(chunk)
        path = scratch / ("raw.zst" if is_packed else "raw")
        with path.open("wb") as file:
            while chunk:
                hashed.update(chunk)
                file.write(_packed(chunk) if is_packed else chunk)
                chunk = source.read(_CHUNK_BYTES)
        return StagedFile(hashed.hexdigest(), path)

    def publish(self, staged: StagedFile) -> None:
        """Moves a staged copy into `raw/`, unless that has the content already."""
        if not self.path(staged.sha256).exists():
            self._put(staged._replace(path=self._cut(staged.path) or staged.path))

    def _put(self, staged: StagedFile) -> None:
        if not self.path(staged.sha256).exists():
            name = staged.sha256 + staged.path.suffix
            self._lake.publish(staged.path, self._lake.folder / "raw" / name)

    def _cut(self, path: Path) -> Path | None:
        """Stores a zip's repeated profiles by themselves, and returns a file with the rest; None if
        there is nothing to cut out."""
        if path.stat().st_size > limits.IN_MEMORY_BYTES or not (spans := _repeated_profiles(path)):
            return None
        rest, places = bytearray(), []
        with path.open("rb") as file:
            for start, size in spans:
                rest += file.read(start - file.tell())
                with self._lake.stage() as folder:
                    self._put(profile := self.staged(io.BytesIO(file.read(size)), folder))
                places.append([len(rest), profile.sha256])
            rest += file.read()
        path.with_suffix(".cut").write_bytes(as_json(places) + b"\n" + rest)
        return path.with_suffix(".cut")

    def _chunks(self, sha256: str) -> Iterator[bytes]:
        """The content as it came, as far as it is there and can be unpacked."""
        path = self.path(sha256)
        with _up_to_any_damage(), path.open("rb") as file:
            if path.suffix == ".cut":
                done = 0
                for place, profile in json.loads(file.readline()):
                    yield file.read(place - done)
                    yield from self._chunks(profile)
                    done = place
            source = pa.CompressedInputStream(file, "zstd") if path.suffix == ".zst" else file
            while chunk := source.read(_CHUNK_BYTES):
                yield chunk

    def digest(self, sha256: str, copy: BinaryIO | None = None) -> str:
        """Hashes the content that is stored under `sha256`, and writes it to `copy` if one is
        given. The result equals `sha256` unless the content is damaged."""
        hashed = hashlib.sha256()
        for chunk in self._chunks(sha256):
            hashed.update(chunk)
            if copy:
                copy.write(chunk)
        return hashed.hexdigest()

    @contextmanager
    def unpacked(self, sha256: str) -> Iterator[Path]:
        """A file with the content as it came."""
        if not (stored := self.path(sha256)).suffix and stored.exists():
            yield stored
            return
        with self._lake.stage() as folder:
            with (folder / sha256).open("wb") as copy:
                if self.digest(sha256, copy) != sha256:
                    raise damaged(stored, "is damaged or missing, or a part of it is")
            yield folder / sha256


@contextmanager
def _up_to_any_damage() -> Iterator[None]:
    """Ends the block silently at damaged content, since the hash tells of that. A fault of the disk
    or of the network is no damage: it has an error number, and is raised."""
    try:
        yield
    except (FileNotFoundError, ValueError, TypeError):
        pass
    except OSError as problem:
        if problem.errno:
            raise


def _packed(content: bytes) -> pa.Buffer:
    """The content as one Zstandard frame. On snapshots, higher levels take several times as long
    and gain next to nothing."""
    return pa.Codec("zstd", 2).compress(content)


def _packs_well(start: bytes) -> bool:
    """Whether a file is worth compressing, judged by its first bytes."""
    sample = start[: 4 * _SMALL_BYTES]
    return len(start) > _SMALL_BYTES and len(_packed(sample)) < _WORTH_PACKING * len(sample)


def _repeated_profiles(path: Path) -> list[_Span]:
    """The places of a CGMES zip's large repeated profiles, in order; empty for any other file."""
    spans, size = list[_Span](), path.stat().st_size
    with (
        path.open("rb") as file,
        suppress(zipfile.BadZipFile, struct.error, ValueError, NotImplementedError),
    ):
        if file.read(2) != b"PK":
            return []
        for member in sorted(zipfile.ZipFile(file).infolist(), key=lambda one: one.header_offset):
            # In a zip that lacks some bytes, a member may seem to start before the file does.
            is_large = member.compress_size > _SMALL_BYTES and 0 <= member.header_offset < size
            if is_large and _REPEATED_PROFILE.search(member.filename):
                file.seek(member.header_offset)
                lengths = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
                start = file.tell() + sum(lengths)
                end_of_last = spans[-1].start + spans[-1].size if spans else 0
                if start >= end_of_last:
                    spans.append(_Span(start, member.compress_size))
    return spans
