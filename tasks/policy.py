"""What every task has in common: its declaration, its retries, and how it gets large arguments."""

import errno
import pickle
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, Generic, ParamSpec, TypeVar, cast

from prefect import State, Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import TaskRun
from prefect.utilities.annotations import quote

_P = ParamSpec("_P")
_T = TypeVar("_T")
AnyTask = Task[..., Any]
Parameters = dict[str, Any]
"""A task's arguments, by name."""
TaskFuture = Any
"""A submitted task's future: Prefect's, Dask's or Python's own. They have no type in common."""

# What a network file system raises while it recovers. A full disk or bad data is not transient.
_TRANSIENT_ERRORS = {
    errno.EIO,
    errno.ESTALE,
    errno.EAGAIN,
    errno.EBUSY,
    errno.EINTR,
    errno.ETIMEDOUT,
}


def is_transient_fault(_task: AnyTask, _run: TaskRun, state: State[Any]) -> bool:
    """Prefect's condition for a retry: whether the task failed by a fault of the network or of the
    file system that may pass."""
    problem = state.result(raise_on_failure=False)
    return (
        isinstance(problem, ConnectionError) or getattr(problem, "errno", None) in _TRANSIENT_ERRORS
    )


def step(
    name: str, run_name: str, *, retry: bool = False
) -> Callable[[Callable[_P, _T]], Task[_P, _T]]:
    """The decorator that makes a function a task. `run_name` may name its arguments in braces, and
    `retry` tries it again after a transient fault. The lake decides what is done already, so
    Prefect neither caches nor stores results."""
    return task(
        name=name,
        task_run_name=run_name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=3 if retry else 0,
        retry_delay_seconds=[1, 10, 60],
        retry_condition_fn=is_transient_fault,
    )


def quoted(value: _T) -> _T:
    """Wraps a large argument in Prefect's `quote`, so that Prefect does not search it for futures.
    The task gets it unwrapped."""
    return cast(_T, quote(value))


class PickledOnce(Generic[_T]):
    """A large argument that many tasks share. It is pickled once, and unpickled once by each
    worker. Prefect does not search it for futures."""

    def __init__(self, content: _T) -> None:
        self.content = content

    @cached_property
    def _pickled(self) -> bytes:
        return pickle.dumps(self.content)

    def __reduce__(self) -> tuple[Callable[[bytes], "PickledOnce[Any]"], tuple[bytes]]:
        return _unpickled, (self._pickled,)


@lru_cache(maxsize=2)
def _unpickled(pickled: bytes) -> PickledOnce[Any]:
    argument = PickledOnce(pickle.loads(pickled))
    argument._pickled = pickled
    return argument
