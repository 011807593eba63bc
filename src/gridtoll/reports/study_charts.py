"""A study's charts: who gains and who loses, by party and on the map, and the months."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridtoll.analysis.study.result import StudyResult
from gridtoll.analysis.study.scenarios import Scenario
from gridtoll.errors import some
from gridtoll.kernels import Floats, Ints
from gridtoll.money import MICRO
from gridtoll.reports.map_layout import positions
from gridtoll.reports.names import Names
from gridtoll.reports.plotting import (
    COLOURS,
    GREY,
    branch_lines,
    escaped,
    figure_of,
    map_of,
    map_scale,
    name_axis,
    tooltips,
)
from gridtoll.schemas.master import Row
from gridtoll.workspace.dated_rows import IMPLIED, Tables, days_in_force, rows_within

_PAYS_LESS, _PAYS_MORE, _CHANGED = "#0072b2", "#d55e00", "#009e73"
_MOST_BARS = 20
_MOST_NAMED_BUSES = 60


def changes_by_party(change: pd.Series, names: Names, currency: str) -> go.Figure:
    """The largest changes, from the party that loses most to the one that gains most."""
    largest = change[change.abs().nlargest(_MOST_BARS).index].sort_values(ascending=False)
    bars = go.Bar(
        x=largest.tolist(),
        orientation="h",
        marker_color=[_PAYS_MORE if amount > 0 else _PAYS_LESS for amount in largest],
        hovertext=tooltips(largest.index.tolist(), names),
        hovertemplate=f"%{{hovertext}}<br>%{{x:+,.2f}} {currency}<extra></extra>",
    )
    return figure_of(
        [bars],
        min(140 + 44 * len(largest), 520),
        yaxis=name_axis(names.short(largest.index.tolist()), autorange="reversed"),
        xaxis_title=f"← pays less · {currency} · pays more →",
    )


def by_month(per_hour: pd.DataFrame, parties: list[str], names: Names, currency: str) -> go.Figure:
    """A line for each of the first `parties`, which so has one colour in every scenario.

    `per_hour` has the charges per hour, as parties against months.
    """
    shown = parties[: len(COLOURS)]
    lines = [
        go.Scatter(
            y=per_hour.loc[party].round(4).tolist(),
            name=escaped(label),
            mode="lines+markers",
            line_color=colour,
            hovertemplate=escaped(names.with_id(party)) + "<br>%{y:,.2f}<extra></extra>",
        )
        for party, label, colour in zip(shown, names.short(shown), COLOURS, strict=False)
    ]
    axis = {"title": f"{currency} an hour", "rangemode": "tozero"}
    return figure_of(
        lines, 280, xaxis=name_axis(per_hour.columns.tolist()), yaxis=axis, showlegend=True
    )


class _Network(NamedTuple):
    """A scenario's rows as they last stand in the span, by id."""

    branches: dict[str, Row]
    bus_of: dict[str, str]
    """By point: its bus."""


