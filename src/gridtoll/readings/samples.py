"""A batch of readings as columns, as the parsers yield it and the lake stores it."""

from dataclasses import dataclass, field
from datetime import date
from enum import IntEnum

import numpy as np
import pyarrow as pa

from gridtoll.kernels import Floats, Ints
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.results import READINGS

READINGS_FILE = f"{READINGS.name}.parquet"


class Status(IntEnum):
    GOOD = 0
    BAD = 1
    WORD = 2
    """Such as "open": a value for `in_service`, and bad for any other quantity."""
    ESTIMATED = 3
    IMPLIED = 4
    """A 0 that a snapshot implies. It is no finding if the master data lacks the element."""


def samples(
    times: Ints,
    tags: pa.DictionaryArray,
    values: Floats,
    status: Ints,
    rows: Ints,
    *,
    seconds: Ints | int = 0,
    part: int = 0,
) -> pa.Table:
    constants = (np.full(len(times), number, np.int32) for number in (seconds, part))
    columns = [times, tags, values, status.astype(np.int32), *constants, rows.astype(np.int32)]
    return pa.table(columns, schema=READINGS.arrow)


@dataclass
class Understood:
    """What the reading of one file found out about it."""

    parts: list[str] = field(default_factory=list)
    forms: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    findings: dict[date, list[Finding]] = field(default_factory=dict)
    snapshot_time: int | None = None

    def find(self, day: date, finding: Finding) -> None:
        found = self.findings.setdefault(day, [])
        if sum(item.rule == finding.rule for item in found) < 5 and finding not in found:
            found.append(finding)
