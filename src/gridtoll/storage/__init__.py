"""The Parquet lake, which is the record, and the DuckDB file that is loaded from it.

The lake as a whole:

- `lake`: its folders, and the one way to write to them
- `manifests`: the fields and the seal that its manifests share
- `lock`: lets one command write at a time
- `shadow`: a scratch lake for dry runs

Its folders, in the order in which they are filled:

- `catalogue`: copies of the settings and master data
- `raw`, `arrivals`, `snapshots`: each inbox file's bytes, its readings, and its network
- `runs`, `pool_runs`: the versions of each day, and of each pool's month
- `batches`: the issued documents
- `closings`: the log of closed months

The database: `database` loads it, `connection` opens it, and `replacement` copies it when it cannot
be written in place. `own_files` keeps an export from overwriting any of these.
"""
