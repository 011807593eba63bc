"""Reads a table of readings. Each column is understood, named to the user, or a cause for refusal.

Take this table:

    Load profile [kWh]
    Date,Time,Meter,Value,Status
    15.01.2025,09:00,M7,250,good

First its `layout` is worked out, mostly from the first block of rows:

    header           finds the header row, here the second
    surroundings     reads the `titles` above it and any row of units below: the values are in kWh
    selection        keeps the rows that the settings ask for, and fills in merged cells
    day_rows         turns a table with one day per row into a long one
    roles            tells what each column is for, from its `words` and a `profile` of its cells:
                     Date and Time are about time (`time_roles`), Meter has the tags (`tag_column`),
                     Value has the values, and Status their quality (`companions`)
    value_columns    ties each column of values to its tag, unit and quality
    description      puts all that in words, for `gridtoll check`

This one is long: a column has the tags. In a wide table, each tag heads a column of its own.

Then `reader` takes each block of rows through:

    rows             gives each row its time, by `ingest/times/`, and passes over footers
    unused           refuses the file if a column without a role could change what a value means
    values           makes a sample of each cell, with `value_units` and `quality_codes`

The row above becomes the sample M7, 2025-01-15 09:00, 250 kWh, good.
"""
