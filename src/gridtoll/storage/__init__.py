"""The Parquet lake, which is the record, and the DuckDB file that is loaded from it.

`lake` has the one way to write, and `lock` the one writer. `arrivals`, `catalogue`, `runs`,
`batches` and `closings` each know one of the lake's folders. `shadow` is a lake for dry runs.
`database` loads DuckDB, which `connection` opens.
"""
