"""Whether a run is up to date: only the operator's changes make it stale, and a new release does
not.

A fingerprint hashes what one release made of the files. Where today's differs from a run's, the
run's own files are therefore put through today's code too. If both come out alike, only the release
has changed, and the run stands until `--recompute`.
"""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from pydantic import BaseModel

from gridtoll.readings.periods.day import DayReadings
from gridtoll.readings.periods.snapshots.timeline import OpeningSnapshot
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.master import STATES, TAGS
from gridtoll.schemas.results import INPUTS
from gridtoll.settlement.day_scan import States, aliases_of
from gridtoll.settlement.deliveries import Deliveries, Delivery
from gridtoll.settlement.format_1_grid import is_same_grid
from gridtoll.settlement.inputs import ValidatedDay, effective_settings, validate_day
from gridtoll.settlement.job import Job, stored_grid
from gridtoll.storage.arrivals import (
    first_edition,
    is_retracted,
    newest_edition,
    read_arrival,
    readings_of,
)
from gridtoll.storage.catalogue import copies_in_format_1
from gridtoll.storage.lake import Lake, digest, listing, read_record
from gridtoll.storage.runs import Run

SOURCES_FILE = "sources.json"


class Sources(BaseModel):
    """What a run was made from, beside the rules and the grid that its manifest names."""

    files: dict[int, str]
    """The key of each file's readings, by its place in the order of arrival."""
    aliases: str
    """The lake's object with tags.csv. This and the other fields are as in `Job`."""
    opening: States
    file_findings: list[Finding]
    grid_as_written: str
    when_missing: dict[str, str] = {}
    opening_snapshot: list[int] = []
    """The places among `files` of the opening snapshot's files."""
    newer_ids: list[str] = []
    """The elements that the master data has changed since the opening snapshot."""
    expectations: str = ""

    @staticmethod
    def of(job: Job) -> "Sources":
        opening = job.opening_snapshot or OpeningSnapshot([])
        return Sources(
            files={file_day.sequence: file_day.key for file_day in job.all_file_days()},
            opening_snapshot=[file_day.sequence for file_day in opening.file_days],
            newer_ids=opening.newer_ids,
            aliases=job.aliases,
            opening=job.opening,
            file_findings=job.file_findings,
            grid_as_written=job.grid_as_written,
            when_missing=job.when_missing,
            expectations=job.expectations,
        )


def stored_sources(run: Run) -> Sources | None:
    """What the run was made from; None for a run of format 1, which did not record it."""
    if SOURCES_FILE not in run.record.files:
        return None
    return read_record(run.folder / SOURCES_FILE, Sources)


def is_up_to_date(lake: Lake, run: Run, job: Job, fingerprint: str | None = None) -> bool:
    """Whether the job has the inputs that the run was made from, whatever a release has changed
    since.

    The cheap comparisons come first. `fingerprint` is the job's own, if the day has been validated
    already.
    """
    if fingerprint == run.fingerprint:
        return True
    sources = stored_sources(run)
    if effective_settings(run.rules) != effective_settings(job.rules):
        return False
    if not _has_same_master_data(lake, run, job, sources):
        return False
    if sources == Sources.of(job) and run.rules == job.rules:
        return True
    fingerprint = fingerprint or validate_day(lake, job).fingerprint
    if fingerprint == run.fingerprint:
        return True
    candidates = [sources] if sources else _likely_sources(lake, run, job)
    today = [_validated_today(lake, run, job, candidate) for candidate in candidates]
    if any(day.fingerprint == run.fingerprint for day in today):
        return False  # Today's code makes the same of the run's sources, so they have changed.
    likely = [day for day in today if day.passed == run.settled] or today
    return bool(likely) and all(day.fingerprint == fingerprint for day in likely)


def _has_same_master_data(lake: Lake, run: Run, job: Job, sources: Sources | None) -> bool:
    """Whether the operator wrote the same for both grids, however a release has read it."""
    if run.grid_key == job.grid:
        return True
    if sources:
        return sources.grid_as_written == job.grid_as_written
    return is_same_grid(lake, run, job)


