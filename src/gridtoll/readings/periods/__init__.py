"""Turns the lake's samples into one day's values per period.

`gather` reads the lake's `pieces` through a `collector`, with `conversion` to MW, takes the differences
of `registers`, and lets the later file win (`precedence`). `measured` takes the means (`resample`)
within their `ranges`, with `idle` points' zeros, and adds up `channels`. `assemble` adds the `states`
and fills the `gaps`. The result is a `day.DayReadings`, and from `snapshots` each period's network.
"""
