"""What is wrong or odd about a day's readings.

`validation` runs the Great Expectations suites, on the periods and on a `tag_table`. `plausibility`
adds its own findings, and those on single samples (`sources`), on samples that give way to others
(`overrides`), and on `snapshots`.
"""
