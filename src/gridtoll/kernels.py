"""What the numeric code shares: array types, compilation and threads.

A kernel is a function that numba compiles. Docstrings give an array's axes in brackets, as in
`[period, branch] MW`; `k` is an axis of any cases that are worked on together.
"""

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
_Numbers = Floats | Ints | Flags | float

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def kernel(function: _Function) -> _Function:
    """Decorate a function to be compiled once per installation, and run without the interpreter
    lock."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: _Function) -> _Function:
    """As `kernel`, but sums may be reordered to vectorise. Not for arrays that hold NaN."""
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
    return cast(_Function, compiler(function))


def brief_kernel(function: _Function) -> _Function:
    """As `kernel`, for work that takes less time than handing the lock to another thread."""
    return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))


def cores() -> int:
    """How many processor cores this process may use."""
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


def ratio(part: _Numbers, whole: _Numbers) -> Floats:
    """part ÷ whole, and 0 where the whole is not positive."""
    result = np.zeros(np.broadcast(part, whole).shape)
    np.divide(part, whole, out=result, where=np.greater(whole, 0))
    return result


def sum_by(values: Floats, group: Ints, groups: int) -> Floats:
    """[row, group] The sums of each row's columns by their `group`, which is [column]."""
    if not len(group):
        return np.zeros((len(values), groups))
    if groups == 1:
        return np.asarray(values.sum(axis=1, keepdims=True))
    return _sum_by(packed(values), np.require(group, np.int64, ["C", "W"]), groups)


@kernel
def _sum_by(values: Floats, group: Ints, groups: int) -> Floats:
    sums = np.zeros((values.shape[0], groups))
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            sums[row, group[column]] += values[row, column]
    return sums


def packed(values: Floats) -> Floats:
    """The values as writeable float64 in C order, the one layout for which kernels are compiled.
    They are copied only if need be."""
    is_packed = values.flags.c_contiguous and values.flags.writeable and values.dtype == np.float64
    return values if is_packed else np.array(values, np.float64, order="C")


def sum_rows_by(values: Floats, group: Ints, groups: int) -> Floats:
    """[group, column] The sums of the rows by their `group`, which is [row]."""
    return _sum_rows_by(packed(values), group, groups)


@vector_kernel
def _sum_rows_by(values: Floats, group: Ints, groups: int) -> Floats:
    sums = np.zeros((groups, values.shape[1]))
    for row in range(len(values)):
        into = group[row]
        for column in range(values.shape[1]):
            sums[into, column] += values[row, column]
    return sums


def product(left: Floats, right: Floats) -> Floats:
    """left @ right. Not by BLAS, whose own threads would fight ours, and whose sums depend on
    their number."""
    return _product(packed(left), packed(right.T))


@vector_kernel
def _product(rows: Floats, columns: Floats) -> Floats:
    result = np.empty((len(rows), len(columns)))
    for i in range(len(rows)):
        for j in range(len(columns)):
            total = 0.0
            for k in range(rows.shape[1]):
                total += rows[i, k] * columns[j, k]
            result[i, j] = total
    return result
