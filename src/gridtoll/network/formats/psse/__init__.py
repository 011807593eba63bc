"""PSS/E power flow cases: RAW versions 30 to 36, and RAWX.

`raw` and `rawx` split a file into tables, and `case` makes typed records of them. One module for
each kind of equipment then adds its records to the network, at the buses that `buses` gives.
"""

from pathlib import Path

from gridtoll.files.encoding import detect
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.psse import raw, rawx
from gridtoll.network.formats.psse.buses import Buses
from gridtoll.network.formats.psse.case import case_of
from gridtoll.network.formats.psse.dc_lines import add_dc_lines
from gridtoll.network.formats.psse.facts import add_facts_devices
from gridtoll.network.formats.psse.induction import add_induction_machines
from gridtoll.network.formats.psse.injections import add_generators, add_loads, add_shunts
from gridtoll.network.formats.psse.lines import add_lines, add_switches
from gridtoll.network.formats.psse.transformers import add_transformers
from gridtoll.network.formats.psse.vsc_lines import add_vsc_lines


def read(path: Path, name: str) -> Network:
    with path.open("rb") as file:
        encoding, _ = detect(file, name, "latin-1")
    text = path.read_bytes().decode(encoding, "replace")
    syntax = rawx if text.lstrip().startswith("{") else raw
    case = case_of(syntax.tables(text, name), name)
    network = Network(case.header.base_mva, notes=case.notes, unmodelled=case.unmodelled)
    buses = Buses(case, network)
    for add in (
        add_lines,
        add_transformers,
        add_switches,
        add_dc_lines,
        add_vsc_lines,
        add_generators,
        add_loads,
        add_facts_devices,
        add_induction_machines,
        add_shunts,
    ):
        add(case, buses, network)
    buses.finish()
    # Unary plus drops the kinds of which there are none.
    network.inventory = +network.inventory
    return network
