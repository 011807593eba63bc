"""Splits a RAW file into tables."""

import re
from collections.abc import Iterator
from math import ceil

from gridtoll.network.formats.psse.layouts import HEADER, UNUSED, VERSIONS, layouts, sections
from gridtoll.network.formats.psse.syntax import Lines
from gridtoll.network.formats.psse.tables import Table, number, padded

_SAVE_AGAIN = f"Save it as version {VERSIONS[0]} to {VERSIONS[-1]}."
_CHECK_VERSION = "Check that the file states its true version, and has all its sections."
# Programs other than PSS/E leave these last sections out, and the closing Q with them.
_OPTIONAL = ("gne", "indmach", "loadtype", "interface", "interfaceelement", "sub")
# How many other buses a terminal record names: for a branch, and for 2 and 3 windings.
_BRANCH_BUSES = {"B": 1, "2": 1, "3": 2}
_GNE_VALUES_PER_LINE = 10


def tables(text: str, name: str) -> dict[str, Table]:
    """The tables of a RAW file, by RAWX's names for them."""
    return _Reader(Lines(text, name)).read()


def _without_empty_tail(fields: list[str]) -> list[str]:
    """Drop the empty fields at the end of this list, in place, and return it."""
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _is_zero(text: str) -> bool:
    """Whether a number has no digit but 0 before its exponent."""
    return not re.search("[1-9]", text.upper().partition("E")[0])


