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
from gridtoll.reports.html import PageTable, page_table, template
from gridtoll.reports.names import Names
from gridtoll.schemas.master import MASTER_TABLES
from gridtoll.schemas.study import BASE
from gridtoll.storage.lake import Lake
from gridtoll.workspace.eras import settings_in
from gridtoll.workspace.overlay import OVERLAID, row_id

_MOST_ROWS = 500


class _Section(NamedTuple):
    """A scenario's part of the page. `number` goes into its elements' ids, where a name cannot."""

    number: int
    name: str
    edits: list[str]
    """What sets it apart from the base, in words."""
    rules: str
    """Its tariff and pools, in words."""


def write_study(result: StudyResult, scratch: Lake, folder: Path) -> None:
    """Write a study's charges and its page to its folder.

    Both are made before either is put in place. `scratch` is on the folder's file system.
    """
    charges, page = result.exact_charges(), _page(result)
    scratch.write(folder / CHARGES_FILE, as_csv([charges.columns, *charges.rows]).encode())
    scratch.write(folder / REPORT_FILE, page.encode())


def _page(result: StudyResult) -> str:
    study, has_months = result.study, result.months.month.nunique() > 1
    return template("study_page.jinja").render(
        name=study.file.name,
        workspace=study.base.root.name,
        time=result.label,
        currency=study.settlement.currency,
        notes=result.notes,
        has_months=has_months,
        sections=[
            _Section(number, one.name, list(_edits(one, result)), _rules_in_words(one, result))
            for number, one in enumerate(study.scenarios)
        ],
        tables=_tables(result, has_months=has_months),
        rest_in=CHARGES_FILE,
        figures={
            name: figure.to_plotly_json()
            for name, figure in _figures(result, has_months=has_months)
        },
        plotly=get_plotlyjs(),
    )


def _tables(result: StudyResult, *, has_months: bool) -> dict[str, PageTable]:
    """The tables by their ids on the page, without the columns that would say nothing."""
    places = get_currency_precision(result.study.settlement.currency)
    summary, parties = result.summary(), result.parties()
    names = _party_names(result)
    if not has_months:
        del summary["swing"], parties["swing"]
    if not summary.losses.any():
        del summary["losses"]
    tables = {
        "summary": page_table(_listing(summary), places),
        "statistics": page_table(_listing(result.statistics()), 4),
        "findings": page_table(_listing(result.findings), places),
    }
    for number, (name, own) in enumerate(parties.groupby("scenario", sort=False)):
        ranked = own.sort_values(["change", "amount"], ascending=False).drop(columns="scenario")
        if name == BASE:
            del ranked["change"], ranked["relative_change"]
        tables[f"parties-{number}"] = page_table(_listing(ranked), places, _MOST_ROWS, names)
    return tables


def _figures(result: StudyResult, *, has_months: bool) -> Iterator[tuple[str, go.Figure]]:
    """The charts, each with its id on the page."""
    currency, parties = result.study.settlement.currency, result.parties()
    largest = parties.groupby("party_id").amount.max().sort_values(ascending=False).index.tolist()
    maps, names = study_charts.ChangeMaps(result), _party_names(result)
    for number, scenario in enumerate(result.study.scenarios):
        if scenario.name != BASE:
            change = parties[parties.scenario == scenario.name].set_index("party_id").change
            yield f"changes-{number}", study_charts.changes_by_party(change, names, currency)
            yield f"map-{number}", maps.figure(scenario, currency)
        if has_months:
            per_hour = result.per_hour(scenario.name)
            yield f"months-{number}", study_charts.by_month(per_hour, largest, names, currency)


def _listing(table: pd.DataFrame) -> Listing:
    return Listing("", table.columns.tolist(), list(table.itertuples(index=False, name=None)))


def _party_names(result: StudyResult) -> Names:
    """The parties' names in all scenarios. Where they differ, the base's counts."""
    workspaces = (scenario.workspace for scenario in reversed(result.study.scenarios))
    return Names({party: row["name"] for one in workspaces for party, row in one.parties.items()})


def _rules_in_words(scenario: Scenario, result: StudyResult) -> str:
    """A scenario's tariff and pools in one line, as they are on the last day."""
    era = scenario.workspace.era_on(result.days[-1])
    tariff = " + ".join(f"{weight:g} × {method}" for method, weight in era.settings.tariff.items())
    pools = [f"pool {name} by {pool.in_words()}" for name, pool in era.pools.items()]
    return "; ".join([*filter(None, [tariff]), *pools])


def _edits(scenario: Scenario, result: StudyResult) -> Iterator[str]:
    """How a scenario differs from the base, in words: its settings, its rows and its readings."""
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
