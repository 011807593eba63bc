"""Lists the inbox, and tells the files that are complete from those still being written."""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from gridtoll.schemas.file_settings import Inbox

_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".swp", "~")
_LITTER = ("thumbs.db", "desktop.ini")
_QUIET_SECONDS_OF_OTHER_USERS = 30


class FileStamp(NamedTuple):
    """What the file system says of a file. It changes whenever the content may have: unlike mtime,
    ctime cannot be set back."""

    size: int
    mtime_ns: int
    ctime_ns: int


def file_stamps(files: dict[str, Path]) -> dict[str, FileStamp]:
    """The stamp of each of these files that is still there."""
    by_name = {}
    for name, path in files.items():
        with suppress(FileNotFoundError):
            status = path.stat()
            by_name[name] = FileStamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return by_name


def inbox_files(root: Path) -> dict[str, Path]:
    """The files by their paths within the inbox, in name order. Hidden and temporary ones are left
    out."""
    files = {}
    for folder, folders, names in os.walk(root / "inbox"):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        for name in names:
            path, plain = Path(folder, name), name.casefold()
            hidden = plain.startswith((".", "~$")) or plain.endswith(_UNFINISHED)
            if not hidden and plain not in _LITTER and path.is_file():
                relative = path.relative_to(root / "inbox").as_posix()
                files[os.fsencode(relative).decode(errors="backslashreplace")] = path
    return dict(sorted(files.items()))


def at_rest(files: dict[str, Path], settings: Inbox) -> dict[str, FileStamp]:
    """Waits for the quiet time, and gives the stamps of the files that stayed the same and that
    nothing is seen to have open for writing. Where a writer could not be seen, the default time is
    longer."""
    if not (before := file_stamps(files)):
        return {}
    waits = []
    is_default = "quiet_seconds" not in settings.model_fields_set
    for name, stamp in before.items():
        quiet = settings.quiet_seconds
        if is_default and _belongs_to_another_user(files[name]):
            quiet = _QUIET_SECONDS_OF_OTHER_USERS
        waits.append(min(quiet - (time.time() - stamp.mtime_ns / 1e9), quiet))
    time.sleep(max(0, *waits))
    busy, after = _open_for_writing(), file_stamps(files)
    return {
        name: stamp
        for name, stamp in before.items()
        if stamp == after.get(name) and str(files[name].resolve()) not in busy
    }


def _belongs_to_another_user(path: Path) -> bool:
    with suppress(FileNotFoundError):
        return hasattr(os, "geteuid") and os.geteuid() not in (0, path.stat().st_uid)
    return False


def _open_for_writing() -> set[str]:
    """The paths that some process is writing to. Only Linux tells the mode, and only root is shown
    the files of another user's processes."""
    paths = set()
    for process in psutil.process_iter() if psutil.LINUX else ():
        with suppress(psutil.Error, OSError):
            paths |= {file.path for file in process.open_files() if file.mode != "r"}
    return paths
