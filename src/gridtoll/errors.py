"""Errors that a user can put right. They end in a message, never in a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

from gridtoll.schemas.findings import Finding


class GridtollError(Exception):
    """Something could not be done. The message names the cause and the remedy."""

    exit_code = 1


class InputError(GridtollError):
    """The usage, the settings or the master data are wrong."""

    exit_code = 2


class FileError(InputError):
    """A file cannot be read, or not without guessing."""


class BlockedError(GridtollError):
    """A day cannot be settled. Its findings say why, and the message has the errors among them."""

    def __init__(self, findings: list[Finding]) -> None:
        super().__init__(findings)
        self.findings = findings

    def __str__(self) -> str:
        return "\n".join(item.message for item in self.findings if item.severity == "error")


def explained(problem: Exception) -> str:
    """The message for any failure. One of the operating system gets a remedy added."""
    if isinstance(problem, GridtollError):
        return str(problem)
    if isinstance(problem, OSError):
        return (
            f"{problem}. Nothing is lost: check the free space and the permissions, and run the "
            "command again."
        )
    return f"{type(problem).__name__}: {problem}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A hint at the nearest known word, such as " (did you mean 'town'?)", or else nothing."""
    by_fold = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold().removesuffix(".0"), by_fold, n=1)
    return f" (did you mean {by_fold[nearest[0]]!r}?)" if nearest else ""


def some(items: Iterable[object], most: int = 5, separator: str = ", ") -> str:
    """The first few items as text, and how many more there are, as in "a, b and 3 more"."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return separator.join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 day" and "1,200 branches"."""
    plural = noun + ("es" if noun.endswith(("s", "ch")) else "s")
    return f"{count:,} {noun if count == 1 else plural.replace('partys', 'parties')}"
