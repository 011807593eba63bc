"""Looks into a workbook before calamine loads it, for two things that calamine cannot tell.

It allocates the whole rectangle around a sheet's cells, so one stray cell far away would abort the
process. And it returns an error such as #REF! as an empty cell.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree

import xlrd

from gridtoll.errors import FileError
from gridtoll.files import limits

NOT_CALCULATED = "#NOT_CALCULATED"
# The text of each error cell, by row and column from 0.
ErrorCells = dict[tuple[int, int], str]

_CHUNK = 2**22
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)\b([^>]*?)(?:/>|(?<=[^/])>)", re.DOTALL)
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*><(?!/)')
_UNUSUAL = re.compile(rb"""t=["']e["']|<(?:\w+:)?f\b|<(?:\w+:)?c(?! r=")[\s>]""")
_PLACE = re.compile(rb"""\br=["']([A-Z]*)(\d+)["']""")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|t)\b[^>/]*>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class SheetScan:
    """How far one sheet's cells reach, and its error cells."""

    rows: int = 0
    columns: int = 0
    errors: ErrorCells = field(default_factory=dict)

    def reach(self, row: int, column: int) -> None:
        """Notes a filled cell. Rows and columns count from 1."""
        self.rows, self.columns = max(self.rows, row), max(self.columns, column)

    def require_size(self, label: str) -> None:
        """Raises FileError if the rectangle around the cells is too large to load."""
        if self.rows * self.columns > limits.WORKSHEET_CELLS:
            raise FileError(
                f"{label}: has more than {limits.WORKSHEET_CELLS:,} cells, since it reaches to row "
                f"{self.rows:,} and column {_column_letters(self.columns)}. Delete any stray cell there, "
                "or split it into smaller files."
            )


def scan(file: IO[bytes], name: str) -> dict[str, SheetScan]:
    """Scans each sheet of an xlsx, xlsb, xls or ods file. The results are by the sheets' titles."""
    if not zipfile.is_zipfile(file):
        return _scan_xls(file)
    archive = zipfile.ZipFile(file)
    members = archive.infolist()
    size, packed = sum(m.file_size for m in members), sum(m.compress_size for m in members)
    limits.require_unpacked(size, packed, name, limits.IN_MEMORY_BYTES)
    if "content.xml" in archive.namelist():
        scans = _scan_ods(archive)
        # calamine loads all sheets of this format as it opens the file.
        for title, one in scans.items():
            one.require_size(f"{name} [{title}]")
        return scans
    if "xl/workbook.bin" in archive.namelist():
        return {title: _scan_xlsb_sheet(archive, part) for title, part in _xlsb_parts(archive)}
    return {title: _scan_xlsx_sheet(archive, part) for title, part in _xlsx_parts(archive)}


def _column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum(26**i * (letter - 64) for i, letter in enumerate(letters[::-1]))


def _column_letters(number: int) -> str:
    return _column_letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def _targets(archive: zipfile.ZipFile, relations: str) -> dict[str, str]:
    """The member that each of the workbook's relations names."""
    members = {member.casefold().replace("\\", "/"): member for member in archive.namelist()}
    paths = {
        relation.attrib["Id"]: posixpath.normpath(posixpath.join("/xl", relation.attrib["Target"]))
        for relation in ElementTree.fromstring(archive.read(members[relations]))
    }
    return {key: members.get(path[1:].casefold(), "") for key, path in paths.items()}


def _xlsx_parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """Each sheet's title, with the member of the zip file that holds its cells."""
    targets = _targets(archive, "xl/_rels/workbook.xml.rels")
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        relation = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        if part := targets.get(relation):
            yield sheet.attrib["name"], part


def _whole_rows(part: IO[bytes]) -> Iterator[bytes]:
    """A sheet's XML in chunks that end with a row."""
    rest = b""
    while chunk := part.read(_CHUNK):
        rows, end, rest = (rest + chunk).rpartition(b"row>")
        yield rows + end
    yield rest


def _scan_xlsx_sheet(archive: zipfile.ZipFile, member: str) -> SheetScan:
    """Scans one sheet. Only a chunk with an error, a formula or a cell without its place is read
    cell by cell."""
    sheet_scan, row = SheetScan(), 0
    with archive.open(member) as part:
        for text in _whole_rows(part):
            if _UNUSUAL.search(text):
                row = _scan_cell_by_cell(text, row, sheet_scan)
            elif cells := _FILLED_CELL.findall(text):
                letters, rows = (set(values) for values in zip(*cells, strict=True))
                row = max(map(int, rows))
                sheet_scan.reach(row, max(map(_column_number, letters)))
    return sheet_scan


