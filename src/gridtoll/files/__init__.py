"""Reads tables however they were saved. It knows nothing of what they mean.

Readings and master data both come through here. From bytes to values:

    containers    unpacks gzip and zip, within the `limits`, and picks the reader for what is inside
    delimited     reads CSV, in the `encoding` that it detects
    workbook      reads Excel and OpenDocument, after a `workbook_scan` for stray and error cells
    parquet       reads Parquet
    sheet         is what all three give: a header, and blocks of rows
    numbers       parses cells such as 1.234,5
    dates         parses cells such as 15 Jan 2025 09:00 CET, with `month_names` and `zones`

`text` reads the formats that are no tables. `writing` is for the other direction: it makes users'
text safe in the files that gridtoll writes.
"""
