"""Says how the books stand and what would change them. Only `closing` changes them.

Before a run, on a shadow lake:

- `check`: what gridtoll makes of the inputs; `check_file`, `preview` and `check_snapshot` for one file
- `forecast`, `forecast_pools`: the command `plan`, with the money that would move
- `idle`: finds that a run has nothing to do, without starting Prefect

After a run:

- `status`, `overdue`: how each day stands, and which days are behind the schedule
- `issued`: the changes that reach an issued month, which `causes` and `pool_causes` put in words
- `closing`: closes a month once no change waits for it, and reopens it
- `verify`: the audit, with `verify_hashes`, `verify_pools`, `verify_database` and `verify_documents`
"""
