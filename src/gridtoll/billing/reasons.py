"""Why a month's amount has changed, in terms that may go to one customer: it learns of its own
points and of the rules, and of others only that something changed."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from gridtoll.billing.bill import DayCharges
from gridtoll.billing.lines import net_of
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.errors import some
from gridtoll.money import micro_array
from gridtoll.network.grid import Grid
from gridtoll.periods import Calendar, spans
from gridtoll.readings.periods.day import DayReadings
from gridtoll.readings.tags import Series
from gridtoll.schemas.results import INPUTS, NETWORK_CHANGES
from gridtoll.settlement.basis import RowChange, changed_grid, changed_settings
from gridtoll.settlement.job import stored_grid
from gridtoll.settlement.pools.changes import PoolChange
from gridtoll.settlement.pools.job import PoolJob, stored_job
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.runs import Run

Kind = Literal[
    "given", "reissue", "own_readings", "other_readings", "setting", "own_connections",
    "other_connections", "network", "costs", "ownership", "billed_days", "recalculated", "rounding",
    "charges", "peaks", "pool_costs", "rates",
]  # fmt: skip

# The PDF template has these sentences too, where they can be translated.
_SENTENCES: dict[Kind, str] = {
    "given": "{subject}",
    "reissue": "The document is cancelled and issued anew, with today's details.",
    "own_readings": "The readings of {subject} were corrected for {days}.",
    "other_readings": "Readings elsewhere in the grid were corrected for {days}.",
    "setting": "The rule {subject} changed from {before} to {after} for {days}.",
    "own_connections": "The registration of {subject} changed for {days}.",
    "other_connections": "Other users' connections or contracts changed for {days}.",
    "network": "The network's data changed for {days}.",
    "costs": "The cost of the grid changed for {days}.",
    "ownership": "Assets changed their owner for {days}.",
    "billed_days": "The days that are billed changed by {days}.",
    "recalculated": "The charges were calculated again with corrected software for {days}.",
    "rounding": "The rounding of the month's total changed.",
    "charges": "The charges that are passed on to you changed.",
    "peaks": "The peak periods on which {subject} rests moved from {before} to {after}.",
    "pool_costs": "The cost that {subject} recovers changed.",
    "rates": "The rates of {subject} changed.",
}


@dataclass(frozen=True)
class Reason:
    kind: Kind
    subject: str = ""
    before: str = ""
    after: str = ""
    days: tuple[date, ...] = ()

    @staticmethod
    def given(text: str) -> "Reason":
        """The operator's own words, as a sentence that others can follow."""
        text = text.strip()
        return Reason("given", f"{text}." if text[-1].isalnum() else text)

    def __str__(self) -> str:
        return _SENTENCES[self.kind].format_map(vars(self) | {"days": spans(self.days)})


class _DayChange:
    """What differs between two runs of a day, sorted by whom it may be told."""

    def __init__(self, lake: Lake, old: Run, new: Run) -> None:
        grid = changed_grid(lake, old.grid_key, new.grid_key)
        self.public = [
            Reason("setting", change.name, change.before, change.after)
            for change in changed_settings(old.rules, new.rules)
            if change.name != "allocation.methods"
        ]
        if grid.settings or not old.read(NETWORK_CHANGES).equals(new.read(NETWORK_CHANGES)):
            self.public.append(Reason("network"))
        self.connections: dict[str, list[str]] = defaultdict(list)
        self.of_owners: dict[str, set[Kind]] = defaultdict(set)
        # The parties of each connection whose change moves the flows, and so others' charges.
        self.moving: set[frozenset[str]] = set()
        for row in grid.rows:
            self._add_row(row)
        self.public = list(dict.fromkeys(self.public))
        self.corrected: dict[str | None, list[str]] = defaultdict(list)
        party_of = _parties_of_elements(stored_grid(lake, new.grid_key))
        for element in sorted(_corrected_elements(old, new, grid.rows)):
            self.corrected[party_of.get(element)].append(element)

    def _add_row(self, row: RowChange) -> None:
        if row.table in ("points", "transactions"):
            for party in (parties := _named(row, "party_id")):
                self.connections[party].append(row.element_id)
            if row.columns != ["party_id"]:
                self.moving.add(parties)
            return
        if row.columns != ["owner_id"]:
            self.public.append(Reason("costs" if "annual_cost" in row.columns else "network"))
        for owner in _named(row, "owner_id"):
            if "owner_id" in row.columns:
                self.of_owners[owner].add("ownership")
            if "annual_cost" in row.columns or not row.columns:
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


class Billed(NamedTuple):
    """What one issue billed a month by."""

    runs: list[Run]
    pools: list[PoolRun]

    def without(self, other: "Billed") -> "Billed":
        runs = [run for run in self.runs if run not in other.runs]
        return Billed(runs, [run for run in self.pools if run not in other.pools])


Dated = tuple[Reason, date | None]
"""A reason, with one of the days that it is true of."""


