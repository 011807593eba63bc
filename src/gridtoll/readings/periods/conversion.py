"""From a file's values to MW and Mvar, by the unit that it states and the tag's scale."""

from dataclasses import dataclass, replace
from math import isclose
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Floats, Ints
from gridtoll.periods import HOUR
from gridtoll.readings.samples import shown
from gridtoll.readings.tags import Target
from gridtoll.readings.units import UNITS, Unit, within
from gridtoll.schemas.findings import Finding, error
from gridtoll.schemas.master import POWERS
from gridtoll.storage.arrivals import Stamps

_IN_ITS_ENTRY = "in the file's [[sources]] entry"
# What else a scale may hold beside a unit's conversion: a share, or a transformer's ratio.
_LEAST_FACTOR, _GREATEST_FACTOR = 0.05, 400
_PER_HOUR = (2, 4, 6, 12)


@dataclass(frozen=True)
class ReadAs:
    """The settings by which a file was read, as far as they bear on its values."""

    unit: str = "MW"
    """The unit of the values for which the file states none."""
    unit_is_set: bool = False
    cumulative: bool = False
    """Its energies are the running totals of registers."""
    exact_intervals: bool = False
    """Its intervals are the file's own. Those of `interval_minutes` may be cut short by the next."""
    stamps: Stamps = "stated"


class TagUse(NamedTuple):
    """How one tag's values are to be taken, under one stated unit and one file's settings."""

    tag: str
    target: Target
    unit: Unit | None
    """None for what is no power."""
    is_register: bool
    must_not_overlap: bool
    """Two of its intervals that overlap in one file are a conflict."""
    stamps: Stamps
    doubt: Finding | None
    """A finding if its unit is in doubt. The message lacks the file's name."""


def use_of(
    tag: str, target: Target, stated: str, read_as: ReadAs, *, in_header: bool, span: int
) -> TagUse:
    """Decides a tag's unit. `stated` is the one that the file gives, `in_header` whether that is
    part of a name, and `span` the interval of the tag's samples in microseconds."""
    if target.series.quantity not in POWERS:
        return TagUse(
            tag,
            target,
            None,
            is_register=False,
            must_not_overlap=False,
            stamps=read_as.stamps,
            doubt=None,
        )
    unit, doubt = UNITS.get(stated, UNITS[read_as.unit]), None
    if stated and stated not in UNITS and abs(target.scale) == 1:
        problem = f"is in {stated}, which is no unit of power or energy"
        doubt = _doubt(tag, target, problem, "Correct it or tags.csv, or give it a scale to MW")
    elif (
        stated in UNITS
        and not _is_alike(unit, UNITS[read_as.unit])
        and (in_header or read_as.unit_is_set)
    ):
        span = HOUR if read_as.cumulative else span
        if abs(target.scale) != 1:
            unit, doubt = _with_scale(tag, target, unit, read_as, span)
        elif in_header:
            unit, doubt = _in_a_name(tag, target, unit, read_as)
    is_register = read_as.cumulative and unit.is_energy
    if unit.is_energy and span <= 0 and not is_register:
        problem = f"is in {unit.name}, but its timestamps do not show how long each interval is"
        doubt = _doubt(tag, target, problem, f"Set interval_minutes or cumulative {_IN_ITS_ENTRY}")
    return TagUse(
        tag,
        target,
        unit,
        is_register,
        unit.is_energy or read_as.exact_intervals,
        read_as.stamps,
        doubt,
    )


def _doubt(tag: str, target: Target, problem: str, remedy: str) -> Finding:
    return error("unit", f"the tag {shown(tag)!r} {problem}. {remedy}.", target.series.element_id)


def _is_alike(one: Unit, other: Unit) -> bool:
    """Whether two units convert by the same factor, as MW and Mvar do."""
    return (one.per_mega, one.is_energy) == (other.per_mega, other.is_energy)


def _per_mw(unit: Unit, span: int) -> float:
    """How many of the unit one MW makes, over `span` microseconds if it is an energy."""
    return unit.per_mega * (span / HOUR if unit.is_energy and span > 0 else 1)


def _with_scale(
    tag: str, target: Target, unit: Unit, read_as: ReadAs, span: int
) -> tuple[Unit, Finding | None]:
    """The unit to convert from, and any doubt, for a tag that has both a stated unit and a scale.

    The scale may convert that unit already, on its own or together with another factor. `beyond` is
    what is left of it without the conversion: 1 for kW with the scale 0.001.
    """
    usual = UNITS[read_as.unit]
    if read_as.cumulative and unit.is_energy:
        usual = usual._replace(is_energy=True)
    beyond = abs(target.scale) * _per_mw(unit, span) / _per_mw(usual, span)
    may_convert = _LEAST_FACTOR <= beyond <= _GREATEST_FACTOR
    # An hour's MWh are MW, so there it is all the same, unless the scale is for shorter intervals.
    is_all_the_same = isclose(beyond, abs(target.scale)) and abs(target.scale) not in _PER_HOUR
    if isclose(beyond, 1, rel_tol=1e-3) or is_all_the_same or (may_convert and read_as.unit_is_set):
        return usual, None
    doubt = _doubt(
        tag,
        target,
        f"is in {unit.name}, and has the scale {target.scale:g} in tags.csv",
        f'Set unit = "{unit.name}" {_IN_ITS_ENTRY} if both apply, or unit = "MW" if the scale '
        "converts it already",
    )
    return unit, doubt if may_convert or read_as.unit_is_set else replace(doubt, severity="warning")


def _in_a_name(
    tag: str, target: Target, unit: Unit, read_as: ReadAs
) -> tuple[Unit, Finding | None]:
    """The unit to convert from, and any doubt, for a tag with a unit in its name. A mere word of it
    is less sure than a unit in brackets."""
    if not (word := within(tag)) or word.in_brackets:
        return unit, None
    if word.is_doubtful or (not target.alias and target.series.element_id == tag):
        if read_as.unit_is_set:
            return UNITS[read_as.unit], None
        problem = f"has {unit.name} in its name, which may or may not be its unit"
        return unit, _doubt(tag, target, problem, f"Set unit {_IN_ITS_ENTRY}")
    if read_as.unit_is_set and not unit.is_reactive:
        problem = f'says {unit.name}, but there is unit = "{read_as.unit}" {_IN_ITS_ENTRY}'
        return unit, _doubt(tag, target, problem, "Correct that, or remove it to go by the tags")
    return unit, None


def in_mw(value: Floats, span: Ints, use: Ints, uses: list[TagUse]) -> Floats:
    """[sample] Its value in MW or Mvar. What is no power is only scaled, and a register stays as it
    is.

        power:     value × scale / per_mega
        energy:    value × scale / (per_mega × hours)

    `span` is each sample's interval in microseconds, and `use` its place in `uses`.
    """
    units = [None if one.is_register else one.unit for one in uses]
    value = value * np.array([1.0 if one.is_register else one.target.scale for one in uses])[use]
    if all(unit is None or unit.name == "MW" for unit in units):
        return value
    per_mega = np.array([unit.per_mega if unit else 1.0 for unit in units])[use]
    is_energy = np.array([bool(unit and unit.is_energy) for unit in units])[use] & (span > 0)
    return np.asarray(value / (per_mega * np.where(is_energy, span / HOUR, 1.0)))
