"""The manual's generated tables. `python -m tests.manual` rewrites them."""

import json
import re
from itertools import groupby
from typing import Literal, get_args, get_origin

import typer
from typer.testing import CliRunner

from gridtoll.cli import app
from gridtoll.schemas import expectations, results
from gridtoll.schemas.master import MASTER_TABLES
from gridtoll.schemas.methods import MethodOptions
from gridtoll.schemas.pools import Peaks, Pool
from gridtoll.schemas.settings import METHOD_NAMES
from gridtoll.schemas.study import StudySettings
from gridtoll.schemas.views import VIEWS
from gridtoll.workspace.setting_problems import sections
from tests.support import REPOSITORY

PAGES = sorted([REPOSITORY / "README.md", *(REPOSITORY / "docs").rglob("*.md")])
SENSITIVITY_METHODS = (
    "marginal_participation",
    "hybrid",
    "distribution_factors",
    "equivalent_bilateral_exchange",
)


def _table(header, rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def _code(value):
    return "" if value is None else f"`{json.dumps(value, default=float)}`"


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _with_choices(meaning, choices):
    listed = [
        f"`{choice}`"
        for choice in choices
        if choice not in METHOD_NAMES or len(choices) < len(METHOD_NAMES)
    ]
    listed += ["any method"] * (0 < len(listed) < len(choices))
    return meaning + (". Choices: " + ", ".join(listed) if listed else "")


def _settings():
    """The fields of each section. A pool's others are those of `[allocation]`."""
    found = {name: model.model_fields for name, model in sections().items()}
    own = Pool.model_fields.keys() - {*MethodOptions.model_fields, "peaks"}
    found["pools.NAME"] = {key: field for key, field in Pool.model_fields.items() if key in own}
    return found | {"pools.NAME.peaks": Peaks.model_fields}


def _keys_table(fields):
    rows = [
        (
            f"`{key}`",
            "required" if field.is_required() else _code(field.default),
            _with_choices(field.description, _choices(field.annotation)),
        )
        for key, field in fields.items()
    ]
    return _table(("Key", "Default", "Meaning"), rows)


def schema_tables():
    master = [
        f"### {table.name}.csv\n\n{table.meaning}{' (optional)' * table.optional}.\n\n"
        + _table(
            ("Column", "Default", "Meaning"),
            [
                (
                    f"`{c.name}`",
                    "required" if c.required else _code(c.default),
                    _with_choices(c.meaning, c.choices),
                )
                for c in table.columns
            ],
        )
        for table in MASTER_TABLES
    ]
    settings = [f"## {name}\n\n{_keys_table(fields)}" for name, fields in _settings().items()]
    study = {
        f.alias or key: f for key, f in StudySettings.model_fields.items() if key != "scenarios"
    }
    views = [
        f"## {table.name}\n\n{table.meaning}.\n\n"
        + _table(
            ("Column", "Type", "Meaning"),
            [(f"`{c.name}`", c.sql_type, c.meaning) for c in table.columns],
        )
        for table in (*VIEWS, *results.BATCH_TABLES, results.CLOSINGS, results.FILES, results.META)
    ]
    blocks = {"master": master, "settings": settings, "views": views, "study": [_keys_table(study)]}
    for table in (expectations.PERIODS, expectations.READINGS):
        rows = [(f"`{c.name}`", c.meaning) for c in table.columns]
        blocks[table.name] = [f"{table.meaning}.", _table(("Column", "Meaning"), rows)]
    return {name: "\n\n".join(parts) for name, parts in blocks.items()}


def command_help():
    """What `--help` prints, for the program and for each of its commands."""
    names = ["", *typer.main.get_command(app).commands]
    sections = []
    for name in names:
        words = [*name.split(), "--help"]
        shown = CliRunner().invoke(app, words, prog_name="gridtoll", terminal_width=96)
        assert shown.exit_code == 0, shown.output
        sections.append(f"## {name or 'All commands'}\n\n```text\n{shown.stdout}```")
    return {"commands": "\n\n".join(sections)}


def figure_tables(found):
    pages = {}
    for case, rows in found.items():
        for (source, figure, method), members in groupby(
            rows, lambda pair: [pair[0][k] for k in ("source", "figure", "method")]
        ):
            page = (
                "sensitivities"
                if case.startswith("twelve") or method in SENSITIVITY_METHODS
                else "tracing"
            )
            lines = pages.setdefault("point-to-point" if case == "nine_bus" else page, [])
            group, what = list(members), figure + (f", `{method}`" if method else "")
            if len(group) > 3:
                gap = max(
                    abs(value - float(row["value"])) for row, values in group for value in values
                )
                lines.append(
                    (f"`{case}`", source, what, f"{len(group)} values", f"within {gap:.2g}")
                )
                continue
            for row, values in group:
                places = len(row["value"].partition(".")[2]) + 1
                lines.append(
                    (
                        f"`{case}`",
                        source,
                        f"{what}: {row['id']}".rstrip(": "),
                        row["value"],
                        f"{values[0]:.{places}f}",
                    )
                )
    header = ("Case", "Source", "Figure", "Published", "Computed")
    return {f"figures of {page}": _table(header, lines) for page, lines in pages.items()}


def outdated(tables):
    """The pages on which these tables differ, with their new text."""
    changed = {}
    for page in PAGES:
        text = new = page.read_text("utf-8")
        for name, table in tables.items():
            block = rf"(?s)(<!-- generated: {name} -->\n).*?(<!-- end -->)"
            new = re.sub(
                block, lambda found, table=table: f"{found[1]}\n{table}\n\n{found[2]}", new
            )
        if new != text:
            changed[page] = new
    return changed
