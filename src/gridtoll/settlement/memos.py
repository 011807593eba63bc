"""Notes in `.gridtoll/` that save reading the history again. Without them all is only slower."""

from datetime import date
from typing import Generic, NamedTuple, TypeVar

from pydantic import TypeAdapter, ValidationError

from gridtoll.storage.lake import Lake

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class Memo(Generic[_Key, _Value]):
    """A typed dictionary that lasts from one command to the next."""

    def __init__(self, lake: Lake, name: str, key: type[_Key], value: type[_Value]) -> None:
        self._lake, self._name = lake, name
        self._adapter = TypeAdapter(dict[key, value])  # type: ignore[valid-type]
        self.entries: dict[_Key, _Value]
        try:
            self.entries = self._adapter.validate_python(lake.recall(name))
        except ValidationError:
            self.entries = {}

    def save(self) -> None:
        self._lake.remember(self._name, self._adapter.dump_python(self.entries, mode="json"))


class Overtaken(NamedTuple):
    """A day's latest version, and the `Job.sources` for which it no longer stands."""

    version: int
    sources: str


def checked_days(lake: Lake) -> Memo[date, str]:
    """The `Job.sources` for which each day's latest run was found to stand."""
    return Memo(lake, "checked", date, str)


def overtaken_days(lake: Lake) -> Memo[date, Overtaken]:
    return Memo(lake, "stale", date, Overtaken)


def known_stale(lake: Lake) -> set[tuple[date, int]]:
    """The days and versions that an earlier command found to be overtaken."""
    return {(day, entry.version) for day, entry in overtaken_days(lake).entries.items()}
