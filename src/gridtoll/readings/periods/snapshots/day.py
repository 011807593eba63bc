"""A day's snapshots, matched with the master data and laid over its periods."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.changes import SOLVED, Changes
from gridtoll.network.snapshots.matching import Matched, Matching
from gridtoll.readings.periods.snapshots.networks import DayNetworks
from gridtoll.readings.periods.snapshots.timeline import Instant, latest_by_period
from gridtoll.readings.tags import Series
from gridtoll.schemas.master import STATES


class MatchedInstant(NamedTuple):
    instant: Instant
    matched: Matched
    is_read: bool
    """Whether its readings count on this day, and not only its network."""


class DaySnapshots:
    def __init__(
        self,
        instants: list[Instant],
        matching: Matching,
        newer_branches: list[str],
        starts: Ints,
        step: int,
    ) -> None:
        """`instants` are the day's own, after the opening snapshot's if there is one.
        `newer_branches` are those that the master data has changed since that."""
        self.master, self.starts, self.step = matching.master, starts, step
        self._is_ac = matching.power_flow.model == "ac"
        latest = latest_by_period(instants, starts, step)
        self.without_network = [
            one for one in instants if not one.has_network and one.time >= starts[0]
        ]
        by_place: dict[int, MatchedInstant] = {}
        for place, instant in enumerate(instants):
            is_opening = instant.time < starts[0]
            if instant.has_network and (place in latest or not is_opening):
                own = (
                    replace(matching, newer_branches=set(newer_branches))
                    if is_opening
                    else matching
                )
                matched = own.match([file.identified for file in instant.files])
                is_read = not is_opening or instant.reaches(int(starts[0]), step)
                by_place[place] = MatchedInstant(instant, matched, is_read)
        self.all = list(by_place.values())
        self._of_period = [by_place.get(place) for place in latest.tolist()]

    @property
    def on_master_network(self) -> Flags:
        """[period] Whether no snapshot gives its network."""
        return np.array([one is None for one in self._of_period])

    @property
    def is_placed(self) -> bool:
        """Whether the master data has all that carries power in them."""
        unknown = (file for one in self.all for file in one.matched.unknown)
        return not any(file.branches or file.points for file in unknown)

    def _current(self) -> list[MatchedInstant | None]:
        """By period: its snapshot, if that also gives its readings."""
        return [
            one if one and one.instant.reaches(start, self.step) else None
            for one, start in zip(self._of_period, self.starts.tolist(), strict=True)
        ]

    def networks(self) -> DayNetworks:
        changes: list[Changes] = []
        current = self._current()
        for one, own in zip(self._of_period, current, strict=True):
            is_solved = own and all(file.snapshot.is_solved for file in own.instant.files)
            cells = one.matched.changes if one else {}
            changes.append(cells | {SOLVED: 1.0} if is_solved and self._is_ac else cells)
        voltages = [own.matched.voltages if own else {} for own in current]
        return DayNetworks.of(self.starts, changes, voltages)

    def losses_mw(self) -> Floats:
        """[period] By its snapshot's voltages, and else 0."""
        return np.array(
            [
                sum(f.snapshot.losses_mw for f in own.instant.files) if own else 0.0
                for own in self._current()
            ]
        )

    def unusual_states(self) -> set[Series]:
        """Those that some period's snapshot has otherwise than the master data."""
        branches, found = self.master.branches, set[Series]()
        for quantity in STATES if self.all else ():
            states = np.array([one.matched.states[quantity] for one in self.all])
            differs = (states != branches.numbers(quantity)).any(axis=0)
            found |= {Series("branch", branches.ids[i], quantity) for i in np.flatnonzero(differs)}
        return found

    def of_period(self, period: int) -> MatchedInstant | None:
        """The snapshot whose network it has."""
        return self._of_period[period]
