"""Reads `gridtoll.toml`, and reports every mistake in it with its line."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gridtoll.errors import InputError, suggestion
from gridtoll.files.encoding import detect
from gridtoll.periods import Calendar, DateSpan
from gridtoll.schemas.pools import Peaks, Pool
from gridtoll.schemas.settings import METHOD_NAMES, BilledSettlement, Settings
from gridtoll.workspace.changes import DATED_SECTIONS, Key, WrittenEra, eras_of
from gridtoll.workspace.checks import ALWAYS

NAME = "gridtoll.toml"


class SettingsFile:
    def __init__(self, root: Path) -> None:
        if not (root / NAME).is_file():
            raise InputError(
                f"{root} is no workspace: it has no {NAME}. Name one with -w, or start one with "
                "`gridtoll init`."
            )
        with (root / NAME).open("rb") as file:
            encoding, _ = detect(file, NAME, None)
        try:
            self.text = (root / NAME).read_text(encoding)
            raw = tomllib.loads(self.text)
        except (tomllib.TOMLDecodeError, UnicodeError) as problem:
            raise InputError(
                f"{NAME}: {problem}. Correct it there; text goes in quotation marks."
            ) from None
        self.eras, mistakes = eras_of(raw)
        problems = [self._describe(detail, self.eras[0]) for detail in _errors(raw)]
        problems += [
            f"{self._in_change(m.entry, *m.key)}: [[changes]] {_dotted(*m.key)}: {m.problem}."
            for m in mistakes
        ]
        problems += [
            self._describe(detail, era) for era in self.eras[1:] for detail in _errors(era.raw)
        ]
        self.problems = list(dict.fromkeys(problems))
        self.settings = None if problems else Settings(**raw)

    @property
    def has_pools(self) -> bool:
        return any(era.raw.get("pools") for era in self.eras)

    def _settlement(self, era: WrittenEra) -> BilledSettlement | None:
        """None if the section has a mistake."""
        with suppress(ValidationError):
            return BilledSettlement.model_validate(era.raw.get("settlement"))
        return None

    def calendar_on(self, day: date) -> Calendar | None:
        settlement = self._settlement(next(era for era in self.eras if day <= era.days[1]))
        return Calendar(settlement) if settlement else None

    def billed_span(self) -> DateSpan:
        settlement = self._settlement(self.eras[0])
        return (settlement.start or date.min, settlement.end or date.max) if settlement else ALWAYS

    def pool_setting(self, era: WrittenEra, name: str, *key: str) -> str:
        """The file, the line and the name of a pool's key, or of the pool if it lacks the key."""
        way = ("pools", name, *key)
        entries = [entry for own, entry in era.set_by.items() if own[: len(way)] == way]
        if not entries and name not in self.eras[0].pool_names():
            entries = [entry for own, entry in era.set_by.items() if own[:2] == way[:2]]
        if entries:
            return f"{self._in_change(entries[-1], *way)}: [[changes]] {_dotted(*way)}"
        heading = way[: max(len(way) - 1, 2)]
        return f"{self._nearest(way)}: [{_dotted(*heading)}] {''.join(way[len(heading) :])}".strip()

    def _nearest(self, way: Key) -> str:
        """The line that goes furthest along the way, by its heading and its own dotted key."""
        found, furthest = NAME, 0
        for number, line, heading in self._lines():
            parts = (*heading, *_key_parts(line.partition("=")[0]))[: len(way)]
            if furthest < len(parts) and parts == way[: len(parts)]:
                found, furthest = f"{NAME}, line {number}", len(parts)
        return found

    def where(self, era: WrittenEra, section: str, key: str = "") -> str:
        """The file and the line that give a key its value in an era, or else of its section."""
        entry = era.entry_of(section, key)
        if entry is None:
            return self._in_section(section, 0, key)
        return self._in_change(entry, section, key)

    def _lines(self) -> Iterator[tuple[int, str, list[str]]]:
        """Each line's number, its text, and the parts of the heading that it stands under."""
        heading: list[str] = []
        for number, line in enumerate(self.text.splitlines(), 1):
            if (found := re.match(r"\s*\[+(.+?)\]+\s*(#|$)", line)) and _key_parts(found[1]):
                heading = _key_parts(found[1])
            yield number, line, heading

    def _in_section(self, section: str, entry: int, key: str) -> str:
        """`entry` counts the headings of an array of tables, such as [[sources]]."""
        found, seen = None, 0
        for number, line, heading in self._lines():
            inside = heading == [section]
            if line.lstrip().startswith("["):
                seen += inside
                found = number if inside and seen == entry + 1 else found
            elif re.match(rf"""\s*["']?{re.escape(key or section)}["']?\s*=""", line) and (
                (inside and seen == entry + 1) or (not key and heading[:1] != ["changes"])
            ):
                return f"{NAME}, line {number}"
        return f"{NAME}, line {found}" if found else NAME

    def _in_change(self, entry: int, *key: str) -> str:
        """The key may be dotted, in an inline table, or under a heading such as [changes.cost]."""
        lines, seen = list[tuple[int, set[str]]](), 0
        for number, line, heading in self._lines():
            seen += heading == ["changes"] and line.lstrip().startswith("[")
            if heading[:1] == ["changes"] and seen == entry + 1:
                lines.append(
                    (number, set(re.findall(r"\w+", " ".join([*heading, line.partition("#")[0]]))))
                )
        for length in range(len(key), -1, -1):
            wanted = set(re.findall(r"\w+", " ".join(key[:length])))
            with suppress(StopIteration):
                return f"{NAME}, line {next(n for n, words in lines if wanted <= words)}"
        return NAME

    def _describe(self, detail: ErrorDetails, era: WrittenEra) -> str:
        names = [part for part in detail["loc"] if isinstance(part, str) and part != "[key]"]
        section, key = names[0], "".join(names[1:2])
        if section == "pools" and key:
            return f"{self.pool_setting(era, *names[1:])}: {_problem(detail, names)}."
        position = next((part for part in detail["loc"][1:2] if isinstance(part, int)), None)
        if section == "changes" and position is not None:
            where, setting = self._in_change(position, key), f"[[changes]] {key}".strip()
        elif (entry := era.entry_of(section, key)) is not None:
            where, setting = self._in_change(entry, section, key), f"[[changes]] {_dotted(*names)}"
        else:
            where = self._in_section(section, position or 0, key)
            setting = f"[{section}] {' '.join(names[1:])}".strip()
        return f"{where}: {setting}: {_problem(detail, names)}."


