"""Places each row of a table in time, by all of its time columns.

Take a file in Berlin time with the columns `Date, Hour Ending` and the row `15.01.2025, 10`:

    columns      has the types: a `TimeColumn` goes in, and a `RowTime` comes out
    cells        parses one cell: 10 is a number, where 09:00-10:00 would be a range
    scan         learns from the whole file how it writes time: the day comes first, hours run to 24
    joining      makes dates and stamps of the columns: one date, without a time of day
    timing       chooses what places a row: `stamps`, or as here a date and its `numbering`
    row_zones    gives the row's time zone, and `clock` its instant across clock changes
    agreement    checks any further time columns against that

So the row is the hour from 08:00 UTC. Where a row has a mere timestamp, two steps follow:

    intervals    gives each sample a length, from the settings or from the stamps' `spacing`
    repeats      tells the two passes of a repeated hour apart, by the order of the rows

The repeated hour is the one that comes twice as the clocks go back. Until its pass is known, a time
has two instants, `early` and `late`. A stamp's edge is the end of the interval that it marks. A
`position` counts among the time columns, and an `index` among all columns of the table.
"""
