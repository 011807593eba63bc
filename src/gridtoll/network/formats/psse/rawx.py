"""Splits a RAWX file, which is JSON, into tables."""

import json

from gridtoll.errors import FileError
from gridtoll.network.formats.psse.layouts import VERSIONS, layouts
from gridtoll.network.formats.psse.tables import Table, padded

_USED = {"caseid", "general", *layouts(VERSIONS[-1])}
_SPELLINGS = {"dgenf": "dgenm"}
_EXPORT_AGAIN = "Export it again as RAWX."


def tables(text: str, name: str) -> dict[str, Table]:
    """The tables of a RAWX file that the reader uses, by their names."""
    try:
        # Numbers stay text, to be checked as those of a RAW file are.
        content = json.loads(text, parse_float=str, parse_int=str, parse_constant=str, strict=False)
    except json.JSONDecodeError as problem:
        raise FileError(
            f"{name}, line {problem.lineno}: is cut off, or no JSON ({problem.msg}). {_EXPORT_AGAIN}"
        ) from None
    network = content.get("network")
    if not isinstance(network, dict) or "caseid" not in network:
        raise FileError(f"{name}: has no network with a caseid. {_EXPORT_AGAIN}")
    return {key: _table(key, network[key], name) for key in network if key in _USED}


def _table(key: str, content: object, name: str) -> Table:
    """One table, from the JSON object with its `fields` and `data`."""
    match content:
        case {"fields": list(columns), "data": list(rows)}:
            names = [str(column).casefold() for column in columns]
            table = Table([_SPELLINGS.get(column, column) for column in names])
        case _:
            raise FileError(f"{name}: table {key} lacks its fields or data. {_EXPORT_AGAIN}")
    # A table of settings has its one row without brackets around it.
    if rows and not any(isinstance(row, list) for row in rows):
        rows = [rows]
    for count, row in enumerate(rows, 1):
        place = f"table {key}, row {count}"
        if not isinstance(row, list):
            raise FileError(f"{name}, {place}: is no list of values. {_EXPORT_AGAIN}")
        values = ["" if value is None else str(value) for value in row]
        table.rows.append(padded(values, len(table.columns)))
        table.places.append(place)
    return table
