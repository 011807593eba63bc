"""Copies the inbox's new files into the lake, and records the order in which they arrived."""

from contextlib import suppress
from functools import partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

from gridtoll.errors import FileError
from gridtoll.files import limits
from gridtoll.kernels import in_threads
from gridtoll.readings.ingest.inbox import FileStamp, at_rest, file_stamps, inbox_files
from gridtoll.storage.arrivals import Arrival, Arrivals
from gridtoll.storage.lake import Lake, as_json, file_digest, listing
from gridtoll.storage.raw import RawFiles


class Received(NamedTuple):
    """The result of copying the inbox's new files into the lake."""

    earlier: int
    """How many files had arrived before."""
    unfinished: list[str]
    """The names of the files that are still being written."""


class _Copy(NamedTuple):
    """The result of copying one file: the hash of its content, or why there is none."""

    sha256: str | None = None
    reason: str | None = None
    """Why it cannot be copied. With neither, it is still being written."""


def _seen(arrivals: Arrivals) -> dict[str, FileStamp]:
    """The stamps of the files already taken in, unless the lake has been set back since."""
    memo = arrivals.lake.recall("inbox")
    if not memo or not arrivals.record(memo["arrivals"]).exists():
        return {}
    return {name: FileStamp(*stamp) for name, stamp in memo["stamps"].items()}


def _remember_seen(lake: Lake, arrived: int, seen: dict[str, FileStamp]) -> None:
    """Keeps the stamps for `_seen`, with the number of arrivals that the lake has."""
    as_lists = {name: list(stamp) for name, stamp in seen.items()}
    lake.remember("inbox", {"arrivals": arrived, "stamps": as_lists})


def waiting_files(arrivals: Arrivals) -> dict[str, Path]:
    """The inbox files that may hold something new, found without opening any."""
    seen = _seen(arrivals)
    files = inbox_files(arrivals.lake.root)
    return {
        name: files[name]
        for name, stamp in file_stamps(files).items()
        if seen.get(name) != stamp and not arrivals.settings.source_for(name).ignore
    }


def recognise_copies(arrivals: Arrivals) -> None:
    """Marks as seen the inbox files whose content is as it arrived though their stamps differ, as
    in a copy of the workspace. It reads them, and needs the lock or a shadow lake."""
    known = arrivals.recorded()
    received = {arrival.name: arrival.sha256 for arrival in known}
    files = {name: path for name, path in waiting_files(arrivals).items() if received.get(name)}
    before = file_stamps(files)

    def is_as_received(name: str) -> bool:
        with suppress(OSError):
            return file_digest(files[name]) == received[name]
        return False

    same = list(compress(before, in_threads(is_as_received, list(before))))
    if same:
        seen = _seen(arrivals) | {name: before[name] for name in same}
        _remember_seen(arrivals.lake, len(known), seen)


def receive(arrivals: Arrivals) -> Received:
    """The first step of an ingest: copies each complete file that is new or changed into the lake,
    and records its arrival."""
    lake = arrivals.lake
    if not (waiting := waiting_files(arrivals)):
        return Received(len(listing(lake.folder / "arrivals")), [])
    known = arrivals.recorded()
    received, seen = {arrival.name: arrival.sha256 for arrival in known}, _seen(arrivals)
    complete = at_rest(waiting, arrivals.settings.inbox)
    new, unfinished = {}, []
    copies = in_threads(partial(_copy, lake, waiting, complete), waiting)
    for name, copy in zip(waiting, copies, strict=True):
        if not any(copy):
            unfinished.append(name)
            continue
        if received.get(name, "") != copy.sha256:
            new[name] = copy
        seen[name] = complete[name]
    _record(arrivals, known, new)
    _remember_seen(lake, len(known) + len(new), seen)
    return Received(len(known), unfinished)


def _record(arrivals: Arrivals, known: list[Arrival], new: dict[str, _Copy]) -> None:
    """Writes the arrivals of one run, numbered on from the `known` ones."""
    # A run that was killed among its records is carried on.
    run = known[-1].run if known and not known[-1].is_last else len(known) + 1
    for count, (name, copy) in enumerate(new.items(), 1):
        record = {"name": name, **copy._asdict(), "run": run, "is_last": count == len(new)}
        arrivals.lake.write(arrivals.record(len(known) + count), as_json(record))


def _copy(lake: Lake, paths: dict[str, Path], complete: dict[str, FileStamp], name: str) -> _Copy:
    """Copies one file into the lake, if it is `complete` and does not change meanwhile."""
    if name not in complete:
        return _Copy()
    try:
        limits.require(complete[name].size, limits.FILE_BYTES, "bytes", name)
        source = paths[name].open("rb")
    except FileError as problem:
        return _Copy(reason=str(problem))
    except FileNotFoundError:
        return _Copy()
    except PermissionError:
        return _Copy(reason=f"{name}: may not be read. Give gridtoll's user access to it.")
    with source, lake.stage() as folder:
        staged = RawFiles.staged(source, folder)
        if file_stamps({name: paths[name]}).get(name) != complete[name]:
            return _Copy()
        RawFiles(lake).publish(staged)
        return _Copy(staged.sha256)
