"""How the books stand, and what would change them.

`check` and `forecast` (the command `plan`) are dry runs, and `status` lists the days. All three
say through `issued` what has reached an issued month, with its `causes`. `closing` closes a month
once nothing has. `verify` audits the lake, the documents and the database.
"""
