"""MATPOWER cases, from their raw matrices.

pandapower's converter misplaces the tap of a transformer drawn from low to high voltage. Case
readers on offer skip MATLAB statements without a word, and so miss a change of units.
"""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from gridtoll.errors import FileError
from gridtoll.files.encoding import detect
from gridtoll.kernels import Floats
from gridtoll.network.formats.network import Network

_WIDTHS = {"bus": 10, "gen": 8, "branch": 11, "dcline": 5}
_REFERENCE, _ISOLATED = 3, 4
_STATEMENT = re.compile(
    r"(?:function\b[^\n]*|(?:end|return|define_constants)\b"
    r"|(?:\w+\.)?(?P<field>[\w.]+)\s*=\s*"
    r"(?P<value>\[[^\]]*\]|\{[^}]*\}|''|[-+.\deE]+)[ \t]*(?=[;\n]))"
    r"[\s;]*"
)


def read(path: Path, name: str) -> Network:
    with path.open("rb") as file:
        binary = file.read(6) == b"MATLAB" or name.casefold().endswith(".mat")
        text = "" if binary else path.read_text(detect(file, name, "latin-1")[0], "replace")
    case = _from_mat(path, name) if binary else _from_text(text, name)
    try:
        matrices = {key: _matrix(case, key, width) for key, width in _WIDTHS.items()}
        return _network(float(np.ravel(case["baseMVA"])[0]), matrices)
    except KeyError as missing:
        raise FileError(f"{name}: has no mpc.{missing.args[0]}. Save it with savecase.") from None
    except (ValueError, TypeError, IndexError) as problem:
        raise FileError(f"{name}: {problem}. Save it again with savecase.") from None


def _from_mat(path: Path, name: str) -> dict[str, Any]:
    try:
        content: dict[str, Any] = loadmat(path, simplify_cells=True, appendmat=False)
    except Exception as problem:  # SciPy raises many kinds, by where the file is wrong
        raise FileError(
            f"{name}: is no MAT file up to version 7 ({problem}). Save it with -v7."
        ) from None
    structs = (value for value in content.values() if isinstance(value, dict) and "bus" in value)
    return next(structs, content)


def _from_text(text: str, name: str) -> dict[str, Any]:
    def lines_only(found: re.Match[str]) -> str:
        return "\n" * found[0].count("\n")

    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", lines_only, text)
    code = re.sub(r"('[^'\n]*')+|%[^\n]*", lambda m: "''" if m[1] else "", text) + "\n"
    case: dict[str, Any] = {}
    position = len(code) - len(code.lstrip())
    while position < len(code):
        line = code.count("\n", 0, position) + 1
        if not (statement := _STATEMENT.match(code, position)):
            raise FileError(
                f"{name}, line {line}: is a MATLAB statement, and gridtoll runs none. Load the "
                "case in MATPOWER and write it with savecase."
            )
        if statement["field"] in (*_WIDTHS, "baseMVA"):
            body = re.sub(r"\.\.\.[^\n]*\n", " ", statement["value"].strip("[]")).replace(",", " ")
            try:
                rows = [row.split() for row in re.split(r"[;\n]", body) if row.strip()]
                case[statement["field"]] = np.array(rows, float)
            except ValueError:
                raise FileError(
                    f"{name}, line {line}: mpc.{statement['field']} is not a matrix of plain "
                    "numbers. Load the case in MATPOWER and write it with savecase."
                ) from None
        position = statement.end()
    return case


def _matrix(case: dict[str, Any], key: str, width: int) -> Floats:
    matrix = np.atleast_2d(np.asarray(case.get(key, []) if key == "dcline" else case[key], float))
    if matrix.size and matrix.shape[1] < width:
        raise ValueError(f"mpc.{key} has fewer than {width} columns")
    return matrix if matrix.size else np.empty((0, width))


def _network(base_mva: float, case: dict[str, Floats]) -> Network:
    if not base_mva > 0:
        raise ValueError("mpc.baseMVA is not positive")
    network, seen = Network(base_mva), Counter[str]()
    bus_type = {f"{row[0]:.0f}": row[1] for row in case["bus"]}

    def numbered(stem: str, mark: str) -> str:
        seen[stem] += 1
        return f"{stem}{mark}{seen[stem]}"

    def live(status: float, *buses: str) -> bool:
        return bool(status > 0) and all(bus_type.get(bus) != _ISOLATED for bus in buses)

    for number, kind, p_mw, q_mvar, g_mw, b_mvar, area, vm, va, kv in case["bus"][:, :10]:
        bus, on = f"{number:.0f}", kind != _ISOLATED
        network.add_bus(bus, base_kv=kv or None, area=f"{area:g}", shunt_mw=g_mw, shunt_mvar=b_mvar)
        if on:
            network.add_voltage(bus, vm, va)
        network.references += [bus] * bool(kind == _REFERENCE)
        if p_mw or q_mvar:
            network.add_point(f"load_{bus}", bus, "load")
        else:
            network.implied.add(f"load_{bus}")
        network.read(f"load_{bus}", p_mw=p_mw * on, q_mvar=q_mvar * on)
    for number, p_mw, q_mvar, _, _, vm_pu, _, status in case["gen"][:, :8]:
        bus = f"{number:.0f}"
        point, on = numbered(f"gen_{bus}", "_"), live(status, bus)
        controls = on and bus_type.get(bus) in (2, _REFERENCE)
        readings = {"p_mw": p_mw * on, "q_mvar": q_mvar * on, "vm_pu": vm_pu * controls}
        network.add_point(point, bus, "generator", **readings)
        network.slack += [point] * (on and bus in network.references)
    solved = case["branch"].shape[1] >= 17 and case["branch"][:, 13:17].any()
    for row in case["branch"]:
        ends = f"{row[0]:.0f}", f"{row[1]:.0f}"
        branch = numbered("-".join(ends), "-")
        network.add_branch(
            branch,
            *ends,
            kind="transformer" if row[8] or row[9] else "line",
            r_pu=row[2],
            x_pu=row[3],
            b_pu=row[4],
            tap=row[8] or 1.0,
            shift_deg=row[9],
            in_service=live(row[10], *ends),
            capacity_mw=row[5] or None,
        )
        network.read(branch, tap=row[8] or 1.0, shift_deg=row[9])
        if solved:
            flows = ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")
            network.read(branch, **dict(zip(flows, row[13:17], strict=True)))
    for row in case["dcline"]:
        ends = f"{row[0]:.0f}", f"{row[1]:.0f}"
        branch = numbered("dc_" + "-".join(ends), "-")
        network.add_branch(branch, *ends, kind="hvdc", in_service=live(row[2], *ends))
        # MATPOWER derives the receiving end from the loss terms, whatever that column holds.
        received = row[3] - row[15] - row[16] * row[3] if len(row) > 16 else row[4]
        network.read(branch, p_from_mw=row[3], p_to_mw=-received)
    return network
