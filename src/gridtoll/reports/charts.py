"""The monthly report's charts."""

from collections import defaultdict

import numpy as np
import plotly.graph_objects as go

from gridtoll.analysis.usage.matrix import UsageMatrix
from gridtoll.listing import Listing
from gridtoll.money import MICRO
from gridtoll.reports.map_layout import positions
from gridtoll.reports.month_data import OTHERS, Usage
from gridtoll.reports.plotting import (
    COLOURS,
    GREY,
    MOST_PARTIES,
    branch_lines,
    figure_of,
    heat_map,
    label,
    map_of,
    map_scale,
    name_axis,
)

_LOADING = ("#c9ced6", "#9aa5b1", "#e6b84f", "#e67e22", "#c0392b")


def by_party(parties: Listing, currency: str) -> go.Figure:
    amounts: dict[str, float] = defaultdict(float)
    for rank, (party, _, amount) in enumerate(parties.rows):
        amounts[party if rank < MOST_PARTIES else OTHERS] += float(amount)
    colours = [*COLOURS, *[GREY] * MOST_PARTIES][: len(amounts)]
    bars = go.Bar(
        x=list(amounts.values()),
        orientation="h",
        marker_color=colours,
        hovertemplate="%{x:,.2f}<extra></extra>",
    )
    return figure_of(
        [bars], 360, yaxis=name_axis(list(amounts), autorange="reversed"), xaxis_title=currency
    )


def by_day(days: Listing, parties: Listing, currency: str) -> go.Figure:
    top = [row[0] for row in parties.rows[: len(COLOURS)]]
    series: dict[str, dict[str, float]] = {name: defaultdict(float) for name in (*top, OTHERS)}
    for day, party, amount in sorted(days.rows, key=lambda row: row[0]):
        series[party if party in top else OTHERS][str(day)] += float(amount)
    bars = (
        go.Bar(
            x=list(values),
            y=list(values.values()),
            name=label(name),
            marker_color=colour,
            yhoverformat=",.2f",
        )
        for (name, values), colour in zip(series.items(), [*COLOURS[: len(top)], GREY], strict=True)
        if values
    )
    axis = {"tickformat": "%-d", "hoverformat": "%Y-%m-%d", "tickangle": 0}
    return figure_of(
        bars, 360, barmode="relative", showlegend=False, xaxis=axis, yaxis_title=currency
    )


