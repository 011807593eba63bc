"""From inbox files to one validated value per element, quantity and period.

    ingest/    a file becomes samples, stored in the lake under the file's own tags and units
    periods/   a day's samples become MW per period: the later file wins, and gaps are filled
    checks/    what blocks the day, and what is only odd

Say periods are hours, tags.csv ties the tag M7 to the point G, and this file arrives:

    timestamp,M7 [kWh]
    2025-01-15 09:00,50000
    2025-01-15 09:30,60000

`ingest` stores two samples of the tag "M7 [kWh]", each 1,800 seconds long. `periods` finds that they
are of the series G.p_mw, converts them to 100 and 120 MW, and gives the 09:00 period their mean,
110 MW. `checks` then blocks the day, unless other files have its other hours.

All three share these words and modules:

    sample     one value as a file has it, with its tag, time and status (`samples`)
    tag        a file's name for what it measures (`tags`)
    series     one quantity of one element, such as G.p_mw: what a tag resolves to (`tags`)
    unit       what a file states in a cell or within a name (`units`)

An instant is a whole number of microseconds since 1970, in UTC.
"""
