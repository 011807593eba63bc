"""Runs the Great Expectations suites on a day, and words what fails as findings."""

import copy
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import great_expectations as gx
import numpy as np
import pandas as pd
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)

from gridtoll.kernels import Floats, ratio
from gridtoll.network.balance import island_totals
from gridtoll.network.changes import PeriodGroup, each_topology
from gridtoll.network.dispatch import Dispatch
from gridtoll.readings.checks.tag_table import TagTable
from gridtoll.readings.periods.assemble import Assembly
from gridtoll.schemas import suites
from gridtoll.schemas.findings import Finding, error, warning
from gridtoll.schemas.settings import Quality, Rules

# Great Expectations keeps its context in a global, and a Dask worker may run several threads.
_ONE_AT_A_TIME = threading.Lock()

# For a failed row of a table: the message, and the element.
Wording = Callable[[int], tuple[str, str | None]]
Suite = Callable[[Quality], Any]
_last_verdicts: dict[Suite, tuple[Quality, pd.DataFrame, Any]] = {}


@dataclass(frozen=True)
class Validation:
    findings: list[Finding]
    results: list[Any]
    """Great Expectations' own, for its Data Docs."""


@cache
def _batches() -> Any:
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("gridtoll").add_dataframe_asset("day")
    return asset.add_batch_definition_whole_dataframe("day")


def _verdict(suite: Suite, quality: Quality, table: pd.DataFrame) -> Any:
    """A suite takes a tenth of a second, and one clean day's table of tags is like the last."""
    with _ONE_AT_A_TIME:
        last = _last_verdicts.get(suite)
        if not (last and last[0] == quality and last[1].equals(table)):
            form = {
                "result_format": "COMPLETE",
                "unexpected_index_column_names": [table.columns[0]],
            }
            batch = _batches().get_batch({"dataframe": table.copy()})
            _last_verdicts[suite] = (
                quality,
                table,
                batch.validate(suite(quality), result_format=form),
            )
        return _last_verdicts[suite][2]


def _run(
    suite: Suite,
    quality: Quality,
    table: pd.DataFrame,
    wordings: dict[str, Wording],
    into: Validation,
) -> None:
    outcome = _verdict(suite, quality, table)
    into.results.append(outcome)
    row_of = {name: row for row, name in enumerate(table.iloc[:, 0])}
    for result in sorted(outcome.results, key=lambda r: r.expectation_config.meta["rule"]):
        if result.success:
            continue
        rule, severity = result.expectation_config.meta["rule"], result.expectation_config.severity
        if not (failed := result.result.get("unexpected_index_list")):
            raise RuntimeError(f"The check of {rule} could not run: {result.exception_info}")
        for entry in failed:
            message, element_id = wordings[rule](row_of[entry[table.columns[0]]])
            make = warning if severity == "warning" else error
            into.findings.append(make(rule, message, element_id))


def validate(
    assembly: Assembly, dispatch: Dispatch, groups: list[PeriodGroup], rules: Rules
) -> Validation:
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


def _check_tags(assembly: Assembly, dispatch: Dispatch, rules: Rules, into: Validation) -> None:
    tags = TagTable(assembly, dispatch, rules)
    wordings: dict[str, Wording] = {
        "completeness": tags.incomplete,
        "ranges": tags.out_of_range,
        "duplicates": tags.contradicts,
        "known_tags": tags.unknown,
    }
    _run(suites.readings_suite, rules.quality, tags.table(), wordings, into)


def _check_balance(
    dispatch: Dispatch, groups: list[PeriodGroup], losses_mw: Floats, rules: Rules, into: Validation
) -> None:
    """Shunts count as load, and so do the losses that a snapshot's voltages show."""
    supply, demand, mismatch = np.zeros((3, len(dispatch)))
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

    _run(suites.balance_suite, rules.quality, table, {"system_balance": unbalanced}, into)


def data_docs(validation: Validation, title: str) -> str:
    """The suites' results as one page of Great Expectations' Data Docs."""
    from great_expectations.core import RunIdentifier
    from great_expectations.render.renderer import ValidationResultsPageRenderer
    from great_expectations.render.view import DefaultJinjaPageView

    with _ONE_AT_A_TIME:
        merged = copy.copy(validation.results[0])
        merged.results = [result for outcome in validation.results for result in outcome.results]
        merged.success = all(result.success for result in merged.results)
        passed = sum(result.success for result in merged.results)
        merged.statistics = {
            "evaluated_expectations": len(merged.results),
            "successful_expectations": passed,
            "unsuccessful_expectations": len(merged.results) - passed,
            "success_percent": 100 * passed / len(merged.results),
        }
        merged.meta = merged.meta | {"run_id": RunIdentifier(run_name=title)}
        return str(DefaultJinjaPageView().render(ValidationResultsPageRenderer().render(merged)))
