"""What a snapshot's readings need before they count: its ids put right, and 0 for what it lacks."""

from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa

from gridtoll.kernels import Ints
from gridtoll.readings.periods.columns import Columns
from gridtoll.readings.periods.pieces import Piece
from gridtoll.readings.periods.snapshots.timeline import Instant
from gridtoll.readings.samples import Status, samples
from gridtoll.readings.tags import Series

_FLOWS = ("p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar")


class SnapshotReadings:
    def __init__(self, instants: list[Instant], point_ids: Collection[str]) -> None:
        """`point_ids` are those that are off if a snapshot leaves them out."""
        self._instants, self._point_ids = [one for one in instants if one.files], set(point_ids)
        self._ids = {f.piece.key: f.renumbering.ids for one in instants for f in one.files}
        self.absent_points: list[str] = []
        """Those of which no file has any reading. `zeros` finds them."""

    def renumbered(self, batch: pa.RecordBatch, piece: Piece) -> pa.RecordBatch:
        if not (ids := self._ids.get(piece.key)):
            return batch
        split = (tag.rpartition(".") for tag in batch["tag"].dictionary.to_pylist())
        tags = [f"{ids.get(element, element)}.{quantity}" for element, _, quantity in split]
        column = pa.DictionaryArray.from_arrays(batch["tag"].indices, tags)
        return batch.set_column(batch.schema.get_field_index("tag"), "tag", column)

    def zeros(
        self, read: Columns, series: list[Series], snapshot_files: list[int]
    ) -> Iterator[tuple[pa.RecordBatch, Piece]]:
        """For the points and flows that each snapshot leaves out. `read` is all that the files have, in
        their order, and `series` what its numbers stand for. A point that only tables have is metered
        by those."""
        if not self._instants:
            return
        files = read.file
        of_snapshot = np.isin(files, snapshot_files)
        in_snapshots, in_tables = (
            {series[number] for number in np.unique(read.series[chosen])}
            for chosen in (of_snapshot, ~of_snapshot)
        )
        megawatts = {Series("point", point_id, "p_mw") for point_id in self._point_ids}
        self.absent_points = sorted(s.element_id for s in megawatts - in_snapshots - in_tables)
        may_be_zero = sorted(
            one
            for one in in_snapshots | (megawatts - in_tables)
            if (one.kind == "point" and one.element_id in self._point_ids) or one.quantity in _FLOWS
        )
        for instant in self._instants:
            listed = {
                (series[number].kind, series[number].element_id)
                for file in instant.files
                for number in read.series[_rows_of(files, file.piece)].tolist()
            }
            listed |= {
                ("branch", i) for f in instant.files for i in f.identified.branch_ids.values()
            }
            tags = [str(one) for one in may_be_zero if (one.kind, one.element_id) not in listed]
            if tags:
                yield _zeros(tags, instant), instant.last.piece


def _rows_of(files: Ints, piece: Piece) -> slice:
    return slice(*np.searchsorted(files, [piece.sequence, piece.sequence + 1]))


def _zeros(tags: list[str], instant: Instant) -> pa.RecordBatch:
    count = len(tags)
    table = samples(
        np.full(count, instant.time),
        pa.array(tags).dictionary_encode(),
        np.zeros(count),
        np.full(count, Status.IMPLIED),
        np.zeros(count, np.int64),
        seconds=instant.last.piece.snapshot_seconds,
    )
    return table.to_batches()[0]
