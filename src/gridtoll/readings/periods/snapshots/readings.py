"""What snapshots' readings need before they count: the right ids, 0 for what they leave out, and
their place beside the meters."""

from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa

from gridtoll.kernels import Flags
from gridtoll.periods import SECOND
from gridtoll.readings.periods.collector import Collector, Window
from gridtoll.readings.periods.columns import Columns, joined
from gridtoll.readings.periods.pieces import Piece
from gridtoll.readings.periods.snapshots.timeline import Instant
from gridtoll.readings.tags import Series

_AT_OTHER_END = {
    "p_from_mw": "p_to_mw", "p_to_mw": "p_from_mw", "q_from_mvar": "q_to_mvar", "q_to_mvar": "q_from_mvar",
}  # fmt: skip


class SnapshotReadings:
    """The part that some instants' snapshots have in gathering a day's samples."""

    def __init__(
        self, instants: list[Instant], point_ids: Collection[str], *, prefer_meters: bool = False
    ) -> None:
        """`point_ids` are those that are off if a snapshot leaves them out."""
        self._instants, self._point_ids = [one for one in instants if one.files], set(point_ids)
        self._prefer_meters = prefer_meters
        self._files = {f.piece.key: f for one in instants if one.has_network for f in one.files}
        self._replaced = {piece.key for instant in instants for piece in instant.replaced}
        self.absent_points: list[str] = []
        """Those of which the day has no reading at all. `completed` finds them."""

    def counts(self, piece: Piece) -> bool:
        return piece.key not in self._replaced

    def under_right_ids(self, batch: pa.RecordBatch, piece: Piece) -> pa.RecordBatch:
        """Without the readings of unknown equipment, which is judged by whether it carries power."""
        file = self._files.get(piece.key)
        if not file or not (file.renumbering.ids or file.unknown_ids):
            return batch
        split = [tag.rpartition(".") for tag in batch["tag"].dictionary.to_pylist()]
        ids, turned = file.renumbering.ids, file.renumbering.turned
        tags = [
            f"{ids.get(name, name)}.{_AT_OTHER_END[quantity] if name in turned else quantity}"
            for name, _, quantity in split
        ]
        is_known = np.array([name not in file.unknown_ids for name, _, _ in split])
        indices = batch["tag"].indices
        column = pa.DictionaryArray.from_arrays(indices, tags)
        batch = batch.set_column(batch.schema.get_field_index("tag"), "tag", column)
        return batch.filter(is_known[indices.to_numpy()])

    def completed(
        self, read: Columns, snapshot_files: list[int], collector: Collector, window: Window
    ) -> Columns:
        """`read` is all that the files have."""
        if not self._instants:
            return read
        is_table = ~np.isin(read.file, snapshot_files)
        zeros = list(self._zeros(read, is_table, collector, window))
        if self._prefer_meters:
            read = read.take(~self._is_metered(read, is_table, collector, window))
        return joined([read, *zeros])

    def _is_metered(
        self, read: Columns, is_table: Flags, collector: Collector, window: Window
    ) -> Flags:
        """[sample] Whether it is a snapshot's, and a table has its series, in any channel, then."""
        numbers = {series: number for (series, _), number in collector.numbers.items()}
        of_channel = np.array([numbers[series] for series, _ in collector.numbers], np.int64)
        of_sample = of_channel[read.series]
        tables, of_table = read.take(is_table), of_sample[is_table]
        is_metered = np.zeros(len(read), bool)
        for instant in self._instants:
            own = np.flatnonzero((read.time == instant.time) & ~is_table)
            is_metered[own] = np.isin(
                of_sample[own], of_table[tables.within(_periods_of(instant, window))]
            )
        return is_metered

    def _zeros(
        self, read: Columns, is_table: Flags, collector: Collector, window: Window
    ) -> Iterator[Columns]:
        """For the points and flows that each snapshot leaves out, unless a table has them then. A
        point that only tables have on this day is metered by those."""
        series, in_day = [series for series, _ in collector.numbers], read.within(window.core)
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
            if one.quantity in _AT_OTHER_END
            or (one.kind == "point" and one.element_id in self._point_ids)
        )
        points = [one for one in candidates if one.kind == "point"]
        flows = [one for one in candidates if one.kind == "branch"]
        tabled = read.take(
            is_table & np.array([one in in_snapshots for one in series], bool)[read.series]
        )
        for instant in self._instants:
            point_ids = {i for file in instant.files for i in file.listed_points}
            branch_ids = {i for file in instant.files for i in file.listed_branches}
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
    end = instant.time + instant.last.piece.snapshot_seconds * SECOND
    return first, max(first + window.step, end)
