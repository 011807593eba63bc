"""Gives samples their intervals where no column does: from the settings, or from their spacing."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gridtoll.errors import FileError
from gridtoll.kernels import Flags, Ints
from gridtoll.periods import DAY_MICROSECONDS, HOUR, MINUTE, SECOND, moment_at
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.times import clock
from gridtoll.readings.ingest.times.spacing import UnclearSpacing, interval_seconds
from gridtoll.readings.ingest.times.timing import Timing
from gridtoll.readings.samples import REACHES_BACK, replaced, times_of
from gridtoll.readings.units import UNITS, within
from gridtoll.schemas.findings import warning

_USUAL_INTERVALS = tuple(minutes * MINUTE for minutes in (5, 10, 15, 30))


class StampedSamples(NamedTuple):
    """A sample for each value cell. The empty ones still show the order of a repeated hour."""

    table: pa.Table
    second_pass: Ints
    """[sample] How much later it may be than its timestamp says, in microseconds: an hour, or 0."""
    filled: Flags
    """[sample] Whether its cell has a value."""


class Intervals:
    """Turns stamped samples into ones with a start and a length."""

    def __init__(
        self,
        name: str,
        stamped: Callable[[], Iterator[StampedSamples]],
        timing: Timing,
        context: Context,
    ) -> None:
        """`stamped` reads the table from the top."""
        self._name, self._stamped, self._timing, self._context = name, stamped, timing, context
        self._source, self._marks_end = context.source, timing.marks_end
        self._spacing = cache(self._spacing_at)

    def read(self) -> Iterator[StampedSamples]:
        """The samples with the start of their interval as the timestamp, and with its seconds."""
        firsts, lasts = [], []
        for batch in self._stamped():
            times = times_of(batch.table)
            firsts.append(times.min())
            lasts.append(times.max())
            yield batch._replace(table=self._with_intervals(batch))
        if firsts and self._timing.stamps == "unstated" and not self._source.cumulative:
            self._note_likely_ends(min(firsts), max(lasts))

    def _is_energy(self, table: pa.Table) -> Flags:
        stated = table["unit"].chunk(0)
        names = [name or self._source.unit for name in stated.dictionary.to_pylist()]
        is_energy = np.array([name in UNITS and UNITS[name].is_energy for name in names], bool)
        return np.asarray(is_energy[stated.indices.to_numpy()])

    def _is_register(self, table: pa.Table) -> Flags:
        return self._is_energy(table) & self._source.cumulative

    def _needs_interval(self, table: pa.Table) -> Flags:
        """[sample] Whether it must be given a length. A register's reading needs none, and nor does
        a start stamp in MW: its value lasts until the next."""
        is_for_all = (
            self._marks_end or self._source.interval_minutes or UNITS[self._source.unit].is_energy
        )
        return (self._is_energy(table) | bool(is_for_all)) & ~self._is_register(table)

    def _with_intervals(self, batch: StampedSamples) -> pa.Table:
        """One batch with its lengths: the rows' own, or else `interval_minutes`, or else the
        stamps' spacing. Where that is unclear, a value lasts until the next, or reaches back to the
        one before."""
        table, setting = batch.table, round(60 * (self._source.interval_minutes or 0))
        times, seconds = times_of(table).copy(), table["seconds"].to_numpy().astype(np.int64)
        is_register = self._is_register(table)
        if self._timing.has_lengths:
            at_end = is_register & self._timing.reads_registers_at_end
            return (
                replaced(table, timestamp=times + at_end * seconds * SECOND)
                if at_end.any()
                else table
            )
        seconds[is_register] = setting
        if (needs := self._needs_interval(table)).any():
            steps = self._context.periods.at(times, marks_end=self._marks_end)
            for step in np.unique(steps[needs]).tolist():
                chosen = needs & (steps == step)
                length = setting or self._spacing(step)
                if isinstance(length, UnclearSpacing):
                    self._require_irregular_power(table.filter(chosen & batch.filled), length)
                    times[chosen] -= self._marks_end
                    seconds[chosen] = REACHES_BACK if self._marks_end else 0
                else:
                    times[chosen], seconds[chosen] = clock.intervals(
                        times[chosen], length, self._context.zone, marks_end=self._marks_end
                    )
        return replaced(table, timestamp=times, seconds=seconds)

    def _spacing_at(self, step: int) -> int | UnclearSpacing:
        """The seconds between the readings on the days whose periods are `step` microseconds
        long."""

        def tables() -> Iterator[pa.Table]:
            for table, _, filled in self._stamped():
                steps = self._context.periods.at(times_of(table), marks_end=self._marks_end)
                yield table.filter(filled & self._needs_interval(table) & (steps == step))

        return interval_seconds(tables(), step)

    def _require_irregular_power(self, table: pa.Table, unclear: UnclearSpacing) -> None:
        """Raises FileError unless these samples can do without a length, as MW at irregular times
        can. A historian's tag such as M1.KWH may be of no interest, so it is judged only if it is
        used."""
        is_energy = self._is_energy(table.combine_chunks()) if len(table) else np.zeros(0, bool)
        tags = table["tag"].filter(is_energy).unique().to_pylist()
        only_in_names = table["unit_in_header"].filter(is_energy).to_numpy().all() and not any(
            (stated := within(tag)) is None or stated.in_brackets for tag in tags
        )
        is_coarse_end = self._marks_end and unclear is UnclearSpacing.COARSE
        if is_coarse_end or UNITS[self._source.unit].is_energy or not only_in_names:
            raise FileError(
                f"{self._name}: its timestamps do not show how long each interval is. Set "
                "interval_minutes in its [[sources]] entry."
            )

    def _note_likely_ends(self, first: int, last: int) -> None:
        """Warns if the file's first and last stamps look like ends, as 00:15 and 00:00 do."""
        zone, calendar = self._context.zone, self._context.calendar
        first_past_midnight, last_past_midnight = (
            at - clock.midnight(moment_at(at).astimezone(zone).date(), zone) for at in (first, last)
        )
        is_whole_days = first_past_midnight <= HOUR and not last_past_midnight
        is_long = first_past_midnight in _USUAL_INTERVALS and last - first > DAY_MICROSECONDS
        if first_past_midnight and (is_whole_days or is_long):
            message = (
                f"{self._name}: begins just after midnight, as stamps at the ends of "
                'intervals do, but they are read as starts. Set timestamps to "end" or "start" in '
                "its [[sources]] entry."
            )
            self._context.report.add_finding(calendar.day_of(first), warning("end_stamps", message))
