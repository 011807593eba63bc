"""pandapower's JSON files.

`pandapower.from_json` imports and calls the classes that a file names, and unpickles. So the
tables are taken out as plain data here, and controllers and other objects are left behind.
"""

import copy
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd

from gridtoll.errors import FileError
from gridtoll.files.encoding import detect
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.pandapower_net import convert, quietly

_SCALARS = ("version", "format_version", "sn_mva", "f_hz")
_OBJECTS = ("controller", "characteristic", "protection", "output_writer", "group")


def read(path: Path, name: str) -> Network:
    with path.open("rb") as file:
        encoding, _ = detect(file, name, "latin-1")
    try:
        content = _unwrapped(json.loads(path.read_text(encoding)))
        if not isinstance(content, dict) or "bus" not in content:
            raise ValueError("it has no bus table")
        with quietly():
            net = _net(content)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as problem:
        raise FileError(
            f"{name}: is no pandapower network ({problem}). Write it with pandapower.to_json."
        ) from None
    return convert(net, name)


def _unwrapped(value: Any) -> Any:
    if isinstance(value, dict) and "_object" in value:
        value = value["_object"]
        with suppress(ValueError):
            return json.loads(value) if isinstance(value, str) else value
    return value


@cache
def _empty_net() -> Any:
    return pp.create_empty_network(add_stdtypes=False)


def _net(content: dict[str, Any]) -> Any:
    net = copy.deepcopy(_empty_net())
    net.format_version = _unwrapped(content.get("version", "2.0.0"))
    for key, value in content.items():
        if key in _SCALARS:
            net[key] = _unwrapped(value)
        elif key in _OBJECTS or key.endswith("_spline") or key.startswith("_"):
            continue
        elif isinstance(value, dict) and value.get("_class") == "DataFrame":
            table = _unwrapped(value)
            if table.get("data", table):
                net[key] = _table(table, value.get("dtype"))
    pp.convert_format(net)
    return net


def _table(content: dict[str, Any], types: Any) -> pd.DataFrame:
    if "data" in content:
        table = pd.DataFrame(content["data"], content["index"], content["columns"], dtype=object)
    else:
        table = pd.DataFrame(content, dtype=object)
    for column, kind in types.items() if isinstance(types, dict) else ():
        if column in table and str(kind).lower().startswith(("float", "int", "uint", "bool")):
            with suppress(ValueError, TypeError):
                table[column] = table[column].astype(kind)
    return table
