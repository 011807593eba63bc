"""Places each row of a table in time, by all of its time columns.

`cells` parses one cell, and `survey` learns from the whole file how it writes time. `timing` then
chooses the columns that place a row (`stamps` or `numbering`), and checks the others against them.
`spacing` finds the interval where no column gives it, and `clock` deals with clock changes.
"""