class Reasons:
    """Compares pairs of runs, each pair once for all parties."""

    def __init__(self, lake: Lake) -> None:
        self._lake = lake
        self._change = cache(lambda old, new: _DayChange(lake, old, new))
        self._billed_on = cache(_billed_by_party)
        self._job, self._charges = cache(stored_job), cache(PoolCharges.of)
        self._pool_change = cache(
            lambda old, new: PoolChange.between(lake, self._job(old), self._job(new))
        )

    def for_party(self, party_id: str, before: Billed, after: Billed) -> list[Reason]:
        found: list[Dated] = []
        for day, old, new in _differing_days(before.runs, after.runs):
            if self._billed_on(old)[party_id] == self._billed_on(new)[party_id]:
                continue
            if old and new:
                causes = list(self._change(old, new).for_party(party_id)) or [
                    Reason("recalculated")
                ]
            else:
                causes = [Reason("billed_days")]
            found += [(reason, day) for reason in causes]
        for name, was, now in _differing_pools(before.pools, after.pools):
            nets = [
                net_of(self._charges(run).lines.get(party_id, {})) if run else 0
                for run in (was, now)
            ]
            if nets[0] != nets[1] and was and now:
                found += self._of_pool(party_id, was, now)
            elif nets[0] != nets[1]:
                found.append((Reason("pool_costs", name), None))
        return _with_days(found) or [Reason("rounding")]

    def _of_pool(self, party_id: str, was: PoolRun, now: PoolRun) -> Iterator[Dated]:
        change, old, new = self._pool_change(was, now), self._job(was), self._job(now)
        for setting, days in change.settings.items():
            reason = Reason("setting", setting.name, setting.before, setting.after)
            yield from ((reason, day) for day in days)
        if change.is_dearer_or_cheaper:
            yield Reason("pool_costs", now.pool), None
        if change.rates:
            yield Reason("rates", now.pool), None
        if change.peaks:
            before, after = map(new.calendar.labels, change.peaks)
            yield Reason("peaks", now.pool, before, after), None
        yield from _changed_holdings(party_id, change, new.days)
        yield from ((Reason("billed_days"), day) for day in change.billed_days)
        runs_then, runs_now = old.stored_runs(self._lake), new.stored_runs(self._lake)
        for day in change.settled_again:
            reasons = self._change(runs_then[day], runs_now[day]).for_party(party_id)
            yield from ((r, day) for r in reasons if _bears_on(r, new))
        if was.record.fingerprint == now.record.fingerprint:
            yield from ((Reason("recalculated"), day) for day in new.days)

    def for_owner(self, owner_id: str, before: Billed, after: Billed) -> list[Reason]:
        found: list[Dated] = []
        for day, old, new in _differing_days(before.runs, after.runs):
            if old and new:
                kinds = self._change(old, new).of_owners.get(owner_id, ())
                found += [(Reason(kind), day) for kind in sorted(kinds)]
            else:
                found.append((Reason("billed_days"), day))
        for name, was, now in _differing_pools(before.pools, after.pools):
            rows = [self._charges(run).cost_rows if run else [] for run in (was, now)]
            costs = [[row["cost"] for row in own if row["owner_id"] == owner_id] for own in rows]
            if costs[0] != costs[1]:
                found.append((Reason("pool_costs", name), None))
        return _with_days(found) or [Reason("charges")]


def _bears_on(reason: Reason, job: PoolJob) -> bool:
    """Whether what changed a day's run can change a pool. Only a method looks at the flows."""
    if reason.kind in ("own_readings", "other_readings"):
        return True
    of_flows = reason.kind != "setting" or reason.subject.startswith(("power_flow", "estimation"))
    return of_flows and reason.kind != "costs" and any(s.rules.method for s in job.stretches)


def _changed_holdings(party_id: str, change: PoolChange, days: list[date]) -> Iterator[Dated]:
    for day in days:
        rows = change.holdings_on(day)
        if own := sorted({row.element_id for row in rows if row.party_id == party_id}):
            yield Reason("own_connections", some(own)), day
        if any(row.element_id not in own for row in rows):
            yield Reason("other_connections"), day


def _differing_pools(
    before: list[PoolRun], after: list[PoolRun]
) -> list[tuple[str, PoolRun | None, PoolRun | None]]:
    old, new = ({run.pool: run for run in runs} for runs in (before, after))
    names = sorted(old.keys() | new.keys())
    return [(n, old.get(n), new.get(n)) for n in names if old.get(n) != new.get(n)]


def _billed_by_party(run: Run | None) -> Counter[str]:
    sums = Counter[str]()
    if run:
        lines = DayCharges.of(run).lines
        amounts = micro_array(lines["billed_amount"]).tolist()
        for party, amount in zip(lines["party_id"].to_pylist(), amounts, strict=True):
            sums[party] += amount
    return sums


def _parties_of_elements(grid: Grid) -> dict[str, str]:
    return {
        name: party
        for elements in (grid.points, grid.transactions)
        for name, party in zip(elements.ids, elements["party_id"], strict=True)
    }


def _corrected_elements(old: Run, new: Run, rows: list[RowChange]) -> set[str]:
    """Those with other values; not those whose readings came or went with their own row."""
    if old.rules.settlement != new.rules.settlement:
        return set()
    was, now = _values(old), _values(new)
    differing = {s.element_id for s in was.keys() | now.keys() if was.get(s) != now.get(s)}
    return differing - {row.element_id for row in rows if not row.columns}


def _values(run: Run) -> dict[Series, bytes]:
    readings = DayReadings.of(run.read(INPUTS), Calendar(run.rules.settlement).starts(run.day))
    values = np.where(np.isnan(readings.values), np.inf, readings.values)
    return {series: row.tobytes() for series, row in zip(readings.series, values, strict=True)}


def _differing_days(
    before: list[Run], after: list[Run]
) -> list[tuple[date, Run | None, Run | None]]:
    old, new = ({run.day: run for run in runs} for runs in (before, after))
    days = sorted(old.keys() | new.keys())
    return [(day, old.get(day), new.get(day)) for day in days if old.get(day) != new.get(day)]


def _named(change: RowChange, column: str) -> frozenset[str]:
    """The parties in this column, before and after."""
    return frozenset(row[column] for row in (change.before, change.after) if row and column in row)


def _with_days(found: list[Dated]) -> list[Reason]:
    days: dict[Reason, set[date]] = defaultdict(set)
    for reason, day in found:
        days[reason].update([day] if day else [])
    return [replace(reason, days=tuple(sorted(own))) for reason, own in days.items()]
