"""Holds the units that a file states against its settings."""

import pyarrow as pa

from gridtoll.errors import FileError, some
from gridtoll.readings.units import UNITS, within
from gridtoll.schemas.settings import Source


class StatedUnits:
    def __init__(self, name: str, source: Source) -> None:
        self._name, self._source = name, source
        self._found: set[str] = set()
        """Empty for values that are left to the setting."""

    def add(self, table: pa.Table) -> None:
        if not self._source.is_set("unit") and not self._source.cumulative:
            return
        kinds = table.group_by(["tag", "unit", "unit_in_header"]).aggregate([]).to_pylist()
        for kind in kinds:
            stated = within(kind["tag"]) if kind["unit_in_header"] else None
            # A word within a tag is judged only if the tag is used, and with its scale.
            is_word = stated and not stated.in_brackets and self._source.is_set("unit")
            self._found.add("" if is_word else kind["unit"])

    def require_agreement(self) -> None:
        """A file may mix units, but a setting that fits none of its values is a mistake."""
        source = self._source
        active = {unit for unit in self._found if unit in UNITS and not UNITS[unit].is_reactive}
        if source.is_set("unit") and active and self._found.isdisjoint({"", source.unit}):
            raise FileError(
                f"{self._name}: gives the unit {some(map(repr, sorted(active)))}, but its [[sources]] "
                f'entry says unit = "{source.unit}". Correct that, or remove it to go by the file.'
            )
        read_as = [UNITS.get(unit or source.unit) for unit in self._found]
        if source.cumulative and read_as and not any(unit and unit.is_energy for unit in read_as):
            raise FileError(
                f"{self._name}: has cumulative = true in its [[sources]] entry, but no unit of energy. "
                'Set unit there, as in "kWh".'
            )
