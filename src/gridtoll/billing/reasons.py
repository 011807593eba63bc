"""Why a month's amount has changed, in terms that may go to one customer: it learns of its own
points and of the rules, and of others only that something changed."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np

from gridtoll.billing.bill import DayCharges
from gridtoll.errors import some
from gridtoll.money import micro_array
from gridtoll.periods import Calendar, spans
from gridtoll.readings.day import DayReadings
from gridtoll.readings.tags import Series
from gridtoll.schemas.results import INPUTS
from gridtoll.settlement.basis import RowChange, changed_grid, changed_settings
from gridtoll.settlement.job import stored_grid
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run

Kind = Literal[
    "given", "reissue", "own_readings", "other_readings", "setting", "own_connections",
    "other_connections", "network", "costs", "ownership", "billed_days", "recalculated", "rounding",
    "charges",
]  # fmt: skip

# The PDF template has these sentences too, where they can be translated.
_SENTENCES: dict[Kind, str] = {
    "given": "{subject}",
    "reissue": "The invoice is issued anew, with today's tax and details.",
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
}


@dataclass(frozen=True)
class Reason:
    kind: Kind
    subject: str = ""
    before: str = ""
    after: str = ""
    days: tuple[date, ...] = ()

    def __str__(self) -> str:
        return _SENTENCES[self.kind].format_map(vars(self) | {"days": spans(self.days)})


class Reasons:
    """Compares pairs of runs, each pair once for all parties."""

    def __init__(self, lake: Lake) -> None:
        self._lake = lake
        self._billed: dict[Run, dict[str, int]] = {}
        self._corrected: dict[tuple[Run, Run], set[str]] = {}

    def for_party(self, party_id: str, before: list[Run], after: list[Run]) -> list[Reason]:
        found = []
        for day, old, new in _differing_days(before, after):
            if self._billed_on(old).get(party_id, 0) == self._billed_on(new).get(party_id, 0):
                continue
            if old and new:
                causes = list(self._of_day(party_id, old, new)) or [Reason("recalculated")]
            else:
                causes = [Reason("billed_days")]
            found += [(reason, day) for reason in causes]
        return _with_days(found) or [Reason("rounding")]

    def for_owner(self, owner_id: str, before: list[Run], after: list[Run]) -> list[Reason]:
        found = []
        for day, old, new in _differing_days(before, after):
            if not (old and new):
                found.append((Reason("billed_days"), day))
                continue
            for row in changed_grid(self._lake, old.grid_key, new.grid_key).rows:
                if _concerns(row, "owner_id", owner_id):
                    if "owner_id" in row.columns:
                        found.append((Reason("ownership"), day))
                    if "annual_cost" in row.columns or not row.columns:
                        found.append((Reason("costs"), day))
        return _with_days(found) or [Reason("charges")]

    def _of_day(self, party_id: str, old: Run, new: Run) -> Iterator[Reason]:
        grid = changed_grid(self._lake, old.grid_key, new.grid_key)
        for change in changed_settings(old.rules, new.rules):
            if change.name != "allocation.methods":
                yield Reason("setting", change.name, change.before, change.after)
        if grid.settings:
            yield Reason("network")
        if own := [row.element_id for row in grid.rows if _concerns(row, "party_id", party_id)]:
            yield Reason("own_connections", some(own))
        for row in grid.rows:
            if row.table in ("points", "transactions"):
                if not _concerns(row, "party_id", party_id) and row.columns != ["party_id"]:
                    yield Reason("other_connections")
            elif "annual_cost" in row.columns:
                yield Reason("costs")
            elif row.columns != ["owner_id"]:
                yield Reason("network")
        corrected, mine = self._corrected_elements(old, new), self._elements_of(party_id, new)
        if corrected & mine:
            yield Reason("own_readings", some(sorted(corrected & mine)))
        if corrected - mine:
            yield Reason("other_readings")

    def _billed_on(self, run: Run | None) -> dict[str, int]:
        if run and run not in self._billed:
            lines, sums = DayCharges.of(run).lines, defaultdict[str, int](int)
            amounts = micro_array(lines["billed_amount"]).tolist()
            for party, amount in zip(lines["party_id"].to_pylist(), amounts, strict=True):
                sums[party] += amount
            self._billed[run] = sums
        return self._billed[run] if run else {}

    def _elements_of(self, party_id: str, run: Run) -> set[str]:
        grid = stored_grid(self._lake, run.grid_key)
        return {
            name
            for elements in (grid.points, grid.transactions)
            for name, party in zip(elements.ids, elements["party_id"], strict=True)
            if party == party_id
        }

    def _corrected_elements(self, old: Run, new: Run) -> set[str]:
        """Those with other values; not those whose readings came or went with their own row."""
        if (old, new) not in self._corrected:
            was, now = _values(old), _values(new)
            rows = changed_grid(self._lake, old.grid_key, new.grid_key).rows
            comparable = old.rules.settlement == new.rules.settlement
            self._corrected[old, new] = {
                series.element_id
                for series in (was.keys() | now.keys() if comparable else ())
                if was.get(series) != now.get(series)
            } - {row.element_id for row in rows if not row.columns}
        return self._corrected[old, new]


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


def _concerns(change: RowChange, column: str, party_id: str) -> bool:
    return any(row and row.get(column) == party_id for row in (change.before, change.after))


def _with_days(found: list[tuple[Reason, date]]) -> list[Reason]:
    days: dict[Reason, set[date]] = defaultdict(set)
    for reason, day in found:
        days[reason].add(day)
    return [replace(reason, days=tuple(sorted(own))) for reason, own in days.items()]
