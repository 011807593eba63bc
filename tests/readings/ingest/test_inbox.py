"""Files that are still being written, and files that only look new."""

import errno
import fcntl
import os
import stat
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path
from subprocess import PIPE

import pytest

from tests.support import DAY, Folder, steady

# In place of a long sleep, it has the writer go on.
AS_ANOTHER_USER = """
import os, sys, time
from pathlib import Path
from gridtoll.readings.ingest.inbox import at_rest
from gridtoll.schemas.file_settings import Inbox

time.sleep = lambda seconds: seconds > 10 and input("waiting\\n")
given, unset = Inbox(quiet_seconds=2), Inbox()
os.setresuid(65534, 65534, 65534)
for settings in (given, unset):
    print(list(at_rest({"day.csv": Path(sys.argv[1])}, settings)))
"""


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_a_writer_that_cannot_be_seen_is_given_longer_to_go_on():
    with tempfile.TemporaryDirectory() as folder, Path(folder, "day.csv").open("w") as writer:
        Path(folder).chmod(0o755)
        words = [sys.executable, "-u", "-c", AS_ANOTHER_USER, writer.name]
        with subprocess.Popen(words, stdin=PIPE, stdout=PIPE, text=True) as reader:
            # Its modification time is set ahead, so that the imports' time does not count as quiet.
            os.utime(writer.name, (0, time.time() + 600))
            assert reader.stdout.readline() == "['day.csv']\n"
            assert reader.stdout.readline() == "waiting\n"
            print("the rest", file=writer, flush=True)
            assert reader.communicate("\n")[0] == "[]\n"


@pytest.mark.usefixtures("prefect_api")
def test_files_are_flushed_as_windows_demands(ws, monkeypatch):
    flushed, fsync = [], os.fsync

    def as_on_windows(descriptor):
        is_file = stat.S_ISREG(os.fstat(descriptor).st_mode)
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        flushed.append(is_file)
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", as_on_windows)
    ws.deliver(steady())
    assert len(ws.settled().charges()) == 72 and len(flushed) > 10


@pytest.mark.parametrize("trouble", ["", "a large inbox", "bad master data", "no runs"])
@pytest.mark.usefixtures("prefect_api")
def test_a_copied_workspace_has_only_its_new_files_waiting(ws, cli, tmp_path, monkeypatch, trouble):
    ws.deliver(steady(), "old.csv")
    ws.deliver(steady(DAY + timedelta(1)), "edited.csv")
    ws.backfill(DAY.replace(year=2024) if trouble == "no runs" else DAY)
    copy = Folder.copy(ws.root, tmp_path / "copy")
    if trouble == "a large inbox":
        monkeypatch.setattr("gridtoll.audit.status._MOST_WAITING_BYTES", 0)
    if trouble == "bad master data":
        copy.edit("points.csv", "G,1", "G,nowhere")
    before = copy.hashes()
    assert "inbox" not in cli(copy, "status").err and "too much" not in cli(copy, "status").err
    assert "old.csv" not in cli(copy, "check").text and copy.hashes() == before
    copy.deliver(steady(A=62, G=92), "edited.csv")
    assert "In the inbox, for the next run: edited.csv." in cli(copy, "status").err
