"""Lets long work tell whoever listens how far it is, without knowing of a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

# It is called with the arguments of `report`.
Listener = Callable[[str, int, int], None]
_listeners: list[Listener] = []


def report(stage: str, done: int = 0, total: int = 0) -> None:
    """Tell the listeners that `done` of a stage's `total` items are done. A total of 0 is unknown."""
    for listener in _listeners:
        listener(stage, done, total)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass all that is reported meanwhile to this listener."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
