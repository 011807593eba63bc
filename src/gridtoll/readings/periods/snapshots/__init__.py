"""From a day's snapshots to each period's network.

`timeline` says which snapshots count and when, `files` opens them under the master data's ids,
`readings` makes 0 MW of the points that they lack, `day` gives each period one that leaves it
`connected`, and `networks` holds the result for a run.
"""
