"""Adds up the channels of a series, such as a meter's import and export."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags
from gridtoll.readings.periods import resample
from gridtoll.readings.periods.resample import Axis, Means
from gridtoll.readings.periods.sample_arrays import SampleArrays
from gridtoll.readings.tags import Series


class ChannelConflict(NamedTuple):
    """Periods in which a series is read both whole and by channel, with different results."""

    series: Series
    periods: Flags
    """[period] Whether the two differ."""
    in_one_file: bool
    """Both come from the same file, so that neither is the later."""


class SeriesMeans(NamedTuple):
    """The means per period with one row for each series, its channels added up."""

    series: list[Series]
    means: Means
    lacking: dict[Series, dict[str, Flags]]
    """For each series that has channels, and each of those: [period] whether it has no value."""
    channel_conflicts: list[ChannelConflict]

    def means_of(self, wanted: list[Series], periods: slice = slice(None)) -> Means:
        """A copy of the means of these series, with gaps for those that were not read."""
        position = {series: i for i, series in enumerate(self.series)}
        rows = np.array([position.get(series, -1) for series in wanted], np.int64)
        values, estimated = self.means.values[:, periods], self.means.estimated[:, periods]
        one_row = (1, values.shape[1])
        return Means(
            np.vstack([values, np.full(one_row, np.nan)])[rows],
            np.vstack([estimated, np.full(one_row, False)])[rows],
        )


def added_up(
    series: list[Series], channels: list[str], means: Means, samples: SampleArrays, axis: Axis
) -> SeriesMeans:
    """Adds up the rows of `means` that are channels of one series. `series` and `channels` say what
    each row is. A sum needs all of its channels. Where the series is also read whole, the later
    file wins."""
    if not any(channels):
        return SeriesMeans(series, means, {}, [])
    rows: dict[Series, dict[str, int]] = defaultdict(dict)
    for row, (one, channel) in enumerate(zip(series, channels, strict=True)):
        rows[one][channel] = row
    # The file that speaks of each period, if only to say that the reading is bad; 0 for none.
    files = replace(samples, value=samples.file.astype(float))
    file = np.nan_to_num(resample.means(files, len(series), axis).values)
    first = [next(iter(by_channel.values())) for by_channel in rows.values()]
    sums = SeriesMeans(list(rows), Means(means.values[first], means.estimated[first]), {}, [])
    for place, (one, by_channel) in enumerate(rows.items()):
        whole = by_channel.pop("", None)
        if not (parts := [by_channel[channel] for channel in sorted(by_channel)]):
            continue
        total = np.round(means.values[parts].sum(axis=0), 9) + 0.0
        estimated = means.estimated[parts].any(axis=0)
        if whole is not None:
            # The whole reading counts where its file is the later, or the same and it has a value.
            latest, own = file[parts].max(axis=0), means.values[whole]
            is_tie = latest == file[whole]
            differ = np.abs(own - total) > 1e-3 * np.abs(total) + 1e-6
            sums.channel_conflicts.append(ChannelConflict(one, differ & is_tie, in_one_file=True))
            sums.channel_conflicts.append(ChannelConflict(one, differ & ~is_tie, in_one_file=False))
            is_whole = (file[whole] > latest) | (is_tie & ~np.isnan(own))
            total = np.where(is_whole, own, total)
            estimated = np.where(is_whole, means.estimated[whole], estimated)
        sums.means.values[place], sums.means.estimated[place] = total, estimated
        sums.lacking[one] = {
            channel: np.isnan(means.values[row]) for channel, row in by_channel.items()
        }
    return sums
