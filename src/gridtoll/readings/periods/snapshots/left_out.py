"""What snapshots' readings need before they count: the right ids, and 0 for what they leave out."""

from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa

from gridtoll.periods import SECOND
from gridtoll.readings.periods.collector import Collector, Window
from gridtoll.readings.periods.columns import Columns
from gridtoll.readings.periods.pieces import Piece
from gridtoll.readings.periods.snapshots.timeline import Instant
from gridtoll.readings.tags import Series

_FLOWS = ("p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar")


class SnapshotReadings:
    def __init__(self, instants: list[Instant], point_ids: Collection[str]) -> None:
        """`point_ids` are those that are off if a snapshot leaves them out."""
        self._instants, self._point_ids = [one for one in instants if one.files], set(point_ids)
        self._ids = {file.piece.key: file.renumbering.ids for one in instants for file in one.files}
        self._replaced = {piece.key for instant in instants for piece in instant.replaced}
        self.absent_points: list[str] = []
        """Those of which the day has no reading at all. `zeros` finds them."""

    def counts(self, piece: Piece) -> bool:
        return piece.key not in self._replaced

    def renumbered(self, batch: pa.RecordBatch, piece: Piece) -> pa.RecordBatch:
        if not (ids := self._ids.get(piece.key)):
            return batch
        split = (tag.rpartition(".") for tag in batch["tag"].dictionary.to_pylist())
        tags = [f"{ids.get(element, element)}.{quantity}" for element, _, quantity in split]
        column = pa.DictionaryArray.from_arrays(batch["tag"].indices, tags)
        return batch.set_column(batch.schema.get_field_index("tag"), "tag", column)

    def zeros(
        self, read: Columns, snapshot_files: list[int], collector: Collector, window: Window
    ) -> Iterator[Columns]:
        """For the points and flows that each snapshot leaves out, unless a table has them then. A
        point that only tables have on this day is metered by those. `read` is all that the files have."""
        if not self._instants:
            return
        series = [series for series, _ in collector.numbers]
        is_table, in_day = ~np.isin(read.file, snapshot_files), read.within(window.core)
        in_snapshots, in_tables = (
            {series[number] for number in np.unique(read.series[chosen & in_day])}
            for chosen in (~is_table, is_table)
        )
        unread = (
            {Series("point", name, "p_mw") for name in self._point_ids} - in_snapshots - in_tables
        )
        implied = {
            name for one in self._instants for file in one.files for name in file.implied_points
        }
        self.absent_points = sorted({one.element_id for one in unread} - implied)
        candidates = sorted(
            one
            for one in in_snapshots | unread
            if one.quantity in _FLOWS or (one.kind == "point" and one.element_id in self._point_ids)
        )
        points = [one for one in candidates if one.kind == "point"]
        flows = [one for one in candidates if one.kind == "branch"]
        tabled = read.take(
            is_table & np.array([one in in_snapshots for one in series], bool)[read.series]
        )
        for instant in self._instants:
            point_ids = {i for file in instant.files for i in file.identified.point_ids.values()}
            branch_ids = {i for file in instant.files for i in file.identified.branch_ids.values()}
            left_out = [one for one in points if one.element_id not in point_ids]
            left_out += [one for one in flows if one.element_id not in branch_ids]
            metered = {
                series[n] for n in tabled.series[tabled.within(_periods_of(instant, window))]
            }
            if left_out := [one for one in left_out if one not in metered]:
                yield collector.zeros(left_out, instant.last.piece)


def _periods_of(instant: Instant, window: Window) -> tuple[int, int]:
    """The span of the periods in which its readings count."""
    first = instant.time - (instant.time - window.core[0]) % window.step
    return first, max(
        first + window.step, instant.time + instant.last.piece.snapshot_seconds * SECOND
    )
