"""Names a snapshot's buses after the master data's, by the equipment on them.

An estimator may number its buses anew each time. So each terminal votes for the bus at which the
master data has it, and the winner is the snapshot bus's site. Where a bus is split, one part keeps
its name, and the others become `NAME~2` and so on.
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
    """The bus of each in the snapshot."""
    usual_bus: tuple[str, ...]
    """The bus of each in the master data."""
    slacks: frozenset[int]
    """The places of those that can generate at a reference bus: its name should go with them."""


@dataclass(frozen=True)
class BusNames:
    """What a snapshot's buses are called in its period's network."""

    name: dict[str, str]
    """The name of each of the snapshot's buses."""
    site: dict[str, str]
    """For each name that the master data lacks, its bus at the same substation."""
    merged: dict[str, str]
    """For the master data's buses whose equipment is all at others, the one with most of it."""

    @cached_property
    def sites(self) -> dict[str, str]:
        """For each of the snapshot's buses, the master data's bus at the same substation."""
        return {bus: self.site.get(name, name) for bus, name in self.name.items()}

    @cached_property
    def renamed(self) -> set[str]:
        """The snapshot's buses that have another name here."""
        return {bus for bus, name in self.name.items() if bus != name}

    def current_name(self, usual_bus: str) -> str:
        """What one of the master data's buses is called in this period: the bus that it merged
        into, or itself."""
        return self.merged.get(usual_bus, usual_bus)


def bus_names(
    terminals: Terminals,
    new_branches: Iterable[tuple[str, str]],
    usual_buses: Collection[str],
    file_of_bus: Mapping[str, int],
) -> BusNames:
    """Name each bus of a snapshot that has a terminal or a new branch.

    `new_branches` are the ends of the branches that the master data does not place. `file_of_bus`
    has the number of each bus's file, where that is not 0. Buses of different files, such as the
    ends of a tie line that both have, are one if they have one site.
    """
    pairs = list(zip(terminals.bus, terminals.usual_bus, strict=True))
    votes = _votes(pairs, terminals.slacks)
    # A bus stays itself if any of its terminals is usually there. Otherwise the most votes win.
    sites = {
        bus: bus if bus in tally else max(tally, key=tally.__getitem__)
        for bus, tally in votes.items()
    }
    _place_by_neighbours(sites, list(new_branches), usual_buses)
    parts: dict[str, list[str]] = defaultdict(list)
    for bus, site in sites.items():
        parts[site].append(bus)

    names = BusNames({}, {}, {})
    for site, buses in parts.items():
        if len(buses) == 1:
            names.name[buses[0]] = site
        else:
            ranked = sorted(buses, key=lambda bus: -votes[bus].get(site, 0))
            _name_parts(names, site, ranked, usual_buses, file_of_bus)
    names.merged.update(_merged(pairs, parts, names.name))
    return names


def _votes(pairs: list[tuple[str, str]], slacks: Iterable[int]) -> dict[str, dict[str, int]]:
    """For each bus of the snapshot, how many of its terminals the master data has at each bus.

    `pairs` has each terminal's bus and usual bus. A slack's vote outweighs all the others.
    """
    counts = Counter(pairs)
    for place in slacks:
        counts[pairs[place]] += len(pairs) - 1
    votes: dict[str, dict[str, int]] = defaultdict(dict)
    for (bus, usual_bus), number in counts.items():
        votes[bus][usual_bus] = number
    return votes


def _name_parts(
    names: BusNames,
    site: str,
    ranked: list[str],
    usual_buses: Collection[str],
    file_of_bus: Mapping[str, int],
) -> None:
    """Name the parts of a split bus. The first of each file keeps the name, and the others count on."""
    files: set[int] = set()
    free_names = (name for n in count(2) if (name := f"{site}~{n}") not in usual_buses)
    for bus in ranked:
        if file_of_bus.get(bus, 0) in files:
            names.name[bus] = next(free_names)
            names.site[names.name[bus]] = site
        else:
            names.name[bus] = site
            files.add(file_of_bus.get(bus, 0))


def _merged(
    pairs: list[tuple[str, str]], sites: Collection[str], name: Mapping[str, str]
) -> dict[str, str]:
    """For each usual bus that is not among the sites, the name of the bus with most of its terminals."""
    strays: dict[str, Counter[str]] = defaultdict(Counter)
    for bus, usual_bus in pairs:
        if usual_bus not in sites:
            strays[usual_bus][name[bus]] += 1
    return {bus: max(tally, key=tally.__getitem__) for bus, tally in strays.items()}


def _place_by_neighbours(
    sites: dict[str, str], branches: list[tuple[str, str]], usual_buses: Collection[str]
) -> None:
    """Add a site for each bus with nothing but new branches.

    It is the bus itself if the master data has it, else a neighbour's site, and else the first bus.
    """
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
