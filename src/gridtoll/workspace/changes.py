"""Applies `[[changes]]` to the settings as written, which gives one set of keys for each era."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from gridtoll.errors import suggestion
from gridtoll.periods import DAY, DateSpan
from gridtoll.schemas.pools import Peaks, Pool
from gridtoll.schemas.settings import Allocation, Change, Settings
from gridtoll.workspace.checks import overlap

Key = tuple[str, ...]
"""The way to a setting: its section and its key, or as far as ("pools", NAME, "peaks", "count").
The tariff is replaced whole, so its way ends at the section."""
DATED_SECTIONS = [name for name in Change.model_fields if name in Settings.model_fields]
FIXED_KEYS = [("settlement", key) for key in ("timezone", "currency", "year_start")]
"""These bear on money, but hold for the whole life of a workspace."""
_BILLED_SPAN_KEYS = [("settlement", "start"), ("settlement", "end")]
_SECTIONS_OF_FLOWS = ("settlement", "network", "power_flow", "estimation", "quality")
SCENARIO = -1
"""Stands for a study's scenario among the positions of the `[[changes]]` entries."""
_Section = TypeVar("_Section", bound=BaseModel)


@dataclass(frozen=True)
class WrittenEra:
    """The keys in force over some days, which may yet be invalid."""

    days: DateSpan
    raw: dict[str, Any]
    set_by: dict[Key, int]
    """For a key that was changed, the position of the `[[changes]]` entry that did it last."""
    own_entries: frozenset[int] = frozenset()
    """The positions of the entries from its first day."""

    def section(self, name: str, model: type[_Section]) -> _Section:
        """The valid keys of a section, so that the tables can be checked despite other errors."""
        given, valid = self.raw.get(name), dict[str, Any]()
        for key, value in given.items() if isinstance(given, dict) else ():
            with suppress(ValidationError):
                model(**valid, **{key: value})
                valid[key] = value
        return model(**valid)

    def entry_of(self, *key: str) -> int | None:
        return self.set_by.get(key[:1] if key[0] == "tariff" else key)

    def pool_names(self) -> list[str]:
        given = self.raw.get("pools")
        return list(given) if isinstance(given, dict) else []

    def pools(self) -> dict[str, Pool]:
        """The valid ones, with the options that they take from `[allocation]`."""
        found, allocation = {}, self.section("allocation", Allocation)
        for name in self.pool_names():
            with suppress(ValidationError):
                found[name] = Pool.model_validate(self.raw["pools"][name]).with_defaults(allocation)
        return found

    def keys_set_anew(self) -> list[Key]:
        """The pools' keys that do not come down from an earlier era."""
        keys = (key for key, _ in settings_in(("pools",), self.raw.get("pools")))
        return [
            key for key in keys if not self.own_entries or self.entry_of(*key) in self.own_entries
        ]


@dataclass(frozen=True)
class Mistake:
    entry: int
    key: Key
    problem: str


def eras_of(raw: dict[str, Any]) -> tuple[list[WrittenEra], list[Mistake]]:
    """The eras in order of time. What is no valid entry is left out; pydantic reports it."""
    keys = {name: section for name, section in raw.items() if name != "changes"}
    eras, mistakes = [WrittenEra((date.min, date.max), keys, {})], list[Mistake]()
    set_on: dict[tuple[date, Key], int] = {}
    for entry, change in sorted(_entries(raw), key=lambda pair: pair[1].first_day):
        before, day = eras.pop(), change.first_day
        if before.days[0] < day:
            eras.append(replace(before, days=(before.days[0], day - DAY)))
        own_entries = frozenset({entry, *(before.own_entries if before.days[0] == day else ())})
        era = WrittenEra((day, date.max), dict(before.raw), dict(before.set_by), own_entries)
        optional = _optional_keys(before)
        for key, value in _assignments(change, optional):
            if problem := _undatable(key, optional, unset=value is None):
                mistakes.append(Mistake(entry, key, problem))
            elif (day, key) in set_on:
                mistakes.append(Mistake(entry, key, f"is changed twice from {day}. Keep one"))
            else:
                _assign(era.raw, key, value)
                era.set_by[key] = set_on[day, key] = entry
        eras.append(era)
    return eras, mistakes


