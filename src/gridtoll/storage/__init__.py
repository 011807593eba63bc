"""The Parquet lake, which is the record, and the DuckDB file that is loaded from it."""