def _validated_today(lake: Lake, run: Run, job: Job, sources: Sources) -> ValidatedDay:
    """The day as this release assembles and validates it from the run's rules and sources."""
    editions = {sequence: newest_edition(lake, key) for sequence, key in sources.files.items()}
    deliveries = Deliveries(
        Delivery(sequence, key, readings_of(lake, key))
        for sequence, key in sorted(editions.items())
        if not is_retracted(lake, key)
    )
    opening, snapshot = sources.opening, _opening_snapshot(sources, deliveries)
    if not snapshot and job.opening_snapshot and _was_read_again(job.opening_snapshot):
        # Recomputing an earlier day has given its snapshots networks, in place of their states.
        by_tables = dict(job.opening)
        opening = [(series, value) for series, value in opening if series in by_tables]
        snapshot = job.opening_snapshot
    as_run = {
        "opening_snapshot": snapshot,
        "rules": run.rules,
        "aliases": sources.aliases,
        "pieces": deliveries.around(run.day, run.rules, sources.when_missing),
        "when_missing": sources.when_missing,
        "expectations": sources.expectations,
        "opening": opening,
        "file_findings": [*sources.file_findings, *deliveries.findings.get(run.day, [])],
    }
    return validate_day(lake, job.model_copy(update=as_run))


def _opening_snapshot(sources: Sources, deliveries: Deliveries) -> OpeningSnapshot | None:
    """The opening snapshot that the sources name, as its files are read today."""
    every = (file_day for file_days in deliveries.file_days.values() for file_day in file_days)
    file_days = [file_day for file_day in every if file_day.sequence in sources.opening_snapshot]
    return OpeningSnapshot(file_days, sources.newer_ids) if file_days else None


def _was_read_again(snapshot: OpeningSnapshot) -> bool:
    """Whether all of the snapshot's files are in a later edition than their first."""
    return all(file_day.key != first_edition(file_day.key) for file_day in snapshot.file_days)


def _likely_sources(lake: Lake, run: Run, job: Job) -> Iterator[Sources]:
    """What a run of format 1 may have been made from.

    Such a run names its files, but not their order or its tags.csv, so each stored tags.csv is a
    candidate. Where the order is in doubt there is none, and the day counts as changed.
    """
    put_back = _put_back(tuple(listing(lake.folder / "arrivals")))
    sequences = {first_edition(key): number for number, key in Sources.of(job).files.items()}
    files = {}
    for key in run.readings_keys:
        retracted = is_retracted(lake, newest_edition(lake, key))
        if readings_of(lake, key).sha256 in put_back or (key not in sequences and not retracted):
            return
        if not retracted:
            files[sequences[key]] = key
    findings = [finding for finding in run.findings() if finding.rule == "nonexistent_time"]
    alias_keys = (digest(aliases_of(copy.rows(TAGS))) for copy in copies_in_format_1(lake))
    for key in dict.fromkeys(alias_keys):
        if lake.object_path(key).exists():
            yield Sources(
                files=files,
                aliases=key,
                opening=_likely_opening(lake, run, job),
                file_findings=findings,
                grid_as_written="",
            )


def _likely_opening(lake: Lake, run: Run, job: Job) -> States:
    """The states that a run of format 1 probably opened with: those of its first period. Its inputs
    have the ones that differ from its grid's."""
    branches = stored_grid(lake, run.grid_key).branches
    states = {
        series: float(branches[series.quantity][branches.position[series.element_id]])
        for series, _ in job.opening
        if series.element_id in branches.position
    }
    inputs = DayReadings.of(run.read(INPUTS), run.starts)
    for series, values in zip(inputs.series, inputs.values, strict=True):
        if series.quantity in STATES:
            states[series] = float(values[0])
    return list(states.items())


@lru_cache(maxsize=1)
def _put_back(arrivals: tuple[Path, ...]) -> set[str | None]:
    """The hashes of the files that were overwritten and then came again under the same name."""
    counts = Counter((arrival.sha256, arrival.name) for arrival in map(read_arrival, arrivals))
    return {sha256 for (sha256, _), count in counts.items() if count > 1}
