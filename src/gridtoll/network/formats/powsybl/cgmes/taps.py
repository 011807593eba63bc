"""Puts every tap changer where the case's solved state has it."""

import re
from collections import defaultdict
from functools import cache, partial
from math import isfinite
from typing import NamedTuple

import numpy as np

from gridtoll.errors import some
from gridtoll.network.formats.powsybl.cgmes.case import TAP_CHANGER_CLASSES, Case
from gridtoll.network.formats.powsybl.cgmes.objects import CimObject, id_of
from gridtoll.network.formats.powsybl.cgmes.profiles import Profile
from gridtoll.network.formats.powsybl.equipment import Branch, Equipment, first_known, plain_id
from gridtoll.network.formats.powsybl.importer import Imported, TableRow

_END_NUMBERS = {"ONE": 1, "TWO": 2, "THREE": 3}
_CHANGER_ELEMENT = re.compile(
    rb"""<(\w+:\w*TapChanger\w*)\s+rdf:(?:ID|about)=["'](?P<id>[^"']+)["']\s*>.*?</\1>""", re.DOTALL
)
_STEP_VALUE = re.compile(rb"(<\w+:TapChanger\.(?:normalStep|step)>)[^<]*")


class _Slot(NamedTuple):
    """Where the importer has room for one tap changer."""

    transformer: str
    kind: str
    """Either "ratio" or "phase"."""
    end: int
    """The winding's number; 0 for a two-winding transformer, whose ends share one slot."""

    @property
    def branch_id(self) -> str:
        return f"{self.transformer}_{self.end}" if self.end else self.transformer


class _Step(NamedTuple):
    """What a tap position does to its transformer. All but the angle are factors."""

    ratio: float
    advance_deg: float
    r: float
    x: float
    g: float
    b: float


def tap_position(changer: CimObject, case: Case) -> float:
    """A tap changer's solved position, or else its set one, or else its normal one."""
    solved = case.solved("SvTapStep", changer.id).number("position")
    return first_known(solved, changer.number("step"), changer.number("normalStep"))


def _is_in_range(changer: CimObject, case: Case) -> bool:
    return changer.number("lowStep") <= tap_position(changer, case) <= changer.number("highStep")


def _changers(case: Case) -> dict[_Slot, list[CimObject]]:
    """The case's tap changers, by the slot that the importer puts them in."""
    by_slot = defaultdict[_Slot, list[CimObject]](list)
    for changer in case.all(*TAP_CHANGER_CLASSES):
        winding = case[changer.text("TransformerEnd")]
        transformer = winding.text("PowerTransformer")
        end = winding.number("endNumber", 0) if len(case.terminals(transformer)) > 2 else 0
        kind = "ratio" if changer.kind == "RatioTapChanger" else "phase"
        by_slot[_Slot(transformer, kind, int(end))].append(changer)
    return by_slot


def with_second_changers_set(profiles: list[Profile], case: Case) -> list[Profile]:
    """The profiles, rewritten so that tap changers that share a slot are imported as solved.

    Of two like tap changers on one transformer, the importer fixes one at its normal step. So for
    those, the solved step is written in as both the normal and the set one.
    """
    steps = {
        changer.id: round(tap_position(changer, case))
        for changers in _changers(case).values()
        for changer in changers
        if len(changers) > 1 and _is_in_range(changer, case)
    }

    def rewritten(element: re.Match[bytes]) -> bytes:
        step = steps.get(id_of(element["id"].decode()))
        return element[0] if step is None else _STEP_VALUE.sub(rb"\g<1>%d" % step, element[0])

    if not steps:
        return profiles
    return [Profile(name, _CHANGER_ELEMENT.sub(rewritten, xml)) for name, xml in profiles]


def move_taps(imported: Imported, equipment: Equipment, case: Case) -> None:
    """Move each transformer to its solved tap, from the set point at which the importer leaves
    it."""
    changers, branches = _changers(case), {branch.id: branch for branch in equipment.branches}
    for kind in ("ratio", "phase"):
        steps_of = cache(partial(_steps_by_slot, imported, kind))
        for row in imported.table(f"{kind}_tap_changers"):
            slot = _slot_of(row, kind)
            in_slot, branch = changers.get(slot, []), branches[slot.branch_id]
            if len(in_slot) > 1:
                # `with_second_changers_set` has seen to these before the import.
                equipment.corrected.add(branch.id)
            elif in_slot and _is_in_range(changer := in_slot[0], case):
                imported_at, solved_at = row["tap"], tap_position(changer, case)
                if solved_at != imported_at:
                    steps = steps_of()[slot]
                    _move(branch, _step_at(imported_at, steps), _step_at(solved_at, steps))
                    equipment.corrected.add(branch.id)


def _slot_of(row: TableRow, kind: str) -> _Slot:
    return _Slot(plain_id(row["id"]), kind, _END_NUMBERS.get(row["side"], 0))


def _steps_by_slot(imported: Imported, kind: str) -> dict[_Slot, list[TableRow]]:
    """The steps of each tap changer of one kind, in the order of their positions, which pypowsybl
    does not keep."""
    by_slot = defaultdict[_Slot, list[TableRow]](list)
    for row in sorted(imported.table(f"{kind}_tap_changer_steps"), key=lambda row: row["position"]):
        by_slot[_slot_of(row, kind)].append(row)
    return by_slot


def _step_at(position: float, steps: list[TableRow]) -> _Step:
    """The effect of a position, interpolated: a solver with continuous taps leaves them between two
    steps."""
    positions = [step["position"] for step in steps]

    def at(column: str) -> float:
        return float(np.interp(position, positions, [step.get(column, 0.0) for step in steps]))

    r, x, g, b = (1 + at(percent) / 100 for percent in "rxgb")
    return _Step(at("rho"), at("alpha"), r, x, g, b)


def _move(branch: Branch, old: _Step, new: _Step) -> None:
    """Take the effect of one step out of a branch, and put that of another in."""
    series, shunt = branch.impedance, branch.from_shunt
    branch.ratio *= new.ratio / old.ratio
    branch.advance_deg += new.advance_deg - old.advance_deg
    branch.impedance = complex(series.real * new.r / old.r, series.imag * new.x / old.x)
    branch.from_shunt = complex(shunt.real * new.g / old.g, shunt.imag * new.b / old.b)


def dropped_changers(imported: Imported, equipment: Equipment, case: Case) -> list[str]:
    """The labels of the tap changers that the importer skipped, of those that are live and off
    neutral.

    It skips one that lacks an attribute, and does not say so.
    """
    known = {plain_id(row["alias"]) for row in imported.aliases}
    return sorted(
        changer.label
        for branch in equipment.branches
        if branch.kind == "transformer" and branch.is_live
        for end in (branch.from_end, branch.to_end)
        for changer in case.tap_changers(case.winding(end.mrid).id)
        if changer.id not in known and tap_position(changer, case) != changer.number("neutralStep")
    )


def out_of_range(case: Case) -> list[str]:
    """A note on the taps that the importer replaces without a word, if there are any."""
    names = sorted(
        changer.label
        for changers in _changers(case).values()
        for changer in changers
        if isfinite(tap_position(changer, case)) and not _is_in_range(changer, case)
    )
    note = f"The position of {some(names, 3)} is out of range, so the set or normal one is used."
    return [note] if names else []
