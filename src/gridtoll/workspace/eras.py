"""Applies `[[changes]]` to the settings as written, which gives one set of keys for each era."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from gridtoll.errors import suggestion
from gridtoll.periods import DAY, DateSpan
from gridtoll.schemas.pools import Peaks, Pool
from gridtoll.schemas.settings import Allocation, Change, Settings
from gridtoll.workspace.dated_rows import overlap
from gridtoll.workspace.toml_file import TomlTable

Key = tuple[str, ...]
"""The path to a setting: its section and its key, or as far as ("pools", NAME, "peaks", "count").

The tariff is replaced whole, so its path ends at the section.
"""
DATED_SECTIONS = [name for name in Change.model_fields if name in Settings.model_fields]
"""The sections of the settings that `[[changes]]` can set."""
FIXED_KEYS = [("settlement", key) for key in ("timezone", "currency", "year_start")]
"""The settings that bear on money, but hold for the whole life of a workspace."""
_BILLED_SPAN_KEYS = [("settlement", "start"), ("settlement", "end")]
_SECTIONS_OF_FLOWS = ("settlement", "network", "power_flow", "estimation", "quality")
SCENARIO = -1
"""Stands for a study's scenario among the positions of the `[[changes]]` entries."""
_Section = TypeVar("_Section", bound=BaseModel)


@dataclass(frozen=True)
class WrittenEra:
    """The settings in force over some days, as written. They may yet be invalid."""

    days: DateSpan
    raw: TomlTable
    set_by: dict[Key, int]
    """For a key that was changed, the position of the `[[changes]]` entry that did it last."""
    own_entries: frozenset[int] = frozenset()
    """The positions of the `[[changes]]` entries that begin on its first day."""

    def section(self, name: str, model: type[_Section]) -> _Section:
        """The valid keys of a section, so that the tables can be checked despite other errors."""
        given = self.raw.get(name)
        valid: TomlTable = {}
        for key, value in given.items() if isinstance(given, dict) else ():
            with suppress(ValidationError):
                model(**valid, **{key: value})
                valid[key] = value
        return model(**valid)

    def entry_of(self, *key: str) -> int | None:
        """The position of the `[[changes]]` entry that last set a key; None if none did."""
        return self.set_by.get(key[:1] if key[0] == "tariff" else key)

    def pool_names(self) -> list[str]:
        given = self.raw.get("pools")
        return list(given) if isinstance(given, dict) else []

    def pools(self) -> dict[str, Pool]:
        """The valid pools by name, with the options that they take from `[allocation]`."""
        valid, allocation = {}, self.section("allocation", Allocation)
        for name in self.pool_names():
            with suppress(ValidationError):
                valid[name] = Pool.model_validate(self.raw["pools"][name]).with_defaults(allocation)
        return valid

    def keys_set_anew(self) -> list[Key]:
        """The pools' keys that do not come down from an earlier era."""
        keys = (key for key, _ in settings_in(("pools",), self.raw.get("pools")))
        return [
            key for key in keys if not self.own_entries or self.entry_of(*key) in self.own_entries
        ]


@dataclass(frozen=True)
class ChangeMistake:
    """A key that a `[[changes]]` entry or a scenario may not set as it does."""

    entry: int
    """The position of the entry, or `SCENARIO`."""
    key: Key
    problem: str


def eras_of(raw: TomlTable) -> tuple[list[WrittenEra], list[ChangeMistake]]:
    """The eras in order of time, and the mistakes in the `[[changes]]`.

    An entry that is not valid is left out here, since pydantic reports it.
    """
    keys = {name: section for name, section in raw.items() if name != "changes"}
    eras = [WrittenEra((date.min, date.max), keys, {})]
    mistakes: list[ChangeMistake] = []
    set_on: dict[tuple[date, Key], int] = {}
    for entry, change in sorted(_entries(raw), key=lambda pair: pair[1].first_day):
        before, day = eras.pop(), change.first_day
        if before.days[0] < day:
            eras.append(replace(before, days=(before.days[0], day - DAY)))
        own_entries = frozenset({entry, *(before.own_entries if before.days[0] == day else ())})
        era = WrittenEra((day, date.max), dict(before.raw), dict(before.set_by), own_entries)
        optional = _optional_keys(before)
        for key, value in _assignments(change, optional):
            if problem := _why_undatable(key, optional, unset=value is None):
                mistakes.append(ChangeMistake(entry, key, problem))
            elif (day, key) in set_on:
                mistakes.append(ChangeMistake(entry, key, f"is changed twice from {day}. Keep one"))
            else:
                _assign(era.raw, key, value)
                era.set_by[key] = set_on[day, key] = entry
        eras.append(era)
    return eras, mistakes


