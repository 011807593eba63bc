"""Finds out how a text file is encoded."""

import codecs
from contextlib import suppress
from typing import IO

from charset_normalizer import from_bytes

from gridtoll.errors import FileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
_CHUNK = 4 * 2**20


def detect(file: IO[bytes], name: str, code_page: str | None) -> tuple[str, bool]:
    """The encoding, and whether it is only a guess. `code_page` is the setting, which counts only
    for a file that is not Unicode."""
    file.seek(0)
    head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, False
    if b"\0" in head:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
            return ("utf-16-be" if even > odd else "utf-16-le"), False
        raise FileError(f"{name}: is not text, nor a format that gridtoll reads. Export it as CSV.")
    sample = _first_legacy_text(file)
    if sample is None:
        return "utf-8", False
    if code_page:
        return code_page, False
    _refuse_stray_bytes(file, name)
    return _guess(sample, name), True


def _refuse_stray_bytes(file: IO[bytes], name: str) -> None:
    """Raises FileError for a file that is UTF-8 but for a few bytes. Read by a code page, a UTF-8
    file with one bad byte would have all its names garbled."""
    file.seek(0)
    text = file.read(_CHUNK).decode(errors="replace")
    bad = text.count("\ufffd")
    if 0 < bad < len(text) - len(text.encode("ascii", "ignore")) - bad:
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        raise FileError(
            f"{name}, row {row}: has a byte that is not UTF-8, unlike the rest. Retype that row."
        )


def _first_legacy_text(file: IO[bytes]) -> bytes | None:
    """Some lines outside ASCII from the first chunk that is not UTF-8; None if all of the file
    is."""
    file.seek(0)
    decoder, chunk = codecs.getincrementaldecoder("utf-8")(), b""
    try:
        while more := file.read(_CHUNK):
            chunk = more
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return b"\n".join([line for line in chunk.splitlines() if not line.isascii()][:500])
    return None


def _guess(sample: bytes, name: str) -> str:
    """The likeliest code page of some lines. Raises FileError if none fits."""
    # A few accented letters among plain ones are too little for statistics, and most often
    # Western European. Other scripts show as runs of bytes outside ASCII.
    with suppress(UnicodeDecodeError):
        text = sample.decode("cp1252")
        foreign = [not character.isascii() for character in text]
        if not any(all(foreign[i : i + 3]) for i in range(len(foreign) - 2)):
            return "cp1252"
    if best := from_bytes(sample, cp_isolation=_CODE_PAGES).best():
        return best.encoding
    raise FileError(
        f"{name}: is not Unicode, and its code page is unclear. Save it as UTF-8, or set "
        "`encoding` under [files] or in its [[sources]] entry."
    )


def assumption(name: str, encoding: str) -> str:
    """The note that tells the user which encoding was guessed."""
    return (
        f"{name}: is not Unicode, and was read as {encoding}. If names look wrong, set "
        "`encoding` under [files] or in its [[sources]] entry."
    )
