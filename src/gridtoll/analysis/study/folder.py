"""`studies/NAME/`, the one place that a study writes to."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

CHARGES_FILE, REPORT_FILE = OUTPUT_FILES = ("charges.csv", "report.html")
_WORK = ".work-"


def study_folder(root: Path, name: str) -> Path:
    return root / "studies" / name


@contextmanager
def work_folder(folder: Path) -> Iterator[Path]:
    """A folder for one run's scratch files, which is removed afterwards.

    It lies in the workspace, since Dask's workers see that.
    """
    folder.mkdir(parents=True, exist_ok=True)
    _sweep(folder)
    work = Path(tempfile.mkdtemp(prefix=_WORK, dir=folder))
    try:
        # A temporary folder is for its maker alone, but a worker may be another user.
        work.chmod(folder.stat().st_mode & 0o7777)
        with FileLock(work / "lock"):
            yield work
    finally:
        shutil.rmtree(work, ignore_errors=True)
        # They go only if they are empty, as after a first run that failed.
        with suppress(OSError):
            folder.rmdir()
            folder.parent.rmdir()


def _sweep(folder: Path) -> None:
    """Remove the work folders of runs that were killed. A run that is alive holds its lock."""
    for lock in folder.glob(f"{_WORK}*/lock"):
        with suppress(Timeout, OSError), FileLock(lock, timeout=0):
            shutil.rmtree(lock.parent, ignore_errors=True)