def sections() -> dict[str, type[BaseModel]]:
    """The model of each section that has fixed keys."""
    found = {}
    for name, field in Settings.model_fields.items():
        for model in (field.annotation, *get_args(field.annotation)):
            if isinstance(model, type) and not get_args(model) and issubclass(model, BaseModel):
                found[name] = model
    del found["changes"], found["pools"]
    return found


def _key_parts(text: str) -> list[str]:
    """The parts of a dotted key, of which any may be quoted; none if the text is no key."""
    parts: list[str] = []
    with suppress(tomllib.TOMLDecodeError):
        table = tomllib.loads(f"{text} = 0")
        while table:
            ((name, table),) = table.items()
            parts.append(name)
    return parts


def _errors(raw: dict[str, Any]) -> list[ErrorDetails]:
    try:
        Settings(**raw)
    except ValidationError as invalid:
        return invalid.errors()
    return []


def _dotted(*names: str) -> str:
    return ".".join(filter(None, names))


def _problem(detail: ErrorDetails, names: list[str]) -> str:
    given, kind = detail["input"], detail["type"]
    if names == ["changes"] and kind == "list_type":
        return "is a list of entries. Start each with [[changes]], in double brackets"
    if names[0] == "pools" and len(names) < 3 and kind in ("dict_type", "model_type"):
        return "is no pool. Give each one a section with its name, as in [pools.overheads]"
    if kind == "extra_forbidden" and names[0] == "pools":
        return _unknown_in_pool(names[2:])
    if kind == "extra_forbidden":
        return _unknown_in_change(names[1]) if names[0] == "changes" else _unknown(names)
    if kind == "missing":
        needed = {
            "by": 'what shares the cost, such as by = "energy"',
            "from": "the first day that it applies to, as in from = 2025-04-01",
        }
        return f"is missing. Add {needed.get(names[-1], 'it')}"
    if kind == "literal_error":
        choices = re.findall("'([^']+)'", detail["ctx"]["expected"])
        noun = "method" if tuple(choices) == METHOD_NAMES else "choice"
        hint = suggestion(str(given), choices)
        return f"{given!r} is no {noun}{hint}. Use one of {', '.join(choices)}"
    if kind == "value_error":
        return detail["msg"].removeprefix("Value error, ")
    return f"{given!r} is not allowed. {detail['msg'].replace('Input should', 'It must')}"


def _homes(key: str) -> list[str]:
    return [section for section, model in sections().items() if key in model.model_fields]


def _unknown(names: list[str]) -> str:
    if homes := _homes(names[-1]):
        return f"is no setting here (it belongs under [{homes[0]}]). Correct or remove it"
    known = sections()[names[0]].model_fields if len(names) > 1 else Settings.model_fields
    return f"is no setting{suggestion(names[-1], known)}. Correct or remove it"


def _unknown_in_pool(names: list[str]) -> str:
    own, other = (Peaks, Pool) if len(names) > 1 else (Pool, Peaks)
    if names[-1] in other.model_fields:
        home = "the pool's own heading" if other is Pool else "[pools.NAME.peaks]"
        return f"is no setting here (it belongs under {home}). Move it"
    return f"is no setting{suggestion(names[-1], own.model_fields)}. Correct or remove it"


def _unknown_in_change(key: str) -> str:
    if key in ("files", "sources"):
        return "goes by file and not by date. Give the newer files a [[sources]] entry of their own"
    if key in Settings.model_fields:
        return f"bears on no money, and has no dates. Set it under [{key}]"
    if key in ("to", "until", "end", "valid_to"):
        return "is no setting. A change applies until a later one sets the key again"
    if homes := _homes(key):
        return f"needs its section. Write {homes[0]}.{key}"
    return (
        f"is no setting{suggestion(key, ['from', 'unset', *DATED_SECTIONS])}. Correct or remove it"
    )
