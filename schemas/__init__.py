"""Every table, the settings, the validation suites and the SQL views, each defined once.

The Arrow schemas, the SQL, the column comments and the manual's reference pages are derived from
these definitions. So each `meaning` is text that users read.

- `table`, `view` and `section` are what tables, views and settings are built from.
- What users write: `master` has the master data, and `settings` has `gridtoll.toml`, with its parts
  `methods`, `pools` and `file_settings`. `study` has a study's file.
- What readings are checked against: `suites` has the built-in checks, and `expectations` the
  operator's own. What they find is a `Finding` of `findings`.
- What is stored: `results` has the tables of days and documents, and `pool_results` those of pools.
- What analysts query: `views` and `pool_views`.
"""
