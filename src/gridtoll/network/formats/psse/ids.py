"""The ids of a case's elements. Workspaces name them, so they can never change.

A name enters its id with its blanks: a run of them becomes `_`, except at the id's end.
"""

from gridtoll.network.formats.psse.records import Equipment

_PATTERNS = {
    "load": "B{buses}-L{name}",
    "generator": "B{buses}-G{name}",
    "induction machine": "B{buses}-IM{name}",
    "line": "L-{buses}-{name}",
    "switching device": "Sw-{buses}-{name}",
    "transformer": "T-{buses}-{name}",
    "two-terminal DC line": "TwoTerminalDc-{name}",
    "VSC DC line": "VscDcTransmissionLine-{name}",
    "FACTS device": "FactsDevice-{name}",
}


def as_id(text: str) -> str:
    """The text in ASCII, whatever the file's encoding, and without blanks, which separate the ids
    of a contract path."""
    return "_".join(text.encode("ascii", "replace").decode().split())


def id_of(equipment: Equipment, part: str = "") -> str:
    """The id of some equipment, or of a `part` of it, such as the `star` of a transformer."""
    buses = "-".join(map(str, equipment.buses))
    whole = as_id(_PATTERNS[equipment.noun].format(buses=buses, name=equipment.name))
    return f"{whole}_{part}" if part else whole


def converter_id(link: Equipment, end: str) -> str:
    """The id of the point at one end of a DC line. Blanks that pad the line's name leave a `_`."""
    return as_id(f"{_PATTERNS[link.noun].format(name=link.name)}_{end}")
