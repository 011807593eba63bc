"""Puts what pydantic finds wrong with a setting into words, with the remedy."""

import re
from typing import get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from gridtoll.errors import suggestion
from gridtoll.schemas.pools import Peaks, Pool
from gridtoll.schemas.settings import METHOD_NAMES, Settings
from gridtoll.workspace.eras import DATED_SECTIONS


def sections() -> dict[str, type[BaseModel]]:
    """The model of each section that has fixed keys."""
    models = {}
    for name, field in Settings.model_fields.items():
        for model in (field.annotation, *get_args(field.annotation)):
            if isinstance(model, type) and not get_args(model) and issubclass(model, BaseModel):
                models[name] = model
    del models["changes"], models["pools"]
    return models


def problem_of(detail: ErrorDetails, names: list[str]) -> str:
    """One of pydantic's errors in words. `names` are the path to the setting."""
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


def sections_with(key: str) -> list[str]:
    """The names of the sections that have a setting of this name."""
    return [section for section, model in sections().items() if key in model.model_fields]


def _unknown(names: list[str]) -> str:
    if homes := sections_with(names[-1]):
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
    if homes := sections_with(key):
        return f"needs its section. Write {homes[0]}.{key}"
    return (
        f"is no setting{suggestion(key, ['from', 'unset', *DATED_SECTIONS])}. Correct or remove it"
    )
