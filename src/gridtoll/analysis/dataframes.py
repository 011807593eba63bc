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
    """The result of `study`, as DataFrames.

    Every table starts with the column `scenario`, in which `"base"` is the workspace as it is.
    Amounts are floats in the workspace's currency.

    Attributes:
        charges: What each party pays at each point, as in the study's charges.csv. The columns
            are `party_id`, `point_id` and `amount`. A party that pays a whole pool has no point.
        parties: A row for each party in each scenario, also where it pays nothing. It has
            `party_id`, `amount`, the `change` from the base, the `relative_change` as a fraction
            of the base's size, and `swing`. That is the mean change of the party's charge per hour
            from one month to the next ÷ its mean, and is NaN without two months.
        summary: A row for each scenario. It has the `cost` to recover, what is `charged`, the
            parts of that which are `residual` and `losses`, and the cost left `unrecovered`.
            `paid_more` and `paid_less` sum the parties' rises and falls from the base, and `swing`
            is that of all parties together.
        statistics: How the points' usage rates per MWh are spread on each `side`: `max_rate`,
            `min_rate`, `mean_rate`, `std_rate`, `volatility` (`std_rate` ÷ `mean_rate`) and
            `cost_recovery_factor` (usage charges ÷ the side's share of the cost).
        months: Each party's charges by month: `month`, `party_id` and `amount`. It is empty if
            the study prices only the periods given in `hours`.
        findings: The days' warnings: the `rule`, the number of `days` and an `example`. A
            scenario has only those that the base does not.
        notes: What to know before relying on the figures, such as days that were left out.
    """

    charges: pd.DataFrame
    parties: pd.DataFrame
    summary: pd.DataFrame
    statistics: pd.DataFrame
    months: pd.DataFrame
    findings: pd.DataFrame
    notes: list[str]


@dataclass(frozen=True)
class UsageTables:
    """The result of `usage`: whose grid is used by whom, as DataFrames.

    Owners and users are parties or areas. Amounts are floats in the workspace's currency. They
    are charges for usage alone, and leave out the residual.

    Attributes:
        amounts: What each user pays for each owner's branches, in the columns `owner`, `user`,
            `side` (`"generation"` or `"load"`) and `amount`.
        matrix: The same amounts with owners as rows and users as columns, both sides together.
        compensation: A row for each party or area, from the one that would receive most. `own_use`
            is what it pays for its own branches, `used_by_others` what others pay for them, and
            `use_of_others` what it pays for theirs. `net_compensation` is `used_by_others` less
            `use_of_others`.
        notes: What to know before relying on the figures, such as days or pools left out.
    """

    amounts: pd.DataFrame
    matrix: pd.DataFrame
    compensation: pd.DataFrame
    notes: list[str]


def study(
    workspace: str | os.PathLike[str], file: str | os.PathLike[str] | Mapping[str, Any]
) -> StudyTables:
    """Price a range of days under other rules or on another grid, and compare the scenarios.

    This is `gridtoll study` with DataFrames for a result. It runs in the calling process, needs no
    Prefect server, and writes nothing to the workspace. Each of the result's notes is also given
    as a Python warning.

    Args:
        workspace: The workspace's folder. It needs readings, but no settled day.
        file: The study's TOML file, or its keys as a dictionary. A relative path is looked for in
            the current folder, and then in the workspace.

    Returns:
        The tables of the base, which is the workspace as it is, and of each scenario.

    Raises:
        GridtollError: If the study or the workspace has mistakes, or if a day or a pool cannot
            be priced. With `when_blocked = "skip"`, such days are left out instead.

    Example:
        Compare the tariff with one in which generators pay nothing::

            scenarios = {"loads_pay": {"allocation.generator_share": 0.0}}
            tables = gridtoll.study(
                "gridtoll-demo", {"from": "2025-03-01", "to": "2025-03-07", "scenarios": scenarios}
            )
            tables.parties.pivot(index="party_id", columns="scenario", values="change")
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
    """Work out whose grid is used by whom in settled days, and the net compensation.

    This is `gridtoll usage` with DataFrames for a result. It splits the charges for usage by the
    owner of each branch and by the user who pays. It writes nothing to the workspace. Each of the
    result's notes is also given as a Python warning.

    Args:
        workspace: The workspace's folder.
        start: The first day, as a date or as YYYY-MM-DD; by default the earliest.
        end: The last day, which is included; by default the latest.
        by: Whether owners and users are each a `"party"` or an `"area"`. Areas come from
            buses.csv, and a branch between two belongs half to each.
        method: The allocation method that shares the costs. By default they are shared as they
            were billed, by the tariff and the pools.
        weights: How each branch's cost is spread over the days' periods: by `"time"` or by its
            `"flow"`.
        with_pools: Whether the pools' branches are shared like the tariff's, whatever their pools
            say.

    Returns:
        The amounts by owner and user, as rows and as a matrix, and the net compensation.

    Raises:
        GridtollError: If no billed day of the range is settled, an argument is invalid, or the
            method or the grouping lacks its master data.

    Example:
        See what each area would receive under flow tracing::

            tables = gridtoll.usage("gridtoll-demo", by="area", method="tracing")
            tables.compensation.net_compensation
    """
    lake = Lake(Path(workspace).expanduser().resolve())
    rules = UsageRules(method, weights, with_pools)
    split = calculation.usage(lake, _day("start", start), _day("end", end), by, rules)
    _warn(split.notes)
    amounts = _frame(split.cell_table(), labels=3)
    matrix = amounts.pivot_table("amount", "owner", "user", aggfunc="sum", fill_value=0.0)
    compensation = _frame(split.compensation_table(), labels=1).set_index(by)
    return UsageTables(amounts, matrix, compensation, split.notes)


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
    """A listing as a DataFrame, in which the columns after the first `labels` are floats."""
    frame = pd.DataFrame(listing.rows, columns=listing.columns)
    return frame.astype(dict.fromkeys(listing.columns[labels:], float))


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)
