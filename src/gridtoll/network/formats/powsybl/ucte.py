"""UCTE-DEF files. The importer reads them; a scan of the text finds what it leaves out."""

import re
from collections import Counter, defaultdict
from pathlib import Path

from gridtoll.errors import some
from gridtoll.files.encoding import detect
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.powsybl.boundary_nodes import join_boundary_nodes
from gridtoll.network.formats.powsybl.equipment import Equipment, plain_id
from gridtoll.network.formats.powsybl.importer import run_importer, unreadable
from gridtoll.network.formats.powsybl.interpretation import with_charging_at_both_ends
from gridtoll.network.formats.powsybl.notes import notes_of
from gridtoll.network.formats.powsybl.rows import network_of
from gridtoll.network.formats.powsybl.tables import equipment_of

# The columns of a node's code and type, and of a branch's two nodes and order code.
_NODE, _NODE_TYPE, _BRANCH = slice(0, 8), slice(24, 25), slice(0, 19)
_SLACK_TYPE = "3"
_COUPLER_STATUS, _STATUS = ("2", "7"), slice(20, 21)


def read_ucte(path: Path, name: str, scratch: Path) -> Network:
    """The network of a UCTE-DEF file. `scratch` is an empty folder for the importer's input."""
    with path.open("rb") as file:
        text = path.read_text(detect(file, name, "latin-1")[0], "replace")
    # The importer goes by the ending, and fixed columns count bytes.
    source = scratch / "network.uct"
    source.write_bytes(text.encode("ascii", "replace"))
    imported = run_importer(source, name, "UCTE")
    equipment, blocks = equipment_of(imported), _blocks(source.read_text("ascii"))
    _mark_slack(equipment, blocks["N"])
    _mark_couplers(equipment, blocks["L"])
    _add_idle_points(equipment, blocks["N"])
    _drop_exchanges_of_ties(equipment)
    join_boundary_nodes(equipment)
    equipment.unmodelled += _overwritten(blocks)
    if tabled := sorted({plain_id(record[_BRANCH]) for record in blocks["TT"]}):
        equipment.notes.append(
            f"The tap tables (##TT) of {some(tabled, 3)} are not read, so their impedance and "
            "ratio are those of ##T and ##R."
        )
    equipment.notes += notes_of(imported.warnings, is_solved=False)
    try:
        return network_of(with_charging_at_both_ends(equipment))
    except ValueError as problem:
        raise unreadable(name, "UCTE", str(problem)) from None


def _blocks(text: str) -> defaultdict[str, list[str]]:
    """The records under each heading, such as "L" for ##L. Those of all countries are in "N"."""
    blocks, heading = defaultdict[str, list[str]](list), ""
    for line in text.split("\n"):
        if match := re.match(r"##(TT|.)", line):
            heading = "N" if match[1] == "Z" else match[1]
        elif line.strip():
            blocks[heading].append(line)
    return blocks


def _mark_slack(equipment: Equipment, nodes: list[str]) -> None:
    """Offer the generation or the exchange at each node of type 3 as the slack."""
    slack = [record[_NODE] for record in nodes if record[_NODE_TYPE] == _SLACK_TYPE]
    generators = {plain_id(f"{node}_generator") for node in slack}
    units = [unit for unit in equipment.injections if unit.id in generators]
    units += [equipment.exchanges[node] for node in slack if node in equipment.exchanges]
    for unit in units:
        # The importer makes a plain node of one that lacks its voltage, and says so.
        if unit.holds_voltage:
            unit.slack_rank = 0


def _mark_couplers(equipment: Equipment, lines: list[str]) -> None:
    """Make a switch of each busbar coupler. The importer makes a line of one at an X-node."""
    couplers = {plain_id(line[_BRANCH]) for line in lines if line[_STATUS] in _COUPLER_STATUS}
    for branch in equipment.branches:
        if branch.id in couplers:
            branch.kind = "switch"


def _add_idle_points(equipment: Equipment, nodes: list[str]) -> None:
    """List the points that are implied to be at 0.

    Every node has a load and a generation, but the importer makes no point of one that is 0.
    """
    codes = [record[_NODE] for record in nodes if not record.startswith("X")]
    points = {plain_id(f"{code}_{kind}") for code in codes for kind in ("load", "generator")}
    equipment.idle_points |= points - {unit.id for unit in equipment.injections}


def _drop_exchanges_of_ties(equipment: Equipment) -> None:
    """Set the exchange to 0 at each X-node with live lines of several countries.

    An X-node's injection stands in for the neighbour, and lapses when that is in the file.
    """
    countries = defaultdict[str, set[str]](set)
    for line in equipment.boundary_lines:
        if line.branch.is_live:
            # A node's code starts with its country's letter.
            countries[line.node].add(line.branch.from_end.bus[0])
    nodes = sorted(node for node, sides in countries.items() if len(sides) > 1)
    if stated := [node for node in nodes if equipment.exchanges[node].planned_mva]:
        equipment.notes.append(
            f"The injection at X-node {some(stated, 3)} is left out, since the file has the "
            "lines on both its sides."
        )
    for node in nodes:
        exchange = equipment.exchanges[node]
        exchange.planned_mva, exchange.holds_voltage = 0j, None


def _overwritten(blocks: defaultdict[str, list[str]]) -> list[str]:
    """The records that share a name, in words.

    The importer keeps the last of them, and does not say so.
    """
    repeated = []
    for heading, noun, key in (
        ("N", "node", _NODE),
        ("L", "line", _BRANCH),
        ("T", "transformer", _BRANCH),
        ("R", "regulation", _BRANCH),
    ):
        # Merged files repeat the X-nodes of both neighbours, and a repeat changes nothing.
        records = set(blocks[heading]) if heading in ("N", "R") else blocks[heading]
        names = Counter(record[key] for record in records)
        repeated += sorted(
            f"a second {noun} '{name}'" for name, count in names.items() if count > 1
        )
    return repeated
