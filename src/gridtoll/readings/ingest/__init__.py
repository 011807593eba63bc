"""Takes inbox files into the lake. Tags are kept as written, so other master data parses nothing again.

`ingest_run` has the steps in order. For a new file inbox/march.csv:

    inbox              lists it, and waits until nothing writes to it
    store_originals    copies its bytes to lake/raw/, and gives it its place in lake/arrivals/
    store_samples      reads that copy, in any worker, into lake/readings/KEY/; or records why not

Reading one file goes through:

    formats            tells what the file is, and hands it with a `context` to one of
                           tables/      CSV, workbooks and Parquet, with `times/` for the time columns
                           exchange/    IEC 62325, NEM12 and MSCONS
                           snapshots    a network file, which holds the readings of one instant
    stated_units       refuses a file whose units contradict its settings
    sample_writer      writes the samples as Parquet, in row groups by day

So the row `2025-03-01 09:00,50` under the header `timestamp,G [kW]` is stored as one sample with the
tag "G [kW]", the value 50 and the unit kW. Which element that is, and how many MW, is left to
`readings/periods/`.
"""

from gridtoll.readings.ingest.ingest_run import IngestReport, ingest
from gridtoll.readings.ingest.store_originals import recognise_copies, waiting_files

__all__ = ["IngestReport", "ingest", "recognise_copies", "waiting_files"]
