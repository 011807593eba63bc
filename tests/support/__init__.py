"""What tests of every package share. Import the everyday helpers from here.

`loopback`, `servers`, `sockets` and `prefect_server` are for the tests that run real processes.
"""

from tests.support.folder import Folder
from tests.support.pages import HOSTILE, REPOSITORY, examples, nets, pdf_text, texts
from tests.support.processes import command, free_port, running, wait_for_server, wait_until
from tests.support.rings import (
    LATE_MARCH,
    MARCH_INVOICES,
    RING_PARTIES,
    SETTINGS,
    SWAPPED_HOUR,
    corrected,
    ring,
    ring_readings,
    triangle,
    whole_days,
)
from tests.support.rows import DAY, hours, read_csv, stamp, steady, table, varied

__all__ = [
    "DAY",
    "HOSTILE",
    "LATE_MARCH",
    "MARCH_INVOICES",
    "REPOSITORY",
    "RING_PARTIES",
    "SETTINGS",
    "SWAPPED_HOUR",
    "Folder",
    "command",
    "corrected",
    "examples",
    "free_port",
    "hours",
    "nets",
    "pdf_text",
    "read_csv",
    "ring",
    "ring_readings",
    "running",
    "stamp",
    "steady",
    "table",
    "texts",
    "triangle",
    "varied",
    "wait_for_server",
    "wait_until",
    "whole_days",
]
