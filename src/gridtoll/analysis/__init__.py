"""The analyst's questions about settled charges.

`explain`, `explain_invoice` and `supply` calculate a `span` of stored runs again, and split the
result by branch, by payer or by source. `explain_pools` does so for a pool's month, and
`questions` gathers one answer from them all. `compare` reads the database, and `propose_rates`
works out a pool's zone rates.

`usage` splits a span's charges by the branches' owners, and `study` prices a span under other rules.
`dataframes` offers both to Python.
"""
