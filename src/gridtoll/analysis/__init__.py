"""Answers the analyst's questions about settled charges. Nothing here changes a run or an invoice.

- `gridtoll explain` solves a `run_span` of stored runs again. `explain` splits a charge by branch
  or a branch's cost by payer, and `explain_pools` does the same for a pool's month. `questions`
  chooses among them. `explain_invoice` leads from the branches to a document's total, and `supply`
  says which sources supply which loads.
- `compare` sets the methods side by side, from the database.
- `propose_rates` works out zone rates for a pool.
- `usage/` splits the charges by the branches' owners, and `study/` prices days under other rules.
  `dataframes` offers both to Python.
- `sql_exports` finds the files that `gridtoll sql` would write.
"""
