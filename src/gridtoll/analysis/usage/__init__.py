"""`gridtoll usage`: whose grid is used by whom, in a span of settled days.

`calculation` solves the stored runs again, with the branch costs of `span_costs`. A `tally` sums
each method's usage amounts by owner and user, and `matrix` has the tables that are made of them.
"""
