"""A study's two files: its charges, and one HTML page that needs nothing but a browser."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import plotly.graph_objects as go
from babel.numbers import get_currency_precision
from plotly.offline import get_plotlyjs

from gridtoll.analysis.study.folder import CHARGES_FILE, REPORT_FILE
from gridtoll.analysis.study.result import StudyResult
from gridtoll.analysis.study.scenarios import Scenario
from gridtoll.errors import some
from gridtoll.files.writing import as_csv
from gridtoll.listing import Listing
from gridtoll.periods import spans
from gridtoll.reports import study_charts
from gridtoll.reports.html import shown, template
from gridtoll.schemas.master import MASTER_TABLES
from gridtoll.schemas.study import BASE
from gridtoll.storage.lake import Lake
from gridtoll.workspace.changes import settings_in
from gridtoll.workspace.overlay import OVERLAID, row_id

_MOST_ROWS = 500


class _Section(NamedTuple):
    """A scenario's part of the page. `number` goes into its elements' ids, where a name cannot."""

    number: int
    name: str
    edits: list[str]
    """What sets it apart from the base, in words."""
    rules: str


def write_study(result: StudyResult, scratch: Lake, folder: Path) -> None:
    """Both are made before either is put in place. `scratch` is on the folder's file system."""
    charges, page = result.exact_charges(), _page(result)
    scratch.write(folder / CHARGES_FILE, as_csv([charges.columns, *charges.rows]).encode())
    scratch.write(folder / REPORT_FILE, page.encode())


def _page(result: StudyResult) -> str:
    study, currency = result.study, result.study.settlement.currency
    places, parties = get_currency_precision(currency), result.parties()
    has_months = result.months.month.nunique() > 1
    idle = [] if has_months else ["swing"]
    summary = result.summary().drop(columns=idle)
    tables = {
        "summary": shown(
            _listing(summary.drop(columns=[] if summary.losses.any() else "losses")), places
        ),
        "statistics": shown(_listing(result.statistics()), 4),
        "findings": shown(_listing(result.findings), places),
    }
    largest = parties.groupby("party_id").amount.max().sort_values(ascending=False).index.tolist()
    figures: dict[str, go.Figure] = {}
    maps = study_charts.ChangeMaps(result)
    for number, scenario in enumerate(study.scenarios):
        own = parties[parties.scenario == scenario.name].drop(columns=["scenario", *idle])
        own = own.sort_values(["change", "amount"], ascending=False)
        if scenario.name == BASE:
            own = own.drop(columns=["change", "relative_change"])
        else:
            change = own.set_index("party_id").change
            figures[f"changes-{number}"] = study_charts.changes_by_party(change, currency)
            figures[f"map-{number}"] = maps.figure(scenario, currency)
        if has_months:
            per_hour = result.per_hour(scenario.name)
            figures[f"months-{number}"] = study_charts.by_month(per_hour, largest, currency)
        own.insert(1, "name", own.party_id.map(_party_names(result)))
        tables[f"parties-{number}"] = shown(_listing(own), places, _MOST_ROWS)
    return template("study_page.jinja").render(
        name=study.file.name,
        workspace=study.base.root.name,
        time=result.label,
        currency=currency,
        notes=result.notes,
        has_months=has_months,
        sections=[
            _Section(number, one.name, list(_edits(one, result)), _rules_in_words(one, result))
            for number, one in enumerate(study.scenarios)
        ],
        tables=tables,
        rest_in=CHARGES_FILE,
        figures={name: figure.to_plotly_json() for name, figure in figures.items()},
        plotly=get_plotlyjs(),
    )


def _listing(table: pd.DataFrame) -> Listing:
    return Listing("", table.columns.tolist(), list(table.itertuples(index=False, name=None)))


def _party_names(result: StudyResult) -> dict[str, str]:
    workspaces = (scenario.workspace for scenario in reversed(result.study.scenarios))
    return {party: row["name"] for one in workspaces for party, row in one.parties.items()}


def _rules_in_words(scenario: Scenario, result: StudyResult) -> str:
    """Those of the last day."""
    era = scenario.workspace.era_on(result.days[-1])
    tariff = " + ".join(f"{weight:g} × {method}" for method, weight in era.settings.tariff.items())
    pools = [f"pool {name} by {pool.in_words()}" for name, pool in era.pools.items()]
    return "; ".join([*filter(None, [tariff]), *pools])


def _edits(scenario: Scenario, result: StudyResult) -> Iterator[str]:
    for key, value in settings_in((), scenario.written.keys):
        yield f"{'.'.join(key)} = {json.dumps(value, default=str, ensure_ascii=False)}"
    for table in MASTER_TABLES:
        ids = defaultdict(list)
        for row in (row for row in scenario.workspace.tables[table.name] if OVERLAID in row):
            ids[row[OVERLAID]].append(row_id(table, row))
        for action, own in ids.items():
            yield f"{action} {table.name}: {some(dict.fromkeys(own), 8)}"
    if days := result.overlay_days.get(scenario.name):
        yield f"adds readings: {spans(days)}"
