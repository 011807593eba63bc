"""Reads a table of readings. Each column is understood, named to the user, or a cause for refusal.

`header` finds the header row, and `surroundings` its `titles` and rows of units. `roles` tells what
each column is for, from its `words` and a `profile` of its cells. `layout` makes a shape of that;
`day_rows` turns one day per row into a long table. `reader` then takes each block through `rows` (its
times), `unused` (what is left over) and `values` (its samples).
"""
