"""Runs commands in forked processes that are killed, or run out of disk, at a chosen step.

Reads a JSON list of [fault, command line] and prints each one's exit code and error output.
"""

import json
import os
import resource
import signal
import sys
import tempfile
from importlib import import_module

from gridtoll.cli import main
from gridtoll.storage import database
from gridtoll.storage.lake import Lake


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def before_call(owner, name, count, action, matches=lambda *_: True):
    original, calls = getattr(owner, name), []

    def wrapper(*arguments, **options):
        calls.extend([1] * bool(matches(*arguments)))
        if len(calls) == count:
            action()
        return original(*arguments, **options)

    setattr(owner, name, wrapper)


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


def run(fault, words):
    with tempfile.TemporaryFile("w+") as errors:
        if not (pid := os.fork()):
            os.dup2(errors.fileno(), 2)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            FAULTS[fault]()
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


if __name__ == "__main__":
    for module in ("gridtoll.flows", "gridtoll.readings.validation"):
        import_module(module)
    print(json.dumps([run(fault, words) for fault, words in json.load(sys.stdin)]))