def under_scenario(
    eras: list[WrittenEra], change: Change, days: DateSpan
) -> tuple[list[WrittenEra], list[Mistake]]:
    """With a scenario's keys in force in each era that has any of the days. They override the
    `[[changes]]`, and like those they may leave keys of a pool without effect."""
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
        edited[era.days] = _overridden(
            era, {k: v for k, v in values.items() if k[:2] not in absent}
        )
    pools = (pool for era in edited.values() for pool in era.pools().values())
    # Peaks that lie in another era must be on the scenario's grid too.
    elsewhere = {}
    if any(pool.peaks.lie_beyond_the_month for pool in pools if pool.has_peaks):
        elsewhere = {key: value for key, value in values.items() if key[0] in _SECTIONS_OF_FLOWS}
    return [edited.get(era.days) or _overridden(era, elsewhere) for era in eras], mistakes


def _scenario_values(
    change: Change, eras: list[WrittenEra]
) -> tuple[dict[Key, Any], list[Mistake]]:
    """The keys that it may set in these eras, each with its value or with None to unset it."""
    optional = {name: key for era in eras for name, key in _optional_keys(era).items()}
    values, mistakes = dict[Key, Any](), list[Mistake]()
    for key, value in _assignments(change, optional):
        if key in (*_BILLED_SPAN_KEYS, *FIXED_KEYS):
            mistakes.append(Mistake(SCENARIO, key, "is the same for all scenarios. Remove it"))
        elif problem := _undatable(key, optional, unset=value is None):
            mistakes.append(Mistake(SCENARIO, key, problem))
        else:
            values[key] = value
    return values, mistakes


def _overridden(before: WrittenEra, values: dict[Key, Any]) -> WrittenEra:
    if not values:
        return before
    era = WrittenEra(before.days, dict(before.raw), dict(before.set_by), frozenset({SCENARIO}))
    for key, value in values.items():
        _assign(era.raw, key, value)
        era.set_by[key] = SCENARIO
    return era


def _entries(raw: dict[str, Any]) -> Iterator[tuple[int, Change]]:
    given = raw.get("changes")
    for entry, keys in enumerate(given if isinstance(given, list) else ()):
        with suppress(ValidationError, AttributeError):
            known = {k: v for k, v in keys.items() if k in ("from", "unset", *DATED_SECTIONS)}
            yield entry, Change(**known)


def settings_in(key: Key, value: Any) -> Iterator[tuple[Key, Any]]:
    """Each value within nested tables, by its whole way."""
    if not isinstance(value, dict):
        yield key, value
        return
    for name, inner in value.items():
        yield from settings_in((*key, name), inner)


def _assignments(change: Change, optional: dict[str, Key]) -> Iterator[tuple[Key, Any]]:
    """Each key with None if it is unset, and then each with its new value."""
    for name in change.unset:
        yield optional.get(name, tuple(name.split(".", 1))), None
    for section in DATED_SECTIONS:
        if section not in ("tariff", "pools"):
            yield from (((section, k), v) for k, v in getattr(change, section).items())
    yield from settings_in(("pools",), change.pools)
    if change.tariff is not None:
        yield ("tariff",), change.tariff


def _optional_keys(era: WrittenEra) -> dict[str, Key]:
    """What `unset` can name: a key with a default, or a whole pool."""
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


def _undatable(key: Key, optional: dict[str, Key], *, unset: bool) -> str:
    """Why the key cannot be changed so, or nothing."""
    if unset and (name := ".".join(key)) not in optional:
        hint = suggestion(name, optional)
        return f'cannot be unset{hint}. Name a setting with a default, as in "losses.price"'
    if key in _BILLED_SPAN_KEYS:
        return "is a date itself. Set it under [settlement]"
    if key in FIXED_KEYS:
        return "cannot change by date. Start a new workspace for the days from then"
    return ""


def _assign(table: dict[str, Any], key: Key, value: Any) -> None:
    """Copies each table on the way, since earlier eras share them."""
    *way, last = key
    for name in way:
        table[name] = dict(table[name]) if isinstance(table.get(name), dict) else {}
        table = table[name]
    if value is None:
        table.pop(last, None)
    else:
        table[last] = value
