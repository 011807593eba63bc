"""Runs commands in forked processes that are killed, or run out of disk, at a chosen step.

Reads a JSON list of [fault, command line] and prints each one's exit code and error output,
up to the first that ends well.
"""

import itertools
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
from importlib import import_module

from gridtoll import startup
from gridtoll.billing.drafts import Drafts
from gridtoll.cli import main
from gridtoll.schemas.results import META
from gridtoll.storage import database
from gridtoll.storage.lake import Lake
from tests.support import REPOSITORY, command


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def before_each_call(owner, name, action, matches):
    original = getattr(owner, name)

    def wrapper(*arguments, **options):
        if matches(*arguments):
            action()
        return original(*arguments, **options)

    setattr(owner, name, wrapper)


def before_call(owner, name, count, action, matches=lambda *_: True):
    calls = itertools.count(1)
    before_each_call(owner, name, lambda: next(calls) == count and action(), matches)


def before_publishing(folder, count=1, action=die):
    before_call(
        Lake, "publish", count, action, lambda lake, _, to: to.is_relative_to(lake.root / folder)
    )


def fill_disk():
    """From here on the kernel refuses to write past a file's first 1,000 bytes."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))


FAULTS = {
    "copy": lambda: before_publishing("lake/arrivals"),
    "ingest": lambda: before_publishing("lake/readings"),
    "allocation": lambda: before_call(
        import_module("gridtoll.settlement.calculation"), "allocate", 2, die
    ),
    "manifest": lambda: before_publishing("lake/runs", 2),
    "load": lambda: before_call(database, "_insert_files", 3, die),
    "numbering": lambda: before_publishing("lake/invoices"),
    "delivery": lambda: before_publishing("invoices", 3),
    "full at ingest": lambda: before_publishing("lake/arrivals", 1, fill_disk),
    "full at manifest": lambda: before_publishing("lake/runs", 1, fill_disk),
    "full at load": lambda: before_call(database, "_insert_files", 1, fill_disk),
    "full at numbering": lambda: before_call(
        import_module("gridtoll.billing.month"), "write_files", 1, fill_disk
    ),
}


def at_step(count):
    """Die before the command's `count`-th step: a rename into the workspace, the removal of the
    drafts, or the start or the end of the database's transaction."""
    steps = itertools.count(1)

    def step():
        if next(steps) == count:
            die()

    for owner, name, matches in (
        (Lake, "publish", lambda lake, *_: (lake.root / "gridtoll.toml").exists()),
        (Drafts, "discard", lambda *_: True),
        (database.Contents, "load", lambda *_: True),
        (database, "_insert_rows", lambda _, table, rows: table is META),
    ):
        before_each_call(owner, name, step, matches)


def run(fault, words):
    """A fault is one of FAULTS, or the number of a step."""
    with tempfile.TemporaryFile("w+") as errors:
        if not (pid := os.fork()):
            os.dup2(errors.fileno(), 2)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            at_step(fault) if isinstance(fault, int) else FAULTS[fault]()
            sys.argv = ["gridtoll", *words]
            try:
                main()
            except SystemExit as ended:
                sys.stderr.flush()
                os._exit(ended.code)
            finally:
                os._exit(99)
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        errors.seek(0)
        return code, errors.read()


def in_forks(plans):
    """For the tests: run this module on pairs of a fault and a command line."""
    given = json.dumps([[fault, [str(word) for word in words]] for fault, words in plans])
    result = subprocess.run(
        command("tests.storage.crash"), input=given, capture_output=True, text=True, cwd=REPOSITORY
    )
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


if __name__ == "__main__":
    startup.preload("gridtoll.flows", *startup.SETTLING)
    results = []
    for fault, words in json.load(sys.stdin):
        results.append(run(fault, words))
        if results[-1][0] == 0:
            break
    print(json.dumps(results))
