"""Turns the lake's samples into one day's values per period.

`gather` collects the samples, with `conversion` to MW, `registers`, and `precedence` of the later
file. `assemble` takes their means (`resample`), applies `idle` units' zeros, adds up `channels`,
and fills the gaps. The result is a `day.DayReadings`.
"""
