"""Tries an operator's expectations on made-up tables, so that a mistake in one blocks no day."""

from functools import lru_cache

import numpy as np
import pandas as pd
from great_expectations import expectations as library
from great_expectations.exceptions import ExpectationNotFoundError

from gridtoll.errors import suggestion
from gridtoll.expectations.engine import (
    CONDITION_KEYS,
    ExpectationResult,
    expectation_of,
    run_expectations,
    selection_of,
)
from gridtoll.schemas.expectations import PERIODS, READINGS, OwnExpectation

_ROWS = 24
# A condition, by whether it is for the table of readings.
_HOW_TO_WRITE = {
    False: "Write a pandas filter, such as: hour < 4 and `G.q_mvar` > 0",
    True: "Write a pandas filter on the table of readings, such as: kind == 'load' and hour < 4",
}


def faults(expectations: dict[str, OwnExpectation]) -> dict[str, str]:
    """Why each of the expectations cannot run, under the same keys; nothing for those that can."""
    return _faults(tuple((key, own.model_dump_json()) for key, own in expectations.items()))


@lru_cache(maxsize=4)
def _faults(entries: tuple[tuple[str, str], ...]) -> dict[str, str]:
    """`faults` for pairs of key and JSON, which can be cached: a command opens its workspace more
    than once."""
    expectations = {key: OwnExpectation.model_validate_json(text) for key, text in entries}
    by_key = {key: fault for key, own in expectations.items() if (fault := _argument_fault(own))}
    for on_readings in (False, True):
        chosen = {
            key: own
            for key, own in expectations.items()
            if key not in by_key and own.on_readings == on_readings
        }
        by_key |= _running_faults(chosen, on_readings)
    return {key: by_key[key] for key in expectations if key in by_key}


def _running_faults(expectations: dict[str, OwnExpectation], on_readings: bool) -> dict[str, str]:
    """What goes wrong when expectations for one of the two tables are run."""
    keys = [key for key, own in expectations.items() for _ in _parts(own)]
    parts = [part for own in expectations.values() for part in _parts(own)]
    by_key = {}
    for key, part, result in zip(keys, parts, _tried(parts, on_readings), strict=True):
        if fault := (result.fault or "").rstrip("."):
            by_key[key] = (
                f"its row_condition cannot run ({fault}). {_HOW_TO_WRITE[on_readings]}"
                if part.kwargs.get("row_condition")
                else f"cannot run: {fault}. Correct it."
            )
    return by_key


def _argument_fault(own: OwnExpectation) -> str | None:
    """What is wrong with an expectation's type or arguments, if anything."""
    if "$PARAMETER" in str(own.kwargs):
        return "has a $PARAMETER, which nothing sets. Write the value out."
    try:
        expectation_of(own)
    except ExpectationNotFoundError:
        kinds = (getattr(library, name) for name in dir(library) if name.startswith("Expect"))
        known = filter(None, (getattr(kind, "expectation_type", None) for kind in kinds))
        return f"{own.type!r} is no expectation{suggestion(own.type, known)}. Correct it."
    except Exception as problem:
        # Its own errors, pydantic's, and those of the parsers of a condition.
        return f"{_in_words(problem)}. Correct its kwargs."
    return None


def _in_words(problem: Exception) -> str:
    """An exception on one line. Of pydantic's list of errors, it is the first."""
    if not hasattr(problem, "errors"):
        return " ".join(str(problem).split()).rstrip(".")
    first = problem.errors()[0]
    name = "" if first["loc"][0] == "__root__" else f"{first['loc'][0]}: "
    return f"{name}{first['msg'].rstrip('.')}"


def _parts(own: OwnExpectation) -> list[OwnExpectation]:
    """The test and its condition apart, since the condition may select none of the made-up rows."""
    if not own.kwargs.get("row_condition"):
        return [own]
    kwargs = {key: value for key, value in own.kwargs.items() if key not in CONDITION_KEYS}
    return [own.model_copy(update={"kwargs": kwargs}), selection_of(own)]


def _tried(parts: list[OwnExpectation], on_readings: bool) -> list[ExpectationResult]:
    """The results on a made-up table of readings or of periods, with all the columns that they
    name."""
    if not parts:
        return []
    numbers = np.arange(1, _ROWS + 1)
    by_kind = {"number": numbers / 2, "integer": numbers}
    columns = {
        column.name: by_kind.get(column.kind, numbers.astype(str).astype(object))
        for column in (READINGS if on_readings else PERIODS).columns
    }
    columns |= {name: by_kind["number"] for part in parts for name in part.series}
    return run_expectations(list(map(expectation_of, parts)), pd.DataFrame(columns))
