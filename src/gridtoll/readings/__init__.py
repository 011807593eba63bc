"""From inbox files to one validated value per element, quantity and period.

    ingest/    a file becomes samples, stored in the lake under the file's own tags and units
    periods/   a day's samples become MW per period: the later file wins, and gaps are filled
    checks/    what blocks the day, and what is only odd

All three share `samples` (the stored form), `units` and `tags` (from a tag to its element).
"""
