"""Keeps users' text as text in the documents, the CSV files and the file names that gridtoll writes."""

import csv
import hashlib
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def inert(text: str) -> str:
    """The text with an apostrophe in front, if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def as_csv(rows: Iterable[Sequence[object]], *, guard: bool = True) -> str:
    """The rows as CSV, with decimals written out in full. With `guard`, all text is made
    `inert`."""

    def cell(value: object) -> object:
        if isinstance(value, Decimal):
            return f"{value:f}"
        return inert(value) if guard and isinstance(value, str) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue()


def printable(text: str) -> str:
    """The text on one line, and without the control characters that XML and PDF forbid."""
    return " ".join(re.sub("[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", text).split())


def file_stems(ids: Iterable[str]) -> dict[str, str]:
    """A distinct, harmless piece of a file name for each id, also where letter case is ignored."""
    plain = {name: re.sub(r"[^\w-]", "_", name).lstrip("-")[:40] for name in ids}
    counts = Counter(stem.casefold() for stem in plain.values())
    return {
        name: stem
        if stem == name and counts[stem.casefold()] == 1
        else f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
        for name, stem in plain.items()
    }
