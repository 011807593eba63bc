"""Follows each island through a case's topologies, so that all its periods are worked on together.

An island is known by its reference bus. Its buses and branches may change from period to period,
and so does its H: that is one base's H, plus the terms of the period's update.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.sharing import Side, other
from gridtoll.kernels import Flags, Floats, Ints, packed, ratio, sum_by
from gridtoll.network.dc import NEGLIGIBLE_H
from gridtoll.network.dc.model import FactorisedModel
from gridtoll.network.dc.update import Terms, UpdatedModel
from gridtoll.network.topology import Topology

# The terms that are held at one time take up about this many numbers.
_MOST_NUMBERS = 4_000_000


class _Member(NamedTuple):
    """One topology of a batch, with its periods and what it adds to the base's H."""

    topology: Topology
    periods: Ints
    terms: Terms


@dataclass(frozen=True)
class Batch:
    """Some of a case's topologies whose H are all updates of one base's."""

    base: FactorisedModel
    columns: Ints
    """[bus] Its column in the base's kept H."""
    members: list[_Member]

    @cached_property
    def terms(self) -> Terms:
        """The terms of all members, one after the other."""
        return Terms(*map(packed, Terms.joined([member.terms for member in self.members])))

    @cached_property
    def term_bounds(self) -> Ints:
        """[member + 1] Where each member's terms start, and where the last one's end."""
        return np.cumsum([0, *(len(member.terms.by_bus) for member in self.members)])


@dataclass(frozen=True)
class SideBuses:
    """The buses of an island at which one side has MW in some period."""

    buses: Ints
    """[bus] Its position in the grid."""
    mw: Floats
    """[period, bus] The side's MW; 0 while the bus is in another island."""
    columns: Ints
    """[bus] Its column in the base's kept H."""
    by_bus: Floats
    """[term, bus] Its factor in each of the batch's terms."""

    @cached_property
    def total_mw(self) -> Floats:
        """[period, 1]"""
        return np.asarray(self.mw.sum(axis=1, keepdims=True))

    @cached_property
    def shares(self) -> Floats:
        """[period, bus] Its fraction of the side's MW."""
        return ratio(self.mw, self.total_mw)

    @cached_property
    def noise(self) -> Floats:
        """[period] The size up to which a sum of usage is rounding noise, and so is 0."""
        return np.asarray(np.maximum(1e-12 * self.total_mw[:, 0], NEGLIGIBLE_H))


@dataclass(frozen=True)
class Island:
    """One island as one side sees it, in the periods of a batch in which it exists."""

    case: Case
    side: Side
    batch: Batch
    periods: Ints
    """[period] Its position in the case. Those of one topology stand together."""
    terms: Ints
    """[period, 2] Where its terms start and end among the batch's."""
    has_bus: Flags
    """[period, bus of the grid] Whether it is in the island."""
    can_be_used: Flags
    """[period, branch of the grid] Whether the island's points can have a usage of it."""
    own: SideBuses
    """The buses of `side`."""
    others: SideBuses
    """The buses of the other side."""

    @cached_property
    def both(self) -> SideBuses:
        """The own buses, and then the others."""
        pairs = (
            [getattr(side, field.name) for side in (self.own, self.others)]
            for field in fields(SideBuses)
        )
        return SideBuses(*(np.concatenate(pair, axis=-1) for pair in pairs))

    @property
    def branches(self) -> Ints:
        """The positions of the branches that can be used in any period."""
        return np.flatnonzero(self.can_be_used.any(axis=0))


def islands_of(case: Case, side: Side, *, links: bool) -> Iterator[Island]:
    """The islands that can have users on this side, batch by batch. With `links`, an HVDC link can
    be used from the islands at both of its ends."""
    grid = case.grid
    mw = {one: sum_by(case.mw[one], grid.point_bus, len(grid.buses)) for one in (side, other(side))}
    for batch in _batches(case):
        for places, has_bus, can_be_used in _island_histories(batch, links):
            chosen = [batch.members[place].periods for place in places]
            periods, counts = np.concatenate(chosen), list(map(len, chosen))
            has_bus = has_bus.repeat(counts, axis=0)
            own, others = (_side_buses(batch, by_bus[periods] * has_bus) for by_bus in mw.values())
            if len(own.buses):
                bounds = batch.term_bounds[np.column_stack([places, places + 1])]
                terms, usable = bounds.repeat(counts, axis=0), can_be_used.repeat(counts, axis=0)
                yield Island(case, side, batch, periods, terms, has_bus, usable, own, others)


def _side_buses(batch: Batch, mw: Floats) -> SideBuses:
    """The buses that have any of this `mw`, which is [period, bus of the grid]."""
    buses = np.flatnonzero(mw.any(axis=0))
    by_bus = batch.terms.by_bus.take(buses, axis=1)
    return SideBuses(buses, mw.take(buses, axis=1), batch.columns[buses], by_bus)


def _batches(case: Case) -> Iterator[Batch]:
    """The case's topologies in order, cut where the base changes or the terms grow too many."""
    branches, buses = len(case.grid.branches), len(case.grid.buses)
    batch, held = None, 0
    for topology, periods in case.solution.groups:
        model = case.solution.models.of(topology)
        if isinstance(model, UpdatedModel):
            base, columns, terms = model.base, model.base_columns(), model.terms()
        else:
            base, columns = model, model.kept.column
            terms = Terms(np.empty((0, branches)), np.empty((0, buses)))
        if batch and (batch.base is not base or held > _MOST_NUMBERS):
            yield batch
            batch, held = None, 0
        batch = batch or Batch(base, columns, [])
        batch.members.append(_Member(topology, periods, terms))
        held += terms.by_branch.size + terms.by_bus.size
    if batch:
        yield batch


class _IslandHistory(NamedTuple):
    """One island through the members of a batch that have it."""

    places: Ints
    """[member] Its position in the batch."""
    has_bus: Flags
    """[member, bus]"""
    can_be_used: Flags
    """[member, branch]"""


def _island_histories(batch: Batch, links: bool) -> Iterator[_IslandHistory]:
    """The history of each island that has both a point and a branch."""
    topologies = [member.topology for member in batch.members]
    grid = topologies[0].grid
    places_by_reference: dict[int, list[int]] = {}
    is_link = grid.is_hvdc & links
    for place, topology in enumerate(topologies):
        ends = np.concatenate([grid.from_bus[topology.closed | is_link], grid.to_bus[is_link]])
        has_branch = np.bincount(topology.island[ends], minlength=topology.islands) > 0
        has_point = np.bincount(topology.point_island, minlength=topology.islands) > 0
        for reference in topology.reference[has_branch & has_point].tolist():
            places_by_reference.setdefault(reference, []).append(place)
    for reference, places in places_by_reference.items():
        own = [topologies[place] for place in places]
        has_bus = np.array([topology.island == topology.island[reference] for topology in own])
        at_from, at_to = has_bus.take(grid.from_bus, axis=1), has_bus.take(grid.to_bus, axis=1)
        closed = np.array([topology.closed for topology in own])
        yield _IslandHistory(
            np.array(places), has_bus, closed & at_from | is_link & (at_from | at_to)
        )
