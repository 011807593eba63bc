"""Checks the units that a file states against its settings."""

import pyarrow as pa

from gridtoll.errors import FileError, some
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.units import UNITS, is_active, within


class StatedUnits:
    """Collects the units of a file's samples, to compare them with its settings at the end."""

    def __init__(self, name: str, context: Context) -> None:
        self._name, self._source, self._tags = name, context.source, context.tags
        self._stated: set[str] = set()
        """The units so far, with "" for values that are left to the setting."""

    def add(self, table: pa.Table) -> None:
        """Notes the units of some samples, if a setting could contradict them."""
        if not self._source.is_set("unit") and not self._source.cumulative:
            return
        for kind in table.group_by(["tag", "unit", "unit_in_header"]).aggregate([]).to_pylist():
            unit = kind["unit"]
            is_left = unit and self._source.is_set("unit") and self._is_judged_later(**kind)
            self._stated.add("" if is_left else unit)

    def _is_judged_later(self, tag: str, unit: str, *, unit_in_header: bool) -> bool:
        """Whether the unit is checked only when the tag is used: it is a mere word of the tag, or
        one that a scale may convert."""
        if unit_in_header and (word := within(tag)) and not word.in_brackets:
            return True
        target = self._tags().resolve(tag, unit) if unit != self._source.unit else None
        return target is not None and abs(target.scale) != 1

    def require_agreement(self) -> None:
        """Raises FileError if `unit` or `cumulative` fits none of the file's values. A file may mix
        units, so fitting some is enough."""
        source = self._source
        active = set(filter(is_active, self._stated))
        if source.is_set("unit") and active and self._stated.isdisjoint({"", source.unit}):
            raise FileError(
                f"{self._name}: gives the unit {some(map(repr, sorted(active)))}, but its [[sources]] "
                f'entry says unit = "{source.unit}". Correct that, or remove it to go by the file.'
            )
        read_as = [UNITS.get(unit or source.unit) for unit in self._stated]
        if source.cumulative and read_as and not any(unit and unit.is_energy for unit in read_as):
            raise FileError(
                f"{self._name}: has cumulative = true in its [[sources]] entry, but no unit of energy. "
                'Set unit there, as in "kWh".'
            )
