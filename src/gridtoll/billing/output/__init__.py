"""Writes the files of a drafting or an issue.

`files` names them, and calls the module of each format:

- `pdf` typesets documents and statements with `document.typ`, or with the operator's template.
  `specimen` tries such a template on made-up documents.
- `sheets` makes the CSV files of their lines, and the journal for an accounting system.
- `backing` writes each party's charges period by period.
- `ubl` writes e-invoices, with `ubl_parties` and `ubl_elements`.
"""
