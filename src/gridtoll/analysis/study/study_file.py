"""Reads a study's file, and refuses it with all its mistakes, each with its line."""

import copy
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from gridtoll.analysis.study.folder import OUTPUT_FILES
from gridtoll.analysis.study.study_problems import (
    SCENARIO_KEYS,
    scenario_value_problem,
    top_level_problem,
    unknown_in_scenario,
)
from gridtoll.errors import InputError, counted, suggestion
from gridtoll.schemas.master import MASTER_TABLES
from gridtoll.schemas.pools import as_moment
from gridtoll.schemas.settings import Change
from gridtoll.schemas.study import BASE, StudySettings
from gridtoll.storage.lake import listing
from gridtoll.workspace.eras import DATED_SECTIONS
from gridtoll.workspace.table_reader import ENDINGS, find_table_files
from gridtoll.workspace.toml_file import TomlFile, TomlTable

# What may lie in an overlay beside its tables, and is no data.
_NO_DATA_ENDINGS = (".md", ".pdf", ".docx", ".png", ".jpg", ".ini", ".db")


class WrittenScenario(NamedTuple):
    """A `[scenarios.NAME]` section."""

    name: str
    change: Change
    """Its settings, with the whole path of each file that they name."""
    overlay: Path | None
    keys: TomlTable
    """The section as written."""


class GivenPeriod(NamedTuple):
    """An entry of `hours`: a period, and the hours that it stands for."""

    text: str
    start: datetime
    hours: float


@dataclass(frozen=True)
class StudyFile:
    """A study as it is written, with `base` as its first scenario."""

    toml: TomlFile
    settings: StudySettings
    periods: list[GivenPeriod]
    scenarios: list[WrittenScenario]

    @property
    def name(self) -> str:
        """The file's name without its ending. It names the study's folder, so it is never just
        dots."""
        return Path(self.toml.name).stem.strip(". ") or "study"

    def refusal(self, problems: list[str]) -> InputError:
        return _refusal(self.toml, problems)


def read_study(
    source: str | os.PathLike[str] | Mapping[str, Any], workspace_root: Path
) -> StudyFile:
    """Read a study from a file or from its keys, or raise InputError with all its problems.

    The file may be named from the workspace. A file or folder that it names is looked for beside
    it, and then in the workspace.
    """
    if isinstance(source, Mapping):
        toml, folder = TomlFile("study", copy.deepcopy(dict(source))), Path.cwd()
    elif (path := Path(source).expanduser()).is_file() or (path := workspace_root / path).is_file():
        toml, folder = TomlFile.read(path), path.resolve().parent
    else:
        near = (
            own.name for own in (*Path(source).parent.glob("*.toml"), *path.parent.glob("*.toml"))
        )
        raise InputError(
            f"{source} is no file{suggestion(path.name, near)}. Name the study's TOML file."
        )
    return _StudyReader(toml, [folder, workspace_root]).study()


def _refusal(toml: TomlFile, problems: list[str]) -> InputError:
    heading = f"{toml.name} has {counted(len(problems), 'problem')}. Nothing was written."
    return InputError("\n  ".join([heading, *problems]))


class _Problem(NamedTuple):
    """A message, with the line by which it is sorted."""

    line: int
    text: str


