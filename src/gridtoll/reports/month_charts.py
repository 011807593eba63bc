"""The monthly report's charts, apart from its map. The listings are those of `MonthTables`."""

from collections import defaultdict
from operator import itemgetter

import numpy as np
import plotly.graph_objects as go

from gridtoll.analysis.usage.matrix import UsageMatrix
from gridtoll.listing import Listing
from gridtoll.money import MICRO
from gridtoll.reports.month_data import OTHERS, NetworkUsage
from gridtoll.reports.names import Names
from gridtoll.reports.plotting import (
    COLOURS,
    GREY,
    MOST_PARTIES,
    Axis,
    escaped,
    figure_of,
    heat_map,
    name_axis,
    tooltips,
)

_METHOD_SYMBOLS = ("circle", "diamond", "square")
_BILLED_MARKER = {"symbol": "line-ns-open", "size": 20, "color": "black", "line_width": 2}


def by_party(parties: Listing, names: Names, currency: str) -> go.Figure:
    """A bar for each of the largest payers, and one for the rest."""
    amounts: dict[str, float] = defaultdict(float)
    for rank, (party_id, amount) in enumerate(parties.rows):
        amounts[party_id if rank < MOST_PARTIES else OTHERS] += float(amount)
    bars = go.Bar(
        x=list(amounts.values()),
        orientation="h",
        marker_color=[*COLOURS, *[GREY] * MOST_PARTIES][: len(amounts)],
        hovertext=tooltips(list(amounts), names),
        hovertemplate="%{hovertext}<br>%{x:,.2f}<extra></extra>",
    )
    axis = name_axis(names.short(list(amounts)), autorange="reversed")
    return figure_of([bars], 360, yaxis=axis, xaxis_title=currency)


def by_day(days: Listing, parties: Listing, names: Names, currency: str) -> go.Figure:
    """A stacked bar for each day, with the largest payers in the colours of `by_party`."""
    largest = (party_id for party_id, _ in parties.rows)
    colours = dict(zip(largest, COLOURS, strict=False)) | {OTHERS: GREY}
    series: dict[str, dict[str, float]] = {party_id: defaultdict(float) for party_id in colours}
    for day, party_id, amount in sorted(days.rows, key=itemgetter(0)):
        series[party_id if party_id in colours else OTHERS][str(day)] += float(amount)
    bars = (
        go.Bar(
            x=list(amounts),
            y=list(amounts.values()),
            marker_color=colours[party_id],
            hovertemplate=escaped(names.with_id(party_id)) + "<br>%{x}: %{y:,.2f}<extra></extra>",
        )
        for party_id, amounts in series.items()
        if amounts
    )
    axis = {"tickformat": "%-d", "hoverformat": "%Y-%m-%d", "tickangle": 0}
    return figure_of(
        bars, 360, barmode="relative", showlegend=False, xaxis=axis, yaxis_title=currency
    )


def by_method(compared: Listing, names: Names, currency: str) -> go.Figure:
    """What the largest payers would pay under each method, from the first listing of `compare`.

    It shows dots, which unlike grouped bars stay legible with fifteen methods.
    """
    amounts = {party_id: by_column for party_id, *by_column in compared.rows[:MOST_PARTIES]}
    dots = [
        go.Scatter(
            x=[float(by_column[column]) for by_column in amounts.values()],
            y=list(range(len(amounts))),
            name=method,
            mode="markers",
            marker=_BILLED_MARKER
            if method == "billed"
            else {"symbol": _METHOD_SYMBOLS[column // len(COLOURS)], "size": 10, "opacity": 0.85},
            hovertext=tooltips(list(amounts), names),
            hovertemplate="%{hovertext}<br>%{x:,.2f}",
        )
        for column, method in enumerate(compared.columns[1:])
    ]
    axis = name_axis(names.short(list(amounts)), autorange="reversed", showgrid=True)
    height = max(90 + 30 * len(amounts), 40 + 22 * len(dots))
    return figure_of(dots, height, yaxis=axis, xaxis={"title": currency, "rangemode": "tozero"})


def supply(usage: NetworkUsage, suppliers: list[str], names: Names) -> go.Figure:
    """A heat map of the MWh from each of `suppliers` to each of the parties that draw most."""
    drawn_mwh: dict[str, float] = defaultdict(float)
    for (_, sink), energy_mwh in usage.supply.items():
        drawn_mwh[sink] += energy_mwh
    sinks = _first_and_others(sorted(drawn_mwh, key=lambda sink: -drawn_mwh[sink]))
    has_others = any(source == OTHERS for source, _ in usage.supply)
    sources = [*suppliers, OTHERS] if has_others else suppliers
    cells = np.zeros((len(sources), len(sinks)))
    for (source, sink), energy_mwh in usage.supply.items():
        cells[sources.index(source), sinks.index(sink if sink in sinks else OTHERS)] += energy_mwh
    return heat_map(cells, Axis("from", sources), Axis("to", sinks), names, "MWh")


def owners_against_users(matrix: UsageMatrix, names: Names, currency: str) -> go.Figure:
    """A heat map of what each user pays for each owner's branches."""
    owners, users = matrix.owners, matrix.users
    rows, columns = _first_and_others(owners), _first_and_others(users)
    cells = np.zeros((len(rows), len(columns)))
    for (owner, user), amount in matrix.both_sides().items():
        place = (min(owners.index(owner), MOST_PARTIES), min(users.index(user), MOST_PARTIES))
        cells[place] += amount / MICRO
    # An area may have the same id as a party.
    names = names if matrix.by == "party" else Names()
    return heat_map(cells, Axis("owner", rows), Axis("user", columns), names, currency)


def _first_and_others(ids: list[str]) -> list[str]:
    """As many of the ids as a chart shows, and then `OTHERS` if there are more."""
    return [*ids[:MOST_PARTIES], OTHERS] if len(ids) > MOST_PARTIES else ids
