"""PSS/E power flow cases: RAW versions 30 to 36, and RAWX.

A file becomes a `Network` in four steps:

1. Text to tables of text. `raw` splits a RAW file, with `syntax` for its lines and `layouts` for
   the fields of each version. `rawx` does the same for RAWX.
2. Tables to typed records. `records` and `device_records` declare each kind with its columns and
   defaults, `tables` parses them, and `case` gathers them in a `Case`.
3. Records to buses. `buses` tells at which of the network's buses each end of some equipment is.
   For node-breaker data it asks `substations` what the switches join, and `levels` which buses are
   modelled node by node.
4. Records to rows and readings, under the ids of `ids`. Each kind of equipment has a module:
   `lines`, `transformers` (with `windings` for their units), `dc_lines`, `vsc_lines`, `injections`,
   `facts` and `induction`.

Lake format 1 read these files through PowSyBl. Wherever a row differs from that reader's, it is
named in `Network.corrected`; `format_1` has the rules that several modules share.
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
    """The network of a RAW or RAWX file. `name` is what messages call the file."""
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
