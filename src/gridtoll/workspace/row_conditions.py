"""Finds the columns and the values that an expectation's `row_condition` names.

Great Expectations writes one as nested objects, and also takes a pandas filter as text.
"""

import re
from collections.abc import Iterator

_QUOTED = r"""(?:"[^"]*"|'[^']*')"""


def condition_columns(condition: object) -> list[str]:
    """Each name in a row condition that may be a column."""
    names = []
    for part in _comparisons(condition):
        if isinstance(column := part.get("column"), dict):
            names.append(str(column.get("name")))
        text = str(part.get("pass_through_filter", ""))
        matches = re.findall(rf"`([^`]*)`|{_QUOTED}|(\w+)", text)
        names += [in_backticks or bare for in_backticks, bare in matches if in_backticks or bare]
    return names


def compared_values(condition: object) -> Iterator[tuple[str, object]]:
    """Each column that a condition holds against given values, with each of those."""
    for part in _comparisons(condition):
        column, given = part.get("column"), part.get("parameter")
        if isinstance(column, dict) and part.get("operator") in ("==", "!=", "IN", "NOT_IN"):
            for value in given if isinstance(given, list) else [given]:
                yield str(column.get("name")), value
        literal = rf"{_QUOTED}|\d+"
        pattern = rf"(\w+)`?\s*(?:==|!=|not in|in|\.isin\()\s*((?:{literal})|[\[(][^\])]*)"
        for name, values in re.findall(pattern, str(part.get("pass_through_filter", ""))):
            for value in re.findall(literal, values):
                yield name, int(value) if value.isdigit() else value[1:-1]


def _comparisons(condition: object) -> Iterator[dict[str, object]]:
    """The innermost parts of a row condition. One that is text counts as a pandas filter."""
    if isinstance(condition, str):
        yield {"pass_through_filter": re.sub(rf"col\(({_QUOTED})\)", _in_backticks, condition)}
    elif isinstance(condition, dict) and isinstance(condition.get("conditions"), list):
        for part in condition["conditions"]:
            yield from _comparisons(part)
    elif isinstance(condition, dict):
        yield condition


def _in_backticks(quoted: re.Match[str]) -> str:
    return f"`{quoted[1][1:-1]}`"
