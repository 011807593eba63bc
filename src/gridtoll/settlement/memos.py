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


class StaleRun(NamedTuple):
    """A day's latest version, and the `Job.sources` for which it was found to be out of date."""

    version: int
    sources: str


class RunChecks:
    """Remembers which days' latest runs were found up to date or stale, and for which sources.
    A day whose sources are the same need not be assembled to find that out again."""

    def __init__(self, lake: Lake) -> None:
        self._up_to_date = Memo(lake, "checked", date, str)
        self._stale = _stale_runs(lake)

    def is_up_to_date(self, day: date, sources: str) -> bool:
        return self._up_to_date.entries.get(day) == sources

    def mark_up_to_date(self, day: date, sources: str) -> None:
        self._up_to_date.entries[day] = sources
        self._stale.entries.pop(day, None)

    def mark_stale(self, day: date, run: StaleRun) -> None:
        self._stale.entries[day] = run

    def pop_stale(self, day: date) -> StaleRun | None:
        """Removes the day's mark as stale, and returns it if there was one."""
        return self._stale.entries.pop(day, None)

    def save(self) -> None:
        self._up_to_date.save()
        self._stale.save()


def known_stale(lake: Lake) -> set[tuple[date, int]]:
    """The days and versions that an earlier command found to be out of date."""
    return {(day, run.version) for day, run in _stale_runs(lake).entries.items()}


def _stale_runs(lake: Lake) -> Memo[date, StaleRun]:
    return Memo(lake, "stale", date, StaleRun)
