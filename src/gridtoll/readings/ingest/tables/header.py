"""Tells a table's header from the titles above it and the readings below."""

from gridtoll.files.sheet import normal
from gridtoll.readings import units
from gridtoll.readings.ingest.tables.words import Word, time_words
from gridtoll.readings.ingest.times.cells import looks_like_stamp
from gridtoll.schemas.file_settings import Source

# A row of readings has its date within so many cells, and most often within the first few.
_DATES_WITHIN, _FIRST_FEW = 12, 4


def header_score(row: list[str], below: list[list[str]], source: Source) -> float:
    """How well a row does as the header, given the rows `below` it; 0 rules it out. A header names
    a time column, or else stands over a column of dates. The widest wins."""
    if len(row) < 2 or any(map(looks_like_stamp, row[:_FIRST_FEW])):
        return 0
    filled = [cell for cell in row if cell]
    if all(map(units.named, filled)):
        return 0
    over_dates = bool(below) and _has_date(below[0])
    if _names_date(row, source):
        # A meter's particulars may stand as a small table of one row, above the real header.
        is_particulars = over_dates and len(below) > 1 and _is_other_header(below[1], row, source)
        return 1 if is_particulars else len(filled) + 0.5 + over_dates
    return len(filled) if over_dates and not _has_date(row) else 0


def _is_other_header(later: list[str], row: list[str], source: Source) -> bool:
    """Whether a later row heads another kind of table. Two with the same first column are two
    tables of readings."""
    return later[0] != row[0] and _names_date(later, source) and not _has_date(later)


def _has_date(row: list[str]) -> bool:
    return any(map(looks_like_stamp, row[:_DATES_WITHIN]))


def _names_date(row: list[str], source: Source) -> bool:
    """Whether a row has several cells, of which one is the title of a column of dates or times."""
    chosen = set(map(normal, listed(source.timestamp_column)))
    filled = [cell for cell in row if cell]
    return len(filled) > 1 and any(
        _is_date_title(cell) or normal(cell) in chosen for cell in filled
    )


def _is_date_title(cell: str) -> bool:
    """Whether a cell is a title such as "Date". What stands in brackets is a zone or a format."""
    if len(cell) > 60 or cell[0].isdigit():
        return False
    meanings = time_words(cell.partition("(")[0])
    return (
        meanings.is_whole
        and meanings.has(Word.DATE, Word.TIME, Word.YEAR, Word.START)
        and not meanings.has(Word.ZONE)
    )


def listed(setting: str | list[str] | None) -> list[str]:
    """A setting that may be one title, several or none, as a list."""
    return [setting] if isinstance(setting, str) else setting or []
