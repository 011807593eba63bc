"""Reads `gridtoll.toml`, and reports every mistake in it with its line."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gridtoll.errors import InputError, suggestion
from gridtoll.files.encoding import detect
from gridtoll.schemas.settings import METHOD_NAMES, Settings

NAME = "gridtoll.toml"
_Section = TypeVar("_Section", bound=BaseModel)


class SettingsFile:
    def __init__(self, root: Path) -> None:
        if not (root / NAME).is_file():
            raise InputError(
                f"{root} is no workspace: it has no {NAME}. Name one with -w, or start one with "
                "`gridtoll init`."
            )
        with (root / NAME).open("rb") as file:
            encoding, _ = detect(file, NAME, None)
        self.problems: list[str] = []
        self.raw: dict[str, Any] = {}
        self.settings: Settings | None = None
        try:
            self.text = (root / NAME).read_text(encoding)
            self.raw = tomllib.loads(self.text)
            self.settings = Settings(**self.raw)
        except (tomllib.TOMLDecodeError, UnicodeError) as problem:
            raise InputError(
                f"{NAME}: {problem}. Correct it there; text goes in quotation marks."
            ) from None
        except ValidationError as invalid:
            self.problems = [self._describe(detail) for detail in invalid.errors()]

    def section(self, name: str, model: type[_Section]) -> _Section:
        """The valid keys of a section, so that the tables can be checked despite other errors."""
        given, valid = self.raw.get(name), {}
        for key, value in given.items() if isinstance(given, dict) else ():
            with suppress(ValidationError):
                model(**{key: value})
                valid[key] = value
        return model(**valid)

    def where(self, *path: str | int) -> str:
        """The file and the line of a key, or else of its section."""
        entry = next((part for part in path[1:2] if isinstance(part, int)), 0)
        key = next((part for part in path[1:] if isinstance(part, str)), None)
        found, seen, inside = None, 0, False
        for number, line in enumerate(self.text.splitlines(), 1):
            if heading := re.match(r"\s*\[+\s*([\w.-]+)", line):
                inside = heading[1] == path[0] and seen == entry
                seen += heading[1] == path[0]
                found = number if inside else found
            elif re.match(rf"""\s*["']?{re.escape(key or str(path[0]))}["']?\s*=""", line) and (
                inside or not key
            ):
                return f"{NAME}, line {number}"
        return f"{NAME}, line {found}" if found else NAME

    def _describe(self, detail: ErrorDetails) -> str:
        path = tuple(part for part in detail["loc"] if part != "[key]")
        names = [part for part in path if isinstance(part, str)]
        setting = f"[{names[0]}] {' '.join(names[1:])}".strip()
        given = detail["input"]
        if detail["type"] == "extra_forbidden":
            problem = f"is no setting{_nearest(names)}. Correct or remove it"
        elif detail["type"] == "missing":
            needed = "a weight per method, such as tracing = 1.0" if names == ["tariff"] else "it"
            problem = f"is missing. Add {needed}"
        elif detail["type"] == "literal_error":
            choices = re.findall("'([^']+)'", detail["ctx"]["expected"])
            kind = "method" if tuple(choices) == METHOD_NAMES else "choice"
            hint = suggestion(str(given), choices)
            problem = f"{given!r} is no {kind}{hint}. Use one of {', '.join(choices)}"
        elif detail["type"] == "value_error":
            problem = detail["msg"].removeprefix("Value error, ")
        else:
            problem = (
                f"{given!r} is not allowed. {detail['msg'].replace('Input should', 'It must')}"
            )
        return f"{self.where(*path)}: {setting}: {problem}."


def sections() -> dict[str, type[BaseModel]]:
    """The model of each section that has fixed keys."""
    found = {}
    for name, field in Settings.model_fields.items():
        for model in (field.annotation, *get_args(field.annotation)):
            if isinstance(model, type) and not get_args(model) and issubclass(model, BaseModel):
                found[name] = model
    return found


def _nearest(names: list[str]) -> str:
    models = sections()
    homes = [section for section, model in models.items() if names[-1] in model.model_fields]
    if homes:
        return f" here (it belongs under [{homes[0]}])"
    known = models[names[0]].model_fields if len(names) > 1 else Settings.model_fields
    return suggestion(names[-1], known)
