"""Opens a file by what it holds, whatever its name ends in, and finds the tables in it."""

import errno
import gzip
import io
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO

from gridtoll.errors import FileError, GridtollError
from gridtoll.files import limits, workbook
from gridtoll.files.delimited import delimited_sheet
from gridtoll.files.parquet import parquet_sheet
from gridtoll.files.sheet import HeaderScore, LeftOut, Sheet

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DEEPEST = 3
_DISK_FAULTS = (
    errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.ESTALE, errno.EACCES, errno.EMFILE,
)  # fmt: skip
_DOCUMENTS = (".pdf", ".doc", ".docx", ".png", ".jpg", ".xml", ".json", ".html", ".md")


@contextmanager
def undamaged(name: str) -> Iterator[None]:
    """Turns whatever goes wrong in reading a file into a FileError, unless the fault is the
    machine's. The libraries raise almost any kind of exception for damaged content."""
    try:
        yield
    except (GridtollError, MemoryError):
        raise
    except Exception as problem:
        if getattr(problem, "errno", None) in _DISK_FAULTS:
            raise
        raise FileError(
            f"{name}: is damaged, cut off or protected ({problem!r}). Export it again."
        ) from problem


def size_of(file: IO[bytes]) -> int:
    """The size in bytes. The file is left at its start."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return size


def magic(file: IO[bytes]) -> bytes:
    """The first four bytes, which tell most binary formats apart. The file is left at its start."""
    file.seek(0)
    head = file.read(4)
    file.seek(0)
    return head


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip file is an Office or OpenDocument file, and not an archive of other files."""
    return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))


def members(archive: zipfile.ZipFile, name: str, limit: int) -> list[zipfile.ZipInfo]:
    """The archive's files in name order, without those that operating systems add. Raises FileError
    if it has a password, or unpacks to more than `limit` bytes."""
    entries = archive.infolist()
    limits.require(len(entries), limits.ARCHIVE_MEMBERS, "files", name)
    packed = sum(member.compress_size for member in entries)
    limits.require_unpacked(sum(member.file_size for member in entries), packed, name, limit)
    known = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    if any(member.flag_bits & 1 or member.compress_type not in known for member in entries):
        raise FileError(f"{name}: has a password, or an unusual packing. Deliver it unpacked.")
    return sorted(
        (
            member
            for member in entries
            if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
        ),
        key=lambda member: member.filename,
    )


@contextmanager
def unpacked(stream: IO[bytes] | gzip.GzipFile, packed: int, name: str) -> Iterator[IO[bytes]]:
    """A temporary file with the stream's content. `packed` is its size in bytes before
    unpacking."""
    with stream, tempfile.TemporaryFile() as file:
        while chunk := stream.read(2**22):
            file.write(chunk)
            limits.require_unpacked(file.tell(), packed, name)
        file.seek(0)
        yield file


@dataclass(frozen=True)
class Content:
    """A file as it is once unpacked, or one member of an archive."""

    file: IO[bytes]
    name: str
    """As messages show it, such as "march.zip [day1.csv]"."""
    member: str | None = None
    """Its own name in an archive."""


def contents(
    file: IO[bytes], name: str, member: str | None = None, depth: int = 0
) -> Iterator[Content]:
    """The file itself, or each one that is packed in it. Each is open only until the next."""
    size, head = size_of(file), magic(file)
    limits.require(size, limits.UNPACKED_BYTES if depth else limits.FILE_BYTES, "bytes", name)
    limits.require(depth, _DEEPEST, "archives within archives", name)
    if head.startswith(GZIP):
        with unpacked(gzip.GzipFile(fileobj=file, mode="rb"), size, name) as inner:
            yield from contents(inner, name, member, depth + 1)
    elif (
        head == ZIP
        and not _is_document(member)
        and not is_workbook(archive := zipfile.ZipFile(file))
    ):
        for entry in members(archive, name, limits.UNPACKED_BYTES):
            label = f"{name} [{entry.filename}]"
            with unpacked(archive.open(entry), entry.compress_size, label) as inner:
                yield from contents(inner, label, member or entry.filename, depth + 1)
    else:
        yield Content(file, name, member)


def sheets(
    content: Content, score: HeaderScore, code_page: str | None, only: str | None = None
) -> Iterator[Sheet | LeftOut]:
    """The tables in a file, and a `LeftOut` for each part in which `score` finds no header. `only`
    names the one worksheet to read."""
    file, name, head = content.file, content.name, magic(content.file)
    if _is_document(content.member):
        yield LeftOut(name)
    elif head in (ZIP, _OLD_EXCEL):
        limits.require(size_of(file), limits.IN_MEMORY_BYTES, "bytes", name)
        yield from map(_within_limits, workbook.workbook_sheets(file, name, score, only))
    elif head == b"PAR1":
        yield _within_limits(parquet_sheet(file, name, score) or LeftOut(name))
    else:
        yield _within_limits(delimited_sheet(file, name, score, code_page) or LeftOut(name))


def _is_document(member: str | None) -> bool:
    """Whether a member of an archive is a letter, a picture or the like, which holds no table."""
    return member is not None and member.casefold().endswith(_DOCUMENTS)


def _within_limits(sheet: Sheet | LeftOut) -> Sheet | LeftOut:
    if isinstance(sheet, Sheet):
        limits.require(len(sheet.header), limits.COLUMNS, "columns", sheet.name)
    return sheet