class _Reader:
    """Goes through a RAW file once, section by section, and collects its records in tables."""

    def __init__(self, lines: Lines) -> None:
        self._lines, self._has_ended = lines, False
        _, _, stated = header = padded(lines.first_line() or [], len(HEADER.split()))
        self._states_version = bool(stated)
        self._version = self._count(stated.partition(".")[0] or "30")
        if self._version not in VERSIONS:
            raise lines.error(f"is PSS/E RAW version {stated}, which cannot be read. {_SAVE_AGAIN}")
        self._layouts = layouts(self._version)
        self._tables = {
            table: Table([name for line in layout for name in line])
            for table, layout in self._layouts.items()
        }
        self._tables["caseid"] = Table(HEADER.split(), [header], [lines.place])

    def read(self) -> dict[str, Table]:
        for _title in range(2):
            self._lines.text()
        if self._version >= 34:
            self._system_wide_data()
        special = {
            "impcor": self._correction_table,
            "ntermdc": self._multi_terminal_dc,
            "gne": self._gne_device,
            "sub": self._substation,
        }
        for section in sections(self._version):
            for fields in self._section(may_be_absent=section in _OPTIONAL):
                if section in special:
                    special[section](fields)
                elif section not in UNUSED:
                    self._record(section, fields)
                elif len(_without_empty_tail(fields)) > UNUSED[section]:
                    raise self._lines.error(f"is too long for {section} data. {_CHECK_VERSION}")
        while not self._has_ended:
            for _ in self._section(may_be_absent=True):
                raise self._lines.error(f"follows the last section. {_CHECK_VERSION}")
        return self._tables

    def _section(self, may_be_absent: bool = False) -> Iterator[list[str]]:
        """The first line of each record, up to the 0 that ends the section or the file's Q."""
        while not self._has_ended:
            fields = self._lines.first_line()
            if fields is None and (not may_be_absent or self._lines.announces_more()):
                raise self._lines.cut_off()
            if fields is None or fields[0] in ("Q", "q"):
                self._has_ended = True
            elif fields[0] == "0":
                return
            else:
                may_be_absent = False
                yield fields

    def _count(self, text: str) -> int:
        """A field that must be a number for the reading to go on, as an integer.

        An empty one is 0.
        """
        try:
            return int(number(text or "0"))
        except ValueError:
            raise self._lines.error(f"{text} is no number. {_CHECK_VERSION}") from None

    def _add(self, table: str, fields: list[str], place: str = "") -> None:
        """Add a row to a table. Without `place` it is at the line that was read last."""
        target = self._tables[table]
        target.rows.append(padded(fields, len(target.columns)))
        target.places.append(place or self._lines.place)

    def _system_wide_data(self) -> None:
        """Read the named lines of solution settings, of which only THRSHZ is kept.

        They may be absent, and their closing 0 with them.
        """
        start = self._lines.number
        while (line := self._lines.text()) is not None and not re.match(r"\d|[Qq]\b", line):
            if threshold := re.match(r"(?i)GENERAL\b.*\bTHRSHZ\s*=\s*([^\s,/]+)", line):
                self._tables["general"] = Table(["thrshz"], [[threshold[1]]], [self._lines.place])
        if not re.match(r"0\b", line or ""):
            self._lines.number = max(start, self._lines.number - 1)

    def _record(self, section: str, fields: list[str]) -> None:
        """Read a record with a fixed layout into one row. `fields` are those of its first line."""
        first, *further = self._layouts[section]
        place, row = self._lines.place, padded(fields, len(first))
        if not self._states_version:
            self._require_version_30(section, fields)
        if section == "transformer" and not self._count(row[first.index("kbus")]):
            further.pop()  # It has no third winding.
        for layout in further:
            row += padded(self._lines.further_line(), len(layout))
        self._add(section, row, place)

    def _require_version_30(self, section: str, fields: list[str]) -> None:
        """Refuse a record that does not fit version 30, which a file that states no version is
        taken for.

        Its buses tell version 30 from later ones, and its switched shunts from earlier ones.
        """
        value = dict(zip(self._tables[section].columns, fields, strict=False))
        if section == "bus":
            zone_column = self._tables[section].columns.index("area") + 1
            fits = (
                len(_without_empty_tail(fields)) in (10, 11)
                and value["area"].isdigit()
                and value["ide"].isdigit()
                and not value["vm"].startswith(("'", '"'))
                and fields[zone_column].isdigit()
            )
        else:
            fits = section != "swshunt" or not value.get("rmidnt", "0")[:1].isdigit()
        if not fits:
            raise self._lines.error(
                f"is no record of version 30, and line 1 states no other version. {_SAVE_AGAIN}"
            )

    def _correction_table(self, fields: list[str]) -> None:
        """Read an impedance correction table into one row for each of its points.

        They are pairs on one line; from version 34, triples that run on to a point with a factor of
        0.
        """
        table, *values = _without_empty_tail(fields)
        width = 3 if self._version >= 34 else 2
        while True:
            for start in range(0, len(values), width):
                point = values[start : start + width]
                _, *factor = point
                if all(map(_is_zero, factor)):
                    return
                self._add("impcor", [table, *point])
            if width == 2 or len(values) < 6 * width:
                return
            values = _without_empty_tail(self._lines.further_line())

    def _multi_terminal_dc(self, fields: list[str]) -> None:
        """Keep the first line of a multi-terminal DC record, and skip its converters, buses and
        links."""
        self._add("ntermdc", fields)
        _, converters, buses, links = padded(fields, 4)
        for _ in range(sum(map(self._count, (converters, buses, links)))):
            self._lines.further_line()

    def _gne_device(self, fields: list[str]) -> None:
        """Keep the name and status of a generic network element (GNE), and skip its model's
        values."""
        name, _, terminals, *rest = fields + [""] * 2
        place, rest = self._lines.place, rest[self._count(terminals) :]
        # PSS/E has the status on a line of its own. Others add it here, after two buses.
        rest = _without_empty_tail(rest)[-6:]
        counts, state = padded(rest, 3), rest[3:]
        status, *_ = state or self._lines.further_line() or [""]
        self._add("gne", [name, status], place)
        for _ in range(sum(ceil(self._count(count) / _GNE_VALUES_PER_LINE) for count in counts)):
            self._lines.further_line()

    def _substation(self, fields: list[str]) -> None:
        """Read a substation's nodes, switching devices and terminals, each row under its number."""
        substation, *_ = fields
        for table in ("subnode", "subswd"):
            for row in self._section():
                self._add(table, [substation, *row])
        for row in self._section():
            bus, node, kind, *rest = padded(row, 6)
            kind = kind.strip("'\" ").upper()
            count = _BRANCH_BUSES.get(kind, 0)
            other_buses = padded(rest[:count], 2)
            self._add("subterm", [substation, bus, node, kind, *other_buses, rest[count]])
