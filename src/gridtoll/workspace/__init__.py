"""Reads and checks what the operator writes: the settings and the master data.

Both change over time. An era is a run of days with the same settings, and a row of master data has
its own dates. `load.open_workspace` takes these steps, and refuses with all problems at once:

1. Settings. `settings_file` reads `gridtoll.toml` through `toml_file`, `eras` applies its
   `[[changes]]`, and `setting_problems` words the mistakes.
2. Master data. `table_reader` reads each table into `dated_rows`, or `tables_without_pools` does if
   there are no pools. `network_editions` reads each era's network file, and `format_1_assets` and
   `implied_rows` fit it to assets.csv.
3. Checks. `table_checks` looks across the tables, and `setting_checks` holds each era against them.
   `pool_setting_checks`, `pool_checks` and `rate_checks` do so for each `pool_in_force`.
4. The operator's own suites. `expectations` reads them, with their `row_conditions`.
5. The result is a `model.Workspace`, which says what applies on any day, with its `costs` over time.

A study opens the workspace with `scenario_edits`: other settings, and an `overlay` of rows.
`new_workspace` writes the files that `gridtoll init` starts from.
"""
