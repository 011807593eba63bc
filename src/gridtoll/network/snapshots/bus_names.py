"""Names a snapshot's buses after the master data's, by the equipment on them.

An estimator may number its buses anew each time. Each terminal speaks for the bus at which the master
data has it. Where a bus is split, one part keeps its name, and the others become `NAME~2` and so on.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple


class Terminals(NamedTuple):
    """The points and the ends of branches, in an order that the snapshot's bus ids have no part in."""

    bus: tuple[str, ...]
    """In the snapshot."""
    usual_bus: tuple[str, ...]
    """In the master data."""
    slacks: frozenset[int]
    """The places of those that can generate at a reference bus: its name should go with them."""


@dataclass(frozen=True)
class BusNames:
    """What a snapshot's buses are called in its period's network."""

    name: dict[str, str]
    """By the snapshot's bus."""
    site: dict[str, str]
    """For each name that the master data lacks, its bus at the same substation."""
    merged: dict[str, str]
    """For the master data's buses whose equipment is all at others, the one with most of it."""

    @cached_property
    def sites(self) -> dict[str, str]:
        """By the snapshot's bus, the master data's at the same substation."""
        return {bus: self.site.get(name, name) for bus, name in self.name.items()}

    @cached_property
    def renamed(self) -> set[str]:
        """The snapshot's buses that have another name here."""
        return {bus for bus, name in self.name.items() if bus != name}

    def now(self, usual_bus: str) -> str:
        return self.merged.get(usual_bus, usual_bus)


def bus_names(
    terminals: Terminals,
    new_branches: Iterable[tuple[str, str]],
    usual_buses: Collection[str],
    file_of_bus: Mapping[str, int],
) -> BusNames:
    """`new_branches` are the ends of those that the master data does not place. Buses of different
    files, such as the ends of a tie line that both have, are one if they have one site."""
    pairs = list(zip(terminals.bus, terminals.usual_bus, strict=True))
    counts = Counter(pairs)
    for place in terminals.slacks:
        counts[pairs[place]] += len(pairs) - 1
    votes: dict[str, dict[str, int]] = defaultdict(dict)
    for (bus, usual_bus), number in counts.items():
        votes[bus][usual_bus] = number
    sites = {
        bus: bus if bus in own else max(own, key=own.__getitem__) for bus, own in votes.items()
    }
    _place_by_neighbours(sites, list(new_branches), usual_buses)
    parts: dict[str, list[str]] = defaultdict(list)
    for bus, site in sites.items():
        parts[site].append(bus)

    names = BusNames({}, {}, {})
    for site, buses in parts.items():
        if len(buses) == 1:
            names.name[buses[0]] = site
            continue
        ranked = sorted(buses, key=lambda bus: -votes[bus].get(site, 0))
        files: set[int] = set()
        further = (name for n in count(2) if (name := f"{site}~{n}") not in usual_buses)
        for bus in ranked:
            if file_of_bus.get(bus, 0) in files:
                names.name[bus] = next(further)
                names.site[names.name[bus]] = site
            else:
                names.name[bus] = site
                files.add(file_of_bus.get(bus, 0))
    strays: dict[str, Counter[str]] = defaultdict(Counter)
    for bus, usual_bus in pairs:
        if usual_bus not in parts:
            strays[usual_bus][names.name[bus]] += 1
    names.merged.update({bus: max(own, key=own.__getitem__) for bus, own in strays.items()})
    return names


def _place_by_neighbours(
    sites: dict[str, str], branches: list[tuple[str, str]], usual_buses: Collection[str]
) -> None:
    """A bus with nothing but new branches counts as part of a neighbour's substation."""
    waiting = list(dict.fromkeys(bus for ends in branches for bus in ends if bus not in sites))
    sites.update({bus: bus for bus in waiting if bus in usual_buses})
    both_ways, placed = [*branches, *(ends[::-1] for ends in branches)], 0
    while len(sites) > placed:
        placed = len(sites)
        for one, other in both_ways:
            if one in sites:
                sites.setdefault(other, sites[one])
    for bus in waiting:
        sites.setdefault(bus, next(iter(usual_buses)))
