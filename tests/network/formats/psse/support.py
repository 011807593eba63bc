"""Small made-up PSS/E cases, and what was read from them."""

from collections.abc import Callable
from typing import Any

from gridtoll.network.formats.network import Network

Read = Callable[..., Network]
_MIDDLE = "transformer area dc vsc table mtdc multisection zone transfer owner facts"
SECTIONS = {
    30: "bus load generator line transformer area dc vsc switched table mtdc multisection zone "
    "transfer owner facts",
    31: f"bus load shunt generator line {_MIDDLE} switched",
    32: f"bus load shunt generator line {_MIDDLE} switched gne",
    33: f"bus load shunt generator line {_MIDDLE} switched gne motor",
    34: f"system bus load shunt generator line switch {_MIDDLE} switched gne motor substation",
    35: f"system bus load shunt generator line switch {_MIDDLE} switched gne motor substation",
    36: f"system bus load shunt droop generator ratings line switch {_MIDDLE} switched gne motor "
    "loadtype interface element substation",
}
RING = {
    "bus": "1,'A',220,3\n2,'B',220\n3,'C',220",
    "load": "2,'1',1,1,1,60\n3,'1',1,1,1,30",
    "generator": "1,'1',90",
    "line": "1,2,'1',0,0.1\n1,3,'1',0,0.1\n2,3,'1',0,0.1",
}


def raw(version: int = 33, **sections: str) -> str:
    """A ring of three buses, with these sections in place of its own."""
    lines = [f"0, 100.0, {version} / made up", "a title, with 'quotes", ""]
    for section in SECTIONS[version].split():
        lines += [*(RING | sections).get(section, "").splitlines(), f"0 / END OF {section}"]
    return "\n".join([*lines, "Q", ""])


def row(network: Network, element_id: str, *columns: str) -> Any:
    tables = {"branch_id": network.branches, "point_id": network.points, "bus_id": network.buses}
    found = next(item for key, rows in tables.items() for item in rows if item[key] == element_id)
    return tuple(found[column] for column in columns)


def power(network: Network, point_id: str) -> tuple[float, float]:
    return network.readings[point_id, "p_mw"], network.readings[point_id, "q_mvar"]


RATES = "250" + ",0" * 11
OWNERS = "1,1,0,1,0,1,0,1"


def two_windings(
    codes: str = "1,1,1", impedance: str = "0,0.1", first: str = "1", second: str = "1"
) -> str:
    return f"1,2,0,'1',{codes}\n{impedance}\n{first}\n{second}"
