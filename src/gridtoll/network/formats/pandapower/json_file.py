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
from pydantic_core import from_json

from gridtoll.errors import FileError
from gridtoll.files.encoding import detect
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.pandapower.characteristics import Curve
from gridtoll.network.formats.pandapower.converter import convert
from gridtoll.network.formats.pandapower.matrices import quietly
from gridtoll.network.formats.pandapower.tables import sharing_tables

_SCALARS = ("version", "format_version", "sn_mva", "f_hz", "OPF_converged")
# The saved options of a power flow that bear on its result.
_OPTIONS = (
    "calculate_voltage_angles", "consider_line_temperature", "distributed_slack",
    "switch_rx_ratio", "trafo_model", "voltage_depend_loads",
)  # fmt: skip
_OBJECTS = ("controller", "characteristic", "protection", "output_writer", "group")


def read(path: Path, name: str) -> Network:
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


def _parsed(text: str) -> Any:
    """Pydantic's parser is twice as fast. Python's takes more, and words what is wrong."""
    try:
        return from_json(text, cache_strings="keys")
    except (ValueError, TypeError):
        return json.loads(text)


def _unwrapped(value: Any) -> Any:
    if isinstance(value, dict) and "_object" in value:
        value = value["_object"]
        with suppress(ValueError):
            return _parsed(value) if isinstance(value, str) else value
    return value


@cache
def _empty_net() -> Any:
    return pp.create_empty_network(add_stdtypes=False)


def _is_current(content: dict[str, Any]) -> bool:
    versions = [str(_unwrapped(content.get(key, "0"))) for key in ("format_version", "version")]
    return min(Version(text.partition(".dev")[0]) for text in versions) >= Version(
        pp.__format_version__
    )


def _net(content: dict[str, Any]) -> Any:
    # pandapower converts an earlier format in place.
    net = (sharing_tables if _is_current(content) else copy.deepcopy)(_empty_net())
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


def _plain(value: Any) -> Any:
    """Without the wrappers in which pandapower saves numbers and arrays, at any depth."""
    value = _unwrapped(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _curves(content: dict[str, Any]) -> pd.DataFrame:
    saved = _table(content, None).get("object", pd.Series())
    return saved.map(lambda item: Curve(item["_class"], _plain(item))).to_frame("object")


def _table(content: dict[str, Any], types: Any) -> pd.DataFrame:
    if "data" not in content:
        content = pd.DataFrame(content, dtype=object).to_dict("split")
    types, names = types if isinstance(types, dict) else {}, content["columns"]
    cells = zip(*content["data"], strict=True) if content["data"] else [()] * len(names)
    columns = {
        name: _column(name, own, types.get(name)) for name, own in zip(names, cells, strict=True)
    }
    return pd.DataFrame(columns, content["index"], copy=False)


def _column(name: str, cells: tuple[Any, ...], kind: Any) -> Any:
    """With the type that the file states, if the cells allow that."""
    # JSON has one null for None and NaN, and pandapower can only take NaN among flags.
    if str(name).endswith("_dependency_table"):
        return np.array([cell == 1 for cell in cells], bool)
    with suppress(ValueError, TypeError, OverflowError):
        if str(kind).startswith(("float", "int", "uint")) or kind == "bool":
            return np.array(cells, kind)
        if str(kind).lower().startswith(("float", "int", "uint", "bool")):
            return pd.Series(cells, dtype=object).astype(kind).array
    return np.fromiter(cells, object, len(cells))
