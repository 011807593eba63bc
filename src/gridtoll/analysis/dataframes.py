"""The Python API for a workspace: studies and usage as DataFrames. Neither writes to it."""

import os
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from gridtoll.analysis.study.day import DaySteps, price_day
from gridtoll.analysis.study.jobs import plan_study
from gridtoll.analysis.study.pricing import Pricing
from gridtoll.analysis.study.scenarios import open_study
from gridtoll.analysis.study.study_file import read_study
from gridtoll.analysis.usage import calculation
from gridtoll.analysis.usage.calculation import UsageRules, Weights
from gridtoll.analysis.usage.matrix import Grouping
from gridtoll.errors import InputError
from gridtoll.listing import Listing
from gridtoll.schemas.methods import MethodName
from gridtoll.storage.lake import Lake


@dataclass(frozen=True)
class StudyTables:
    """A study's result. Every table has the column `scenario`, and amounts are floats."""

    charges: pd.DataFrame
    """The rows of charges.csv: `party_id`, `point_id` and `amount`."""
    parties: pd.DataFrame
    """Each party's `amount`, its `change` and `relative_change` from the base, and its `swing`."""
    summary: pd.DataFrame
    """A row for each scenario, with its cost, its residual and what moves between the parties."""
    statistics: pd.DataFrame
    """The papers' rate statistics, by side."""
    months: pd.DataFrame
    """Each party's `amount` by `month`."""
    findings: pd.DataFrame
    """The days' warnings by `rule`. A scenario has those that the base does not."""
    notes: list[str]


@dataclass(frozen=True)
class UsageTables:
    """Whose grid is used by whom. Amounts are floats, and leave the residual out."""

    amounts: pd.DataFrame
    """Rows of `owner`, `user`, `side` and `amount`."""
    matrix: pd.DataFrame
    """Owners as rows against users as columns, both sides together."""
    compensation: pd.DataFrame
    """By party or area: `own_use`, `used_by_others`, `use_of_others` and `net_compensation`."""
    notes: list[str]


def study(
    workspace: str | os.PathLike[str], file: str | os.PathLike[str] | Mapping[str, Any]
) -> StudyTables:
    """Price a span again under each scenario, in this process. Each note is also a warning.

    Args:
        workspace: The workspace's folder. It needs readings, but no settled day.
        file: The study's TOML file, or its keys as a dictionary.
    """
    root = Path(workspace).expanduser().resolve()
    opened = open_study(root, read_study(file, root))
    with tempfile.TemporaryDirectory() as work:
        plan = plan_study(opened, Path(work))
        pricing = Pricing(opened, plan)
        pricing.add_days(price_day(plan.lake, job, DaySteps()) for job in plan.jobs)
        pricing.add_pools()
        result = pricing.result()
    _warn(result.notes)
    return StudyTables(
        result.charges(),
        result.parties(),
        result.summary(),
        result.statistics(),
        result.months,
        result.findings,
        result.notes,
    )


def usage(
    workspace: str | os.PathLike[str],
    start: date | str | None = None,
    end: date | str | None = None,
    *,
    by: Grouping = "party",
    method: MethodName | None = None,
    weights: Weights = "time",
    with_pools: bool = False,
) -> UsageTables:
    """Split the usage amounts of settled days by owner and user. Each note is also a warning.

    Args:
        workspace: The workspace's folder.
        start: The first day; by default the earliest.
        end: The last day; by default the latest.

    The other arguments are the options of `gridtoll usage`.
    """
    lake, rules = (
        Lake(Path(workspace).expanduser().resolve()),
        UsageRules(method, weights, with_pools),
    )
    found = calculation.usage(lake, _day("start", start), _day("end", end), by, rules)
    _warn(found.notes)
    amounts = _frame(found.cell_table(), labels=3)
    matrix = amounts.pivot_table("amount", "owner", "user", aggfunc="sum", fill_value=0.0)
    compensation = _frame(found.compensation_table(), labels=1).set_index(by)
    return UsageTables(amounts, matrix, compensation, found.notes)


def _day(name: str, given: date | str | None) -> date | None:
    if isinstance(given, datetime):
        return given.date()
    if given is None or isinstance(given, date):
        return given
    try:
        return date.fromisoformat(given)
    except (TypeError, ValueError):
        raise InputError(f"{name}: {given!r} is no date. Write YYYY-MM-DD.") from None


def _frame(listing: Listing, labels: int) -> pd.DataFrame:
    """The columns after the first `labels` are amounts."""
    frame = pd.DataFrame(listing.rows, columns=listing.columns)
    return frame.astype(dict.fromkeys(listing.columns[labels:], float))


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)
