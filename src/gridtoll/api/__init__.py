"""The Python API, which needs no Prefect: `network` works on one pandapower network, and
`workspace` asks a workspace "what if" and "whose grid do they use"."""

from gridtoll.api.network import Factors, allocate, auction, distribution_factors, factors_of
from gridtoll.api.workspace import StudyTables, UsageTables, study, usage

__all__ = [
    "Factors",
    "StudyTables",
    "UsageTables",
    "allocate",
    "auction",
    "distribution_factors",
    "factors_of",
    "study",
    "usage",
]
