"""Checks that an e-invoice would pass its profile's rules. `output/ubl.py` writes the file.

A profile is EN 16931, or one of the networks that add rules to it: Peppol and XRechnung. Codes such
as BR-DE-1 in these modules are the ids of the official rules.

- `rulebook` says which rules apply between a document's two parties.
- `defects` and `national` find the details that those rules reject, using the lists in `codes` and
  the forms in `identifiers`. `doubts` finds those that pass but look mistyped.
- `obstacles` puts the defects of a month's documents into words, and refuses the issue.
  `readiness` does the same ahead of time for the master data, for `gridtoll check`.
- `completion` gives a note the details that its invoice lacked.
- `payment` chooses the means of payment that the file states.
"""
