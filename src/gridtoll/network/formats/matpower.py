"""MATPOWER cases, as `.m` text or as binary `.mat` files.

`_from_text` or `_from_mat` takes the fields of the `mpc` struct out of the file. `_network` then
adds each row of its `bus`, `gen`, `branch` and `dcline` matrices to a `Network`. Only buses have
ids in a case, so the others are counted: `1-2-2` is the second branch from bus 1 to bus 2, and
`gen_5_1` the first generator at bus 5.

No library does this work. pandapower's converter misplaces the tap of a transformer drawn from low
to high voltage. Case readers on offer skip MATLAB statements without a word, and so miss a change
of units.
"""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat

from gridtoll.errors import FileError
from gridtoll.files.encoding import detect
from gridtoll.kernels import Floats
from gridtoll.network.formats.network import Network

# The fields of MATPOWER's `mpc` struct by name, as the file has them and before any check.
_Struct = dict[str, Any]

# The fewest columns that each matrix must have.
_WIDTHS = {"bus": 10, "gen": 8, "branch": 11, "dcline": 5}
# Bus types.
_GENERATOR, _REFERENCE, _ISOLATED = 2, 3, 4
# The columns that a solved case adds to its branches.
_FLOW_COLUMNS = slice(13, 17)
_FLOWS = ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")
# The fields in which extensions keep DC grids and three-phase parts.
_EXTENSIONS = ("convdc", "dcconv", "branchdc", "dcbranch", "load3p", "gen3p", "line3p", "xfmr3p")
# What a case file may consist of: its frame, and assignments of plain values to fields.
_STATEMENT = re.compile(
    r"(?:function\b[^\n]*|(?:end|return|define_constants)\b"
    r"|(?:\w+\.)?(?P<field>[\w.]+)\s*=\s*"
    r"(?P<value>\[[^\]]*\]|\{[^}]*\}|''|[-+.\deE]+)[ \t]*(?=[;\n]))"
    r"[\s;]*"
)


class _Matrices(NamedTuple):
    """A case's matrices, each [row, column] with MATPOWER's own columns."""

    bus: Floats
    gen: Floats
    branch: Floats
    dcline: Floats


def read(path: Path, name: str) -> Network:
    """The network of a MATPOWER case. `name` is what messages call the file."""
    with path.open("rb") as file:
        binary = file.read(6) == b"MATLAB" or name.casefold().endswith(".mat")
        text = "" if binary else path.read_text(detect(file, name, "latin-1")[0], "replace")
    case = _from_mat(path, name) if binary else _from_text(text, name)
    try:
        matrices = _Matrices(**{key: _matrix(case, key, width) for key, width in _WIDTHS.items()})
        network = _network(float(np.ravel(case["baseMVA"])[0]), matrices)
    except KeyError as missing:
        raise FileError(f"{name}: has no mpc.{missing.args[0]}. Save it with savecase.") from None
    except (ValueError, TypeError, IndexError) as problem:
        raise FileError(f"{name}: {problem}. Save it again with savecase.") from None
    network.unmodelled += [f"mpc.{key}" for key in _EXTENSIONS if np.size(case.get(key, []))]
    return network


def _from_mat(path: Path, name: str) -> _Struct:
    """The first struct of a MAT file that has buses, or else the file's own variables."""
    try:
        content: _Struct = loadmat(path, simplify_cells=True, appendmat=False)
    except Exception as problem:  # SciPy raises many kinds, by where the file is wrong
        raise FileError(
            f"{name}: is no MAT file up to version 7 ({problem}). Save it with -v7."
        ) from None
    structs = (value for value in content.values() if isinstance(value, dict) and "bus" in value)
    return next(structs, content)


def _from_text(text: str, name: str) -> _Struct:
    """The fields that an `.m` file assigns. A file with any other kind of statement is refused."""
    code = _bare_code(text)
    case: _Struct = {}
    position = len(code) - len(code.lstrip())
    while position < len(code):
        line = code.count("\n", 0, position) + 1
        if not (statement := _STATEMENT.match(code, position)):
            raise FileError(
                f"{name}, line {line}: is a MATLAB statement, and gridtoll runs none. Load the "
                "case in MATPOWER and write it with savecase."
            )
        if statement["field"] in (*_WIDTHS, "baseMVA"):
            try:
                case[statement["field"]] = _parsed_matrix(statement["value"])
            except ValueError:
                raise FileError(
                    f"{name}, line {line}: mpc.{statement['field']} is not a matrix of plain "
                    "numbers. Load the case in MATPOWER and write it with savecase."
                ) from None
        elif statement["field"] in _EXTENSIONS:
            case[statement["field"]] = statement["value"].strip("[]{}").split()
        position = statement.end()
    return case


def _bare_code(text: str) -> str:
    """MATLAB code without its comments, and with its strings emptied. Lines keep their numbers."""

    def line_breaks(block_comment: re.Match[str]) -> str:
        return "\n" * block_comment[0].count("\n")

    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", line_breaks, text)
    return re.sub(r"('[^'\n]*')+|%[^\n]*", lambda match: "''" if match[1] else "", text) + "\n"


def _parsed_matrix(literal: str) -> Floats:
    """The numbers of a literal such as `[1 2; 3 4]`. Raises ValueError for anything but numbers."""
    body = re.sub(r"\.\.\.[^\n]*\n", " ", literal.strip("[]")).replace(",", " ")
    return np.array([row.split() for row in re.split(r"[;\n]", body) if row.strip()], float)


def _matrix(case: _Struct, key: str, width: int) -> Floats:
    """One of the case's matrices, with at least `width` columns. Only `dcline` may be absent."""
    matrix = np.atleast_2d(np.asarray(case.get(key, []) if key == "dcline" else case[key], float))
    if matrix.size and matrix.shape[1] < width:
        raise ValueError(f"mpc.{key} has fewer than {width} columns")
    return matrix if matrix.size else np.empty((0, width))


