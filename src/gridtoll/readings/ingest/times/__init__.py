"""Places each row of a table in time, by all of its time columns.

`cells` parses one cell, and `scan` learns from the whole file how it writes time. `joining` makes
dates and stamps of the columns. `timing` chooses those that place a row, as `stamps` or by `numbering`,
in their `row_zones`, and checks the others' `agreement`. Where no column gives them, `intervals` finds
the lengths from the `spacing`, and `repeats` the passes of a repeated hour. `clock` knows clock changes.
"""
