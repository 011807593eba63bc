"""What the numeric code shares: array types, compilation and threads."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def kernel(function: _Function) -> _Function:
    """Compile once per installation, and run without the interpreter lock."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: _Function) -> _Function:
    """As `kernel`, but sums may be reordered to vectorise. Not for arrays that hold NaN."""
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
    return cast(_Function, compiler(function))


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Map over threads, in order, so that sums do not depend on the number of cores."""
    items = list(items)
    threads = min(len(items), int(os.environ.get("GRIDTOLL_THREADS", cores())))
    if threads < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, items)


def ratio(part: Any, whole: Any) -> Floats:
    """part ÷ whole, and 0 where the whole is not positive."""
    result = np.zeros(np.broadcast_shapes(np.shape(part), np.shape(whole)))
    np.divide(part, whole, out=result, where=np.greater(whole, 0))
    return result


def sum_by(values: Floats, group: Ints, groups: int) -> Floats:
    """Add up the columns of each row by their group."""
    if not len(group):
        return np.zeros((len(values), groups))
    if groups == 1:
        return np.asarray(values.sum(axis=1, keepdims=True))
    # One layout, so that the kernel is compiled once.
    return _sum_by(
        np.require(values, float, ["C", "W"]), np.require(group, np.int64, ["C", "W"]), groups
    )


@kernel
def _sum_by(values: Floats, group: Ints, groups: int) -> Floats:
    sums = np.zeros((values.shape[0], groups))
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            sums[row, group[column]] += values[row, column]
    return sums
