"""Applies `[[changes]]` to the settings as written, which gives one set of keys for each era."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from gridtoll.errors import suggestion
from gridtoll.periods import DAY
from gridtoll.schemas.settings import Change, Settings
from gridtoll.workspace.checks import DateSpan

Key = tuple[str, str]
"""A section and one of its keys. The tariff is replaced whole, so its key is empty."""
DATED_SECTIONS = [name for name in Change.model_fields if name in Settings.model_fields]
FIXED_KEYS = [("settlement", key) for key in ("timezone", "currency", "year_start")]
"""These bear on money, but hold for the whole life of a workspace."""
_Section = TypeVar("_Section", bound=BaseModel)


@dataclass(frozen=True)
class WrittenEra:
    """The keys in force over some days, which may yet be invalid."""

    days: DateSpan
    raw: dict[str, Any]
    set_by: dict[Key, int]
    """For a key that was changed, the position of the `[[changes]]` entry that did it last."""

    def section(self, name: str, model: type[_Section]) -> _Section:
        """The valid keys of a section, so that the tables can be checked despite other errors."""
        given, valid = self.raw.get(name), dict[str, Any]()
        for key, value in given.items() if isinstance(given, dict) else ():
            with suppress(ValidationError):
                model(**valid, **{key: value})
                valid[key] = value
        return model(**valid)

    def entry_of(self, section: str, key: str = "") -> int | None:
        return self.set_by.get((section, "" if section == "tariff" else key))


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
            eras.append(WrittenEra((before.days[0], day - DAY), before.raw, before.set_by))
        era = WrittenEra((day, date.max), dict(before.raw), dict(before.set_by))
        for key, value in _assignments(change):
            if problem := _undatable(key, unset=value is None):
                mistakes.append(Mistake(entry, key, problem))
            elif (day, key) in set_on:
                mistakes.append(Mistake(entry, key, f"is changed twice from {day}. Keep one"))
            else:
                _assign(era.raw, key, value)
                era.set_by[key] = set_on[day, key] = entry
        eras.append(era)
    return eras, mistakes


def _entries(raw: dict[str, Any]) -> Iterator[tuple[int, Change]]:
    given = raw.get("changes")
    for entry, keys in enumerate(given if isinstance(given, list) else ()):
        with suppress(ValidationError, AttributeError):
            known = {k: v for k, v in keys.items() if k in ("from", "unset", *DATED_SECTIONS)}
            yield entry, Change(**known)


def _assignments(change: Change) -> Iterator[tuple[Key, Any]]:
    """Each key with its new value, or with None if it is unset."""
    for section in DATED_SECTIONS:
        if section != "tariff":
            yield from (((section, k), v) for k, v in getattr(change, section).items())
    if change.tariff is not None:
        yield ("tariff", ""), change.tariff
    for name in change.unset:
        section, _, key = name.partition(".")
        yield (section, key), None


def _optional_keys() -> list[str]:
    models = {name: Settings.model_fields[name].annotation for name in DATED_SECTIONS}
    return [
        f"{name}.{key}"
        for name, model in models.items()
        if name != "settlement"
        for key in getattr(model, "model_fields", ())
    ]


def _undatable(key: Key, *, unset: bool) -> str:
    """Why the key cannot be changed so, or nothing."""
    if unset and (name := ".".join(key)) not in _optional_keys():
        hint = suggestion(name, _optional_keys())
        return f'cannot be unset{hint}. Name a setting with a default, as in "losses.price"'
    if key in (("settlement", "start"), ("settlement", "end")):
        return "is a date itself. Set it under [settlement]"
    if key in FIXED_KEYS:
        return "cannot change by date. Start a new workspace for the days from then"
    return ""


def _assign(raw: dict[str, Any], key: Key, value: Any) -> None:
    """Copies the section, which earlier eras share."""
    section, name = key
    if section == "tariff":
        raw[section] = value
        return
    raw[section] = dict(raw[section]) if isinstance(raw.get(section), dict) else {}
    if value is None:
        raw[section].pop(name, None)
    else:
        raw[section][name] = value
