"""A TOML file that a user wrote: its values, and the lines on which its keys stand."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from gridtoll.errors import InputError
from gridtoll.files.encoding import detect

TomlTable = dict[str, Any]
"""Keys and values as a user wrote them, before validation."""


class Line(NamedTuple):
    """A line of the file, with the parts of the heading that it stands under."""

    number: int
    text: str
    heading: list[str]


class TomlFile(NamedTuple):
    """A parsed file, with its text. `name` is what messages call it."""

    name: str
    values: TomlTable
    text: str = ""

    @staticmethod
    def read(path: Path) -> "TomlFile":
        """Parse a file in whichever encoding it has. Raises InputError if it is no TOML."""
        with path.open("rb") as file:
            encoding, _ = detect(file, path.name, None)
        try:
            text = path.read_text(encoding)
            return TomlFile(path.name, tomllib.loads(text), text)
        except (tomllib.TOMLDecodeError, UnicodeError) as problem:
            raise InputError(
                f"{path.name}: {problem}. Correct it there; text goes in quotation marks."
            ) from None

    def lines(self) -> Iterator[Line]:
        heading: list[str] = []
        for number, line in enumerate(self.text.splitlines(), 1):
            if (match := re.match(r"\s*\[+(.+?)\]+\s*(#|$)", line)) and _key_parts(match[1]):
                heading = _key_parts(match[1])
            yield Line(number, line, heading)

    def line_of(self, path: Sequence[str]) -> int:
        """The number of the line that matches most of the path to a key; 0 if none matches any.

        A line matches by its heading and its own dotted key.
        """
        best, furthest = 0, 0
        for number, line, heading in self.lines():
            steps = zip([*heading, *_key_parts(line.partition("=")[0])], path, strict=False)
            shared = len(list(takewhile(lambda step: step[0] == step[1], steps)))
            if shared > furthest:
                best, furthest = number, shared
        return best

    def nearest(self, path: Sequence[str]) -> str:
        """The file and the `line_of` a key, in words."""
        return f"{self.name}, line {line}" if (line := self.line_of(path)) else self.name


def _key_parts(text: str) -> list[str]:
    """The parts of a dotted key, of which any may be quoted; none if the text is no key."""
    parts: list[str] = []
    with suppress(tomllib.TOMLDecodeError):
        table = tomllib.loads(f"{text} = 0")
        while table:
            ((name, table),) = table.items()
            parts.append(name)
    return parts
