"""Prefect tasks: thin wrappers that add names, retries, logs and artifacts to the core.

- `policy`: how every task is declared, and how large arguments reach it
- `workspace`: takes the inbox in, loads the database, reviews and writes the documents
- `day`: validation, the power flow, one task for each method, and storing
- `pools`: shares a pool's month, and stores it
- `study`: the same steps for a study's scenarios
- `artifacts`: the summary that a flow leaves in Prefect's UI
"""
