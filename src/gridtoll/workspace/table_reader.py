"""Reads one master-data table into rows of typed values, collecting every problem."""

import re
from dataclasses import dataclass, field
from datetime import date, time
from decimal import Decimal
from difflib import get_close_matches
from itertools import accumulate
from math import isfinite
from pathlib import Path
from zoneinfo import ZoneInfo

from gridtoll.errors import FileError, suggestion
from gridtoll.files import dates, limits
from gridtoll.files.containers import contents, sheets, undamaged
from gridtoll.files.encoding import assumption
from gridtoll.files.numbers import decimal_mark, plain_text
from gridtoll.files.sheet import Block, Sheet, normal
from gridtoll.files.workbook_scan import NOT_CALCULATED
from gridtoll.schemas.file_settings import Files
from gridtoll.schemas.master import PARTIES, Field, MasterTable, Row

ENDINGS = (
    ".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".zip", ".csv.zip", ".xlsx", ".xls", ".ods",
    ".parquet",
)  # fmt: skip
FLAGS = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "on", "closed"), True),
    **dict.fromkeys(("0", "0.0", "false", "no", "off", "open"), False),
}
_LEFT_EMPTY = ("null", "none", "-", "—", "–")
_NOT_KNOWN = ("n/a", "na", "nan")
_SPREADSHEET_ERROR = re.compile(
    rf"#(?:[A-Z/]{{3,}}0?[!?]|N/A|NV|{NOT_CALCULATED[1:]})|Err:\d{{3}}|#{{4,}}"
)


@dataclass
class ProblemReport:
    """What is wrong with a workspace, and what is only worth knowing."""

    problems: list[str] = field(default_factory=list)
    """What refuses the workspace."""
    notes: list[str] = field(default_factory=list)
    unused_columns: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Notes that may mean a wrong bill, and that invoicing therefore repeats."""

    def add(self, row: Row, column: str, problem: str) -> None:
        """Add a problem with one cell."""
        self.problems.append(f"{row['_where']}, column {column}: {problem}")


def is_left_empty(row: Row, column: str) -> bool:
    """Whether a cell is empty. One that could not be read is not, as it has its own problem."""
    return row[column] is None and column not in row.get("_bad", ())


def find_table_files(root: Path, table: MasterTable) -> list[Path]:
    """The files in a folder that bear a table's name, with any ending that can be read."""
    names = {table.name + ending for ending in ENDINGS}
    return sorted(path for path in root.iterdir() if path.name.casefold() in names)


def read_named(
    root: Path, table: MasterTable, files: Files, report: ProblemReport
) -> list[Row] | None:
    """Read the folder's one file that bears the table's name; None if that cannot be done."""
    paths = find_table_files(root, table)
    if len(paths) > 1:
        names = " and ".join(path.name for path in paths)
        report.problems.append(f"{names}: are the same table. Keep one.")
        return None
    if not paths and not table.optional:
        required = ", ".join(column.name for column in table.columns if column.required)
        report.problems.append(f"{table.name}.csv: is missing. Add it, with {required}.")
        return None
    rows = read_table(paths[0], table, files, report) if paths else []
    if rows == [] and not table.optional:
        report.problems.append(f"{paths[0].name}: has no rows. Fill it in.")
        return None
    return rows


def read_table(
    path: Path, table: MasterTable, files: Files, report: ProblemReport
) -> list[Row] | None:
    """The rows of a file; None if the file as a whole cannot be read.

    Beside its columns, a row has `_where`, its file and row for messages; `_bad`, the columns whose
    cells could not be read; and `_columns`, those that the file has.
    """

    def score(row: list[str], _: list[list[str]]) -> float:
        return len({normal(cell) for cell in row} & set(table.names))

    tables: list[list[Row]] = []
    try:
        with path.open("rb") as file, undamaged(path.name):
            for content in contents(file, path.name):
                for sheet in sheets(content, score, files.encoding):
                    if isinstance(sheet, Sheet):
                        _require_few_rows(sheet)
                        reader = _SheetReader(sheet.with_first_block_held(), table, files, report)
                        tables.append(reader.rows())
        if len(tables) > 1:
            raise FileError(f"{path.name}: holds {len(tables)} such tables. Keep one.")
        if not tables and not (table.optional and path.stat().st_size < 8):
            required = ", ".join(column.name for column in table.columns if column.required)
            raise FileError(f"{path.name}: has no header row. Start it with {required}.")
    except FileError as problem:
        report.problems.append(str(problem))
        return None
    return tables[0] if tables else []


