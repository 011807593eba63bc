"""Reads a table of readings. Each column is understood, named to the user, or a cause for refusal.

`header` finds the header row, `profile` samples each column, and `roles` tells what each is for.
`day_rows` turns a table with one day per row into a long one. `layout` ties each column of values
to its time, tag, unit and quality, `unused` looks over the rest, and `reader` makes the samples.
"""
