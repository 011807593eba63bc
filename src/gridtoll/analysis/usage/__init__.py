"""`gridtoll usage`: whose grid is used by whom, in a span of settled days.

`calculation` solves the stored runs again, with the branch costs of `span_costs` if others are asked
for, and adds the `pools`. A `tally` sums the usage amounts by owner and user, held to those that are
`stored`, and `matrix` has the tables that are made of them.
"""
