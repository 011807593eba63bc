"""`gridtoll study`: prices a range of days under other rules or on another grid, and bills nothing.

1. Prepare. `study_file` reads the file, and `study_problems` words its mistakes. `scenarios` opens
   the workspace once for each scenario, with its edits. `inboxes` takes the readings into scratch
   lakes, and `jobs` plans the days.
2. Price. `day` prices one day under all scenarios, doing once what they share. `pools` then shares
   each month's pools, on the `kept_flows`. Both give `charges`, which `pricing` adds up.
3. Report. `billed_comparison` compares the base with the stored runs, and `day_warnings` sums up
   the findings. `result` has the tables, with the `rate_statistics`. The files go to its `folder`.
"""
