"""Runs gridtoll's own Great Expectations suites on a day, and words what fails as findings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridtoll.expectations.engine import ONE_AT_A_TIME, TestedTable, run_expectations
from gridtoll.kernels import Floats, ratio
from gridtoll.network.balance import island_totals
from gridtoll.network.changes import PeriodGroup, each_topology
from gridtoll.network.dispatch import Dispatch
from gridtoll.readings.checks.tag_table import TagTable
from gridtoll.readings.periods.day_assembly import AssembledDay
from gridtoll.schemas import suites
from gridtoll.schemas.findings import Finding, error, warning
from gridtoll.schemas.settings import Quality, Rules

# For a failed row of a table: the message, and the element.
Wording = Callable[[int], tuple[str, str | None]]
# Makes a Great Expectations suite, a class that the type checker does not see, from the settings.
Suite = Callable[[Quality], Any]


@dataclass(frozen=True)
class Validation:
    """What the suites found on one day."""

    findings: list[Finding]
    tested: list[TestedTable]
    """The tables and their results, for the Data Docs."""


class _LastRun(NamedTuple):
    """A suite's latest table, and the settings that it was tested under."""

    quality: Quality
    rules: list[str]
    """The rule of each result."""
    tested: TestedTable


_last_runs: dict[Suite, _LastRun] = {}


def _tested(suite: Suite, quality: Quality, table: pd.DataFrame) -> _LastRun:
    """A suite's results on a table, from its last run if that was the same. A suite takes a tenth
    of a second, and one clean day's table of tags is like the last."""
    with ONE_AT_A_TIME:
        last = _last_runs.get(suite)
        if not (last and last.quality == quality and last.tested.table.equals(table)):
            expectations = sorted(suite(quality).expectations, key=lambda one: one.meta["rule"])
            tested = TestedTable(table, [table.columns[0]], run_expectations(expectations, table))
            last = _last_runs[suite] = _LastRun(
                quality, [one.meta["rule"] for one in expectations], tested
            )
        return last


def _run_suite(
    suite: Suite,
    quality: Quality,
    table: pd.DataFrame,
    wordings: dict[str, Wording],
    into: Validation,
) -> None:
    """Runs a suite, and adds to `into` a finding for each failed row, in the wording of its
    rule."""
    run = _tested(suite, quality, table)
    into.tested.append(run.tested)
    for rule, result in zip(run.rules, run.tested.results, strict=True):
        if result.passed:
            continue
        if not result.failed_rows:
            raise RuntimeError(f"The check of {rule} could not run: {result.fault}")
        make = warning if result.is_only_a_warning else error
        into.findings.extend(make(rule, *wordings[rule](row)) for row in result.failed_rows)


def validate(
    assembly: AssembledDay, dispatch: Dispatch, groups: list[PeriodGroup], rules: Rules
) -> Validation:
    """Runs the readings suite on a day, and then, if that makes sense, the balance suite."""
    validation = Validation([], [])
    _check_tags(assembly, dispatch, rules, validation)
    # Balance means nothing while readings are missing, and the estimator has its own test.
    sound = not any(item.severity == "error" for item in validation.findings)
    # It says nothing new, either, while a snapshot's equipment cannot be placed.
    sound &= assembly.snapshots.is_placed
    if sound and rules.power_flow.model != "estimated":
        losses_mw = assembly.snapshots.losses_mw()[assembly.periods]
        _check_balance(dispatch, groups, losses_mw, rules, validation)
    return validation


def _check_tags(assembly: AssembledDay, dispatch: Dispatch, rules: Rules, into: Validation) -> None:
    tags = TagTable(assembly, dispatch, rules)
    wordings: dict[str, Wording] = {
        "completeness": tags.incomplete,
        "ranges": tags.out_of_range,
        "duplicates": tags.contradicts,
        "known_tags": tags.unknown,
    }
    _run_suite(suites.readings_suite, rules.quality, tags.table(), wordings, into)


class _Balance(NamedTuple):
    """A day's totals, each as [period] MW."""

    supply: Floats
    demand: Floats
    mismatch: Floats


def _balance(groups: list[PeriodGroup], losses_mw: Floats) -> _Balance:
    """Supply and demand, and their mismatch = Σ over the islands |supply − demand|.

    Shunts count as load, and so do the losses that a snapshot's voltages show, which are [period].
    """
    supply, demand, mismatch = np.zeros((3, len(losses_mw)))
    for topology, periods, part in each_topology(groups):
        totals = island_totals(topology, part)
        shunts = np.bincount(topology.island, topology.grid.shunt_mw) * (totals.supply > 0)
        supplied, drawn = (
            totals.supply + np.maximum(-shunts, 0),
            totals.demand + np.maximum(shunts, 0),
        )
        supply[periods], demand[periods] = supplied.sum(axis=1), drawn.sum(axis=1)
        mismatch[periods] = np.abs(supplied - drawn).sum(axis=1)
    # Voltages that do not prove may imply any losses, so those count only where they fit.
    explained = np.maximum(np.abs(supply - demand) - np.abs(supply - demand - losses_mw), 0)
    demand, mismatch = demand + losses_mw * (explained > 0), np.maximum(mismatch - explained, 0)
    return _Balance(supply, demand, mismatch)


def _check_balance(
    dispatch: Dispatch, groups: list[PeriodGroup], losses_mw: Floats, rules: Rules, into: Validation
) -> None:
    """Tests each period's mismatch, as a percentage of the larger of supply and demand."""
    supply, demand, mismatch = _balance(groups, losses_mw)
    share = np.minimum(ratio(100 * mismatch, np.maximum(supply, demand)), 100).round(9)
    table = pd.DataFrame({"period": dispatch.labels, "imbalance_pct": share})

    def unbalanced(row: int) -> tuple[str, None]:
        split = mismatch[row] > abs(supply[row] - demand[row]) + 1e-6
        return (
            f"At {dispatch.labels[row]} generation is {supply[row]:,.1f} MW and load "
            f"{demand[row]:,.1f} MW{', in separate islands' if split else ''}: an imbalance of "
            f"{share[row]:.1f}%. Check the readings, their signs and the switch states, or raise "
            f"[quality] max_imbalance_pct from {rules.quality.max_imbalance_pct:g}.",
            None,
        )

    _run_suite(suites.balance_suite, rules.quality, table, {"system_balance": unbalanced}, into)
