"""Names a snapshot's buses after the master data's, by the equipment on them.

An estimator may number its buses anew each time. Each terminal speaks for the bus at which the master
data has it. Where a bus is split, one part keeps its name, and the others become `NAME~2` and so on.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple


class Terminal(NamedTuple):
    """A point, or one end of a branch."""

    bus: str
    """In the snapshot."""
    usual_bus: str
    """In the master data."""
    is_slack: bool = False
    """It can generate, and its usual bus is a reference bus: the name should go with it."""


@dataclass(frozen=True)
class BusNames:
    """What a snapshot's buses are called in its period's network."""

    name: dict[str, str]
    """By the snapshot's bus."""
    site: dict[str, str]
    """For each name that the master data lacks, its bus at the same substation."""
    merged: dict[str, str]
    """For the master data's buses whose equipment is all at others, the one with most of it."""

    def site_of(self, bus: str) -> str:
        """For a bus of the snapshot."""
        return self.site.get(self.name[bus], self.name[bus])

    def now(self, usual_bus: str) -> str:
        return self.merged.get(usual_bus, usual_bus)


def bus_names(
    terminals: list[Terminal],
    new_branches: Iterable[tuple[str, str]],
    usual_buses: Collection[str],
    file_of_bus: Mapping[str, int],
) -> BusNames:
    """`terminals` must be in an order that the snapshot's bus ids have no part in. `new_branches`
    are the ends of those that the master data does not place. Buses of different files, such as the
    ends of a tie line that both have, are one if they have one site."""
    votes: dict[str, Counter[str]] = defaultdict(Counter)
    for terminal in terminals:
        votes[terminal.bus][terminal.usual_bus] += len(terminals) if terminal.is_slack else 1
    sites = {
        bus: bus if bus in own else max(own, key=own.__getitem__) for bus, own in votes.items()
    }
    _place_by_neighbours(sites, list(new_branches), usual_buses)
    parts: dict[str, list[str]] = defaultdict(list)
    for bus, site in sites.items():
        parts[site].append(bus)

    names = BusNames({}, {}, {})
    for site, buses in parts.items():
        ranked = sorted(buses, key=lambda bus: -votes[bus][site])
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
    for terminal in terminals:
        if terminal.usual_bus not in parts:
            strays[terminal.usual_bus][names.name[terminal.bus]] += 1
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
