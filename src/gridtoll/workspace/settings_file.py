"""Reads `gridtoll.toml`, and reports every mistake in it with its line."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from gridtoll.errors import InputError, suggestion
from gridtoll.periods import Calendar, DateSpan
from gridtoll.schemas.settings import BilledSettlement, Settings
from gridtoll.workspace.dated_rows import ALWAYS
from gridtoll.workspace.eras import SCENARIO, WrittenEra, eras_of
from gridtoll.workspace.scenario_edits import ScenarioEdits
from gridtoll.workspace.setting_problems import problem_of
from gridtoll.workspace.toml_file import TomlFile, TomlTable

SETTINGS_FILE_NAME = "gridtoll.toml"


class SettingsFile:
    """The settings by era, with their mistakes. A study gives the `edits` of a scenario."""

    def __init__(self, root: Path, edits: ScenarioEdits | None = None) -> None:
        if not (root / SETTINGS_FILE_NAME).is_file():
            raise InputError(
                f"{root} is no workspace: it has no {SETTINGS_FILE_NAME}. Name one with -w, or "
                "start one with `gridtoll init`."
            )
        self._toml, self._edits = TomlFile.read(root / SETTINGS_FILE_NAME), edits
        raw = self._toml.values
        self.eras, mistakes = eras_of(raw)
        self._first_pools = self.eras[0].pool_names()
        problems = [self._describe(detail, self.eras[0]) for detail in _errors(raw)]
        """A message for each mistake, with its line."""
        if edits and not problems:
            self.eras, own_mistakes = edits.applied_to(self.eras)
            mistakes += own_mistakes
        problems += [f"{self._changed(m.entry, *m.key)}: {m.problem}." for m in mistakes]
        problems += [
            self._describe(detail, era)
            for era in self.eras
            if era.own_entries
            for detail in _errors(era.raw)
        ]
        self.problems = list(dict.fromkeys(problems))
        self.settings = None
        """The validated settings; None if there are problems."""
        if not problems:
            self.settings = Settings(**(edits.whole_file(raw, self.eras) if edits else raw))

    @property
    def has_pools(self) -> bool:
        return any(era.raw.get("pools") for era in self.eras)

    def _settlement(self, era: WrittenEra) -> BilledSettlement | None:
        """An era's `[settlement]` section; None if that has a mistake."""
        with suppress(ValidationError):
            return BilledSettlement.model_validate(era.raw.get("settlement"))
        return None

    def calendar_on(self, day: date) -> Calendar | None:
        """A day's calendar; None if `[settlement]` has a mistake then."""
        settlement = self._settlement(next(era for era in self.eras if day <= era.days[1]))
        return Calendar(settlement) if settlement else None

    def billed_span(self) -> DateSpan:
        """The days from `[settlement] start` to `end`; all days if the section has a mistake."""
        settlement = self._settlement(self.eras[0])
        return (settlement.start or date.min, settlement.end or date.max) if settlement else ALWAYS

    def pool_setting(self, era: WrittenEra, name: str, *key: str) -> str:
        """The file, the line and the name of a pool's key, or of the pool if it lacks the key."""
        path = ("pools", name, *key)
        entries = [entry for own, entry in era.set_by.items() if own[: len(path)] == path]
        if not entries and name not in self._first_pools:
            entries = [entry for own, entry in era.set_by.items() if own[:2] == path[:2]]
        if entries:
            return self._changed(SCENARIO if SCENARIO in entries else entries[-1], *path)
        heading = path[: max(len(path) - 1, 2)]
        last_key = "".join(path[len(heading) :])
        return f"{self._toml.nearest(path)}: [{_dotted(*heading)}] {last_key}".strip()

    def _changed(self, entry: int, *key: str) -> str:
        """The file, the line and the name of a key that an entry or a scenario sets."""
        heading = self._edits.heading if self._edits and entry == SCENARIO else "[[changes]]"
        return f"{self._in_change(entry, *key)}: {heading} {_dotted(*key)}"

    def where(self, era: WrittenEra, section: str, key: str = "") -> str:
        """The file and the line that give a key its value in an era, or else of its section."""
        entry = era.entry_of(section, key)
        if entry is None:
            return self._in_section(section, 0, key)
        return self._in_change(entry, section, key)

    def _in_section(self, section: str, entry: int, key: str) -> str:
        """The file and the line of a key under a section's heading, or else of that heading.

        `entry` counts the headings of an array of tables, such as [[sources]].
        """
        sets_the_key = rf"""\s*["']?{re.escape(key or section)}["']?\s*="""
        heading_line, headings_seen = None, 0
        for number, line, heading in self._toml.lines():
            is_heading = line.lstrip().startswith("[")
            if is_heading and heading == [section]:
                headings_seen += 1
            in_the_entry = heading == [section] and headings_seen == entry + 1
            # A whole section may also be written as one key with an inline table.
            may_be_inline = not key and heading[:1] != ["changes"]
            if is_heading and in_the_entry:
                heading_line = number
            elif (
                not is_heading and (in_the_entry or may_be_inline) and re.match(sets_the_key, line)
            ):
                return f"{SETTINGS_FILE_NAME}, line {number}"
        return f"{SETTINGS_FILE_NAME}, line {heading_line}" if heading_line else SETTINGS_FILE_NAME

    def _in_change(self, entry: int, *key: str) -> str:
        """The file and the line of a key in a `[[changes]]` entry, or in the scenario.

        The key may be dotted, in an inline table, or under a heading such as [changes.cost].
        """
        if self._edits and entry == SCENARIO:
            return self._edits.line_of(key)
        lines, seen = list[tuple[int, set[str]]](), 0
        for number, line, heading in self._toml.lines():
            seen += heading == ["changes"] and line.lstrip().startswith("[")
            if heading[:1] == ["changes"] and seen == entry + 1:
                text = " ".join([*heading, line.partition("#")[0]])
                lines.append((number, set(re.findall(r"\w+", text))))
        for length in range(len(key), -1, -1):
            wanted = set(re.findall(r"\w+", " ".join(key[:length])))
            with suppress(StopIteration):
                return (
                    f"{SETTINGS_FILE_NAME}, line {next(n for n, words in lines if wanted <= words)}"
                )
        return SETTINGS_FILE_NAME

    def _describe(self, detail: ErrorDetails, era: WrittenEra) -> str:
        """One of pydantic's errors as a message: the line, the setting and the remedy."""
        names = [part for part in detail["loc"] if isinstance(part, str) and part != "[key]"]
        section, key = names[0], "".join(names[1:2])
        if section == "pools" and key:
            is_new = detail["type"] == "missing" and key not in self._first_pools
            hint = suggestion(key, self._first_pools) if is_new else ""
            return f"{self.pool_setting(era, *names[1:])}: {problem_of(detail, names)}{hint}."
        position = next((part for part in detail["loc"][1:2] if isinstance(part, int)), None)
        if section == "changes" and position is not None:
            where, setting = self._in_change(position, key), f"[[changes]] {key}".strip()
        elif (entry := era.entry_of(section, key)) is not None:
            return f"{self._changed(entry, *names)}: {problem_of(detail, names)}."
        else:
            where = self._in_section(section, position or 0, key)
            setting = f"[{section}] {' '.join(names[1:])}".strip()
        return f"{where}: {setting}: {problem_of(detail, names)}."


def _errors(raw: TomlTable) -> list[ErrorDetails]:
    try:
        Settings(**raw)
    except ValidationError as invalid:
        return invalid.errors()
    return []


def _dotted(*names: str) -> str:
    return ".".join(filter(None, names))
