"""The ways in which some tools that write CGMES depart from the importer's reading of it.

Each variant returns the equipment as such a tool means it, or the very same object if that makes no
difference. `interpretation` keeps those that the solved voltages bear out.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from gridtoll.network.formats.powsybl.cgmes.case import Case
from gridtoll.network.formats.powsybl.cgmes.objects import CimObject
from gridtoll.network.formats.powsybl.equipment import Branch, Equipment, Terminal
from gridtoll.network.formats.powsybl.interpretation import Variant, as_pi, with_branches

_DEGREES_PER_HOUR = 30


def variants_of(case: Case) -> list[Variant]:
    """The variants to try on a case, those with the largest effect first."""
    variants = (
        _phase_angle_clock,
        _phase_shift_at_first_end,
        _lines_on_own_base,
        _lines_with_ratio_in_charging,
        _reactance_from_winding,
        _magnetising_at_both_ends,
        _sv_injections_as_loads,
    )
    return [partial(variant, case) for variant in variants]


def _transformers(equipment: Equipment) -> list[Branch]:
    return [branch for branch in equipment.branches if branch.kind == "transformer"]


def _phase_changers(case: Case, terminal: Terminal) -> list[CimObject]:
    changers = case.tap_changers(case.winding(terminal.mrid).id)
    return [changer for changer in changers if changer.kind.startswith("Phase")]


def _phase_angle_clock(case: Case, equipment: Equipment) -> Equipment:
    """Add the phase shift of each transformer's vector group, which most tools leave out of a power
    flow."""
    shifted = []
    for branch in _transformers(equipment):
        from_hours = case.winding(branch.from_end.mrid).number("phaseAngleClock", 0)
        to_hours = case.winding(branch.to_end.mrid).number("phaseAngleClock", 0)
        if degrees := ((from_hours - to_hours) * _DEGREES_PER_HOUR + 180) % 360 - 180:
            shifted.append(replace(branch, advance_deg=branch.advance_deg + degrees))
    return with_branches(equipment, shifted)


def _phase_shift_at_first_end(case: Case, equipment: Equipment) -> Equipment:
    """Give a phase changer of the second winding the sign that it would have on the first."""
    turned = [
        replace(branch, advance_deg=-branch.advance_deg)
        for branch in _transformers(equipment)
        if branch.advance_deg and _phase_changers(case, branch.to_end)
    ]
    return with_branches(equipment, turned)


def _reactance_from_winding(case: Case, equipment: Equipment) -> Equipment:
    """Let a phase shifter's reactance rise to xMax from its winding's x.

    The importer starts from xMin.
    """
    changed = []
    for branch in _transformers(equipment):
        first, second = case.winding(branch.from_end.mrid), case.winding(branch.to_end.mrid)
        for changer in _phase_changers(case, branch.from_end):
            least, most, own = changer.number("xMin"), changer.number("xMax"), first.number("x")
            if second.values and 0 < least < most and own != least:
                to_second_side = (second.number("ratedU") / first.number("ratedU")) ** 2
                risen = (branch.impedance.imag / to_second_side - least) / (most - least)
                x_ohm = (own + risen * (most - own)) * to_second_side
                changed.append(replace(branch, impedance=complex(branch.impedance.real, x_ohm)))
    return with_branches(equipment, changed)


def _magnetising_at_both_ends(case: Case, equipment: Equipment) -> Equipment:
    """Make a π of each transformer, where CGMES has its magnetising admittance at one end."""
    return with_branches(
        equipment, [as_pi(branch) for branch in _transformers(equipment) if branch.from_shunt]
    )


def _lines_between_levels(case: Case, equipment: Equipment) -> Iterator[Branch]:
    """Copies of the lines between unlike nominal voltages, each with the ratio that joins them in
    per unit."""
    boundary_lines = {line.branch.id for line in equipment.boundary_lines}
    for branch in equipment.branches:
        ratio = equipment.base_kv[branch.to_end.bus] / equipment.base_kv[branch.from_end.bus]
        is_line = case[branch.id].kind in ("ACLineSegment", "SeriesCompensator")
        if is_line and ratio != 1 and branch.impedance and branch.id not in boundary_lines:
            yield replace(branch, ratio=ratio)


def _lines_on_own_base(case: Case, equipment: Equipment) -> Equipment:
    """Take the ohms of a line between unlike voltages as at its own base voltage, as a tool that
    works in per unit writes them."""
    changed = []
    for line in _lines_between_levels(case, equipment):
        from_kv = equipment.base_kv[line.from_end.bus]
        own_kv = case[case[line.id].text("BaseVoltage")].number("nominalVoltage", 0) or from_kv
        factor = (equipment.base_kv[line.to_end.bus] / own_kv) ** 2
        line.impedance *= factor
        line.from_shunt, line.to_shunt = line.from_shunt / factor, line.to_shunt / factor
        changed.append(line)
    return with_branches(equipment, changed)


def _lines_with_ratio_in_charging(case: Case, equipment: Equipment) -> Equipment:
    """Take the ratio of a line between unlike voltages back out of its charging.

    pypowsybl holds such a ratio t as two unlike shunts, and exports only their sum. Of that, (t +
    1/t − 2) ÷ z is no charging.
    """
    changed = []
    for line in _lines_between_levels(case, equipment):
        of_ratio = (line.ratio + 1 / line.ratio - 2) / line.impedance
        charging = line.from_shunt + line.to_shunt - of_ratio
        line.from_shunt = line.to_shunt = charging / (1 + line.ratio**2)
        line.impedance *= line.ratio
        changed.append(line)
    return with_branches(equipment, changed)


def _sv_injections_as_loads(case: Case, equipment: Equipment) -> Equipment:
    """Turn the sign of each SvInjection.

    Many tools, pypowsybl among them, write it with a load's.
    """
    if not case.all("SvInjection"):
        return equipment
    units = [
        replace(unit, terminal=replace(unit.terminal, solved_mva=-unit.terminal.solved_mva))
        if case[unit.id].kind == "SvInjection"
        else unit
        for unit in equipment.injections
    ]
    return replace(equipment, injections=units)
