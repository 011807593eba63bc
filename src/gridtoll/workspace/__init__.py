"""What the operator writes: the settings and the master data, both of which change over time.

`load.open_workspace` reads and checks it all. `settings_file` reads `gridtoll.toml`, and `changes`
splits it into eras of unchanging settings. `tables` reads a master-data table, `network` each
era's network, and `checks` and `needs` look across them, as `pool_checks` and `pool_settings` do
for the pools. The result is a `model.Workspace`, with each pool's `costs` over time.
"""
