"""What the operator writes: the settings and the master data, both of which change over time.

`load.open_workspace` reads and checks it all. `settings_file` reads `gridtoll.toml`, and `changes`
splits it into eras of unchanging settings. `tables` reads a master-data table, `network` each
era's network, and `checks` and `needs` look across them, as `pool_checks`, `pool_settings` and
`rate_checks` do for the pools. The result is a `model.Workspace`, with its `costs` over time.

A study opens it with the `edits` of a scenario: other settings, and an `overlay` of rows.
"""
