"""Where several samples are of one series and time: the latest file's wins, and there a good one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints, kernel
from gridtoll.readings.periods.sample_arrays import OverriddenPairs, SampleArrays, joined


class Precedence(NamedTuple):
    """The samples that count, and those that do not."""

    winners: SampleArrays
    """One per series and time, in that order."""
    overridden: OverriddenPairs
    """Each good sample that gives way, with the one that it gives way to."""
    mixed: SampleArrays
    """Samples of an earlier file that lie between those of a later one."""


def by_precedence(samples: SampleArrays, must_not_overlap: Flags) -> Precedence:
    """Decides which samples count. `must_not_overlap` is [tag use]: within its file, a sample's
    interval may hold no other."""
    good = ~np.isnan(samples.value)
    ordered = samples.take(np.lexsort((samples.rank * 2 + good, samples.time, samples.series)))
    wins, gives_way_to, mixed = _rank_samples(
        ordered.series,
        ordered.time,
        ordered.value,
        ordered.span,
        ordered.rank,
        must_not_overlap[ordered.tag],
    )
    lost = np.flatnonzero((gives_way_to >= 0) & ~np.isnan(ordered.value))
    return Precedence(
        ordered.take(wins),
        OverriddenPairs(ordered.take(lost), ordered.take(gives_way_to[lost])),
        ordered.take(mixed),
    )


@kernel
def _rank_samples(
    series: Ints, time: Ints, value: Floats, span: Ints, rank: Ints, must_not_overlap: Flags
) -> tuple[Flags, Ints, Flags]:
    """For each sample: whether it wins, the one that it gives way to or -1, and whether it is
    `mixed`.

    All arrays are [sample], sorted by series, time, rank, and bad before good. So of one series and
    time the last wins, unless it lies within an interval of a later file. One that
    `must_not_overlap`, and within which its own file has another, still wins, but also gives way to
    that, to show the conflict.
    """
    count = len(series)
    wins, mixed = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    gives_way_to = np.full(count, -1)
    first, last = 0, -1  # The first sample of this series and time, and the last winner.
    for i in range(count):
        if i + 1 < count and series[i + 1] == series[i] and time[i + 1] == time[i]:
            continue
        follows = last >= 0 and series[last] == series[i]
        is_within = follows and time[i] < time[last] + span[last]
        if is_within and rank[last] > rank[i]:
            # A later file's interval replaces all that an earlier file has within it.
            gives_way_to[first : i + 1] = last
        else:
            gives_way_to[first:i] = i
            if (
                is_within
                and rank[last] == rank[i]
                and must_not_overlap[last]
                and not np.isnan(value[i])
            ):
                gives_way_to[last] = i
            is_held = follows and not span[last] and not np.isnan(value[last])
            mixed[i] = is_held and rank[last] > rank[i] > 0
            wins[i], last = True, i
        first = i + 1
    return wins, gives_way_to, mixed


def resumed(winners: SampleArrays, is_averaged: Flags, step: int, midnight: int) -> SampleArrays:
    """The winners, with a further sample for the rest of each interval that a later file corrects
    in part.

    If one file has 09:00 to 10:00 and a later one 09:15 to 09:30, the first resumes at 09:30.
    `is_averaged` is [tag use], `step` a period in microseconds, and `midnight` the start of one.
    """
    end = winners.time + winners.span
    is_cut = (
        (np.diff(winners.series) == 0) & (winners.time[1:] < end[:-1]) & (np.diff(winners.rank) > 0)
    )
    is_cut &= is_averaged[winners.tag[:-1]] & ~np.isnan(winners.value[:-1])
    of, times = [], []
    for i in np.flatnonzero(is_cut).tolist():
        later = i + 1
        while later < len(winners) and winners.series[later] == winners.series[i]:
            if winners.time[later] >= end[i] or winners.rank[later] <= winners.rank[i]:
                break
            period_end = midnight + ((winners.time[later] - midnight) // step + 1) * step
            again, later = end[later] if winners.span[later] else period_end, later + 1
            has_next = later < len(winners) and winners.series[later] == winners.series[i]
            if again < min(end[i], winners.time[later] if has_next else end[i]):
                of.append(i)
                times.append(again)
    if not of:
        return winners
    rest = replace(winners.take(np.array(of)), time=np.array(times), span=end[of] - times)
    both = joined([winners, rest])
    return both.take(np.lexsort((both.time, both.series)))


def reach_back(samples: SampleArrays, step: int, midnight: int) -> SampleArrays:
    """Gives an interval to each sample with an irregular end stamp. It begins where the one before
    ended, if that is in its period or the one before, and else with its period."""
    if not (reaching := samples.span < 0).any():
        return samples
    end = samples.time + np.abs(np.where(reaching, 1, samples.span))
    time, span = samples.time.copy(), samples.span.copy()
    for series in np.unique(samples.series[reaching]):
        own = samples.series == series
        ends, chosen = np.unique(end[own]), own & reaching
        before = np.r_[np.iinfo(np.int64).min, ends][np.searchsorted(ends, end[chosen])]
        period_start = midnight + (samples.time[chosen] - midnight) // step * step
        time[chosen] = np.where(before > period_start - step, before, period_start)
        span[chosen] = end[chosen] - time[chosen]
    return replace(samples, time=time, span=span)
