"""Takes inbox files into the lake. Tags are kept as written, so other master data parses nothing again.

`inbox` lists the complete files, `intake` stores each one's bytes and samples, and `parse` hands a
file to its reader: `tables/` (with `times/` for the time columns), `exchange/` or `snapshots`.
"""

from gridtoll.readings.ingest.intake import Intake, ingest, waiting_files

__all__ = ["Intake", "ingest", "waiting_files"]
