"""Why a day is settled again, for the operator: which file, row or setting, and how to date it."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from itertools import groupby
from typing import NamedTuple

from gridtoll.errors import counted, some
from gridtoll.schemas.master import MASTER_TABLES, Row
from gridtoll.schemas.settings import Rules
from gridtoll.settlement.changes import (
    GridChanges,
    RowChange,
    SettingChange,
    changed_grid,
    changed_quality,
    changed_settings,
    in_words,
)
from gridtoll.settlement.format_1_grid import is_reader_correction
from gridtoll.settlement.job import Job
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.sources import Sources, stored_sources
from gridtoll.storage.arrivals import first_edition, readings_of
from gridtoll.storage.runs import Run
from gridtoll.workspace.eras import FIXED_KEYS

_MOST_ROWS = 4
_KEYS = {table.name: table.key for table in MASTER_TABLES}
DATE_THE_SETTING = (
    "If a setting is meant from a later date on, put its old value back, and give the new one in "
    "a [[changes]] entry with from = that date."
)
CORRECT_THE_DATE = "If a [[changes]] entry is not meant for these days, correct its date."
_CANNOT_BE_DATED = (
    "The time zone, the currency and year_start cannot change by date. If one is meant from a "
    "later date on, put its old value back, and start a new workspace for the days from then."
)
DATE_THE_ROW = (
    "If a row is meant from a later date on, give it a valid_from, and keep any old row with a "
    "valid_to of the day before."
)
_DATE_THE_NETWORK = (
    "If the network is meant from a later date on, put the old file back, and name the new one as "
    "network.file in a [[changes]] entry."
)
_DATE_THE_EXPECTATION = (
    "If an expectation is meant from a later date on, give it a valid_from in its meta."
)
_BY_OTHER_SETTINGS = "is read by other settings"
_NARROW_THE_SOURCE = (
    "If the settings are meant for newer files only, narrow their [[sources]] pattern."
)


class Cause(NamedTuple):
    """One reason that a day or a pool is settled again, in words for the operator."""

    text: str
    advice: str = ""
    """How to keep it from reaching back in time."""


RELEASE = Cause("A later release calculates it otherwise")


class _Inputs(NamedTuple):
    """What a run was made from, or a job would be."""

    rules: Rules
    grid: str
    files: list[str]
    sources: Sources | None
    """None for a run of format 1."""

    @property
    def grid_as_written(self) -> str:
        return self.sources.grid_as_written if self.sources else ""

    @staticmethod
    def of(source: Run | Job) -> "_Inputs":
        if isinstance(source, Run):
            return _Inputs(
                source.rules, source.grid_key, source.readings_keys, stored_sources(source)
            )
        sources = Sources.of(source)
        return _Inputs(source.rules, source.grid, list(sources.files.values()), sources)


class _GridPair(NamedTuple):
    """The keys of two grids that are compared, and the epoch whose rows word the differences."""

    old: str
    new: str
    epoch: int


class Causes:
    """Compares a day's run with a later run or with a job, and words the differences."""

    def __init__(self, planner: Planner) -> None:
        self._lake, self._workspace = planner.lake, planner.workspace
        self._first_day = min(planner.history, default=date.max)
        self._readings = cache(lambda key: readings_of(planner.lake, key))
        self._of_grid: dict[_GridPair, list[Cause]] = {}

    def between(self, run: Run, later: Run | Job) -> list[Cause]:
        """The causes of the difference, of which there is always at least one."""
        day, old, new = run.day, _Inputs.of(run), _Inputs.of(later)
        causes = [self._setting(day, change) for change in changed_settings(old.rules, new.rules)]
        if not old.grid_as_written or old.grid_as_written != new.grid_as_written:
            causes += self._grid(day, old.grid, new.grid, of_format_1=not old.sources)
        causes += self._files(old, new, day)
        return causes or list(self._indirect(day, old, new)) or [RELEASE]

    def _indirect(self, day: date, old: _Inputs, new: _Inputs) -> Iterator[Cause]:
        """The causes that often change without any effect on a day, and so are named only if there
        is no other."""
        yield from (self._setting(day, change) for change in changed_quality(old.rules, new.rules))
        if old.sources and new.sources:
            if old.sources.aliases != new.sources.aliases:
                advice = "tags.csv has no dates. If a meter has changed, give it a tag of its own."
                yield Cause("tags.csv has changed", advice)
            if old.sources.when_missing != new.sources.when_missing:
                yield Cause("when_missing in points.csv has changed", DATE_THE_ROW)
            if old.sources.expectations != new.sources.expectations:
                yield Cause("A suite in expectations/ has changed", _DATE_THE_EXPECTATION)
            if old.sources.opening != new.sources.opening:
                yield Cause("A switch state or tap of an earlier day has changed")
            if set(old.files) == set(new.files) and old.sources.files != new.sources.files:
                yield Cause(
                    "An earlier file was delivered again or [inbox] order has changed, so another wins"
                )
        elif set(old.files) == set(new.files):
            yield Cause(
                "tags.csv, an earlier switch state, the files' order or the release has changed"
            )
        yield from self._files(old, new, None)

    def _setting(self, day: date, change: SettingChange) -> Cause:
        """A changed setting with its place in gridtoll.toml, and the advice that fits how it is
        dated."""
        era = self._workspace.era_on(day).written
        where = self._workspace.file.where(era, change.section, change.key)
        text = f"{where}: {change.name} is now {change.after}, and was {change.before}"
        if (change.section, change.key) in FIXED_KEYS:
            refused = " Until then nothing can be invoiced." if change.key == "currency" else ""
            return Cause(text, _CANNOT_BE_DATED + refused)
        if entry := self._later_entry_with_old_value(day, change):
            return Cause(
                text, f"If the date of the [[changes]] entry has slipped, correct it: {entry}."
            )
        if era.entry_of(change.section, change.key) is None:
            return Cause(text, DATE_THE_SETTING)
        return Cause(text, CORRECT_THE_DATE)

    def _later_entry_with_old_value(self, day: date, change: SettingChange) -> str | None:
        """The place of a later `[[changes]]` entry that has the setting's old value, if one has. It
        may have applied on this day, until its date was moved."""
        workspace, rules = self._workspace, self._workspace.rules_on(day)
        for era in (era for era in workspace.eras if era.first_day > day):
            for later in changed_settings(rules, workspace.rules_on(era.first_day)):
                if (later.name, later.after) == (change.name, change.before):
                    return workspace.file.where(era.written, change.section, change.key)
        return None

    def _files(self, old: _Inputs, new: _Inputs, day: date | None) -> Iterator[Cause]:
        """The files that differ, among those with readings for `day` if it is given."""
        was, now = ({self._content(key): key for key in inputs.files} for inputs in (old, new))
        by_fate: dict[str, list[str]] = {}
        for content, key in (was | now).items():
            if was.get(content) == now.get(content) or (
                day and day not in self._readings(key).days
            ):
                continue
            if content not in was:
                fate = "has new readings"
            elif content not in now:
                fate = "is no longer used"
            elif first_edition(was[content]) == first_edition(key):
                fate = "is read otherwise by a later release"
            elif old.rules.settlement == new.rules.settlement:
                fate = _BY_OTHER_SETTINGS
            else:
                continue
            by_fate.setdefault(fate, []).append(self._readings(key).parts[0])
        for fate, names in by_fate.items():
            advice = _NARROW_THE_SOURCE if fate == _BY_OTHER_SETTINGS else ""
            yield Cause(f"{some(sorted(names), 3)}: {fate}", advice)

    def _content(self, key: str) -> tuple[str, int | None]:
        """What identifies a file however it was read: its hash, and a snapshot's time, since the
        same snapshot may stand for many times."""
        return self._readings(key).sha256, self._readings(key).snapshot_time

    def _grid(self, day: date, old: str, new: str, *, of_format_1: bool) -> list[Cause]:
        """The causes in the master data, between the grids with these keys. Many days share them,
        so they are cached."""
        pair = _GridPair(old, new, self._workspace.epoch(day))
        if pair not in self._of_grid:
            changes = changed_grid(self._lake, old, new)
            if of_format_1:
                changes = self._without_reader_corrections(day, changes)
            causes = [self._setting(day, change) for change in changes.settings]
            self._of_grid[pair] = [*causes, *self._rows(day, changes.rows)]
        return self._of_grid[pair]

    def _without_reader_corrections(self, day: date, changes: GridChanges) -> GridChanges:
        """The changes since a run of format 1 that are the operator's, and not the release's."""
        if (corrected := self._workspace.corrected_on(day)) is None:
            return changes
        is_named = self._workspace.settings_on(day).network.reference_bus is not None
        return GridChanges(
            [row for row in changes.rows if not is_reader_correction(row, corrected)],
            [one for one in changes.settings if is_named or one.key != "reference_bus"],
        )

    def _rows(self, day: date, changes: list[RowChange]) -> Iterator[Cause]:
        """A cause for each of a table's first few changed rows, and one that counts the rest."""
        tables = self._workspace.tables_on(day)
        by_table = sorted(changes, key=lambda row: row.table)
        for table, group in groupby(by_table, lambda row: row.table):
            rows, written = list(group), {row[_KEYS[table]]: row for row in tables[table]}
            for row in rows[:_MOST_ROWS]:
                text = _row_in_words(row, written.get(row.element_id))
                yield Cause(text, self._advice_on_row(day, row, written.get(row.element_id)))
            if len(rows) > _MOST_ROWS:
                yield Cause(f"{table}: {counted(len(rows) - _MOST_ROWS, 'more row')}")

    def _advice_on_row(self, day: date, change: RowChange, written: Row | None) -> str:
        """How to keep the change from reaching back; empty if it is dated already, or cannot be."""
        if (
            change.table in ("branches", "buses")
            and self._workspace.era_on(day).network.file_hashes
        ):
            return _DATE_THE_NETWORK
        if change.table == "buses":
            return ""
        if written is None:
            others = self._workspace.tables[change.table]
            is_dated = any(row[_KEYS[change.table]] == change.element_id for row in others)
        else:
            is_dated = (written.get("valid_from") or date.min) > self._first_day
        return "" if is_dated else DATE_THE_ROW


def _row_in_words(change: RowChange, written: Row | None) -> str:
    """The change, after its place in the file. `written` is the row in force today, if one is."""
    name, before, after = change.element_id, change.before, change.after
    if before is None or after is None:
        what = f"{name} is {'no longer in force' if before else 'new'}"
    else:
        what = "; ".join(
            f"{column} of {name} is now {in_words(after[column])}, and was "
            f"{in_words(before.get(column))}"
            for column in change.columns
        )
    return f"{(written or {}).get('_where', change.table)}: {what}"
