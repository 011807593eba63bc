"""The one type in which problems reach the terminal, the logs and SQL."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    severity: Literal["error", "warning"]
    rule: str
    message: str
    element_id: str | None = None


def error(rule: str, message: str, element_id: str | None = None) -> Finding:
    return Finding("error", rule, message, element_id)


def warning(rule: str, message: str, element_id: str | None = None) -> Finding:
    return Finding("warning", rule, message, element_id)
