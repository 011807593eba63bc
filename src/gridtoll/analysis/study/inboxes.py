"""Takes the workspace's inbox, and then each overlay's, into scratch lakes."""

import uuid
from collections.abc import Container, Iterable, Iterator
from datetime import date
from pathlib import Path

from gridtoll.analysis.study.scenarios import Scenario, Study
from gridtoll.errors import InputError, some
from gridtoll.periods import spans
from gridtoll.readings.ingest import IngestReport, ingest
from gridtoll.readings.ingest.inbox import inbox_files
from gridtoll.storage.arrivals import Arrivals
from gridtoll.storage.lake import Lake, file_digest
from gridtoll.storage.shadow import branch_of, inputs_of
from gridtoll.workspace.scenario_edits import reads_files_otherwise


class Inboxes:
    """The lakes from which a study's scenarios are planned. `work` is an empty folder for them."""

    def __init__(self, study: Study, work: Path) -> None:
        self._study, self._work = study, work
        self.base = inputs_of(Lake(study.base.root), work / "base")
        self._of_base = _in_words(ingest(self.base, study.base))
        self.notes = list(self._of_base)
        self.overlay_days: dict[str, set[date]] = {}
        """For each scenario whose overlay has readings: the days that those are for."""

    def lake_of(self, scenario: Scenario) -> Lake:
        """The lake with a scenario's readings: the base's, or a branch of it if they differ.

        An overlay's files arrive last, so their readings win. Another length of period, or other
        boundary files, have the workspace's files read again.
        """
        if not (scenario.inbox or reads_files_otherwise(scenario.written.change)):
            return self.base
        folder = self._work / f"scenario-{uuid.uuid4().hex}"
        lake = branch_of(self.base, folder, scenario.inbox or self.base.root / "inbox")
        arrivals = Arrivals(lake, scenario.workspace.settings)
        files = inbox_files(lake.root) if scenario.inbox else {}
        _withdraw_copies(arrivals, files)
        intake = ingest(lake, scenario.workspace)
        if files and intake.unread:
            heading = f"Scenario {scenario.name} has files in {scenario.inbox} that cannot be read."
            raise InputError("\n  ".join([heading, *intake.unread]))
        lines = [line for line in _in_words(intake) if line not in self._of_base]
        if files:
            self.overlay_days[scenario.name] = _days_of(arrivals, files)
            lines += self._doubts(scenario, files)
        self.notes += [f"Scenario {scenario.name}: {line}" for line in lines]
        return lake

    def _doubts(self, scenario: Scenario, names: Iterable[str]) -> Iterator[str]:
        """Notes on an overlay's files that are ignored, and on days that it has no readings for.

        Where a point has readings of the workspace's too, a lack of the overlay's blocks nothing.
        """
        settings = scenario.workspace.settings
        if ignored := [name for name in names if settings.source_for(name).ignore]:
            yield f"{some(ignored)}: is not read, since its [[sources]] entry has ignore = true."
        if lacking := set(self._study.days) - self.overlay_days[scenario.name]:
            yield (
                f"its inbox/ has no readings for {spans(lacking)}, so the workspace's count then, with "
                "any switch states from before."
            )


def _withdraw_copies(arrivals: Arrivals, files: dict[str, Path]) -> None:
    """Withdraw the workspace's files of which the overlay has a copy, so that the copy is read.

    Content counts once, so the copy would be passed over, though it is meant to undo the
    corrections since. A snapshot must have the same name too, since one content may stand for other
    times.
    """
    hashes = {name: file_digest(path) for name, path in files.items()}
    for arrival in arrivals.all() if files else ():
        is_snapshot = arrival.readings and arrival.readings.snapshot_time is not None
        copies = [hashes.get(arrival.name)] if is_snapshot else hashes.values()
        if arrival.sha256 and arrival.sha256 in copies:
            arrivals.withdraw(arrival)


def _days_of(arrivals: Arrivals, names: Container[str]) -> set[date]:
    """The days on which the latest files of these names have readings."""
    latest = {arrival.name: arrival.readings for arrival in arrivals.all() if arrival.name in names}
    return {day for readings in latest.values() if readings for day in readings.days}


def _in_words(intake: IngestReport) -> list[str]:
    return [*intake.notes, *(f"Not read: {line}" for line in intake.unread)]