def _scan_cell_by_cell(text: bytes, row: int, sheet_scan: SheetScan) -> int:
    """Adds a chunk's cells to the scan, and returns the number of its last row. A row or a cell may
    leave out its place, and then follows the one before."""
    tags, column = list(_ROW_OR_CELL.finditer(text)), 0
    for tag, end in zip(tags, [*(tag.start() for tag in tags[1:]), len(text)], strict=False):
        place = _PLACE.search(tag[2])
        if tag[1] == b"row":
            row, column = int(place[2]) if place else row + 1, 0
            continue
        row, column = (int(place[2]), _column_number(place[1])) if place else (row, column + 1)
        if tag[0].endswith(b"/>"):
            continue
        value = _VALUE.search(text, tag.end(), end)
        if re.search(rb"""t=["']e["']""", tag[2]):
            sheet_scan.errors[row - 1, column - 1] = value[1].decode() if value else "#N/A"
        elif not value and b"str" not in tag[2] and _FORMULA.search(text, tag.end(), end):
            sheet_scan.errors[row - 1, column - 1] = NOT_CALCULATED
        elif not value:
            continue
        sheet_scan.reach(row, column)
    return row


def _xlsb_records(part: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and content. Kind and length have seven bits to a byte."""

    def number() -> int | None:
        total = shift = 0
        while byte := part.read(1):
            total, shift = total | (byte[0] & 127) << shift, shift + 7
            if byte[0] < 128:
                return total
        return None

    while (kind := number()) is not None:
        yield kind, part.read(number() or 0)


def _xlsb_parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """Each sheet's title, with the member of the zip file that holds its cells."""
    targets, sheet_record = _targets(archive, "xl/_rels/workbook.bin.rels"), 156
    with archive.open("xl/workbook.bin") as part:
        for content in (content for kind, content in _xlsb_records(part) if kind == sheet_record):
            end = 12 + 2 * int.from_bytes(content[8:12], "little")
            if member := targets.get(content[12:end].decode("utf-16-le")):
                yield content[end + 4 :].decode("utf-16-le"), member


def _scan_xlsb_sheet(archive: zipfile.ZipFile, member: str) -> SheetScan:
    sheet_scan, row = SheetScan(), 0
    row_record, filled_cells, error_cells = 0, range(2, 12), (3, 11)
    with archive.open(member) as part:
        for kind, content in _xlsb_records(part):
            place = int.from_bytes(content[:4], "little")
            if kind == row_record:
                row = place
            elif kind in filled_cells:
                sheet_scan.reach(row + 1, place + 1)
                if kind in error_cells:
                    sheet_scan.errors[row, place] = xlrd.error_text_from_code.get(
                        content[8], "#N/A"
                    )
    return sheet_scan


def _scan_ods(archive: zipfile.ZipFile) -> dict[str, SheetScan]:
    """Scans an OpenDocument file, whose errors are text already, and whose rows and cells carry a
    count of their repeats."""
    scans, sheet_scan, row = {}, SheetScan(), 0
    with archive.open("content.xml") as part:
        for _, element in ElementTree.iterparse(part):
            if element.tag == f"{_TABLE}table":
                scans[element.get(f"{_TABLE}name", "")] = sheet_scan
                sheet_scan, row = SheetScan(), 0
            elif element.tag == f"{_TABLE}table-row":
                row, column = row + int(element.get(f"{_TABLE}number-rows-repeated", 1)), 0
                for cell in element:
                    column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                    if len(cell) or any(key.endswith("}value-type") for key in cell.attrib):
                        sheet_scan.reach(row, column)
                element.clear()
    return scans


def _scan_xls(file: IO[bytes]) -> dict[str, SheetScan]:
    file.seek(0)
    scans = {}
    with io.StringIO() as log:
        try:
            book = xlrd.open_workbook(file_contents=file.read(), logfile=log, ragged_rows=True)
        except (xlrd.XLRDError, xlrd.compdoc.CompDocError):
            return {}  # calamine is more lenient, and the format has room for few cells.
    for sheet in book.sheets():
        errors = {
            (row, column): xlrd.error_text_from_code[sheet.cell_value(row, column)]
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
        scans[sheet.name] = SheetScan(sheet.nrows, sheet.ncols, errors)
    return scans
