"""Makes columns of stored samples: resolves their tags, keeps the wanted ones, and converts to MW."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gridtoll.kernels import Flags, Ints
from gridtoll.periods import HOUR, SECOND
from gridtoll.readings.periods.columns import Columns, rank_of
from gridtoll.readings.periods.conversion import ReadAs, TagUse, in_mw, use_of
from gridtoll.readings.periods.pieces import Piece
from gridtoll.readings.samples import Status, shown
from gridtoll.readings.tags import Series, Tags, Target
from gridtoll.schemas.master import STATES

# So many different sets of tags are remembered.
_MOST_KEPT = 8


class Window(NamedTuple):
    """Instants, in microseconds."""

    reach: tuple[int, int]
    """The samples that reach into this are gathered."""
    core: tuple[int, int]
    """The day itself, within which unknown tags count."""
    step: int
    longest_gap: int = 0
    """Between two readings of a register that are still joined."""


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
        tags = self.tags.to_pylist()
        for code in self.codes.tolist():
            yield tags[code // len(self.units)], self.units[code % len(self.units)]


def _labels(batch: pa.RecordBatch, in_day: Flags) -> _Labels:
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
    """[label]"""
    uses: list[TagUse]
    """Of the wanted ones."""
    unknown: dict[int, str]
    """The tags, by label."""

    @cached_property
    def is_switch(self) -> Flags:
        return np.array([use.target.series.quantity == "in_service" for use in self.uses])

    @cached_property
    def is_state(self) -> Flags:
        return np.array([use.target.series.quantity in STATES for use in self.uses])


class _Numbers(NamedTuple):
    """For each use of a `_Resolved`, the collector's numbers."""

    series: Ints
    tag: Ints


class Collector:
    """Resolves the tags of one batch after another."""

    def __init__(self, tags: Tags, wanted: Callable[[Series], bool], window: Window) -> None:
        self._tags = tags
        self._wanted = wanted
        self._window = window
        self.numbers: dict[tuple[Series, str], int] = {}
        self.uses: dict[TagUse, int] = {}
        self.unknown: dict[str, str] = {}
        self._resolved: dict[Hashable, _Resolved] = {}
        self._numbered: dict[_Resolved, _Numbers] = {}

    def collect(self, batch: pa.RecordBatch, piece: Piece) -> Columns | None:
        time = batch["timestamp"].to_numpy().view(np.int64)
        span = batch["seconds"].to_numpy() * np.int64(SECOND)
        # The reading that closes a register's interval may lie that far beyond the window.
        beyond = span + HOUR if piece.read_as.cumulative else 0
        first, end = self._window.reach
        inside = (time + np.maximum(span, 0) + beyond >= first) & (time - beyond < end)
        if not inside.any():
            return None

        status = batch["status"].to_numpy().astype(np.int64)
        day_start, day_end = self._window.core
        in_day = (time >= day_start) & (time < day_end) & (status != Status.IMPLIED)
        labels = _labels(batch, in_day)
        resolved = self._resolve(batch, piece.read_as, labels, span)
        for label, tag in resolved.unknown.items():
            if tag not in self.unknown and in_day[i := labels.examples[label]]:
                self.unknown[tag] = piece.parts[batch["part"][i].as_py()]
        keep = np.flatnonzero(inside & resolved.is_wanted[labels.of_sample])
        if not len(keep):
            return None

        use = (np.cumsum(resolved.is_wanted) - 1)[labels.of_sample[keep]]
        status, span, numbers = status[keep], span[keep], self._numbers_of(resolved)
        value = in_mw(batch["value"].to_numpy()[keep], span, use, resolved.uses)
        value[(status == Status.WORD) & ~resolved.is_switch[use]] = np.nan
        # A state changes at its stamp, however irregular that is.
        span[(span < 0) & resolved.is_state[use]] = 0
        return Columns(
            series=numbers.series[use],
            time=time[keep],
            value=value,
            status=status,
            span=span,
            rank=rank_of(piece.sequence, 0) + batch["part"].to_numpy()[keep].astype(np.int64),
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

    def zeros(self, left_out: list[Series], snapshot: Piece) -> Columns:
        """A sample of 0 for each series, as if the snapshot had it."""
        count, span = len(left_out), snapshot.snapshot_seconds * SECOND
        uses = [
            use_of(str(one), Target(one), "", ReadAs(), in_header=False, span=span)
            for one in left_out
        ]
        return Columns(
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
            is_wanted, uses, unknown = np.zeros(len(spans), bool), [], {}
            for i, (tag, unit) in enumerate(labels.each()):
                if (target := self._tags.resolve(tag, unit)) is None:
                    unknown[i] = shown(tag)
                elif self._wanted(target.series):
                    is_wanted[i] = True
                    uses.append(
                        use_of(
                            tag, target, unit, read_as, in_header=in_header[i], span=int(spans[i])
                        )
                    )
            if len(self._resolved) >= _MOST_KEPT:
                self._numbered.pop(self._resolved.pop(next(iter(self._resolved))), None)
            self._resolved[key] = _Resolved(is_wanted, uses, unknown)
        return self._resolved[key]


def _content_of(texts: pa.StringArray) -> bytes:
    """Equal only for equal texts."""
    return bytes(pa.record_batch([texts], ["text"]).serialize())
