"""Historians' quality codes, which mean opposite things in different systems."""

import re

import numpy as np
import pyarrow.compute as pc

from gridtoll.errors import FileError
from gridtoll.files.sheet import Block, Sheet, unaccented
from gridtoll.kernels import Flags, Ints
from gridtoll.readings.ingest.tables.words import yes_means
from gridtoll.readings.ingest.times.cells import flag
from gridtoll.readings.samples import Status
from gridtoll.schemas.file_settings import Source

_GOOD = re.compile(
    r"good(?![\W_]*estim).*|ok|valid|validated|measured|actual|normal|true|g|real|reel|gut|gultig"
    r"|wahrer wert|gevalideerd"
)
_ESTIMATED = re.compile(
    r"(good[\W_]*)?(estimated|substituted|interpolated|manual)|ersatzwert|geschatzt|estimee?"
    r"|estimad[ao]|stimato|geschat"
)
_BAD = re.compile(
    r"(bad|uncertain|invalid|questionable|suspect|missing|error|fail|false|stale).*|b|schlecht"
    r"|ungultig|gestort"
)
# In a column of yes and no: what each stands for, by what the header says that yes means.
_FLAGS = {
    "good": (Status.GOOD, Status.BAD),
    "bad": (Status.BAD, Status.GOOD),
    "estimated": (Status.ESTIMATED, Status.GOOD),
}


class QualityCodes:
    """Turns the cells of a table's quality columns into statuses."""

    def __init__(self, sheet: Sheet, columns: list[int], source: Source) -> None:
        self._sheet, self._source = sheet, source
        self._scheme = source.quality or (
            "opc" if columns and _has_opc_code(sheet, columns) else None
        )

    def of(self, block: Block, column: int, matters: Flags) -> Ints:
        """A Status for each row. An unknown code is refused in the rows where it `matters`."""
        title = self._sheet.header[column]
        codes = block.columns([column]).as_text().dictionary_encode()
        index, texts = codes.indices.to_numpy(), codes.dictionary.to_pylist()
        known = [self._status(text, title) for text in texts]
        unknown = np.array([status is None for status in known], bool)[index] & matters
        if unknown.any():
            first = unknown.argmax()
            raise FileError(
                f"{self._sheet.name}, row {block.rows[first]}: the quality code "
                f"{texts[index[first]]!r} could mean good or bad. In this file's [[sources]] entry, "
                'set quality = "opc" or "zero_good", or list the good codes in good_quality. If '
                f"{title} is no column of quality, set quality_column."
            )
        return np.asarray(np.array([status or Status.GOOD for status in known], np.int64)[index])

    def _status(self, code: str, title: str) -> Status | None:
        """What a code means under this header; None if it could be good or bad. `good_quality`
        decides first, then a yes or no, then a known word, and last a number by the file's
        scheme."""
        if not (word := unaccented(code)):
            return Status.GOOD
        if self._source.good_quality:
            good = {unaccented(item) for item in self._source.good_quality}
            return Status.GOOD if word.removesuffix(".0") in good else Status.BAD
        meanings = _FLAGS.get(yes_means(title) or yes_means(re.split(r"[\W_]", title)[-1]) or "")
        if meanings and (is_set := flag(word)) is not None:
            return meanings[not is_set]
        for pattern, status in (
            (_GOOD, Status.GOOD),
            (_ESTIMATED, Status.ESTIMATED),
            (_BAD, Status.BAD),
        ):
            if pattern.fullmatch(word):
                return status
        if (number := _number(word)) is None or not self._scheme:
            return None
        is_good = number == 0 if self._scheme == "zero_good" else _is_opc_good(word)
        return Status.GOOD if is_good else Status.BAD


def _has_opc_code(sheet: Sheet, columns: list[int]) -> bool:
    """Whether any cell has one of OPC's good codes. 192 is good in OPC and nowhere else, so it
    tells what the file's other codes mean."""
    return any(
        _is_opc_good(code)
        for block in sheet.blocks()
        for code in pc.unique(block.columns(columns).as_text()).to_pylist()
    )


def _number(word: str) -> int | None:
    """A code as a whole number, from decimal or hexadecimal digits; None if it is none."""
    if re.fullmatch(r"0x[0-9a-f]+", word):
        return int(word, 16)
    return int(word.partition(".")[0]) if re.fullmatch(r"-?\d+(\.0*)?", word) else None


def _is_opc_good(code: str) -> bool:
    """Whether OPC takes the code for good. The low byte is QQSSSSLL: quality 11, with no substatus
    or local override, any limit."""
    number = _number(code.casefold())
    return number is not None and 0 <= number < 2**16 and number & 0xFC in (192, 216)
