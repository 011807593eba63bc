"""`gridtoll usage`: whose grid is used by whom, in a span of settled days.

1. `calculation` solves the stored runs again, with the branch costs of `span_costs` if others than
   the billed ones are asked for. `pools` adds the pools that a method shares.
2. `tally` sums the usage amounts by owner and user. `stored_amounts` holds them to what was billed.
3. `matrix` has the resulting tables.
"""