class _StudyReader:
    """Collects the problems of one file while it makes sense of the rest."""

    def __init__(self, toml: TomlFile, folders: list[Path]) -> None:
        self._toml, self._folders = toml, folders
        self._problems: list[_Problem] = []

    def _add_problem(self, key_path: list[str], problem: str) -> None:
        name = ".".join(key_path)
        if key_path[0] == "scenarios" and len(key_path) > 1:
            name = f"[scenarios.{key_path[1]}] {'.'.join(key_path[2:])}".strip()
        text = f"{self._toml.nearest(key_path)}: {name}: {problem}."
        self._problems.append(_Problem(self._toml.line_of(key_path), text))

    def study(self) -> StudyFile:
        """The whole study. Raises InputError with all its problems, in the order of their lines."""
        settings = self._top_level()
        given = self._toml.values.get("scenarios")
        scenarios = [
            self._scenario(str(name), keys)
            for name, keys in (given.items() if isinstance(given, dict) else ())
            if isinstance(keys, dict)
        ]
        periods = list(self._periods(settings.hours or {})) if settings else []
        if self._problems or settings is None:
            raise _refusal(self._toml, [problem.text for problem in sorted(self._problems)])
        base = WrittenScenario(BASE, _change({}), None, {})
        return StudyFile(self._toml, settings, periods, [base, *scenarios])

    def _top_level(self) -> StudySettings | None:
        """The keys above the scenarios; None if they are not valid."""
        values, settings = self._toml.values, None
        try:
            settings = StudySettings.model_validate(values)
        except ValidationError as invalid:
            for detail in invalid.errors():
                self._add_problem(list(map(str, detail["loc"])), top_level_problem(detail))
        for key in ("from", "to"):
            if key not in values and "hours" not in values:
                self._add_problem(
                    [key], f"is missing. Add it above the scenarios, as in {key} = 2025-03-01"
                )
        if settings and settings.first and settings.last and settings.last < settings.first:
            self._add_problem(
                ["to"], f"{settings.last} is before from, {settings.first}. Swap the two"
            )
        return settings

    def _periods(self, hours: dict[str, float]) -> Iterator[GivenPeriod]:
        for text, length in hours.items():
            try:
                yield GivenPeriod(text, as_moment(text), length)
            except ValueError:
                self._add_problem(
                    ["hours", text], 'is no date and time. Write as in "2025-03-10 18:00"'
                )

    def _scenario(self, name: str, written: TomlTable) -> WrittenScenario:
        key_path, keys = ["scenarios", name], _with_dots_resolved(written)
        if name.casefold() == BASE:
            self._add_problem(
                key_path, "is the workspace as it is, and always there. Choose another name"
            )
        elif not name.strip() or not name.isprintable():
            self._add_problem(key_path, "needs a name that can be printed. Choose another")
        for key in keys.keys() - set(SCENARIO_KEYS):
            self._add_problem([*key_path, key], unknown_in_scenario(key))
        own = copy.deepcopy({key: keys[key] for key in keys if key in ("unset", *DATED_SECTIONS)})
        overlay = (
            self._overlay([*key_path, "overlay"], keys["overlay"]) if "overlay" in keys else None
        )
        named = self._find_network_files([*key_path, "network"], own.get("network"), overlay)
        if overlay:
            self._check_overlay([*key_path, "overlay"], overlay, named)
        try:
            return WrittenScenario(name, _change(own), overlay, keys)
        except ValidationError as invalid:
            for detail in invalid.errors():
                names = [part for part in detail["loc"] if isinstance(part, str)]
                self._add_problem([*key_path, *names], scenario_value_problem(detail, names))
        return WrittenScenario(name, _change({}), overlay, keys)

    def _first_existing(self, name: str, folders: list[Path]) -> Path | None:
        paths = (folder / Path(name).expanduser() for folder in folders)
        return next((path.resolve() for path in paths if name and path.exists()), None)

    def _overlay(self, key_path: list[str], name: object) -> Path | None:
        folder = self._first_existing(name, self._folders) if isinstance(name, str) else None
        if folder and folder.is_dir():
            return folder
        near = (path.name for own in self._folders for path in listing(own) if path.is_dir())
        self._add_problem(
            key_path,
            f"{name!r} is no folder beside this file or in the workspace"
            f"{suggestion(str(name), near)}. Correct the path",
        )
        return None

    def _find_network_files(
        self, key_path: list[str], network: object, overlay: Path | None
    ) -> list[Path]:
        """Put the whole path of each named network file in place of its name, and return the paths.

        The overlay is looked in first.
        """
        if not isinstance(network, dict):
            return []
        paths = []
        for key in ("file", "boundary"):
            if isinstance(name := network.get(key), str):
                if path := self._first_existing(name, [*filter(None, [overlay]), *self._folders]):
                    network[key] = str(path)
                    paths.append(path)
                else:
                    where = "in the overlay, beside this file or in the workspace"
                    self._add_problem([*key_path, key], f"{name} is not {where}. Correct the path")
        return paths

    def _check_overlay(self, key_path: list[str], folder: Path, named: list[Path]) -> None:
        """Report an empty overlay, and files in it that would not be read.

        A file that is passed over would leave the scenario silently like the base.
        """
        tables = [path for table in MASTER_TABLES for path in find_table_files(folder, table)]
        known = [f"{table.name}{ENDINGS[0]}" for table in MASTER_TABLES]
        unused = [
            path
            for path in listing(folder)
            if path not in (*tables, folder / "inbox")
            and not any(path.resolve() in (own, *own.parents) for own in named)
            and path.name not in (*OUTPUT_FILES, self._toml.name)
            and path.suffix.casefold() not in _NO_DATA_ENDINGS
            and not path.name.casefold().startswith(("~$", "readme"))
        ]
        for path in unused:
            self._add_problem(
                key_path,
                f"{folder.name}/{path.name} is no table of master data{suggestion(path.name, known)}. "
                "Put readings in the overlay's inbox/, settings in the scenario's section, and name a "
                "network with network.file",
            )
        if not (unused or tables or named or listing(folder / "inbox")):
            self._add_problem(
                key_path, f"{folder.name} is empty. Put rows in it, as in points.csv, or an inbox/"
            )


def _change(keys: TomlTable) -> Change:
    return Change.model_validate(keys | {"from": date.min})


def _with_dots_resolved(keys: TomlTable) -> TomlTable:
    """The keys with each dotted one, such as "allocation.generator_share", as nested tables.

    Python and TOML's quotation marks give such keys, and they mean the same as without the marks.
    """
    nested: TomlTable = {}
    for key, value in keys.items():
        first, is_dotted, rest = str(key).partition(".")
        nested[first] = _merged(
            nested.get(first), _with_dots_resolved({rest: value}) if is_dotted else value
        )
    return nested


def _merged(earlier: object, later: object) -> object:
    """Two values of one key as one: tables are merged, and otherwise the later wins."""
    if not (isinstance(earlier, dict) and isinstance(later, dict)):
        return later
    return earlier | {key: _merged(earlier.get(key), value) for key, value in later.items()}
