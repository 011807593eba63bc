"""Findings on samples that give way to others: within one file, or to a later one."""

from collections.abc import Iterator

import numpy as np

from gridtoll.errors import counted
from gridtoll.kernels import Flags
from gridtoll.periods import HOUR
from gridtoll.readings.checks.sources import DaySamples
from gridtoll.readings.periods.sample_arrays import OverriddenPairs, SampleArrays
from gridtoll.readings.samples import ALSO_NAMED, Status, shown
from gridtoll.readings.tags import Series
from gridtoll.schemas.findings import Finding, error, warning


class Overrides:
    """A day's overridden samples: conflicts and repeats within a file, and later corrections."""

    def __init__(self, day: DaySamples) -> None:
        self._day, self._merged = day, day.merged
        pairs = day.merged.overridden.take(day.merged.overridden.lost.within(day.day))
        in_one_file, differ = pairs.lost.file == pairs.won.file, pairs.differ
        self.conflicts = pairs.take(in_one_file & differ)
        """Where one file has two values for a series and time. The readings suite counts these."""
        self._repeats = pairs.lost.take(in_one_file & ~differ & (pairs.lost.time == pairs.won.time))
        self._corrections = pairs.take(~in_one_file & differ)

    def series(self, pairs: OverriddenPairs, i: int) -> Series:
        """The series of the i-th pair."""
        return self._merged.series[int(pairs.lost.series[i])]

    def _subject(self, pairs: OverriddenPairs, i: int) -> str:
        return f"{self.series(pairs, i)} at {self._day.calendar.label(pairs.lost.time[i])}"

    def conflict_in_words(self, i: int) -> str:
        """The message for the i-th conflict, with the remedy that fits its cause."""
        merged, (lost, won) = self._merged, self.conflicts
        if lost.rank[i] != won.rank[i]:
            remedy = (
                f"The other is in {merged.place(won, i)}. Set `sheet` in its [[sources]] entry to "
                "the one that counts, or deliver that alone."
            )
        elif merged.tag_of(lost, i) != merged.tag_of(won, i):
            tags = f"{merged.tag_of(lost, i)!r} and {merged.tag_of(won, i)!r}"
            remedy = f"If {tags} add up, give them different channels in tags.csv."
        elif lost.time[i] != won.time[i]:
            remedy = (
                f"Its interval overlaps that of row {won.row[i]}. Correct it, or interval_minutes."
            )
        else:
            remedy = (
                f"The other is in row {won.row[i]}. Deliver the right one anew. If a column tells "
                "the two apart, name it in period_column, tag_column or rows of the file's "
                "[[sources]] entry."
            )
        return (
            f"{merged.place(lost, i)}: {self.series(self.conflicts, i)} stands twice for "
            f"{self._day.calendar.label(won.time[i])}, with different values. {remedy}"
        )

    def findings(self) -> Iterator[Finding]:
        """The findings on repeats and corrections. The conflicts are left to the readings suite."""
        day, mixed = self._day, self._merged.mixed
        yield from day.warnings(
            self._repeats, "duplicates", "stands twice with the same value, and counts once"
        )
        midnight, _ = day.day
        within_period = (mixed.time - midnight) % day.calendar.step > 0
        problem = (
            "is averaged with a later file's reading in the same period. If that one is meant for "
            "the whole period, set interval_minutes in its [[sources]] entry"
        )
        yield from day.warnings(
            mixed.take(within_period & ~self._merged.is_state(mixed)), "mixed_sources", problem
        )
        if len((pairs := self._corrections).lost):
            either_pass = (pairs.lost.status == Status.EITHER_PASS) & (
                pairs.won.status == Status.EITHER_PASS
            )
            yield from self._lost_hours(pairs.take(either_pass))
            yield from self._of_other_tags(pairs)
            yield from self._of_longer_intervals(pairs)
            is_mixed = self._is_snapshot(pairs.won) != self._is_snapshot(pairs.lost)
            yield from self._of_meters_and_snapshots(pairs.take(is_mixed))
            yield from self._in_one_run(pairs.take(~either_pass & ~is_mixed))

    def _is_snapshot(self, samples: SampleArrays) -> Flags:
        return np.isin(samples.file, self._merged.snapshot_files)

    def _of_meters_and_snapshots(self, pairs: OverriddenPairs) -> Iterator[Finding]:
        """Warns where snapshots and tables override each other. A table may correct an earlier
        snapshot. But a snapshot that comes late should seldom replace a revenue meter, and within
        one run only their names decide."""
        merged, pairs = self._merged, pairs.take(~self._merged.is_state(pairs.lost))
        remedy = (
            "If the tables are the meters that are billed by, set [quality] prefer_meters = true."
        )
        if len((replaced := pairs.take(self._is_snapshot(pairs.won))).lost):
            message = (
                f"Snapshots replace {counted(len(replaced.lost), 'reading')} of earlier tables, such as "
                f"{self._subject(replaced, 0)} in {merged.place(replaced.lost, 0)}. {remedy}"
            )
            yield warning("meter_replaced", message)
        elif (
            len(pairs.lost)
            and merged.runs[pairs.lost.file[0]] == merged.runs[pairs.won.file[0]] != 0
        ):
            message = (
                f"{merged.place(pairs.won, 0)} goes before {merged.place(pairs.lost, 0)} only by its name, "
                f"and they disagree about {self._subject(pairs, 0)}. {remedy}"
            )
            yield warning("files_disagree", message)

    def _lost_hours(self, pairs: OverriddenPairs) -> Iterator[Finding]:
        """Errors where two files each have the repeated hour once, and so may hold its two
        passes."""
        pairs = pairs.take(~self._has_second_pass(pairs))
        for i in pairs.lost.first_of_each_series():
            message = (
                f"{self._merged.place(pairs.lost, i)} and {self._merged.place(pairs.won, i)} both have "
                f"{self._subject(pairs, i)}, an hour that comes twice as the clocks go back. Deliver "
                "both hours anew, in one file or with their UTC offsets."
            )
            yield error("repeated_hour", message, self.series(pairs, i).element_id)

    def _has_second_pass(self, pairs: OverriddenPairs) -> Flags:
        """[pair] Whether its series has a sample an hour later, so that no hour is lost."""
        samples, won = self._merged.samples, pairs.won
        later = samples.take(np.isin(samples.time - HOUR, won.time))
        known = set(zip(later.series, later.time - HOUR, strict=True))
        return np.array([key in known for key in zip(won.series, won.time, strict=True)], bool)

    def _of_other_tags(self, pairs: OverriddenPairs) -> Iterator[Finding]:
        """Warns where one tag overrides another of the same series: they may be meant to add up."""
        merged = self._merged
        # One name in tags.csv may match several series of an exchange format.
        names = [
            shown(use.tag) if ALSO_NAMED in use.tag else use.target.alias for use in merged.uses
        ]
        _, alias = np.unique(names, return_inverse=True)
        pairs = pairs.take(
            (alias[pairs.lost.tag] != alias[pairs.won.tag]) & ~np.isnan(pairs.won.value)
        )
        for i in pairs.lost.first_of_each_series():
            one, other = (
                f"{merged.tag_of(side, i)!r} in {merged.place(side, i)}" for side in pairs
            )
            message = (
                f"The tags {one} and {other} disagree about {self._subject(pairs, i)}, and the "
                "latter counts. If they add up, give them different channels in tags.csv."
            )
            yield warning("tags_disagree", message, self.series(pairs, i).element_id)

    def _of_longer_intervals(self, pairs: OverriddenPairs) -> Iterator[Finding]:
        """Warns where one sample replaces several shorter ones. A correction of one row does not
        show its interval, and may be given too long a one."""
        is_longer = (
            (pairs.lost.span > 0)
            & (pairs.won.span >= 2 * pairs.lost.span)
            & (pairs.won.span <= HOUR)
        )
        is_own = np.array([use.must_not_overlap for use in self._merged.uses])[pairs.won.tag]
        problem = (
            "replaces several shorter readings of an earlier file. If it is meant for one of them, "
            "set interval_minutes in its [[sources]] entry"
        )
        yield from self._day.warnings(pairs.won.take(is_longer & is_own), "interval", problem)

    def _in_one_run(self, pairs: OverriddenPairs) -> Iterator[Finding]:
        """Warns where files that came together disagree, so that nothing but their names has
        decided."""
        merged, files = self._merged, np.c_[pairs.lost.file, pairs.won.file]
        for (earlier, later), i in zip(*np.unique(files, axis=0, return_index=True), strict=True):
            if merged.runs[earlier] and merged.runs[earlier] == merged.runs[later]:
                message = (
                    f"{merged.place(pairs.lost, i)} and {merged.place(pairs.won, i)} came in one run, "
                    f"and disagree about {self._subject(pairs, i)}. {merged.file_of(pairs.won, i)} "
                    'counts, as the later by name. If it is the older, set [inbox] order = "natural", '
                    "or ignore = true in a [[sources]] entry for it."
                )
                yield warning("files_disagree", message, self.series(pairs, i).element_id)
