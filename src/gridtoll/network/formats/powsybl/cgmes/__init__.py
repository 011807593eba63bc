"""CGMES 2.4.15 and 3.0 cases.

A case is a set of XML profiles: the equipment (EQ), its topology (TP), the set points (SSH) and the
solved state (SV). The importer builds the grid at its set points. The solved state is then put in
from the XML itself, so a case is parsed twice:

1. `profiles` gathers the XML files, `objects` parses them, and `case` looks their objects up.
2. The importer runs, once `boundary_set` has checked that the boundary files are there.
3. Its equipment is corrected from the case: by `state` for switches, voltages and shunts, `taps`,
   `boundary_set` for the exchanges, `boundary_transformers`, `injections` and `hvdc`.
4. `inventory` names what carries power and was not read.
5. `variants` lists the ways in which other tools read a case, for `interpretation` to try.
"""

from pathlib import Path

from gridtoll.network.formats.network import Network
from gridtoll.network.formats.powsybl.boundary_nodes import join_boundary_nodes
from gridtoll.network.formats.powsybl.cgmes import (
    boundary_set,
    boundary_transformers,
    hvdc,
    injections,
    state,
    taps,
)
from gridtoll.network.formats.powsybl.cgmes.case import Case
from gridtoll.network.formats.powsybl.cgmes.inventory import left_out
from gridtoll.network.formats.powsybl.cgmes.profiles import gather, scenario_time, write_zip
from gridtoll.network.formats.powsybl.cgmes.variants import variants_of
from gridtoll.network.formats.powsybl.equipment import Equipment
from gridtoll.network.formats.powsybl.importer import Imported, run_importer, unreadable
from gridtoll.network.formats.powsybl.interpretation import best_interpretation
from gridtoll.network.formats.powsybl.notes import notes_of
from gridtoll.network.formats.powsybl.tables import equipment_of


def read_cgmes(path: Path, name: str, boundary: Path | None, scratch: Path) -> Network:
    """The network of a case in a zip or a folder.

    `scratch` is an empty folder for the importer's input.
    """
    profiles = gather(path, name, boundary)
    time = scenario_time(profiles, name)
    case = Case(profiles, name)
    boundary_set.require_boundary_files(case, name)
    profiles = taps.with_second_changers_set(profiles, case)
    imported = run_importer(write_zip(profiles, scratch), name, "CGMES")

    equipment = _solved_equipment(imported, case)
    equipment.unmodelled += left_out(equipment, case)
    equipment.unmodelled += taps.dropped_changers(imported, equipment, case)
    equipment.notes += taps.out_of_range(case)
    equipment.notes += notes_of(imported.warnings, is_solved=bool(equipment.voltages))
    join_boundary_nodes(equipment)

    try:
        network = best_interpretation(equipment, variants_of(case), name)
    except ValueError as problem:
        raise unreadable(name, "CGMES", str(problem)) from None
    # Only a time found in the text is the file's own: pypowsybl falls back on the clock.
    network.time = time
    return network


def _solved_equipment(imported: Imported, case: Case) -> Equipment:
    """The importer's equipment, put into the state that the case's own XML gives."""
    moved = state.move_switches(imported, case)
    equipment = equipment_of(imported)
    equipment.corrected |= moved
    taps.move_taps(imported, equipment, case)
    state.take_state(equipment, case)
    boundary_set.take_boundary_nodes(equipment, case)
    boundary_transformers.restore_ratios(equipment, case)
    injections.take_injections(equipment, case)
    hvdc.take_links(equipment, case)
    return equipment