def by_method(compared: Listing, currency: str) -> go.Figure:
    """Dots, which unlike grouped bars stay legible with fifteen methods."""
    rows, symbols = compared.rows[:MOST_PARTIES], ("circle", "diamond", "square")
    dots = [
        go.Scatter(
            x=[float(row[i]) for row in rows],
            y=list(range(len(rows))),
            name=method,
            mode="markers",
            marker={"symbol": "line-ns-open", "size": 20, "color": "black", "line_width": 2}
            if method == "billed"
            else {"symbol": symbols[(i - 1) // len(COLOURS)], "size": 10, "opacity": 0.85},
            hovertemplate="%{x:,.2f}",
        )
        for i, method in enumerate(compared.columns)
        if i
    ]
    axis = name_axis([row[0] for row in rows], autorange="reversed", showgrid=True)
    height = max(90 + 30 * len(rows), 40 + 22 * len(dots))
    return figure_of(dots, height, yaxis=axis, xaxis={"title": currency, "rangemode": "tozero"})


def supply(usage: Usage, suppliers: list[str]) -> go.Figure:
    drawn: dict[str, float] = defaultdict(float)
    for (_, sink), energy in usage.supply.items():
        drawn[sink] += energy
    sinks = sorted(drawn, key=lambda name: -drawn[name])[:MOST_PARTIES]
    sinks += [OTHERS] * (len(drawn) > MOST_PARTIES)
    sources = suppliers + [OTHERS] * any(source == OTHERS for source, _ in usage.supply)
    cells = np.zeros((len(sources), len(sinks)))
    for (source, sink), energy in usage.supply.items():
        cells[sources.index(source), sinks.index(sink) if sink in sinks else -1] += energy
    return heat_map(cells, sources, sinks, ("from", "to"), "MWh")


def owners_against_users(matrix: UsageMatrix, currency: str) -> go.Figure:
    owners, users = matrix.owners, matrix.users
    rows, columns = (
        own[:MOST_PARTIES] + [OTHERS] * (len(own) > MOST_PARTIES) for own in (owners, users)
    )
    cells = np.zeros((len(rows), len(columns)))
    for (owner, user), amount in matrix.both_sides().items():
        place = (min(owners.index(owner), MOST_PARTIES), min(users.index(user), MOST_PARTIES))
        cells[place] += amount / MICRO
    return heat_map(cells, rows, columns, ("owner", "user"), currency)


def network_map(usage: Usage, points: Listing, coordinates: Listing, currency: str) -> go.Figure:
    branches = list(usage.branches.values())
    buses = sorted({*usage.bus_of.values(), *(bus for branch in branches for bus in branch.ends)})
    index = {bus: i for i, bus in enumerate(buses)}
    edges = np.array([[index[bus] for bus in branch.ends] for branch in branches])
    located = {bus: place for bus, *place in coordinates.rows}
    xy = positions(np.array([located.get(bus, [np.nan] * 2) for bus in buses]), edges).round(4)
    scale = map_scale(len(buses))

    peak = np.array([branch.peak_mw for branch in branches])
    if all(branch.capacity_mw for branch in branches):
        level, limits = (
            peak / [branch.capacity_mw for branch in branches],
            np.array([0.2, 0.4, 0.7, 1]),
        )
        marks, title = [f"{limit:.0%}" for limit in limits], "Peak loading"
    else:
        level, limits = peak, np.quantile(peak, [0.3, 0.6, 0.85, 0.97])
        marks, title = [f"{limit:,.0f} MW" for limit in limits], "Peak flow"
    band, traces = np.searchsorted(limits, level), []
    for number, name in enumerate([*(f"up to {mark}" for mark in marks), f"over {marks[-1]}"]):
        line = {"color": _LOADING[number], "width": max(scale * (1.5 + 0.7 * number), 0.7)}
        traces.append(branch_lines(xy, edges[band == number], line=line, name=name))
    middle = xy[edges].mean(axis=1).round(4).T.tolist()
    tips = [f"{label(name)}<br>peak {b.peak_mw:,.1f} MW" for name, b in usage.branches.items()]
    hidden = {"mode": "markers", "hoverinfo": "text", "showlegend": False}
    traces.append(
        go.Scatter(
            x=middle[0], y=middle[1], hovertext=tips, marker={"size": 4, "opacity": 0}, **hidden
        )
    )

    amount, energy = np.zeros((2, len(buses)))
    for point, charged, metered in points.rows:
        if point in usage.bus_of:
            amount[index[usage.bus_of[point]]] += float(charged)
            energy[index[usage.bus_of[point]]] += metered
    if (paying := np.flatnonzero(energy > 0)).size:
        rate = amount[paying] / energy[paying]
        marker = {
            "size": (scale * (9 + 16 * np.sqrt(energy[paying] / energy.max()))).round(1).tolist(),
            "color": rate.round(4).tolist(),
            "colorscale": "Viridis",
            # A few extreme rates must not wash out the rest.
            "cmin": np.quantile(rate, 0.02),
            "cmax": np.quantile(rate, 0.95) + 1e-9,
            "opacity": 1,
            "line": {"width": 0.6 * scale, "color": "white"},
            "colorbar": {
                "title": f"{currency}/MWh",
                "len": 0.5,
                "y": 0,
                "yanchor": "bottom",
                "thickness": 14,
            },
        }
        tips = [
            f"Bus {label(buses[i])}<br>{r:,.3f} {currency}/MWh"
            for i, r in zip(paying, rate, strict=True)
        ]
        x, y = xy[paying].T.tolist()
        traces.append(go.Scatter(x=x, y=y, hovertext=tips, marker=marker, **hidden))
    return map_of(traces, len(buses), legend_title=title)
