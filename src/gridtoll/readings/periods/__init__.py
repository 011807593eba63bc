"""Turns the lake's samples into one day's values per period.

`day_assembly` has the steps in order. First `merging` makes one set of samples of all files:

    file_days        reads each file's samples of a day from the lake
    resolving        ties their tags to series, with `conversion` to MW; the result is `sample_arrays`
    registers        turns a meter's running totals into MW
    precedence       lets the later file win

Then `measured` makes period means of them:

    ranges           leaves out what cannot be true
    resample         takes the means, weighted by time
    idle             counts absent time as 0 MW, for points that send nothing while they are off
    channels         adds up a series' channels, such as import and export

Last come `snapshots/` for each period's network, `states` for switches and taps, and `gaps`. The
result is a `day.DayReadings`.

Say periods are hours. One file has G at 100 MW from 09:00, 120 MW from 09:30 and 135 MW from 11:00, in
half-hours, and a later one has 130 MW from 09:30. The later value wins, so the 09:00 period is
(100 + 130) / 2 = 115 MW. The 11:00 period is 135 MW, and the gap at 10:00 is interpolated to 125 MW.
Both of these are marked as estimated: one is only half covered, and the other was not read at all.
"""
