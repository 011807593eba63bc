"""From a month's runs to its invoices, notes and remittances.

`month` takes the steps in order. `billable` picks the runs, and `bill` sums and rounds them, by
`assets` for the owners, into `lines`, to which it adds the `pool_charges`.
The `ledger` knows what was issued before, and on which `terms`; `due` takes
the difference as `documents`, with their `reasons` and `estimates`. `advice` adds the warnings.
`output/` writes the files, which go to the `drafts` or, with their `records`, into the lake.
"""
