"""A day's test results as a page of Great Expectations' Data Docs that loads nothing from elsewhere.

The content is that library's. Only the frame around it, with its scripts and styles, is replaced.
"""

import copy
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import great_expectations as gx
from great_expectations.core import (
    ExpectationSuiteValidationResult,
    ExpectationValidationResult,
    RunIdentifier,
)
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
from great_expectations.render.renderer import ValidationResultsPageRenderer
from great_expectations.render.view import DefaultJinjaPageView

from gridtoll.expectations.engine import (
    ONE_AT_A_TIME,
    ExpectationResult,
    LibraryResult,
    TestedTable,
)
from gridtoll.schemas.findings import Finding

_MOST_ROWS = 50
# The renderer escapes some of the users' text and not the rest, and takes a $ for a placeholder. So
# such characters pass through it as private ones, and are then written as references.
_MASKS = {ord(sign): 0xF0000 + ord(sign) for sign in "<>&\"'$"}
_REFERENCES = {mask: f"&#{code};" for code, mask in _MASKS.items()}


def data_docs(tested: Sequence[TestedTable], findings: Sequence[Finding], title: str) -> str:
    """The HTML page with the results on all these tables, and the findings that came of them."""
    results = [_for_the_page(result, table) for table in tested for result in table.results]
    passed = sum(bool(result.success) for result in results)
    suite_result = ExpectationSuiteValidationResult(
        success=passed == len(results),
        results=results,
        suite_name=title,
        statistics={
            "evaluated_expectations": len(results),
            "successful_expectations": passed,
            "unsuccessful_expectations": len(results) - passed,
            "success_percent": 100 * passed / len(results),
        },
        meta={
            "run_id": RunIdentifier(run_name=title),
            "great_expectations_version": gx.__version__,
        },
    )
    with ONE_AT_A_TIME:
        view = DefaultJinjaPageView(custom_views_directory=Path(__file__).parent)
        content = ValidationResultsPageRenderer().render(suite_result)
        # Its heading links to the suite's own page, which only a whole site has.
        del content.sections[0].content_blocks[0]
        page = str(view.render(content, template="data_docs.jinja", day=title, findings=findings))
    return page.translate(_REFERENCES)


def _for_the_page(outcome: ExpectationResult, tested: TestedTable) -> LibraryResult:
    """The library's result with the first failed rows by name, not by number; with Python's own
    numbers, since the renderer fails on NumPy's; and with the users' text masked."""
    result = copy.copy(outcome.result)
    result.result = {
        key: value
        for key, value in result.result.items()
        if not key.startswith(("unexpected_index", "unexpected_list", "partial_unexpected_index"))
    }
    content = json.loads(json.dumps(result.to_json_dict()))
    column = result.expectation_config.kwargs.get("column")
    if column and (rows := outcome.failed_rows[:_MOST_ROWS]):
        names = [name for name in tested.naming_columns if name != column]
        failed = tested.table.loc[rows, [column, *names]].astype("string").fillna("null")
        counts = Counter(failed[column]).items()
        content["result"] |= {
            "unexpected_index_column_names": names,
            "unexpected_index_list": failed.to_dict("records"),
            "partial_unexpected_counts": [{"value": v, "count": n} for v, n in counts],
        }
    configuration = _masked(content["expectation_config"])
    return ExpectationValidationResult(
        success=result.success,
        expectation_config=ExpectationConfiguration(**configuration),
        result=_masked(content["result"]),
        exception_info={
            "raised_exception": bool(outcome.fault),
            "exception_message": _masked(outcome.fault),
            "exception_traceback": "",
        },
    )


def _masked(value: Any) -> Any:
    """Any JSON value, with the characters that the renderer mishandles replaced by private ones."""
    if isinstance(value, dict):
        # A condition's operator is the library's own text, and must stay one that it knows.
        return {_masked(k): v if k == "operator" else _masked(v) for k, v in value.items()}
    if isinstance(value, list):
        return list(map(_masked, value))
    return value.translate(_MASKS) if isinstance(value, str) else value
