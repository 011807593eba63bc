"""Tells the two passes of a repeated hour apart by their order in the file."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from gridtoll.errors import FileError
from gridtoll.kernels import Flags, Ints
from gridtoll.periods import HOUR, moment_at
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.times.intervals import StampedSamples
from gridtoll.readings.samples import Status, replaced, times_of
from gridtoll.schemas.findings import warning

_MOST_OUT_OF_ORDER = 0.25


def in_order_of_the_file(
    batches: Iterable[StampedSamples], name: str, context: Context
) -> Iterator[pa.Table]:
    """The filled samples, each at one instant. Those of a repeated hour wait for the file's end,
    when its order is known."""
    waiting: list[StampedSamples] = []
    steps: Counter[int] = Counter()
    for table, second_pass, filled in batches:
        if (repeated := second_pass > 0).any():
            waiting.append(
                StampedSamples(table.filter(repeated), second_pass[repeated], filled[repeated])
            )
            steps += _directions(table)
        keep = filled & ~repeated
        yield table if keep.all() else table.filter(keep)
    if not waiting:
        return
    joined = StampedSamples(
        pa.concat_tables(batch.table for batch in waiting).combine_chunks(),
        np.concatenate([batch.second_pass for batch in waiting]),
        np.concatenate([batch.filled for batch in waiting]),
    )
    forward, back = steps[1], steps[-1]
    if min(forward, back) > max(
        _MOST_OUT_OF_ORDER * (forward + back), _usual_returns(joined.table)
    ):
        raise FileError(
            f"{name}, row {joined.table['row'][0]}: is of an hour that comes twice as the clocks go "
            "back, and the rows are not in order of time. Export them in order, or with UTC offsets."
        )
    yield _resolved(joined, name, context, descending=back > forward)


def _directions(table: pa.Table) -> Counter[int]:
    """How often a tag's next row is later (1), and how often earlier (-1)."""
    tag = table["tag"].chunk(0).indices.to_numpy()
    order = np.argsort(tag, kind="stable")
    signs = np.sign(np.diff(times_of(table)[order]))[np.diff(tag[order]) == 0]
    return Counter({1: int((signs > 0).sum()), -1: int((signs < 0).sum())})


def _usual_returns(table: pa.Table) -> int:
    """How many steps back in time are no sign of disorder. Even in a file that is in order, each
    tag's stamps go back once."""
    return len(table["tag"].unique())


def _resolved(batch: StampedSamples, name: str, context: Context, *, descending: bool) -> pa.Table:
    """The filled samples of repeated hours, with each second pass moved on. A tag that has the hour
    only once is marked EITHER_PASS, with a warning."""
    table, early = batch.table, times_of(batch.table)
    times, status = early.copy(), table["status"].to_numpy().copy()
    for members in _by_tag_and_clock_change(table):
        members = members[::-1] if descending else members
        is_second = _second_passes(early[members])
        times[members] += batch.second_pass[members] * is_second
        if is_second.any() or not batch.filled[members].any():
            continue
        status[members] = np.where(
            status[members] == Status.GOOD, Status.EITHER_PASS, status[members]
        )
        local = moment_at(early[members[0]]).astimezone(context.zone)
        message = (
            f"{name}: the hour around {local:%Y-%m-%d %H:%M} comes twice, but stands once in the "
            "file, and is taken as the first. Write the UTC offset."
        )
        context.report.add_finding(
            context.calendar.day_of(early[members[0]]), warning("repeated_hour", message)
        )
    return replaced(table, timestamp=times, status=status).filter(batch.filled)


def _by_tag_and_clock_change(table: pa.Table) -> list[Ints]:
    """The samples' places for each tag, unit and clock change, in the order of the file. One tag
    may stand for MW and for Mvar."""
    early = times_of(table)
    tag, unit = (
        table[name].chunk(0).indices.to_numpy().astype(np.int64) for name in ("tag", "unit")
    )
    distinct = np.unique(early)
    change = np.cumsum(np.r_[0, np.diff(distinct) > 6 * HOUR])[np.searchsorted(distinct, early)]
    group = (change * (tag.max() + 1) + tag) * (unit.max() + 1) + unit
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def _second_passes(early: Ints) -> Flags:
    """[sample] Whether it is of the second pass. `early` has one tag's stamps within one repeated
    hour, from the earliest row to the latest."""
    _, first, index, counts = np.unique(
        early, return_index=True, return_inverse=True, return_counts=True
    )
    again = np.arange(len(early)) != first[index]
    # A time that stands once is in the second hour if the clock has already gone back.
    gone_back = np.r_[False, np.maximum.accumulate(np.diff(early) <= 0)]
    return np.asarray(np.where(counts[index] > 1, again, gone_back))
