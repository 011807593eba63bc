"""Finds why a month's amount has changed, in terms that one customer may be told.

A customer learns of its own points and of the rules. Of other customers it learns only that
something changed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np

from gridtoll.billing.billed_runs import BilledRuns
from gridtoll.billing.month_bill import DayCharges
from gridtoll.billing.pool_reason_finder import PoolReasonFinder
from gridtoll.billing.reason import DatedReason, Reason, ReasonKind
from gridtoll.errors import some
from gridtoll.money import micro_array
from gridtoll.network.grid import Grid
from gridtoll.periods import Calendar
from gridtoll.readings.periods.day import DayReadings
from gridtoll.readings.tags import Series
from gridtoll.schemas.results import INPUTS, NETWORK_CHANGES
from gridtoll.settlement.changes import RowChange, changed_grid, changed_settings
from gridtoll.settlement.job import stored_grid
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run


class _DayChange:
    """What differs between two runs of a day, sorted by whom it may be told."""

    def __init__(self, lake: Lake, old: Run, new: Run) -> None:
        grid = changed_grid(lake, old.grid_key, new.grid_key)
        self.public = [
            Reason("setting", change.name, change.before, change.after)
            for change in changed_settings(old.rules, new.rules)
            if change.name != "allocation.methods"
        ]
        """The reasons that every party may be told."""
        if grid.settings or not old.read(NETWORK_CHANGES).equals(new.read(NETWORK_CHANGES)):
            self.public.append(Reason("network"))
        self.connections: dict[str, list[str]] = defaultdict(list)
        """By party: its points and transactions whose rows changed."""
        self.of_owners: dict[str, set[ReasonKind]] = defaultdict(set)
        """By owner: whether its assets changed in cost or in ownership."""
        self.moving: set[frozenset[str]] = set()
        """The parties of each connection whose change moves the flows, and so others' charges."""
        for row in grid.rows:
            self._add_row(row)
        self.public = list(dict.fromkeys(self.public))
        self.corrected: dict[str | None, list[str]] = defaultdict(list)
        """By party: its elements whose readings changed. Under None are those of no party."""
        party_of = _parties_of_elements(stored_grid(lake, new.grid_key))
        for element in sorted(_corrected_elements(old, new, grid.rows)):
            self.corrected[party_of.get(element)].append(element)

    def _add_row(self, row: RowChange) -> None:
        if row.table in ("points", "transactions"):
            for party in (parties := _parties_in(row, "party_id")):
                self.connections[party].append(row.element_id)
            if row.columns != ["party_id"]:
                self.moving.add(parties)
            return
        is_cost = not {"annual_cost", "pool"}.isdisjoint(row.columns)
        if row.columns != ["owner_id"]:
            self.public.append(Reason("costs" if is_cost else "network"))
        for owner in _parties_in(row, "owner_id"):
            if "owner_id" in row.columns:
                self.of_owners[owner].add("ownership")
            if is_cost or not row.columns:
                self.of_owners[owner].add("costs")

    def for_party(self, party_id: str) -> Iterator[Reason]:
        yield from self.public
        if own := self.connections.get(party_id):
            yield Reason("own_connections", some(own))
        if any(party_id not in parties for parties in self.moving):
            yield Reason("other_connections")
        if own := self.corrected.get(party_id):
            yield Reason("own_readings", some(own))
        if any(party != party_id for party in self.corrected):
            yield Reason("other_readings")


class ReasonFinder:
    """Compares pairs of runs, each pair once for all parties."""

    def __init__(self, lake: Lake) -> None:
        self._change = cache(lambda old, new: _DayChange(lake, old, new))
        self._billed_on = cache(_billed_by_party)
        self._pools = PoolReasonFinder(
            lake, lambda old, new, party: self._change(old, new).for_party(party)
        )

    def for_party(self, party_id: str, before: BilledRuns, after: BilledRuns) -> list[Reason]:
        """Why the party's charges differ between two issues. If nothing else explains it,
        rounding."""
        dated: list[DatedReason] = []
        for day, old, new in before.differing_days(after):
            if self._billed_on(old)[party_id] == self._billed_on(new)[party_id]:
                continue
            if old and new:
                changes = list(self._change(old, new).for_party(party_id))
                causes = changes or [Reason("recalculated")]
            else:
                causes = [Reason("billed_days")]
            dated += [(reason, day) for reason in causes]
        dated += self._pools.for_party(party_id, before, after)
        return _with_days(dated) or [Reason("rounding")]

    def for_owner(self, owner_id: str, before: BilledRuns, after: BilledRuns) -> list[Reason]:
        """Why the owner's payouts differ. If its assets do not explain it, the charges passed
        on."""
        dated: list[DatedReason] = []
        for day, old, new in before.differing_days(after):
            if old and new:
                kinds = self._change(old, new).of_owners.get(owner_id, ())
                dated += [(Reason(kind), day) for kind in sorted(kinds)]
            else:
                dated.append((Reason("billed_days"), day))
        dated += self._pools.for_owner(owner_id, before, after)
        return _with_days(dated) or [Reason("charges")]


def _billed_by_party(run: Run | None) -> Counter[str]:
    sums = Counter[str]()
    if run:
        lines = DayCharges.of(run).lines
        amounts = micro_array(lines["billed_amount"]).tolist()
        for party, amount in zip(lines["party_id"].to_pylist(), amounts, strict=True):
            sums[party] += amount
    return sums


def _parties_of_elements(grid: Grid) -> dict[str, str]:
    """The party of each point and each transaction, by its id."""
    return {
        name: party
        for elements in (grid.points, grid.transactions)
        for name, party in zip(elements.ids, elements["party_id"], strict=True)
    }


def _corrected_elements(old: Run, new: Run, rows: list[RowChange]) -> set[str]:
    """The ids whose readings differ between two runs of a day.

    An element whose readings came or went with its own row of master data does not count.
    """
    if old.rules.settlement != new.rules.settlement:
        return set()
    was, now = _readings_as_bytes(old), _readings_as_bytes(new)
    differing = {
        series.element_id
        for series in was.keys() | now.keys()
        if was.get(series) != now.get(series)
    }
    return differing - {row.element_id for row in rows if not row.columns}


def _readings_as_bytes(run: Run) -> dict[Series, bytes]:
    """Each series of a run's inputs, in a form in which two missing values are equal."""
    readings = DayReadings.of(run.read(INPUTS), Calendar(run.rules.settlement).starts(run.day))
    values = np.where(np.isnan(readings.values), np.inf, readings.values)
    return {series: row.tobytes() for series, row in zip(readings.series, values, strict=True)}


def _parties_in(change: RowChange, column: str) -> frozenset[str]:
    """The parties that a changed row names in this column, before and after."""
    return frozenset(row[column] for row in (change.before, change.after) if row and column in row)


def _with_days(dated: list[DatedReason]) -> list[Reason]:
    """Each distinct reason once, with all the days that it holds for."""
    days: dict[Reason, set[date]] = defaultdict(set)
    for reason, day in dated:
        days[reason].update([day] if day else [])
    return [replace(reason, days=tuple(sorted(own))) for reason, own in days.items()]
