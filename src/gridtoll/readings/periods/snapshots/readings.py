"""What snapshots' readings need before they count: the right ids, 0 for what they leave out, and
their place beside the meters."""

from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa

from gridtoll.kernels import Flags
from gridtoll.periods import SECOND
from gridtoll.readings.periods.file_days import FileDay
from gridtoll.readings.periods.resolving import SampleResolver, Window
from gridtoll.readings.periods.sample_arrays import SampleArrays, TimeSpan, joined
from gridtoll.readings.periods.snapshots.timeline import Instant
from gridtoll.readings.tags import Series

_AT_OTHER_END = {
    "p_from_mw": "p_to_mw", "p_to_mw": "p_from_mw", "q_from_mvar": "q_to_mvar", "q_to_mvar": "q_from_mvar",
}  # fmt: skip


class SnapshotReadings:
    """Adjusts the samples of some instants' snapshots while a day's files are merged."""

    def __init__(
        self, instants: list[Instant], point_ids: Collection[str], *, prefer_meters: bool = False
    ) -> None:
        """`point_ids` are those that are off if a snapshot leaves them out."""
        self._instants, self._point_ids = [one for one in instants if one.files], set(point_ids)
        self._prefer_meters = prefer_meters
        self._files = {
            file.file_day.key: file for one in instants if one.has_network for file in one.files
        }
        self._replaced = {file_day.key for instant in instants for file_day in instant.replaced}
        self.absent_points: list[str] = []
        """The points of which the day has no reading at all. `completed` finds them."""

    def counts(self, file_day: FileDay) -> bool:
        """False for a snapshot that a later one of the same time replaces."""
        return file_day.key not in self._replaced

    def under_right_ids(self, batch: pa.RecordBatch, file_day: FileDay) -> pa.RecordBatch:
        """A snapshot's samples with the tags of renumbered or reversed equipment put right, and
        without those of unknown equipment, which is judged by whether it carries power."""
        file = self._files.get(file_day.key)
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
        self,
        read: SampleArrays,
        snapshot_files: list[int],
        resolver: SampleResolver,
        window: Window,
    ) -> SampleArrays:
        """All samples of the files, `read`, with zeros for what snapshots leave out. Under
        `prefer_meters`, a snapshot's samples go where a table has the same series."""
        if not self._instants:
            return read
        is_table = ~np.isin(read.file, snapshot_files)
        zeros = list(self._zeros(read, is_table, resolver, window))
        if self._prefer_meters:
            read = read.take(~self._is_metered(read, is_table, resolver, window))
        return joined([read, *zeros])

    def _is_metered(
        self, read: SampleArrays, is_table: Flags, resolver: SampleResolver, window: Window
    ) -> Flags:
        """[sample] Whether it is a snapshot's, and a table has its series, in any channel, then."""
        numbers = {series: number for (series, _), number in resolver.numbers.items()}
        of_channel = np.array([numbers[series] for series, _ in resolver.numbers], np.int64)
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
        self, read: SampleArrays, is_table: Flags, resolver: SampleResolver, window: Window
    ) -> Iterator[SampleArrays]:
        """Zeros for the points and flows that each snapshot leaves out, unless a table has them then.
        A point that only tables have on this day is metered by those."""
        series, in_day = [series for series, _ in resolver.numbers], read.within(window.core)
        in_snapshots, in_tables = (
            {series[number] for number in np.unique(read.series[chosen & in_day])}
            for chosen in (~is_table, is_table)
        )
        may_be_off = {Series("point", name, "p_mw") for name in self._point_ids}
        unread = may_be_off - in_snapshots - in_tables
        self._note_absent(unread)
        candidates = sorted(filter(self._is_zero_if_left_out, in_snapshots | unread))
        points = [one for one in candidates if one.kind == "point"]
        flows = [one for one in candidates if one.kind == "branch"]
        is_in_snapshots = np.array([one in in_snapshots for one in series], bool)
        tabled = read.take(is_table & is_in_snapshots[read.series])
        for instant in self._instants:
            left_out = _not_listed(instant, points, flows)
            then = tabled.within(_periods_of(instant, window))
            metered = {series[number] for number in tabled.series[then]}
            if left_out := [one for one in left_out if one not in metered]:
                yield resolver.zeros(left_out, instant.last.file_day)

    def _note_absent(self, unread: set[Series]) -> None:
        """Notes the unread points, but not those that a format leaves out while they are at 0."""
        files = (file for instant in self._instants for file in instant.files)
        implied = {point_id for file in files for point_id in file.implied_points}
        self.absent_points = sorted({one.element_id for one in unread} - implied)

    def _is_zero_if_left_out(self, series: Series) -> bool:
        is_flow = series.quantity in _AT_OTHER_END
        return is_flow or (series.kind == "point" and series.element_id in self._point_ids)


def _not_listed(instant: Instant, points: list[Series], flows: list[Series]) -> list[Series]:
    """Those of these series whose elements none of the instant's files has."""
    point_ids = {point_id for file in instant.files for point_id in file.listed_points}
    branch_ids = {branch_id for file in instant.files for branch_id in file.listed_branches}
    return [
        *(one for one in points if one.element_id not in point_ids),
        *(one for one in flows if one.element_id not in branch_ids),
    ]


def _periods_of(instant: Instant, window: Window) -> TimeSpan:
    """The span of the periods in which an instant's readings count."""
    midnight, _ = window.core
    first = instant.time - (instant.time - midnight) % window.step
    end = instant.time + instant.last.file_day.snapshot_seconds * SECOND
    return first, max(first + window.step, end)
