"""Settles pools: from a month's settled days to each pool's stored run. The arithmetic is in
`tariffs`.

Which pools are due:

- `days`, `peak_search`, `master_data`: the runs, the peaks and the rows that a month rests on
- `drafting`, `job`: all that a pool's month is calculated from
- `plan`: compares each job with its pool's latest run

One pool's month:

- `basis`, `metered`: read what the job refers to, and the days' metered MW
- `calculation`: charges each stretch, with `by_method` or `by_rate` where those apply, and rounds
- `store`: its run in the lake
- `outcome`, `changes`: how it stands, and what differs between two of its jobs
"""
