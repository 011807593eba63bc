"""The one type in which problems reach the terminal, the logs and SQL."""

import re
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """One thing that a check found. An error blocks its day; a warning or an info does not."""

    severity: Literal["error", "warning", "info"]
    rule: str
    """The check's name, such as "system_balance"."""
    message: str
    element_id: str | None = None
    """The point, branch, transaction or bus that it is about, if there is one."""


def error(rule: str, message: str, element_id: str | None = None) -> Finding:
    return Finding("error", rule, message, element_id)


def warning(rule: str, message: str, element_id: str | None = None) -> Finding:
    return Finding("warning", rule, message, element_id)


def for_any_day(message: str) -> str:
    """The message without the day's number of periods, so that like errors of many days, a clock
    change among them, can be shown as one."""
    return re.sub(r"for \d+ periods, the whole day", "for the whole day", message)
