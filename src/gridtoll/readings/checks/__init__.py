"""What is wrong or odd about a day's readings. Each check gives findings, and an error blocks the day.

Great Expectations tests tables:

    validation          runs gridtoll's own suites, on a `tag_table` and on each period's balance
    own_expectations    runs the operator's suites, on the `period_tables`

`plausibility` gives all other findings: its own on the period values, such as spikes, and those of

    sources             on single samples, such as a doubtful unit or a register that falls
    overrides           on samples that give way to others
    snapshots/          on snapshots that do not fit the master data or each other

Say G has no reading from 09:00 to 15:00, which is too long to interpolate. Its row of the tag table
then has 6 in `periods_missing`, the suite expects 0, and `TagTable.incomplete` words the error. Had
the gap been short, it would have been filled, and `plausibility` would only warn of the estimate.
"""
