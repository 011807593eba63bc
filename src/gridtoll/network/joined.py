"""Groups of buses or nodes by their ids, where there is no `Grid` yet for `topology.components`."""

from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import TypeVar

from scipy.cluster.hierarchy import DisjointSet

Member = TypeVar("Member", bound=Hashable)


def joined_groups(
    links: Iterable[Iterable[Member]], members: Iterable[Member] = ()
) -> list[set[Member]]:
    """The sets that the links join, in the order of their first mention. A link joins all that it
    names. `members` count even if no link names them."""
    groups = DisjointSet(members)
    for link in map(list, links):
        for member in link:
            groups.add(member)
        for one, other in pairwise(link):
            groups.merge(one, other)
    return list(groups.subsets())


def group_numbers(links: Iterable[Iterable[Member]]) -> dict[Member, int]:
    """For each member that a link names, the number of its set in `joined_groups`."""
    groups = joined_groups(links)
    return {member: number for number, group in enumerate(groups) for member in group}
