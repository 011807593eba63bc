"""`gridtoll study`: a span priced again under other rules or on another grid, apart from the books.

Before: `study_file` reads the file, and `study_problems` words its mistakes. `scenarios` opens the
workspace once for each, with its edits. `inboxes` takes the readings into a scratch lake, and
`jobs` plans the days.

Pricing: `day` prices one day under all scenarios, doing once what they share. `pools` then shares
each month's pools, on the `kept_flows`. Both give `charges`, which `pricing` adds up.

After: `as_billed` compares the base with the stored runs, and `day_warnings` sums up the findings.
`result` has the tables, with the `rate_statistics`, and `folder` is where the files go.
"""
