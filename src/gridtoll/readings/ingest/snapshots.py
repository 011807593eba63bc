"""A network file in the inbox: its time, its network, and the readings of that instant."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path, PurePosixPath
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from gridtoll.errors import FileError
from gridtoll.network.formats import network_format, read_network
from gridtoll.network.formats.network import Network
from gridtoll.readings.ingest.context import Part, ReadReport
from gridtoll.readings.ingest.times import clock
from gridtoll.readings.samples import Status, samples
from gridtoll.schemas.file_settings import Source
from gridtoll.schemas.findings import warning
from gridtoll.workspace.model import Workspace

_USUAL = re.compile(
    r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)[T_ -]?(\d\d)[-_:.h]?(\d\d)(?:[-:]?(\d\d))?(Z?)(?!\d)"
)
_FIELDS = {"%Y": r"\d{4}", "%j": r"\d{3}", "%b": r"[a-z]{3}", "%z": r"(?:Z|[+-]\d\d:?\d\d)"}


def time_in_name(name: str, pattern: str | None) -> datetime | None:
    """The time that a file's name gives: by the strptime `pattern`, or else in a form such as
    20250115_0930. None if it gives none."""
    with suppress(ValueError):
        if pattern:
            pieces = re.split(r"(%.)", pattern.strip("*"))
            expression = "".join(
                _FIELDS.get(piece, r"\d\d") if piece.startswith("%") else re.escape(piece)
                for piece in pieces
            )
            if match := re.search(expression, name, re.IGNORECASE):
                return datetime.strptime(match[0], pattern.strip("*"))
        elif match := _USUAL.search(PurePosixPath(name).name):
            year, month, day, hour, minute, second, zone = match.groups("00")
            return datetime.fromisoformat(f"{year}-{month}-{day}T{hour}:{minute}:{second}{zone}")
    return None


def _read_with_boundary(
    path: Path, name: str, workspace: Workspace, named: datetime | None
) -> Network:
    """Reads the network with the CGMES boundary files in force at the snapshot's time. Only the
    snapshot knows that time for sure, so those of the time in its name are tried first, and then
    the others."""

    def boundary_at(moment: datetime) -> str | None:
        local = moment.astimezone(workspace.calendar.zone) if moment.tzinfo else moment
        return workspace.settings_on(local.date()).network.boundary

    def read(boundary: str | None) -> Network:
        return read_network(path, name, workspace.root / boundary if boundary else None)

    candidates = [boundary_at(named)] if named else []
    candidates += [era.settings.network.boundary for era in reversed(workspace.eras)]
    problems = []
    for boundary in dict.fromkeys(candidates):
        try:
            network = read(boundary)
        except FileError as problem:
            problems.append(problem)
            continue
        in_force = boundary_at(network.time) if network.time else boundary
        return network if in_force == boundary else read(in_force)
    raise problems[0]


def read_snapshot(
    path: Path, name: str, source: Source, workspace: Workspace, report: ReadReport
) -> pa.Table:
    """A snapshot's samples. Its network, its time and its findings go into `report`."""
    named = time_in_name(name, source.time_pattern)
    network = _read_with_boundary(path, name, workspace, named)
    if refusal := network.refusal(name):
        raise FileError(refusal)
    moment = named if source.time_pattern else network.time or named
    start, seconds = _interval(moment, name, source, workspace)
    report.snapshot_time, report.snapshot_seconds = start, seconds
    report.network = network
    report.add_part(Part(name, f"{network_format(path, name)} snapshot"))
    day = workspace.calendar.day_of(start)
    for point in network.balanced:
        message = f"{name} is not solved, so the slack {point} is taken to balance its island."
        report.add_finding(day, warning("unsolved_snapshot", message, point))
    for note in network.notes:
        report.add_finding(day, warning("snapshot_import", f"{name}: {note}"))
    return _samples_of(network, start, seconds)


def _interval(
    moment: datetime | None, name: str, source: Source, workspace: Workspace
) -> tuple[int, int]:
    """The instant at which a snapshot's readings start, and their seconds: 0 for until the next."""
    zone = ZoneInfo(source.timezone or "UTC")
    early, late = clock.candidates(moment, zone, marks_end=False)
    if early == clock.NO_DATE:
        raise FileError(
            f"{name}: has no time, in itself or in its name. Put YYYYMMDD_HHMM in the name, or "
            "say where it stands with time_pattern in its [[sources]] entry."
        )
    if early == clock.NO_SUCH_TIME or early != late:
        raise FileError(
            f"{name}: {moment} {'comes twice' if early != late else 'does not exist'} in "
            f"{zone.key}, since the clocks change. Name it in UTC, as in 20251026T0030Z."
        )
    marks_end = source.timestamps == "end"
    day = workspace.calendar.day_of(early - marks_end)
    period = workspace.calendar_on(day).settings.period_minutes
    seconds = round(60 * (source.interval_minutes or marks_end * period))
    starts, lengths = clock.intervals(np.array([early]), seconds, zone, marks_end=marks_end)
    return int(starts[0]), int(lengths[0])


def _samples_of(network: Network, start: int, seconds: int) -> pa.Table:
    """A sample for each reading. The MW of a slack that was made to balance are an estimate."""
    keys, estimated = list(network.readings), {(point, "p_mw") for point in network.balanced}
    status = np.where([key in estimated for key in keys], Status.ESTIMATED, Status.GOOD)
    return samples(
        np.full(len(keys), start),
        pa.array([f"{element}.{quantity}" for element, quantity in keys]).dictionary_encode(),
        np.array(list(network.readings.values())),
        status,
        np.zeros(len(keys), np.int64),
        seconds=seconds,
    )
