"""From a day's snapshots to each period's network.

`timeline` says which snapshots count and when, `files` opens them under the master data's ids,
`left_out` makes 0 MW of the points that they lack, `day` lays them over the periods, and `networks`
holds the result for a run.
"""
