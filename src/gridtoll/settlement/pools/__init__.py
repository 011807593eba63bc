"""From a month's settled days to each pool's stored run. The arithmetic is in `tariffs`.

Which pools: `plan` compares each month's `job` with its latest run. `drafting` makes the job, from
the `master_data` that it needs, the `days` that are settled, and their `peak_search`.

One pool: its `basis` reads the days' `metered` MW, `calculation` prices it, with `by_method` or
`by_rate` where those apply, and `store` keeps it. `outcome` says how it stands, and `changes` what
differs between two jobs.
"""
