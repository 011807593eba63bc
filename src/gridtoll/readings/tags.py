"""Turns the tags of a file into elements and quantities."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gridtoll.readings import units
from gridtoll.readings.samples import ALSO_NAMED
from gridtoll.schemas.master import CONNECTION, QUANTITIES
from gridtoll.workspace.dated_rows import ELEMENT_TABLES
from gridtoll.workspace.model import Workspace

_REACTIVE = {"p_mw": "q_mvar", "p_from_mw": "q_from_mvar", "p_to_mw": "q_to_mvar"}
# The channel of the rows of tags.csv that name none, beside a single one that does.
_OTHER_CHANNEL = "(none)"


class Alias(NamedTuple):
    """A row of tags.csv."""

    tag: str
    element_id: str
    quantity: str
    scale: float
    channel: str = ""
    """The rows of one series that have different channels add up, as import and export do."""


class Series(NamedTuple):
    """One quantity of one element, such as G.p_mw."""

    kind: str
    """point, branch, transaction or bus."""
    element_id: str
    quantity: str

    def __str__(self) -> str:
        return f"{self.element_id}.{self.quantity}"


class Target(NamedTuple):
    """What a tag's values are readings of."""

    series: Series
    scale: float = 1.0
    """The factor on the values, from tags.csv."""
    channel: str = ""
    """Empty for the whole series."""
    alias: str = ""
    """The tag as tags.csv has it; empty if it is the element's own name."""


def _folded(name: str) -> str:
    """A name in a form that ignores letter case, the kind and number of spaces, and double
    quotes."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace('"', "").split())


class _Names:
    """Finds a name as written, or else folded if that leaves one."""

    def __init__(self, names: Iterable[str]) -> None:
        self.exact = set(names)
        folded = {name: _folded(name) for name in self.exact}
        counts = Counter(folded.values())
        self.folded = {key: name for name, key in folded.items() if counts[key] == 1}

    def find(self, name: str, *, exactly: bool) -> str | None:
        if exactly:
            return name if name in self.exact else None
        return self.folded.get(_folded(name))


class Tags:
    """Resolves tags, by tags.csv or else by the elements' own ids: "G" and "G.p_mw" both mean the
    MW of G. `ids` has the master data's ids for each kind of element."""

    def __init__(self, ids: Mapping[str, Iterable[str]], aliases: Iterable[Alias]) -> None:
        self._ids = {kind: _Names(ids.get(kind, ())) for kind in QUANTITIES}
        self.aliases = {alias.tag: alias for alias in aliases}
        self._alias_names = _Names(self.aliases)
        self._resolved: dict[tuple[str, str], Target | None] = {}
        self._channels: dict[tuple[str, str], set[str]] = defaultdict(set)
        for alias in self.aliases.values():
            self._channels[alias.element_id, alias.quantity].add(alias.channel)

    def channels(self, series: Series) -> list[str]:
        """The channels that add up to the series; none if it is always read whole."""
        given = self._channels.get((series.element_id, series.quantity), set())
        named = sorted(given - {""})
        return [*named, _OTHER_CHANNEL] if len(named) == 1 and "" in given else named

    def resolve(self, tag: str, unit: str = "") -> Target | None:
        """What a tag is a reading of; None if it is unknown. `unit` is the one that the file states
        for it: a reactive one turns a tag for MW into one for Mvar."""
        if (tag, unit) not in self._resolved:
            target = self._find_any(tag, unit)
            if target and unit in units.UNITS and units.UNITS[unit].is_reactive:
                kind, element_id, quantity = target.series
                if quantity in _REACTIVE and kind != "transaction":
                    target = target._replace(series=Series(kind, element_id, _REACTIVE[quantity]))
            self._resolved[tag, unit] = target
        return self._resolved[tag, unit]

    def _find_any(self, tag: str, unit: str) -> Target | None:
        """Tries each of the tag's names, and the first also without its unit."""
        first, *others = tag.split(ALSO_NAMED)
        names = [first, *others]
        if (stated := units.within(first)) and stated.unit == unit and unit in units.UNITS:
            names.insert(1, stated.rest)
        for name in names:
            target = self._find(name, exactly=True) or self._find(name, exactly=False)
            # A document's running number names a series only if tags.csv says so.
            if target and (target.alias or name not in others or not name.isdigit()):
                return target
        return None

    def _find(self, tag: str, *, exactly: bool) -> Target | None:
        """Looks one name up in tags.csv, then as an element's id, and then as ID.QUANTITY."""
        if name := self._alias_names.find(tag, exactly=exactly):
            alias = self.aliases[name]
            if not (series := self._series(alias.element_id, alias.quantity, exactly=True)):
                return None
            unnamed = _OTHER_CHANNEL if _OTHER_CHANNEL in self.channels(series) else ""
            return Target(series, alias.scale, alias.channel or unnamed, name)
        element, _, quantity = tag.rpartition(".")
        series = self._series(tag, "p_mw", exactly=exactly)
        series = series or self._series(
            element.strip(), quantity.strip().casefold(), exactly=exactly
        )
        return series and Target(series)

    def _series(self, element: str, quantity: str, *, exactly: bool) -> Series | None:
        """The series, if an element of that name has such a quantity."""
        for kind, quantities in QUANTITIES.items():
            if quantity in (*quantities, f"{kind}_{CONNECTION}") and (
                element_id := self._ids[kind].find(element, exactly=exactly)
            ):
                return Series(kind, element_id, quantity)
        return None


def all_time_ids(workspace: Workspace) -> dict[str, list[str]]:
    """The master data's ids by kind of element, whatever their dates."""
    return {
        kind: sorted({row[f"{kind}_id"] for row in workspace.tables[name]})
        for kind, name in ELEMENT_TABLES.items()
    }


def aliases_in(workspace: Workspace) -> list[Alias]:
    """The rows of tags.csv."""
    return [
        Alias(row["tag"], row["element_id"], row["quantity"], row["scale"], row["channel"] or "")
        for row in workspace.tables["tags"]
    ]


def all_time_tags(workspace: Workspace) -> Tags:
    """The `Tags` that know every element, whatever its dates."""
    return Tags(all_time_ids(workspace), aliases_in(workspace))
