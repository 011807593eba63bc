"""Turns a month's settled runs into invoices, correcting notes and remittance statements.

Money is in integer millionths throughout. `month.invoice_month` takes these steps in order:

1. Choose the runs. `billable_runs` picks each day's and each pool's run, or says why it has none.
2. Add them up. `month_bill` sums the days into each party's `line_items`, rounds those to the
   currency, and adds the `pool_charges`. `asset_payouts` splits an owner's money among its assets.
3. Look up what was issued before. The `ledger` replays the month's earlier issues, with their
   `billed_runs` and `terms` (parties and tax). `format_1` recovers the terms of old issues.
4. Take the difference. `due_documents` builds the `documents` that bring the ledger to the bill.
   They state their `estimates`, and each `reason` from `reason_finder` and `pool_reason_finder`.
5. Check. `bill_warnings` and `document_warnings` only warn. `fixed_settings` refuses another
   currency, and `e_invoices/` refuses what a recipient's software would reject.
6. Write. `output/` makes the files. They become `drafts`, or `issue_records` numbers them and seals
   them in the lake.

`issue` holds what these steps share, and `outcome` what the caller gets back.
"""
