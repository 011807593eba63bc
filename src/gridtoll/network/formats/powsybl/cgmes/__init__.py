"""CGMES 2.4.15 and 3.0 cases. The importer builds the grid from the equipment (EQ) and the set
points (SSH); the solved state (SV) is then put in from the XML itself."""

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
from gridtoll.network.formats.powsybl.importer import run_importer, unreadable
from gridtoll.network.formats.powsybl.interpretation import best_reading
from gridtoll.network.formats.powsybl.notes import notes_of
from gridtoll.network.formats.powsybl.tables import equipment_of


def read_cgmes(path: Path, name: str, boundary: Path | None, scratch: Path) -> Network:
    profiles = gather(path, name, boundary)
    time = scenario_time(profiles, name)
    case = Case(profiles, name)
    boundary_set.require_boundary_files(case, name)
    profiles = taps.with_second_changers_set(profiles, case)
    imported = run_importer(write_zip(profiles, scratch), name, "CGMES")

    moved = state.move_switches(imported, case)
    equipment = equipment_of(imported)
    equipment.corrected |= moved
    taps.move_taps(imported, equipment, case)
    state.take_state(equipment, case)
    boundary_set.take_boundary_nodes(equipment, case)
    boundary_transformers.restore_ratios(equipment, case)
    injections.take_injections(equipment, case)
    hvdc.take_links(equipment, case)
    equipment.unmodelled += left_out(equipment, case)
    equipment.unmodelled += taps.dropped_changers(imported, equipment, case)
    equipment.notes += taps.out_of_range(case)
    equipment.notes += notes_of(imported.warnings, is_solved=bool(equipment.voltages))
    join_boundary_nodes(equipment)

    try:
        network = best_reading(equipment, variants_of(case), name)
    except ValueError as problem:
        raise unreadable(name, "CGMES", str(problem)) from None
    # Only a time found in the text is the file's own: pypowsybl falls back on the clock.
    network.time = time
    return network
