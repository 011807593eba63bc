"""Turns the tags of a file into elements and quantities."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gridtoll.network.formats.network import CONNECTION
from gridtoll.schemas.master import QUANTITIES

# As in tags.csv: tag, element, quantity, scale.
Alias = tuple[str, str, str, float]


class Series(NamedTuple):
    kind: str
    element_id: str
    quantity: str

    def __str__(self) -> str:
        return f"{self.element_id}.{self.quantity}"


class _Names:
    """Finds a name as written, or else in any letter case if that leaves one."""

    def __init__(self, names: Iterable[str]) -> None:
        self.exact = set(names)
        counts = Counter(name.casefold() for name in self.exact)
        self.folded = {n.casefold(): n for n in self.exact if counts[n.casefold()] == 1}

    def find(self, name: str, *, exactly: bool) -> str | None:
        if exactly:
            return name if name in self.exact else None
        return self.folded.get(name.casefold())


class Tags:
    def __init__(self, ids: Mapping[str, Iterable[str]], aliases: Iterable[Alias]) -> None:
        self._ids = {kind: _Names(ids.get(kind, ())) for kind in QUANTITIES}
        self._aliases = {alias[0]: alias for alias in aliases}
        self._alias_names = _Names(self._aliases)
        self._resolved: dict[str, tuple[Series, float] | None] = {}

    def resolve(self, tag: str) -> tuple[Series, float] | None:
        """The series and the factor on its values, or None for an unknown tag."""
        if tag not in self._resolved:
            self._resolved[tag] = self._find(tag, exactly=True) or self._find(tag, exactly=False)
        return self._resolved[tag]

    def _find(self, tag: str, *, exactly: bool) -> tuple[Series, float] | None:
        if alias := self._alias_names.find(tag, exactly=exactly):
            _, element, quantity, scale = self._aliases[alias]
            series = self._series(element, quantity, exactly=True)
            return series and (series, scale)
        element, _, quantity = tag.rpartition(".")
        series = self._series(tag, "p_mw", exactly=exactly)
        series = series or self._series(
            element.strip(), quantity.strip().casefold(), exactly=exactly
        )
        return series and (series, 1.0)

    def _series(self, element: str, quantity: str, *, exactly: bool) -> Series | None:
        for kind, quantities in QUANTITIES.items():
            if quantity in (*quantities, f"{kind}_{CONNECTION}") and (
                found := self._ids[kind].find(element, exactly=exactly)
            ):
                return Series(kind, found, quantity)
        return None
