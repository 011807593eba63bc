"""Puts what is wrong with a key of a study's file into words, with the remedy."""

from pydantic_core import ErrorDetails

from gridtoll.errors import suggestion
from gridtoll.schemas.settings import Settings
from gridtoll.schemas.study import StudySettings
from gridtoll.workspace.eras import DATED_SECTIONS
from gridtoll.workspace.setting_problems import problem_of, sections_with

_TOP_KEYS = [field.alias or name for name, field in StudySettings.model_fields.items()]
SCENARIO_KEYS = ["overlay", "unset", *DATED_SECTIONS]


def top_level_problem(detail: ErrorDetails) -> str:
    """One of pydantic's errors about a key above the scenarios, in words."""
    key = str(detail["loc"][0])
    if detail["type"] == "extra_forbidden":
        if key in SCENARIO_KEYS or (sections_with(key) and key not in ("start", "end")):
            return "belongs to a scenario. Put it under a heading such as [scenarios.NAME]"
        meant = {"start": "from", "end": "to", "until": "to"}.get(key, key)
        return f"is no key of a study{suggestion(meant, _TOP_KEYS)}. Correct or remove it"
    if key == "scenarios":
        return "is no scenario. Give each a section with its name, as in [scenarios.wind_farm]"
    if key == "hours" and len(detail["loc"]) == 1:
        return 'needs periods with their hours, as in { "2025-03-10 18:00" = 2000 }. Correct it'
    return problem_of(detail, [key])


def unknown_in_scenario(key: str) -> str:
    """Why a key cannot stand in a scenario's section, and where it belongs."""
    if key in _TOP_KEYS:
        return "holds for the whole study. Put it above the first scenario"
    if key[:1].isdigit():
        return 'is no setting. If it is part of the name, quote that, as in [scenarios."share_0.3"]'
    if key in Settings.model_fields:
        return "cannot differ between scenarios. Set it in gridtoll.toml"
    if homes := sections_with(key):
        return f"needs its section. Write {homes[0]}.{key}"
    return f"is no setting{suggestion(key, SCENARIO_KEYS)}. Correct or remove it"


def scenario_value_problem(detail: ErrorDetails, names: list[str]) -> str:
    """One of pydantic's errors about a scenario's setting, in words. `names` are its path."""
    if names == ["tariff"]:
        return "needs a weight for each method, as in { tracing = 1.0 }. Correct it"
    if detail["type"] == "dict_type":
        return f"is a section. Write one of its keys after it, as in {'.'.join(names)}.KEY = VALUE"
    return problem_of(detail, names)
