"""Prefect flows: the order of the steps, and nothing else."""

from gridtoll.flows.invoicing import invoice
from gridtoll.flows.settlement import backfill, settle
from gridtoll.flows.studies import study

__all__ = ["backfill", "invoice", "settle", "study"]
