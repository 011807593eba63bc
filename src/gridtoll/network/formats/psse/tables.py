"""The tables of text that RAW and RAWX files are split into, and typed records from them."""

import re
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field, fields
from math import isfinite
from typing import Any, NamedTuple, TypeVar

from gridtoll.errors import FileError

# A table's texts by column, each with one for every row.
_Texts = dict[str, tuple[str, ...]]

# The default of a field that must be given.
_REQUIRED = object()
# Fortran writes 1.5D-3, and may leave the letter out: 1.5-3.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[-+]\d))")


@dataclass
class Table:
    """The records of one kind as text, with RAWX's names for the columns.

    An empty value takes its default.
    """

    columns: Sequence[str] = ()
    rows: list[list[str]] = field(default_factory=list)
    """The values of each record, as many as there are `columns`."""
    places: list[str] = field(default_factory=list)
    """Where each row is, as in "line 12"."""


@dataclass
class Record:
    """A parsed row of a table. A subclass declares its fields with `column` and `parts`."""

    place: str
    """Where the file has it, as in "line 12"."""


AnyRecord = TypeVar("AnyRecord", bound=Record)


class _Column(NamedTuple):
    """Where a field is read from, and the codes that it may have if they are limited."""

    name: str
    default: object
    choices: Container[object] | None


class _Parts(NamedTuple):
    """A field's own kind of record, and the suffix of each one's columns."""

    kind: type[Record]
    suffixes: Sequence[str]


def column(name: str, default: object = _REQUIRED, choices: Container[object] | None = None) -> Any:
    """Declare a field that is read from this column. In a part, `{}` stands for the part's suffix.

    Like `dataclasses.field`, it returns `Any` so that it suits a field of any type.
    """
    return field(metadata={"source": _Column(name, default, choices)})


def parts(kind: type[Record], suffixes: Sequence[str]) -> Any:
    """Declare a field with one record for each suffix, such as a transformer's windings 1, 2 and
    3."""
    return field(metadata={"source": _Parts(kind, suffixes)})


def padded(values: list[str], length: int) -> list[str]:
    """The values cut to this length, or filled up with empty ones."""
    return values[:length] + [""] * (length - len(values))


def records(kind: type[AnyRecord], table: Table, name: str) -> list[AnyRecord]:
    """A table's rows as records of this kind. `name` is what messages call the file."""
    if not table.rows:
        return []
    texts = dict(zip(table.columns, zip(*table.rows, strict=True), strict=True))
    return _records(kind, texts, table.places, name, "")


def _records(
    kind: type[AnyRecord], texts: _Texts, places: list[str], name: str, suffix: str
) -> list[AnyRecord]:
    """The records, parsed column by column. `suffix` is that of a part, and else empty."""
    values: list[Sequence[object]] = [places]
    for declared in fields(kind):
        source = declared.metadata.get("source")
        if isinstance(source, _Parts):
            each = [_records(source.kind, texts, places, name, end) for end in source.suffixes]
            values.append(list(zip(*each, strict=True)))
        elif source:
            source = source._replace(name=source.name.format(suffix))
            given = texts.get(source.name) or [""] * len(places)
            values.append(_values(source, _PARSERS[declared.type], given, places, name))
    return list(map(kind, *values))


def _values(
    source: _Column,
    parse: Callable[[str], float | str],
    texts: Sequence[str],
    places: list[str],
    name: str,
) -> list[object]:
    """One column's parsed values.

    Most columns repeat a few texts, so each distinct one is parsed once.
    """
    parsed = {}
    for text in dict.fromkeys(texts):
        try:
            parsed[text] = parse(text) if text else source.default
            if parsed[text] is _REQUIRED:
                raise ValueError("and has no default")
            if source.choices is not None and parsed[text] not in source.choices:
                raise ValueError("which is none of its codes")
        except ValueError as problem:
            raise FileError(
                f"{name}, {places[texts.index(text)]}: {source.name.upper()} is "
                f"{text or 'empty'}, {problem}. Correct the record, and check that the file "
                "states its true version."
            ) from None
    return list(map(parsed.__getitem__, texts))


def number(text: str) -> float:
    """A finite number, also as Fortran writes it.

    The text of the ValueError goes into a message.
    """
    try:
        value = float(text)
    except ValueError:
        try:
            value = float(_FORTRAN_EXPONENT.sub("e", text))
        except ValueError:
            raise ValueError("which is no number") from None
    if not isfinite(value):
        raise ValueError("which is no number")
    return value


def _whole_number(text: str) -> int:
    value = number(text)
    if not value.is_integer():
        raise ValueError("which is no whole number")
    return int(value)


def _name(text: str) -> str:
    """A name without its quotes but with its blanks, as it enters ids."""
    for quote in "'\"":
        if len(text) > 1 and text.startswith(quote) and text.endswith(quote):
            return text.removeprefix(quote).removesuffix(quote)
    return text


def plain(name: str) -> str:
    """A name as PSS/E compares it, without padding or double quotes."""
    return name.strip(' "')


# By the type that a record declares for its field.
_PARSERS: dict[object, Callable[[str], float | str]] = {
    float: number,
    float | None: number,
    int: _whole_number,
    str: _name,
}
