"""Settles days: from a day's readings and rules to its stored run.

Which days are due:

- `request`, `schedule`: what a command asks for, and when the nightly run was due
- `deliveries`, `day_scan`: the files of each day, how much they cover, and their switch states
- `plan`: chooses the days, with `memos` of what earlier commands found
- `job_builder`, `job`: all that a worker needs to settle one day

One day:

- `inputs`: assembles and validates it, and takes its fingerprint
- `costs`, `calculation`, `tariff`: its cost, each method's amounts, and which of them are billed
- `tables`, `store`: its run in the lake
- `outcome`: what a command reports of all its days

Against a stored run:

- `sources`, `format_1_grid`: whether the operator has changed its inputs
- `changes`: which settings and rows they changed
- `comparison`: whether a new calculation gives other figures

A month's `pools` rest on its days' runs, and have a package of their own.
"""
