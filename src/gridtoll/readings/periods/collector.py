"""Makes columns of stored samples: resolves their tags, keeps the wanted ones, and converts to MW."""

from collections.abc import Callable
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

    tags: list[str]
    units: list[str]
    examples: Ints
    """[label] One of its samples: within the day, if it has any there."""
    of_sample: Ints
    """[sample] Its label."""


def _labels(batch: pa.RecordBatch, in_day: Flags) -> _Labels:
    tags = batch["tag"].dictionary.to_pylist()
    code = batch["tag"].indices.to_numpy().astype(np.int64)
    units = [""]
    # Files that an earlier release read have no units of their own.
    if "unit" in batch.schema.names:
        units = batch["unit"].dictionary.to_pylist()
        code = code * len(units) + batch["unit"].indices.to_numpy()
    example = np.full(len(tags) * len(units), -1)
    example[code] = np.arange(len(code))
    example[code[in_day]] = np.flatnonzero(in_day)
    occurs = example >= 0
    tag_numbers, unit_numbers = np.divmod(np.flatnonzero(occurs), len(units))
    return _Labels(
        tags=[tags[number] for number in tag_numbers.tolist()],
        units=[units[number] for number in unit_numbers.tolist()],
        examples=example[occurs],
        of_sample=(np.cumsum(occurs) - 1)[code],
    )


class Collector:
    """Resolves the tags of one batch after another."""

    def __init__(self, tags: Tags, wanted: Callable[[Series], bool], window: Window) -> None:
        self._tags = tags
        self._wanted = wanted
        self._window = window
        self.numbers: dict[tuple[Series, str], int] = {}
        self.uses: dict[TagUse, int] = {}
        self.unknown: dict[str, str] = {}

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
        uses = self._uses(batch, piece, labels, span, in_day)
        is_wanted = np.array([use is not None for use in uses])
        keep = np.flatnonzero(inside & is_wanted[labels.of_sample])
        if not len(keep):
            return None

        wanted = [use for use in uses if use]
        use_of_sample = (np.cumsum(is_wanted) - 1)[labels.of_sample[keep]]
        status, span = status[keep], span[keep]
        value = in_mw(batch["value"].to_numpy()[keep], span, use_of_sample, wanted)
        quantities = np.array([use.target.series.quantity for use in wanted])
        value[(status == Status.WORD) & (quantities != "in_service")[use_of_sample]] = np.nan
        # A state changes at its stamp, however irregular that is.
        span[(span < 0) & np.isin(quantities, STATES)[use_of_sample]] = 0
        series = [
            self.numbers.setdefault((use.target.series, use.target.channel), len(self.numbers))
            for use in wanted
        ]
        tags = [self.uses.setdefault(use, len(self.uses)) for use in wanted]
        return Columns(
            series=np.array(series)[use_of_sample],
            time=time[keep],
            value=value,
            status=status,
            span=span,
            rank=rank_of(piece.sequence, 0) + batch["part"].to_numpy()[keep].astype(np.int64),
            row=batch["row"].to_numpy()[keep].astype(np.int64),
            tag=np.array(tags)[use_of_sample],
        )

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

    def _uses(
        self, batch: pa.RecordBatch, piece: Piece, labels: _Labels, span: Ints, in_day: Flags
    ) -> list[TagUse | None]:
        """For each label, how its samples are used, or None if they are not wanted."""
        in_header = np.zeros(len(batch), bool)
        if "unit_in_header" in batch.schema.names:
            in_header = batch["unit_in_header"].to_numpy(zero_copy_only=False)
        uses: list[TagUse | None] = []
        for tag, unit, i in zip(labels.tags, labels.units, labels.examples.tolist(), strict=True):
            target = self._tags.resolve(tag, unit)
            if target is None and in_day[i]:
                self.unknown.setdefault(shown(tag), piece.parts[batch["part"][i].as_py()])
            if target is None or not self._wanted(target.series):
                uses.append(None)
                continue
            uses.append(
                use_of(tag, target, unit, piece.read_as, in_header=in_header[i], span=int(span[i]))
            )
        return uses
