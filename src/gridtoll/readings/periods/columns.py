"""Samples as arrays, once their tags are resolved."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints

_PART_BITS = 20


@dataclass(frozen=True)
class Columns:
    """Samples, as one array per field. Each is [sample]; times are instants in microseconds."""

    series: Ints
    """A series, or one channel of it."""
    time: Ints
    value: Floats
    status: Ints
    span: Ints
    """Microseconds that the sample covers; 0 if it lasts until the next."""
    rank: Ints
    """Later files, and later parts of one, rank higher."""
    row: Ints
    tag: Ints
    """Its place among the `TagUse`s."""

    def __len__(self) -> int:
        return len(self.time)

    @property
    def file(self) -> Ints:
        return self.rank >> _PART_BITS

    def take(self, index: Ints | Flags) -> "Columns":
        if index.dtype == bool:
            if index.all():
                return self
            index = np.flatnonzero(index)
        return Columns(*(getattr(self, field.name)[index] for field in fields(self)))

    def within(self, span: tuple[int, int]) -> Flags:
        """Those that begin in the span, or reach into it."""
        return (self.time + np.maximum(self.span, 1) > span[0]) & (self.time < span[1])

    def each_series(self) -> Iterator["Columns"]:
        """For samples that are in the order of their series."""
        ends = np.flatnonzero(np.diff(self.series, append=-1)) + 1
        for first, end in pairwise([0, *ends]):
            yield self.take(np.arange(first, end))

    def first_of_each_series(self) -> Ints:
        return np.asarray(np.unique(self.series, return_index=True)[1])


def rank_of(sequence: int, part: int) -> int:
    return (sequence << _PART_BITS) + part


def joined(parts: Iterable[Columns]) -> Columns:
    nothing = Columns(
        *(np.empty(0, float if f.name == "value" else np.int64) for f in fields(Columns))
    )
    if len(every := list(parts)) == 1:
        return every[0]
    return Columns(
        *(
            np.concatenate([getattr(part, f.name) for part in (nothing, *every)])
            for f in fields(Columns)
        )
    )


class Pairs(NamedTuple):
    """Two samples each, of one series and time."""

    lost: Columns
    won: Columns

    def take(self, index: Ints | Flags) -> "Pairs":
        return Pairs(self.lost.take(index), self.won.take(index))

    @property
    def differ(self) -> Flags:
        """Beyond what another unit or spelling of one value can cause."""
        return ~np.isclose(self.lost.value, self.won.value, rtol=1e-12, atol=0)
