"""What is wrong or odd about a day's readings.

`validation` runs the Great Expectations suites, whose failures block the day. `sources` reports on
the samples and the files that they came from, and `plausibility` on the values per period.
"""
