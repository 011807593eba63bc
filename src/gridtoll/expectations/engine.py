"""Runs expectations on a table, in a Great Expectations context that stores nothing."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

from gridtoll.schemas.expectations import OwnExpectation

# Great Expectations keeps its context in a global, and a Dask worker may run several threads.
ONE_AT_A_TIME = threading.RLock()
_PLACE = "place"
CONDITION_KEYS = ("row_condition", "condition_parser")

# Great Expectations' own classes, which the type checker does not see.
Expectation: TypeAlias = Any
LibraryResult: TypeAlias = Any
_BatchDefinition: TypeAlias = Any


@dataclass(frozen=True)
class ExpectationResult:
    """The result of one expectation on one table: whether it passed, and what failed."""

    result: LibraryResult
    """Great Expectations' own `ExpectationValidationResult`."""

    @property
    def passed(self) -> bool:
        return bool(self.result.success)

    @property
    def is_only_a_warning(self) -> bool:
        """Whether the expectation's severity is "warning"."""
        return bool(self.result.expectation_config.severity == "warning")

    @property
    def fault(self) -> str | None:
        """Why it could not run, if it could not."""
        info = self.result.exception_info or {}
        for one in (info, *info.values()):
            if hasattr(one, "get") and one.get("raised_exception"):
                return " ".join(str(one["exception_message"]).split())
        return None

    @property
    def failed_rows(self) -> list[int]:
        """The numbers of the rows that fail; none for an expectation about a whole column, such as
        its sum."""
        return list(self.result.result.get("unexpected_index_list") or [])

    @property
    def observed(self) -> object:
        """What an expectation about a whole column found."""
        return self.result.result.get("observed_value")


class TestedTable(NamedTuple):
    """A table, and the results of the expectations that were run on it."""

    table: pd.DataFrame
    naming_columns: list[str]
    """The columns that tell a reader which row is meant."""
    results: list[ExpectationResult]


@cache
def _batch_definition() -> _BatchDefinition:
    """What turns a DataFrame into a batch to test. It is set up once in each process."""
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("gridtoll").add_dataframe_asset("day")
    return asset.add_batch_definition_whole_dataframe("day")


def expectation_of(own: OwnExpectation) -> Expectation:
    """An operator's expectation as the library's object. Raises what Great Expectations does for an
    unknown type or a wrong argument."""
    configuration = ExpectationConfiguration(
        own.type, dict(own.kwargs), description=own.description, severity=own.severity
    )
    return configuration.to_domain_obj()


def condition_in_words(own: OwnExpectation) -> str:
    """An expectation's `row_condition`, for a message."""
    condition = expectation_of(own).row_condition
    return str(getattr(condition, "pass_through_filter", None) or repr(condition))


def selection_of(own: OwnExpectation) -> OwnExpectation:
    """An expectation whose failed rows are those that the other's condition selects."""
    condition = {key: own.kwargs[key] for key in CONDITION_KEYS if key in own.kwargs}
    kwargs = {"column": "period", **condition}
    return own.model_copy(update={"type": "expect_column_values_to_be_null", "kwargs": kwargs})


def run_expectations(
    expectations: Sequence[Expectation], table: pd.DataFrame
) -> list[ExpectationResult]:
    """A result for each expectation, in their order. The table's rows must be numbered from 0."""
    with ONE_AT_A_TIME:
        batch = _batch_definition().get_batch({"dataframe": table.copy()})
        # The results come back in another order, and a suite drops an expectation that it has twice.
        numbered = [
            one.copy(update={"meta": {_PLACE: place}}) for place, one in enumerate(expectations)
        ]
        suite = gx.ExpectationSuite("day", expectations=numbered)
        results = batch.validate(suite, result_format="COMPLETE").results
    by_place = {result.expectation_config.meta[_PLACE]: result for result in results}
    return [ExpectationResult(by_place[place]) for place in range(len(expectations))]
