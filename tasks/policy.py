"""What every task has in common."""

import errno
import pickle
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, Generic, ParamSpec, TypeVar, cast

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

_P = ParamSpec("_P")
_T = TypeVar("_T")

# What a network file system raises while it recovers. A full disk or bad data does not pass.
_PASSING = {errno.EIO, errno.ESTALE, errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.ETIMEDOUT}


def is_passing(_task: Any, _run: Any, state: Any) -> bool:
    problem = state.result(raise_on_failure=False)
    return isinstance(problem, ConnectionError) or getattr(problem, "errno", None) in _PASSING


def step(
    name: str, run_name: str, *, retry: bool = False
) -> Callable[[Callable[_P, _T]], Task[_P, _T]]:
    """The lake decides what is done already, so Prefect neither caches nor stores results."""
    return task(
        name=name,
        task_run_name=run_name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=3 if retry else 0,
        retry_delay_seconds=[1, 10, 60],
        retry_condition_fn=is_passing,
    )


def unopened(value: _T) -> _T:
    """Stop Prefect from searching a large argument for futures. The task gets it unwrapped."""
    return cast(_T, quote(value))


class Parcel(Generic[_T]):
    """A large argument that many tasks share. It is packed once, and unpacked once by each worker.
    Prefect does not search it for futures."""

    def __init__(self, content: _T) -> None:
        self.content = content

    @cached_property
    def _packed(self) -> bytes:
        return pickle.dumps(self.content)

    def __reduce__(self) -> tuple[Callable[[bytes], "Parcel[Any]"], tuple[bytes]]:
        return _unpacked, (self._packed,)


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Parcel[Any]:
    parcel = Parcel(pickle.loads(packed))
    parcel._packed = packed
    return parcel
