"""Gives back its ratio to a transformer at a boundary node, of which the importer makes a line."""

from gridtoll.network.formats.powsybl.cgmes.case import Case
from gridtoll.network.formats.powsybl.cgmes.objects import CimObject
from gridtoll.network.formats.powsybl.cgmes.taps import tap_position
from gridtoll.network.formats.powsybl.equipment import Equipment


def restore_ratios(equipment: Equipment, case: Case) -> None:
    """Work out each such transformer anew from its two windings, referred to its outer side.

    Only linear ratio changers are followed. Any other that is off its neutral step is unmodelled.
    """
    for line in equipment.boundary_lines:
        branch = line.branch
        inner, outer = case.winding(branch.from_end.mrid), case.winding(branch.to_end.mrid)
        if not inner.values or not outer.values:
            continue
        line.transformer_kv, outer_kv = outer.number("ratedU"), _tapped_kv(outer, case)
        branch.ratio = outer_kv / _tapped_kv(inner, case)
        branch.impedance = branch.from_shunt = 0j
        for winding in (inner, outer):
            to_outer_side = (outer_kv / winding.number("ratedU")) ** 2
            impedance = complex(winding.number("r", 0), winding.number("x", 0))
            admittance = complex(winding.number("g", 0), winding.number("b", 0))
            branch.impedance += impedance * to_outer_side
            branch.from_shunt += admittance / to_outer_side
            equipment.unmodelled += [
                f"{changer.label} at a boundary node"
                for changer in case.tap_changers(winding.id)
                if branch.is_live and _steps(changer, case) and not _is_linear_ratio(changer)
            ]
        equipment.corrected.add(branch.id)


def _tapped_kv(winding: CimObject, case: Case) -> float:
    """A winding's rated voltage, moved by its linear ratio changers."""
    kv = winding.number("ratedU")
    for changer in filter(_is_linear_ratio, case.tap_changers(winding.id)):
        kv *= 1 + _steps(changer, case) * changer.number("stepVoltageIncrement") / 100
    return kv


def _steps(changer: CimObject, case: Case) -> float:
    """How many steps a tap changer is above its neutral one."""
    return tap_position(changer, case) - changer.number("neutralStep")


def _is_linear_ratio(changer: CimObject) -> bool:
    return changer.kind == "RatioTapChanger" and not changer.text("RatioTapChangerTable")