class ChangeMaps:
    """Draws each scenario on one layout of all their buses, so that the maps can be compared."""

    def __init__(self, result: StudyResult) -> None:
        self._result, days = result, (result.days[0], result.days[-1])
        tables = {s.name: rows_within(s.workspace.tables, days) for s in result.study.scenarios}
        self._networks = {name: _network(own) for name, own in tables.items()}
        rows = [row for network in self._networks.values() for row in network.branches.values()]
        at_points = {bus for network in self._networks.values() for bus in network.bus_of.values()}
        self._buses = sorted(
            {row[end] for row in rows for end in ("from_bus", "to_bus")} | at_points
        )
        self._index = {bus: i for i, bus in enumerate(self._buses)}
        located = {
            row["bus_id"]: (row["longitude"], row["latitude"])
            for own in tables.values()
            for row in own["buses"]
            if None not in (row["longitude"], row["latitude"])
        }
        given = np.array([located.get(bus, (np.nan, np.nan)) for bus in self._buses])
        self._xy = positions(given, self._edges(rows)).round(4)
        self._base_amounts = self._amounts_by_bus(result.study.scenarios[0].name)

    def _edges(self, branches: list[Row]) -> Ints:
        """[edge, 2] The pairs of buses that these branches join, each pair once."""
        ends = {(self._index[row["from_bus"]], self._index[row["to_bus"]]) for row in branches}
        return np.array(sorted(ends), np.int64).reshape(-1, 2)

    def _amounts_by_bus(self, scenario: str) -> Floats:
        """[bus] What its points pay in a scenario, in the currency."""
        lines, bus_of = self._result.totals[scenario].lines, self._networks[scenario].bus_of
        amounts = np.zeros(len(self._buses))
        for point, amount in zip(lines.point_id, lines.amount, strict=True):
            if point in bus_of:
                amounts[self._index[bus_of[point]]] += amount / MICRO
        return amounts

    def figure(self, scenario: Scenario, currency: str) -> go.Figure:
        """A scenario's map: its branches, those that it changes, and who pays more or less."""
        study, scale = self._result.study, map_scale(len(self._buses))
        branches = self._networks[scenario.name].branches
        in_base = self._networks[study.scenarios[0].name].branches
        planned = study.planned(scenario, self._result.days[-1]).element_ids
        changed = [row for name, row in (in_base | branches).items() if name in planned]
        grey = {"color": GREY, "width": max(1.5 * scale, 0.7)}
        traces = [
            branch_lines(self._xy, self._edges([*branches.values()]), line=grey, showlegend=False)
        ]
        if changed:
            line = {"color": _CHANGED, "width": 4, "dash": "dot"}
            name = "new, changed or removed"
            traces.append(
                branch_lines(self._xy, self._edges(changed), line=line, name=name, showlegend=True)
            )
        traces += self._markers(scenario.name, scale, currency)
        if len(self._buses) <= _MOST_NAMED_BUSES:
            traces.append(self._bus_names())
        return map_of(traces, len(self._buses), legend={"orientation": "h", "y": 0})

    def _bus_names(self) -> go.Scatter:
        return go.Scatter(
            x=self._xy[:, 0].tolist(),
            y=self._xy[:, 1].tolist(),
            mode="text",
            text=[f"&nbsp;{escaped(bus[:16])}" for bus in self._buses],
            textposition="top right",
            textfont={"size": 11, "color": "#1f2933", "shadow": "0 0 3px white"},
            cliponaxis=False,
            hoverinfo="skip",
            showlegend=False,
        )

    def _markers(self, scenario: str, scale: float, currency: str) -> list[go.Scatter]:
        """The buses that pay less, and those that pay more. A marker's area grows with the change."""
        after = self._amounts_by_bus(scenario)
        change, points = (after - self._base_amounts).round(6), defaultdict(list)
        for point, bus in self._networks[scenario].bus_of.items():
            points[self._index[bus]].append(point)
        size = scale * (4 + 26 * np.sqrt(np.abs(change) / (np.abs(change).max() or 1)))
        return [
            go.Scatter(
                x=self._xy[buses, 0].tolist(),
                y=self._xy[buses, 1].tolist(),
                mode="markers",
                name=name,
                showlegend=True,
                hoverinfo="text",
                hovertext=[
                    f"Bus {escaped(self._buses[i])}: {escaped(some(points[i], 3))}<br>"
                    f"{change[i]:+,.2f} {currency}, to {after[i]:,.2f}"
                    for i in buses.tolist()
                ],
                marker={"size": size[buses].round(1).tolist(), "color": colour, "opacity": 0.8},
            )
            for name, colour, buses in (
                ("pays less", _PAYS_LESS, np.flatnonzero(change < 0)),
                ("pays more", _PAYS_MORE, np.flatnonzero(change > 0)),
            )
            if len(buses)
        ]


def _network(tables: Tables) -> _Network:
    """The network of these tables. A branch that only snapshots place has no ends, and is left out."""
    branches, points = (sorted(tables[name], key=days_in_force) for name in ("branches", "points"))
    return _Network(
        {row["branch_id"]: row for row in branches if IMPLIED not in row},
        {row["point_id"]: row["bus_id"] for row in points},
    )
