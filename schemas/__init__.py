"""Every table, the settings, the validation suites and the SQL views, each defined once."""
