"""Historians' quality codes, which mean opposite things in different systems."""

import re

from gridtoll.errors import FileError
from gridtoll.readings.samples import Status
from gridtoll.schemas.settings import Source

_GOOD = re.compile(r"(good(?![\W_]*estim).*|ok|valid|measured|actual|normal|true|g)")
_ESTIMATED = re.compile(r"(good[\W_]*)?(estimated|substituted|interpolated|manual)")
_BAD = re.compile(
    r"(bad|uncertain|invalid|questionable|suspect|missing|error|fail|false|stale).*|b"
)


def status_of(code: str, source: Source, where: str) -> Status:
    word = code.casefold()
    if source.good_quality:
        good = {str(item).casefold() for item in source.good_quality}
        return Status.GOOD if not word or word.removesuffix(".0") in good else Status.BAD
    if not word or _GOOD.fullmatch(word):
        return Status.GOOD
    if _ESTIMATED.fullmatch(word):
        return Status.ESTIMATED
    if _BAD.fullmatch(word):
        return Status.BAD
    if (number := _number(word)) is not None:
        if source.quality == "zero_good":
            return Status.GOOD if number == 0 else Status.BAD
        if source.quality == "opc" or is_opc_good(code):
            return Status.GOOD if is_opc_good(code) else Status.BAD
    raise FileError(
        f"{where}: the quality code {code!r} could mean good or bad. In this file's [[sources]] "
        'entry, set quality = "opc" or "zero_good", or list the good codes in good_quality.'
    )


def _number(word: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]+", word):
        return int(word, 16)
    return int(word.partition(".")[0]) if re.fullmatch(r"-?\d+(\.0*)?", word) else None


def is_opc_good(code: str) -> bool:
    """The low byte is QQSSSSLL: quality 11, with no substatus or local override, any limit."""
    number = _number(code.casefold())
    return number is not None and 0 <= number < 2**16 and number & 0xFC in (192, 216)
