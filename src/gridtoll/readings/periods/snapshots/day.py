"""A day's snapshots, matched with the master data and laid over its periods."""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.changes import SOLVED, Cell, Changes
from gridtoll.network.snapshots.matching import MatchedNetwork, SnapshotMatcher
from gridtoll.network.snapshots.placement import Misfit
from gridtoll.readings.periods.snapshots.connected import Islands
from gridtoll.readings.periods.snapshots.networks import DayNetworks
from gridtoll.readings.periods.snapshots.timeline import Instant, latest_by_period
from gridtoll.readings.tags import Series
from gridtoll.schemas.master import STATES

_OF_POINTS = ("unknown_point", "several_buses")


class MatchedInstant(NamedTuple):
    """The snapshots of one time, with their network in the terms of the master data."""

    instant: Instant
    matched: MatchedNetwork
    is_read: bool
    """Whether its readings count on this day, and not only its network."""

    def misfits(self) -> list[Misfit]:
        """What does not fit the master data. A point matters only while its readings count."""
        misfits = self.matched.misfits
        return [one for one in misfits if self.is_read or one.problem not in _OF_POINTS]


class DaySnapshots:
    """The snapshots that bear on a day, and the one whose network each period has."""

    def __init__(
        self,
        instants: list[Instant],
        matching: SnapshotMatcher,
        newer_ids: list[str],
        starts: Ints,
        step: int,
        injections: Floats,
    ) -> None:
        """`instants` are the day's own, after the opening snapshot's if there is one. `newer_ids`
        are of the rows that the master data has changed since that. `injections` is [period, point]
        MW."""
        self.master, self.starts, self.step = matching.master, starts, step
        self._is_ac = matching.power_flow.model == "ac"
        self.instants = [instant for instant in instants if instant.time >= starts[0]]
        """The day's own, without the opening snapshot."""
        latest = latest_by_period(instants, starts, step)
        by_place: dict[int, MatchedInstant] = {}
        for place, instant in enumerate(instants):
            is_opening = instant.time < starts[0]
            if instant.has_network and (place in latest or not is_opening):
                files = [file.identified for file in instant.files]
                matched = matching.match(files, newer_ids if is_opening else ())
                is_read = not is_opening or instant.reaches(int(starts[0]), step)
                by_place[place] = MatchedInstant(instant, matched, is_read)
        self.all = list(by_place.values())
        """Those that have a network, in order of time. The opening one is among them if a period
        has it."""
        self.by_period = [by_place.get(place) for place in latest.tolist()]
        """The one whose network each period has; None for the master data's."""
        self.is_switching = np.zeros(len(starts), bool)
        """[period] Whether its snapshots have different connections."""
        for period, start in enumerate(starts.tolist()):
            if len(within := self._within(start)) > 1:
                self._choose_among(within, period, injections[period])

    def _within(self, start: int) -> list[MatchedInstant]:
        """The snapshots whose readings count in the period that begins at `start`."""
        first = bisect_right(self.all, start, key=lambda snapshot: snapshot.instant.time)
        end = bisect_left(self.all, start + self.step, key=lambda snapshot: snapshot.instant.time)
        before = [
            one
            for one in self.all[max(first - 1, 0) : first]
            if one.instant.reaches(start, self.step)
        ]
        return [*before, *self.all[first:end]]

    def _choose_among(self, within: list[MatchedInstant], period: int, injections: Floats) -> None:
        """Notes whether the grid was switched in a period, and if so gives it the snapshot that
        cuts off least."""
        at_middle, matches = self.by_period[period], [one.matched for one in within]
        self.is_switching[period] = any(not one.connects_like(matches[0]) for one in matches)
        if at_middle and self.is_switching[period]:
            candidates = [at_middle, *within]
            islands = [Islands(self.master, one.matched, injections) for one in candidates]
            best = min(range(len(candidates)), key=lambda i: islands[i].cut_off_mw)
            reconnected = islands[best].reconnected(matches)
            self.by_period[period] = candidates[best]._replace(matched=reconnected)

    @property
    def on_master_network(self) -> Flags:
        """[period] Whether no snapshot gives its network."""
        return np.array([one is None for one in self.by_period])

    @property
    def is_placed(self) -> bool:
        """Whether the master data has all that carries power in them."""
        problems = {misfit.problem for snapshot in self.all for misfit in snapshot.misfits()}
        return problems.isdisjoint(("unknown_branch", "unknown_point"))

    def _read_in(self, period: int) -> MatchedInstant | None:
        """The period's snapshot, if that also gives its readings."""
        snapshot, start = self.by_period[period], int(self.starts[period])
        return snapshot if snapshot and snapshot.instant.reaches(start, self.step) else None

    def networks(self, closed_since: list[list[str]]) -> DayNetworks:
        """Each period's changes of the master data's network, and its start voltages.
        `closed_since` has, by period, the branches that a table has closed after its snapshot."""
        changes, voltages = list[Changes](), list[dict[str, complex]]()
        for period, snapshot in enumerate(self.by_period):
            cells: dict[Cell, float | str] = {}
            if snapshot:
                cells |= snapshot.matched.changes
                for branch_id in closed_since[period]:
                    cells |= snapshot.matched.on_closing.get(branch_id, {})
            read = self._read_in(period)
            if self._is_ac and read and all(file.snapshot.is_solved for file in read.instant.files):
                cells[SOLVED] = 1.0
            changes.append(cells)
            voltages.append(read.matched.voltages if read else {})
        return DayNetworks.of(self.starts, changes, voltages)

    def losses_mw(self) -> Floats:
        """[period] MW of losses, as its snapshot's voltages imply them; 0 if no snapshot gives its
        readings."""
        losses = np.zeros(len(self.starts))
        for period in range(len(losses)):
            if read := self._read_in(period):
                losses[period] = sum(file.snapshot.losses_mw for file in read.instant.files)
        return losses

    def unusual_states(self) -> set[Series]:
        """The switch states and taps that some snapshot has otherwise than the master data."""
        branches, unusual = self.master.branches, set[Series]()
        for quantity in STATES if self.all else ():
            states = np.array([one.matched.states[quantity] for one in self.all])
            differs = (states != branches.numbers(quantity)).any(axis=0)
            unusual |= {
                Series("branch", branches.ids[i], quantity) for i in np.flatnonzero(differs)
            }
        return unusual
