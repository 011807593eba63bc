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

import numpy as np
import pandapower as pp
import pandas as pd
from packaging.version import Version
from pandapower import pandapowerNet
from pandas.api.extensions import ExtensionArray
from pydantic_core import from_json

from gridtoll.errors import FileError
from gridtoll.files.encoding import detect
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.pandapower.characteristics import Curve
from gridtoll.network.formats.pandapower.converter import convert
from gridtoll.network.formats.pandapower.matrices import quietly
from gridtoll.network.formats.pandapower.results import PowerFlowOptions
from gridtoll.network.formats.pandapower.tables import sharing_tables

# Parsed JSON, before anything is known of its shape.
_Json = Any

_SCALARS = ("version", "format_version", "sn_mva", "f_hz", "OPF_converged")
_OPTIONS = tuple(PowerFlowOptions.__annotations__)
# Tables of Python objects, which are left behind.
_OBJECTS = ("controller", "characteristic", "protection", "output_writer", "group")


def read(path: Path, name: str) -> Network:
    """The network of a file that `pandapower.to_json` wrote.

    `name` is what messages call the file.
    """
    with path.open("rb") as file:
        encoding, _ = detect(file, name, "latin-1")
    try:
        content = _unwrapped(_parsed(path.read_bytes().decode(encoding)))
        if not isinstance(content, dict) or "bus" not in content:
            raise ValueError("it has no bus table")
        with quietly():
            net = _net(content)
        if not len(net.bus):
            raise ValueError("it has no bus table")
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as problem:
        raise FileError(
            f"{name}: is no pandapower network ({problem}). Write it with pandapower.to_json."
        ) from None
    return convert(net, name)


def _parsed(text: str) -> _Json:
    """The content of a JSON text.

    Pydantic's parser is twice as fast. Python's takes more, and words what is wrong.
    """
    try:
        return from_json(text, cache_strings="keys")
    except (ValueError, TypeError):
        return json.loads(text)


def _unwrapped(value: _Json) -> _Json:
    """What pandapower saved under `_object`, parsed if it is JSON itself.

    Any other value stays as it is.
    """
    if isinstance(value, dict) and "_object" in value:
        value = value["_object"]
        with suppress(ValueError):
            return _parsed(value) if isinstance(value, str) else value
    return value


@cache
def _empty_net() -> pandapowerNet:
    return pp.create_empty_network(add_stdtypes=False)


def _has_current_format(content: dict[str, _Json]) -> bool:
    """Whether the file's format is that of the installed pandapower, or a later one."""
    versions = [str(_unwrapped(content.get(key, "0"))) for key in ("format_version", "version")]
    oldest = min(Version(text.partition(".dev")[0]) for text in versions)
    return oldest >= Version(pp.__format_version__)


def _net(content: dict[str, _Json]) -> pandapowerNet:
    """A net in the current format, with a file's tables, scalars and power flow options."""
    # pandapower converts an earlier format in place.
    net = (
        sharing_tables(_empty_net())
        if _has_current_format(content)
        else copy.deepcopy(_empty_net())
    )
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
    saved = _plain(content.get("user_pf_options") or {})
    net.user_pf_options = {option: saved[option] for option in _OPTIONS if option in saved}
    if "characteristic" in content:
        net["characteristic"] = _curves(_unwrapped(content["characteristic"]))
    return net


def _plain(value: _Json) -> _Json:
    """A value without the wrappers in which pandapower saves numbers and arrays, at any depth."""
    value = _unwrapped(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _curves(content: dict[str, _Json]) -> pd.DataFrame:
    """The `characteristic` table, with a `Curve` in place of each saved object."""
    saved = _table(content, None).get("object", pd.Series())
    return saved.map(lambda item: Curve(item["_class"], _plain(item))).to_frame("object")


def _table(content: dict[str, _Json], types: _Json) -> pd.DataFrame:
    """A table that pandas saved by rows or by columns.

    `types` has the dtype of each column, if known.
    """
    if "data" not in content:
        content = pd.DataFrame(content, dtype=object).to_dict("split")
    types, names = types if isinstance(types, dict) else {}, content["columns"]
    cells = zip(*content["data"], strict=True) if content["data"] else [()] * len(names)
    columns = {
        name: _column(name, own, types.get(name)) for name, own in zip(names, cells, strict=True)
    }
    return pd.DataFrame(columns, content["index"], copy=False)


def _column(name: str, cells: tuple[_Json, ...], kind: _Json) -> np.ndarray | ExtensionArray:
    """The cells as an array of the dtype `kind` if they allow that, and else as objects."""
    # JSON has one null for None and NaN, and pandapower can only take NaN among flags.
    if str(name).endswith("_dependency_table"):
        return np.array([cell == 1 for cell in cells], bool)
    with suppress(ValueError, TypeError, OverflowError):
        if str(kind).startswith(("float", "int", "uint")) or kind == "bool":
            return np.array(cells, kind)
        if str(kind).lower().startswith(("float", "int", "uint", "bool")):
            return pd.Series(cells, dtype=object).astype(kind).array
    return np.fromiter(cells, object, len(cells))
