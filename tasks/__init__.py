"""Prefect tasks: thin wrappers that add names, retries, logs and artifacts to the core."""
