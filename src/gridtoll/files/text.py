"""A file as text, for the formats that are no tables."""

import io
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from gridtoll.errors import FileError
from gridtoll.files.encoding import detect

_HEAD_BYTES = 4096
_PIECE_CHARACTERS = 2**20


def head_of(file: IO[bytes]) -> str:
    """Enough of a file's beginning to tell its format by; empty if it is no text."""
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    with suppress(FileError):
        return head.decode(detect(io.BytesIO(head), "", "latin-1")[0], "replace")
    return ""


def lines_of(file: IO[bytes], name: str, code_page: str | None) -> Iterator[str]:
    """The decoded lines, with their line ends. A very long line comes in several parts."""
    encoding, _ = detect(file, name, code_page or "latin-1")
    file.seek(0)
    text = io.TextIOWrapper(file, encoding)
    try:
        yield from iter(lambda: text.readline(_PIECE_CHARACTERS), "")
    finally:
        if not file.closed:
            text.detach()
