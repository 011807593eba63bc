"""Resolves the tags of stored samples, keeps the wanted ones, and converts them to MW."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gridtoll.kernels import Flags, Ints
from gridtoll.periods import HOUR, SECOND
from gridtoll.readings.periods.conversion import ReadAs, TagUse, in_mw, use_of
from gridtoll.readings.periods.file_days import FileDay
from gridtoll.readings.periods.sample_arrays import SampleArrays, TimeSpan, rank_of
from gridtoll.readings.samples import Status, shown
from gridtoll.readings.tags import Series, Tags, Target
from gridtoll.schemas.master import STATES

# So many different sets of tags are remembered.
_MOST_KEPT = 8


class Window(NamedTuple):
    """The time for which samples are wanted. All is in microseconds."""

    reach: TimeSpan
    """The samples that reach into this span are kept."""
    core: TimeSpan
    """The day itself, within which unknown tags count."""
    step: int
    """The length of a period."""
    longest_gap: int = 0
    """The longest time between two readings of a register that are still joined."""


class _Labels(NamedTuple):
    """The combinations of tag and stated unit that occur in a batch."""

    tags: pa.StringArray
    """The batch's dictionary."""
    units: tuple[str, ...]
    codes: Ints
    """[label] Its tag's place × the number of units + its unit's place."""
    examples: Ints
    """[label] One of its samples: within the day, if it has any there."""
    of_sample: Ints
    """[sample] Its label."""

    def each(self) -> Iterator[tuple[str, str]]:
        """Each label's tag and unit."""
        tags = self.tags.to_pylist()
        for code in self.codes.tolist():
            yield tags[code // len(self.units)], self.units[code % len(self.units)]


def _labels(batch: pa.RecordBatch, in_day: Flags) -> _Labels:
    """A batch's labels. `in_day` is [sample]."""
    tags, units = batch["tag"].dictionary, tuple[str, ...]([""])
    code = batch["tag"].indices.to_numpy().astype(np.int64)
    # Files that an earlier release read have no units of their own.
    if "unit" in batch.schema.names:
        units = tuple(batch["unit"].dictionary.to_pylist())
        code = code * len(units) + batch["unit"].indices.to_numpy()
    example = np.full(len(tags) * len(units), -1)
    example[code] = np.arange(len(code))
    example[code[in_day]] = np.flatnonzero(in_day)
    occurs = example >= 0
    return _Labels(
        tags, units, np.flatnonzero(occurs), example[occurs], (np.cumsum(occurs) - 1)[code]
    )


@dataclass(frozen=True, eq=False)
class _Resolved:
    """What some labels mean. Most batches of a day have the same ones, and may have thousands."""

    is_wanted: Flags
    """[label] Whether it is of a series that is wanted."""
    uses: list[TagUse]
    """One for each wanted label."""
    unknown: dict[int, str]
    """The tags that resolve to nothing, by label."""

    @cached_property
    def is_switch(self) -> Flags:
        return np.array([use.target.series.quantity == "in_service" for use in self.uses])

    @cached_property
    def is_state(self) -> Flags:
        return np.array([use.target.series.quantity in STATES for use in self.uses])


class _Numbers(NamedTuple):
    """[use] For each use of a `_Resolved`, the number of its series and its own, over all
    batches."""

    series: Ints
    tag: Ints


class SampleResolver:
    """Resolves one batch after another, and numbers the series and the tag uses as they turn up."""

    def __init__(self, tags: Tags, wanted: Callable[[Series], bool], window: Window) -> None:
        self._tags = tags
        self._wanted = wanted
        self._window = window
        self.numbers: dict[tuple[Series, str], int] = {}
        """The number of each series and channel, as the samples' `series` has it."""
        self.uses: dict[TagUse, int] = {}
        """The number of each use, as the samples' `tag` has it."""
        self.unknown: dict[str, str] = {}
        """The day's unknown tags, each with a file that has it."""
        self._resolved: dict[Hashable, _Resolved] = {}
        self._numbered: dict[_Resolved, _Numbers] = {}

    def resolve_batch(self, batch: pa.RecordBatch, file_day: FileDay) -> SampleArrays | None:
        """The batch's wanted samples within the window, in MW; None if it has none."""
        time = batch["timestamp"].to_numpy().view(np.int64)
        span = batch["seconds"].to_numpy() * np.int64(SECOND)
        # The reading that closes a register's interval may lie that far beyond the window.
        beyond = span + HOUR if file_day.read_as.cumulative else 0
        first, end = self._window.reach
        inside = (time + np.maximum(span, 0) + beyond >= first) & (time - beyond < end)
        if not inside.any():
            return None

        status = batch["status"].to_numpy().astype(np.int64)
        day_start, day_end = self._window.core
        in_day = (time >= day_start) & (time < day_end) & (status != Status.IMPLIED)
        labels = _labels(batch, in_day)
        resolved = self._resolve(batch, file_day.read_as, labels, span)
        for label, tag in resolved.unknown.items():
            if tag not in self.unknown and in_day[i := labels.examples[label]]:
                self.unknown[tag] = file_day.parts[batch["part"][i].as_py()]
        keep = np.flatnonzero(inside & resolved.is_wanted[labels.of_sample])
        if not len(keep):
            return None

        use = (np.cumsum(resolved.is_wanted) - 1)[labels.of_sample[keep]]
        status, span, numbers = status[keep], span[keep], self._numbers_of(resolved)
        value = in_mw(batch["value"].to_numpy()[keep], span, use, resolved.uses)
        value[(status == Status.WORD) & ~resolved.is_switch[use]] = np.nan
        # A state changes at its stamp, however irregular that is.
        span[(span < 0) & resolved.is_state[use]] = 0
        return SampleArrays(
            series=numbers.series[use],
            time=time[keep],
            value=value,
            status=status,
            span=span,
            rank=rank_of(file_day.sequence, 0) + batch["part"].to_numpy()[keep].astype(np.int64),
            row=batch["row"].to_numpy()[keep].astype(np.int64),
            tag=numbers.tag[use],
        )

    def _numbers_of(self, resolved: _Resolved) -> _Numbers:
        if resolved not in self._numbered:
            series = [
                self.numbers.setdefault((use.target.series, use.target.channel), len(self.numbers))
                for use in resolved.uses
            ]
            tags = [self.uses.setdefault(use, len(self.uses)) for use in resolved.uses]
            self._numbered[resolved] = _Numbers(np.array(series), np.array(tags))
        return self._numbered[resolved]

    def zeros(self, left_out: list[Series], snapshot: FileDay) -> SampleArrays:
        """A sample of 0 for each series, as if the snapshot had it."""
        count, span = len(left_out), snapshot.snapshot_seconds * SECOND
        uses = [
            use_of(str(one), Target(one), "", ReadAs(), in_header=False, span=span)
            for one in left_out
        ]
        return SampleArrays(
            series=np.array(
                [self.numbers.setdefault((one, ""), len(self.numbers)) for one in left_out]
            ),
            time=np.full(count, snapshot.snapshot_time),
            value=np.zeros(count),
            status=np.full(count, Status.IMPLIED),
            span=np.full(count, span),
            rank=np.full(count, rank_of(snapshot.sequence, 0)),
            row=np.zeros(count, np.int64),
            tag=np.array([self.uses.setdefault(use, len(self.uses)) for use in uses]),
        )

    def _resolve(
        self, batch: pa.RecordBatch, read_as: ReadAs, labels: _Labels, span: Ints
    ) -> _Resolved:
        """What a batch's labels mean, from the cache if a recent batch had the same."""
        in_header, spans = np.zeros(len(labels.codes), bool), span[labels.examples]
        if "unit_in_header" in batch.schema.names:
            in_header = batch["unit_in_header"].to_numpy(zero_copy_only=False)[labels.examples]
        arrays = (labels.codes, in_header, spans)
        key = (
            _content_of(labels.tags),
            labels.units,
            read_as,
            *(array.tobytes() for array in arrays),
        )
        if key not in self._resolved:
            if len(self._resolved) >= _MOST_KEPT:
                oldest = self._resolved.pop(next(iter(self._resolved)))
                self._numbered.pop(oldest, None)
            self._resolved[key] = self._look_up(labels, read_as, in_header, spans)
        return self._resolved[key]

    def _look_up(
        self, labels: _Labels, read_as: ReadAs, in_header: Flags, spans: Ints
    ) -> _Resolved:
        """Resolves each label. `in_header` and `spans` are [label], as its example has them."""
        is_wanted, uses, unknown = np.zeros(len(spans), bool), [], {}
        for i, (tag, unit) in enumerate(labels.each()):
            if (target := self._tags.resolve(tag, unit)) is None:
                unknown[i] = shown(tag)
            elif self._wanted(target.series):
                is_wanted[i] = True
                uses.append(
                    use_of(tag, target, unit, read_as, in_header=in_header[i], span=int(spans[i]))
                )
        return _Resolved(is_wanted, uses, unknown)


def _content_of(texts: pa.StringArray) -> bytes:
    """The texts as bytes for a cache's key, which are equal only for equal texts."""
    return bytes(pa.record_batch([texts], ["text"]).serialize())