def _network(base_mva: float, case: _Matrices) -> Network:
    if not base_mva > 0:
        raise ValueError("mpc.baseMVA is not positive")
    network = Network(base_mva, ids_follow_order=True)
    nouns = ("bus", "generator", "branch", "DC line")
    network.inventory.update({noun: len(matrix) for noun, matrix in zip(nouns, case, strict=True)})
    bus_types = {f"{number:.0f}": int(kind) for number, kind in case.bus[:, :2]}
    _add_buses(network, case.bus)
    _add_generators(network, case.gen, bus_types)
    _add_branches(network, case.branch, bus_types)
    _add_dc_lines(network, case.dcline, bus_types)
    return network


def _numbered(stems: list[str], mark: str) -> list[str]:
    """Each stem with `mark` and its count among equal stems: `1-2-1`, `1-2-2` and so on."""
    seen, names = Counter[str](), []
    for stem in stems:
        seen[stem] += 1
        names.append(f"{stem}{mark}{seen[stem]}")
    return names


def _ends(matrix: Floats) -> list[tuple[str, str]]:
    """The ids of the from and to buses of each branch or DC line."""
    return [(f"{start:.0f}", f"{end:.0f}") for start, end in matrix[:, :2]]


def _is_live(status: float, buses: Iterable[str], bus_types: dict[str, int]) -> bool:
    """Whether equipment is switched on, and none of its buses is isolated."""
    return bool(status > 0) and all(bus_types.get(bus) != _ISOLATED for bus in buses)


def _add_buses(network: Network, matrix: Floats) -> None:
    """Add each bus with its voltage, and a load if it has a demand."""
    for number, kind, p_mw, q_mvar, g_mw, b_mvar, area, vm_pu, angle_deg, kv in matrix[:, :10]:
        bus, is_on = f"{number:.0f}", kind != _ISOLATED
        network.add_bus(bus, base_kv=kv or None, area=f"{area:g}", shunt_mw=g_mw, shunt_mvar=b_mvar)
        if is_on:
            network.add_voltage(bus, vm_pu, angle_deg)
        if kind == _REFERENCE:
            network.references.append(bus)
        if p_mw or q_mvar:
            network.add_point(f"load_{bus}", bus, "load", p_mw=p_mw * is_on, q_mvar=q_mvar * is_on)
        else:
            network.implied.add(f"load_{bus}")


def _add_generators(network: Network, matrix: Floats, bus_types: dict[str, int]) -> None:
    names = _numbered([f"gen_{number:.0f}" for number in matrix[:, 0]], "_")
    for name, row in zip(names, matrix, strict=True):
        number, p_mw, q_mvar, q_max, q_min, vm_pu, base_mva, status = row[:8]
        mw_limits = row[8:10]
        ratings = (base_mva, q_min, q_max, *mw_limits)
        network.nameplates[name] = " ".join(f"{rating:g}" for rating in ratings)
        bus = f"{number:.0f}"
        is_on = _is_live(status, [bus], bus_types)
        holds_voltage = is_on and bus_types.get(bus) in (  # Bus types.
            _GENERATOR,
            _REFERENCE,
        )
        network.add_point(
            name,
            bus,
            "generator",
            mvar_limits=(q_min, q_max),
            p_mw=p_mw * is_on,
            q_mvar=q_mvar * is_on,
            vm_pu=vm_pu * holds_voltage,
        )
        if is_on and bus in network.references:
            network.slack.append(name)


def _add_branches(network: Network, matrix: Floats, bus_types: dict[str, int]) -> None:
    has_flows = matrix.shape[1] >= _FLOW_COLUMNS.stop and matrix[:, _FLOW_COLUMNS].any()
    ends = _ends(matrix)
    names = _numbered(["-".join(pair) for pair in ends], "-")
    for name, pair, row in zip(names, ends, matrix, strict=True):
        r_pu, x_pu, b_pu, rating, _, _, tap, shift_deg, status = row[2:11]
        network.add_branch(
            name,
            *pair,
            kind="transformer" if tap or shift_deg else "line",
            r_pu=r_pu,
            x_pu=x_pu,
            b_pu=b_pu,
            tap=tap or 1.0,
            shift_deg=shift_deg,
            in_service=_is_live(status, pair, bus_types),
            capacity_mw=rating or None,
        )
        if has_flows:
            network.read(name, **dict(zip(_FLOWS, row[_FLOW_COLUMNS], strict=True)))


def _add_dc_lines(network: Network, matrix: Floats, bus_types: dict[str, int]) -> None:
    """Add each DC line as an HVDC branch, with a point at each end that has Mvar."""
    ends = _ends(matrix)
    names = _numbered(["dc_" + "-".join(pair) for pair in ends], "-")
    for name, pair, row in zip(names, ends, matrix, strict=True):
        status, sent, received = row[2:5]
        is_live = _is_live(status, pair, bus_types)
        network.add_branch(name, *pair, kind="hvdc", in_service=is_live)
        if len(row) > 16:
            # MATPOWER derives the receiving end from the loss terms, whatever that column holds.
            fixed_loss, loss_per_mw = row[15:17]
            received = sent - fixed_loss - loss_per_mw * sent
        network.read(name, p_from_mw=sent * is_live, p_to_mw=-received * is_live)
        # Whether a case was solved with its converters holding voltage shows only in their Mvar.
        for end, bus, q_mvar in zip(("from", "to"), pair, row[5:7], strict=False):
            if q_mvar and is_live:
                network.add_point(f"{name}_{end}", bus, "interconnector", p_mw=0.0, q_mvar=q_mvar)
