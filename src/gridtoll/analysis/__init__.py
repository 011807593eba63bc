"""The analyst's questions about settled charges.

`explain`, `explain_invoice` and `supply` calculate a `span` of stored runs again, and split the
result by branch or by source. `compare` reads the database.
"""