def _require_few_rows(sheet: Sheet) -> None:
    """Raise if the sheet has too many rows. They are counted as a stream, before any is kept."""
    for count in accumulate(len(block.rows) for block in sheet.blocks()):
        limits.require(count, limits.MASTER_ROWS, "rows", sheet.name)


def _has_value(column: Field, text: str) -> bool:
    """Whether a cell is filled in, and not with a word for empty such as "null".

    Raises ValueError where a failed formula or an unknown value would put a default in force.
    """
    if text == NOT_CALCULATED:
        raise ValueError("has a formula without its result. Open the workbook and save it again.")
    if _SPREADSHEET_ERROR.fullmatch(text):
        raise ValueError(f"has the spreadsheet error {text}. Mend the formula, or write the value.")
    word = text.casefold()
    if not text or column.kind == "text" or word not in (*_LEFT_EMPTY, *_NOT_KNOWN):
        return bool(text)
    has_default = column.default is not None or column.name == "tax_rate"
    # A lone dash for a factor may be the start of -1.
    if has_default and (word in _NOT_KNOWN or column.name == "scale"):
        raise ValueError(f"{text!r} is no value. Write one, or empty the cell for the default.")
    return False


class _SheetReader:
    """Turns one sheet's cells into rows of a table."""

    def __init__(
        self, sheet: Sheet, table: MasterTable, files: Files, report: ProblemReport
    ) -> None:
        self.sheet, self.table, self.report = sheet, table, report
        self.position = self._positions()
        self.fields = [column for column in table.columns if column.name in self.position]
        self.mark = decimal_mark(sheet, self._of_kind("number", "total"), files.decimal, wary=True)
        dated = (
            (int(row), text)
            for block in sheet.blocks()
            for column in self._of_kind("date")
            for row, text in zip(block.rows, block.columns([column]).text.to_pylist(), strict=True)
        )
        self.order = dates.date_order(dated, sheet.name, files.date_format)
        if sheet.assumed_encoding:
            # Elsewhere a wrong guess shows as an unknown id; a name would go out on a bill.
            risky = table is PARTIES and sheet.assumed_encoding != "cp1252"
            (report.problems if risky else report.notes).append(
                assumption(sheet.name, sheet.assumed_encoding)
            )

    def _of_kind(self, *kinds: str) -> list[int]:
        """The positions of the columns of these kinds."""
        return [self.position[column.name] for column in self.fields if column.kind in kinds]

    def _positions(self) -> dict[str, int]:
        """The position of each known column. Raises FileError if one is missing or stands twice."""
        name, header = self.sheet.name, [normal(cell) for cell in self.sheet.header]
        absent = [column for column in self.table.names if column not in header]
        unknown = [cell for cell in header if cell and cell not in self.table.names]
        problems = [
            f"{name}, header: column {column.name} is missing{suggestion(column.name, unknown)}. "
            "Add it.".replace("did you mean", "is it")
            for column in self.table.columns
            if column.required and column.name in absent
        ]
        problems += [
            f"{name}, header: column {column} stands twice. Keep one."
            for column in self.table.names
            if header.count(column) > 1
        ]
        if problems:
            raise FileError("\n".join(problems))
        self._report_unknown_columns(unknown, absent)
        return {column: header.index(column) for column in self.table.names if column in header}

    def _report_unknown_columns(self, unknown: list[str], absent: list[str]) -> None:
        """Note each as unused, unless it looks like a slip for one of the `absent` columns."""
        name = self.sheet.name
        guarded = [c.name for c in self.table.columns if c.name in absent and not c.descriptive]
        for cell in unknown:
            # A slip in an optional column's name would silently put its default in force.
            if near := get_close_matches(cell, guarded, n=1, cutoff=0.85):
                self.report.problems.append(
                    f"{name}, header: column {cell} is unknown (did you mean {near[0]!r}?). "
                    "Correct it, or give it a clearly different name."
                )
            else:
                self.report.notes.append(f"{name}: column {cell} is not used.")
                self.report.unused_columns.append(f"{cell} in {name}")

    def rows(self) -> list[Row]:
        rows: list[Row] = []
        for block in self.sheet.blocks():
            longer = block.lengths > len(self.sheet.header)
            if self.sheet.delimiter == "," and longer.any() and not longer.all():
                raise FileError(
                    f"{self.sheet.name}, row {block.rows[longer][0]}: has more commas than the "
                    "header. Remove them, or quote a value that contains one."
                )
            columns = [self._texts(block, column) for column in self.fields]
            for number, cells in zip(block.rows, zip(*columns, strict=True), strict=True):
                if not self._is_remark([text for text, _ in cells], int(number)):
                    rows.append(self._row(int(number), cells))
        return rows

    def _is_remark(self, texts: list[str], number: int) -> bool:
        """Whether a line is no row of data, but a repeated header, a line of totals or a comment.

        The last two may have no other required value than money, and get a note.
        """
        if [normal(text) for text in texts] == [column.name for column in self.fields]:
            return True
        cells = zip(texts[1:], self.fields[1:], strict=True)
        others = [text for text, column in cells if column.required and column.kind != "total"]
        first = texts[0].casefold()
        if any(others) or not (first.rstrip(":") in ("total", "sum") or first.startswith("# ")):
            return False
        self.report.notes.append(f"{self.sheet.name}, row {number}: is left out as a remark.")
        return True

    def _texts(self, block: Block, column: Field) -> list[tuple[str, str | None]]:
        """Each cell as written, and for a number also in its plain form."""
        cells = block.columns([self.position[column.name]])
        written = cells.as_text().to_pylist()
        if column.kind not in ("number", "total"):
            return [(text, text) for text in written]

        def locate(i: int) -> str:
            return f"{self.sheet.name}, row {block.rows[i]}, column {column.name}"

        plain = plain_text(cells.text, self.mark, locate).to_pylist()
        return [
            (text, number if raw else text)
            for text, number, raw in zip(written, plain, cells.text.to_pylist(), strict=True)
        ]

    def _row(self, number: int, cells: tuple[tuple[str, str | None], ...]) -> Row:
        where = f"{self.sheet.name}, row {number}"
        row = self.table.row({"_where": where, "_bad": set(), "_columns": self.position})
        for column, (text, plain) in zip(self.fields, cells, strict=True):
            try:
                if _has_value(column, text):
                    row[column.name] = self._value(column, text, plain)
                elif column.required:
                    raise ValueError("is empty. Fill it in.")
            except ValueError as problem:
                self.report.add(row, column.name, str(problem))
                row["_bad"].add(column.name)
        return row

    def _value(
        self, column: Field, text: str, plain: str | None
    ) -> str | bool | date | float | Decimal:
        """A cell as its column's type. Raises ValueError with the problem and the remedy."""
        if column.kind == "text":
            if column.choices and text.casefold() not in column.choices:
                raise ValueError(
                    f"{text!r} is unknown{suggestion(text, column.choices)}. "
                    f"Use one of {', '.join(column.choices)}."
                )
            return text.casefold() if column.choices else text
        if column.kind == "flag":
            if text.casefold() not in FLAGS:
                raise ValueError(f"{text!r} is neither true nor false. Write 1 or 0.")
            return FLAGS[text.casefold()]
        if column.kind == "date":
            return self._date(column, text)
        if plain is None or not isfinite(value := float(plain)):
            raise ValueError(f"{text!r} is no number. Write digits only, without a unit.")
        if column.at_least is not None and value < column.at_least:
            raise ValueError(f"{text} is negative. Use {column.at_least:g} or more.")
        if column.above is not None and value <= column.above:
            raise ValueError(f"{text} is too small. Use more than {column.above:g}, or nothing.")
        return Decimal(plain) if column.kind == "total" else value + 0.0

    def _date(self, column: Field, text: str) -> date:
        """A cell as a date. A row applies to whole days, so a time may only mark the day's own
        edge."""
        if not (moment := dates.parse(text, self.order, ZoneInfo("UTC"))):
            raise ValueError(f"{text!r} is no date. Write YYYY-MM-DD.")
        is_last_day = column.name == "valid_to"
        if moment.time() == time():
            # 24:00 is parsed as the start of the next day, which would then be billed too.
            if is_last_day and re.search(r"[ T_]24[:.h]00(?![.\d]{3})", text):
                raise ValueError(
                    f"{text!r} could mean either of two days. Write the last day that is billed, "
                    "as YYYY-MM-DD."
                )
            return moment.date()
        if moment.tzinfo:
            raise ValueError(f"{text!r} is an instant, and not a local date. Write YYYY-MM-DD.")
        if is_last_day and moment.time() >= time(23, 59):
            return moment.date()
        raise ValueError(
            f"{text!r} has a time of day, but a row applies to whole days. Write the "
            f"{'last' if is_last_day else 'first'} day that is billed, as YYYY-MM-DD."
        )
