"""Prefect flows: the order of the steps, and nothing else."""

from gridtoll.flows.invoicing import invoice
from gridtoll.flows.settlement import backfill, settle

__all__ = ["backfill", "invoice", "settle"]
