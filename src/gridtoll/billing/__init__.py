"""From settled days to invoices, correction notes and remittance statements."""
