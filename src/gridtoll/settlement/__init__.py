"""From a day's readings and rules to its stored run.

Which days: `plan` chooses them, from the files that `deliveries` lists and what `day_scan` finds
in them, and `memos` spares it doing so twice. Each day becomes a `job`.

One day: `inputs` validates it, `calculation`, `costs` and `tariff` price it, and `tables` and
`store` keep it.

A month's `pools` rest on its days' runs, and have a package of their own.

Against a stored run: `sources` says whether the operator has changed its inputs, `basis` what
they changed, and `comparison` whether the figures differ.
"""
