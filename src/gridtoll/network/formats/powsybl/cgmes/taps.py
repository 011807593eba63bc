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
from gridtoll.network.formats.powsybl.importer import Imported, Record

_END_NUMBERS = {"ONE": 1, "TWO": 2, "THREE": 3}
_CHANGER_ELEMENT = re.compile(
    rb"""<(\w+:\w*TapChanger\w*)\s+rdf:(?:ID|about)=["'](?P<id>[^"']+)["']\s*>.*?</\1>""", re.DOTALL
)
_STEP_VALUE = re.compile(rb"(<\w+:TapChanger\.(?:normalStep|step)>)[^<]*")


class _Place(NamedTuple):
    """Where the importer has room for one tap changer."""

    transformer: str
    kind: str
    end: int
    """0 for a two-winding transformer, whose ends share one."""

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
    solved = case.solved("SvTapStep", changer.id).number("position")
    return first_known(solved, changer.number("step"), changer.number("normalStep"))


def _is_in_range(changer: CimObject, case: Case) -> bool:
    return changer.number("lowStep") <= tap_position(changer, case) <= changer.number("highStep")


def _changers(case: Case) -> dict[_Place, list[CimObject]]:
    found = defaultdict[_Place, list[CimObject]](list)
    for changer in case.all(*TAP_CHANGER_CLASSES):
        winding = case[changer.text("TransformerEnd")]
        transformer = winding.text("PowerTransformer")
        end = winding.number("endNumber", 0) if len(case.terminals(transformer)) > 2 else 0
        kind = "ratio" if changer.kind == "RatioTapChanger" else "phase"
        found[_Place(transformer, kind, int(end))].append(changer)
    return found


def with_second_changers_set(profiles: list[Profile], case: Case) -> list[Profile]:
    """Of two like tap changers on one transformer, the importer fixes one at its normal step.
    So for those, the solved step is written in as both the normal and the set one."""
    steps = {
        changer.id: round(tap_position(changer, case))
        for changers in _changers(case).values()
        for changer in changers
        if len(changers) > 1 and _is_in_range(changer, case)
    }

    def rewritten(found: re.Match[bytes]) -> bytes:
        step = steps.get(id_of(found["id"].decode()))
        return found[0] if step is None else _STEP_VALUE.sub(rb"\g<1>%d" % step, found[0])

    if not steps:
        return profiles
    return [Profile(name, _CHANGER_ELEMENT.sub(rewritten, xml)) for name, xml in profiles]


def move_taps(imported: Imported, equipment: Equipment, case: Case) -> None:
    """The importer leaves each tap changer at its set point."""
    changers, branches = _changers(case), {branch.id: branch for branch in equipment.branches}
    for kind in ("ratio", "phase"):
        steps_of = cache(partial(_steps_by_place, imported, kind))
        for row in imported.table(f"{kind}_tap_changers"):
            place = _place_of(row, kind)
            own, branch = changers.get(place, []), branches[place.branch_id]
            if len(own) > 1:
                equipment.corrected.add(branch.id)
            elif own and _is_in_range(own[0], case) and tap_position(own[0], case) != row["tap"]:
                steps = steps_of()[place]
                _move(
                    branch, _step_at(row["tap"], steps), _step_at(tap_position(own[0], case), steps)
                )
                equipment.corrected.add(branch.id)


def _place_of(row: Record, kind: str) -> _Place:
    return _Place(plain_id(row["id"]), kind, _END_NUMBERS.get(row["side"], 0))


def _steps_by_place(imported: Imported, kind: str) -> dict[_Place, list[Record]]:
    """In the order of their positions, which pypowsybl does not keep."""
    found = defaultdict[_Place, list[Record]](list)
    for row in sorted(imported.table(f"{kind}_tap_changer_steps"), key=lambda row: row["position"]):
        found[_place_of(row, kind)].append(row)
    return found


def _step_at(position: float, steps: list[Record]) -> _Step:
    """A solver with continuous taps leaves them between two steps."""
    positions = [step["position"] for step in steps]

    def at(column: str) -> float:
        return float(np.interp(position, positions, [step.get(column, 0.0) for step in steps]))

    r, x, g, b = (1 + at(percent) / 100 for percent in "rxgb")
    return _Step(at("rho"), at("alpha"), r, x, g, b)


def _move(branch: Branch, old: _Step, new: _Step) -> None:
    series, shunt = branch.impedance, branch.from_shunt
    branch.ratio *= new.ratio / old.ratio
    branch.advance_deg += new.advance_deg - old.advance_deg
    branch.impedance = complex(series.real * new.r / old.r, series.imag * new.x / old.x)
    branch.from_shunt = complex(shunt.real * new.g / old.g, shunt.imag * new.b / old.b)


def dropped_changers(imported: Imported, equipment: Equipment, case: Case) -> list[str]:
    """The importer skips a tap changer that lacks an attribute, and does not say so."""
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