def under_scenario(
    eras: list[WrittenEra], change: Change, days: DateSpan
) -> tuple[list[WrittenEra], list[ChangeMistake]]:
    """The eras with a scenario's keys set in each that has any of the days, and its mistakes.

    The keys override the `[[changes]]`, and like those they may leave keys of a pool without
    effect.
    """
    within = [era for era in eras if overlap(era.days, days)]
    values, mistakes = _scenario_values(change, within)
    # A pool that begins or ends within the days does so still, unless it is set up anew.
    dated = {
        name
        for era in within
        for name in era.pool_names()
        if "by" not in change.pools.get(name, {})
    }
    edited = {}
    for era in within:
        absent = {("pools", name) for name in dated.difference(era.pool_names())}
        applicable = {key: value for key, value in values.items() if key[:2] not in absent}
        edited[era.days] = _overridden(era, applicable)
    pools = (pool for era in edited.values() for pool in era.pools().values())
    # Peaks that lie in another era must be on the scenario's grid too.
    elsewhere = {}
    if any(pool.peaks.lie_beyond_the_month for pool in pools if pool.has_peaks):
        elsewhere = {key: value for key, value in values.items() if key[0] in _SECTIONS_OF_FLOWS}
    return [edited.get(era.days) or _overridden(era, elsewhere) for era in eras], mistakes


def _scenario_values(
    change: Change, eras: list[WrittenEra]
) -> tuple[dict[Key, object], list[ChangeMistake]]:
    """The keys that a scenario may set in these eras, and its mistakes. None unsets a key."""
    optional = {name: key for era in eras for name, key in _optional_keys(era).items()}
    values: dict[Key, object] = {}
    mistakes: list[ChangeMistake] = []
    for key, value in _assignments(change, optional):
        if key in (*_BILLED_SPAN_KEYS, *FIXED_KEYS):
            mistakes.append(
                ChangeMistake(SCENARIO, key, "is the same for all scenarios. Remove it")
            )
        elif problem := _why_undatable(key, optional, unset=value is None):
            mistakes.append(ChangeMistake(SCENARIO, key, problem))
        else:
            values[key] = value
    return values, mistakes


def _overridden(before: WrittenEra, values: dict[Key, object]) -> WrittenEra:
    """A copy of the era with a scenario's values set."""
    if not values:
        return before
    era = WrittenEra(before.days, dict(before.raw), dict(before.set_by), frozenset({SCENARIO}))
    for key, value in values.items():
        _assign(era.raw, key, value)
        era.set_by[key] = SCENARIO
    return era


def _entries(raw: TomlTable) -> Iterator[tuple[int, Change]]:
    """Each valid `[[changes]]` entry, with its position in the file."""
    given = raw.get("changes")
    for entry, keys in enumerate(given if isinstance(given, list) else ()):
        with suppress(ValidationError, AttributeError):
            known = {k: v for k, v in keys.items() if k in ("from", "unset", *DATED_SECTIONS)}
            yield entry, Change(**known)


def settings_in(key: Key, value: object) -> Iterator[tuple[Key, object]]:
    """Each value within nested tables, with its whole path."""
    if not isinstance(value, dict):
        yield key, value
        return
    for name, inner in value.items():
        yield from settings_in((*key, name), inner)


def _assignments(change: Change, optional: dict[str, Key]) -> Iterator[tuple[Key, object]]:
    """What a change sets: first each key that it unsets, with None, and then each new value."""
    for name in change.unset:
        yield optional.get(name, tuple(name.split(".", 1))), None
    for section in DATED_SECTIONS:
        if section not in ("tariff", "pools"):
            yield from (((section, k), v) for k, v in getattr(change, section).items())
    yield from settings_in(("pools",), change.pools)
    if change.tariff is not None:
        yield ("tariff",), change.tariff


def _optional_keys(era: WrittenEra) -> dict[str, Key]:
    """What `unset` can name, by its dotted name: a key with a default, or a whole pool."""
    models = {name: Settings.model_fields[name].annotation for name in DATED_SECTIONS}
    keys: list[Key] = [
        (name, key)
        for name, model in models.items()
        if name != "settlement"
        for key in getattr(model, "model_fields", ())
    ]
    for pool in era.pool_names():
        keys.append(("pools", pool))
        keys += [("pools", pool, key) for key in Pool.model_fields if key != "by"]
        keys += [("pools", pool, "peaks", key) for key in Peaks.model_fields]
    return {".".join(key): key for key in keys}


def _why_undatable(key: Key, optional: dict[str, Key], *, unset: bool) -> str:
    """Why the key cannot be set or unset from a date on, or ""."""
    if unset and (name := ".".join(key)) not in optional:
        hint = suggestion(name, optional)
        return f'cannot be unset{hint}. Name a setting with a default, as in "losses.price"'
    if key in _BILLED_SPAN_KEYS:
        return "is a date itself. Set it under [settlement]"
    if key in FIXED_KEYS:
        return "cannot change by date. Start a new workspace for the days from then"
    return ""


def _assign(table: TomlTable, key: Key, value: object) -> None:
    """Set a nested key, or remove it if the value is None.

    Each table on the path is copied, since earlier eras share them.
    """
    *path, last = key
    for name in path:
        table[name] = dict(table[name]) if isinstance(table.get(name), dict) else {}
        table = table[name]
    if value is None:
        table.pop(last, None)
    else:
        table[last] = value
