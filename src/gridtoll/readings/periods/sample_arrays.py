"""Samples as arrays, once their tags are resolved: the form in which every later step takes them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints

_PART_BITS = 20

# A first instant, and the instant after the last.
TimeSpan = tuple[int, int]


@dataclass(frozen=True)
class SampleArrays:
    """Samples, as one array per field. Each is [sample]; times are instants in microseconds."""

    series: Ints
    """The number of its series, or of one channel of that."""
    time: Ints
    value: Floats
    """In MW or Mvar if it is a power; NaN if it is bad."""
    status: Ints
    """A `Status`."""
    span: Ints
    """Microseconds that the sample covers; 0 if it lasts until the next."""
    rank: Ints
    """Its file and part as one number (`rank_of`). Later files, and later parts of one, rank
    higher."""
    row: Ints
    """Its row in the file, for messages."""
    tag: Ints
    """Its place among the `TagUse`s."""

    def __len__(self) -> int:
        return len(self.time)

    @property
    def file(self) -> Ints:
        """[sample] Its file's place in the order of arrival."""
        return self.rank >> _PART_BITS

    def take(self, index: Ints | Flags) -> "SampleArrays":
        """The samples at these places, or those whose flag is set."""
        if index.dtype == bool:
            if index.all():
                return self
            index = np.flatnonzero(index)
        return SampleArrays(*(getattr(self, field.name)[index] for field in fields(self)))

    def within(self, span: TimeSpan) -> Flags:
        """[sample] Whether it begins in the span, or reaches into it."""
        first, end = span
        return (self.time + np.maximum(self.span, 1) > first) & (self.time < end)

    def begins_in(self, span: TimeSpan) -> Flags:
        """[sample] Whether it begins in the span."""
        first, end = span
        return (self.time >= first) & (self.time < end)

    def each_series(self) -> Iterator["SampleArrays"]:
        """The samples of one series after another. They must be in the order of their series."""
        ends = np.flatnonzero(np.diff(self.series, append=-1)) + 1
        for first, end in pairwise([0, *ends]):
            yield self.take(np.arange(first, end))

    def first_of_each_series(self) -> Ints:
        """The place of each series' first sample."""
        return np.asarray(np.unique(self.series, return_index=True)[1])


def rank_of(sequence: int, part: int) -> int:
    """One number that orders by a file's place in the order of arrival, and then by its part."""
    return (sequence << _PART_BITS) + part


def joined(parts: Iterable[SampleArrays]) -> SampleArrays:
    """All these samples, one set after another."""
    nothing = SampleArrays(
        *(
            np.empty(0, float if field.name == "value" else np.int64)
            for field in fields(SampleArrays)
        )
    )
    if len(every := list(parts)) == 1:
        return every[0]
    return SampleArrays(
        *(
            np.concatenate([getattr(part, field.name) for part in (nothing, *every)])
            for field in fields(SampleArrays)
        )
    )


class OverriddenPairs(NamedTuple):
    """Samples that were overridden, each beside the one of its series that overrode it."""

    lost: SampleArrays
    won: SampleArrays

    def take(self, index: Ints | Flags) -> "OverriddenPairs":
        return OverriddenPairs(self.lost.take(index), self.won.take(index))

    @property
    def differ(self) -> Flags:
        """[pair] Whether the values differ by more than another unit or spelling of one value can
        cause."""
        return ~np.isclose(self.lost.value, self.won.value, rtol=1e-12, atol=0)
