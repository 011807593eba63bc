"""What all charts share. Plotly reads labels as HTML, so all are escaped."""

from collections.abc import Iterable
from html import escape
from textwrap import wrap
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from plotly.basedatatypes import BaseTraceType

from gridtoll.kernels import Floats, Ints
from gridtoll.reports.names import Names

# Told apart also by those who confuse red and green.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6b4c9a", "#8c6d31")
GREY = "#aab2bd"
# A chart shows so many by themselves, and the rest as one.
MOST_PARTIES = 14
# About how many characters fit side by side under a heat map.
_CHARACTERS_ACROSS = 120


class Axis(NamedTuple):
    """The rows or the columns of a heat map."""

    title: str
    ids: list[str]


def escaped(text: object) -> str:
    """Text that Plotly shows as it is, and takes neither for HTML nor for a %{template}."""
    return escape(str(text), quote=False).replace("%{", "%&#123;")


def tooltips(ids: list[str], names: Names) -> list[str]:
    """Each one's whole name and its id, escaped."""
    return [escaped(names.with_id(one)) for one in ids]


def figure_of(traces: Iterable[BaseTraceType], height: int, **layout: Any) -> go.Figure:
    """A figure in the pages' style, so many pixels high. `layout` has further keys of Plotly's."""
    figure = go.Figure(list(traces))
    figure.update_layout(
        template="none",
        height=height,
        margin={"l": 10, "r": 10, "t": 10, "b": 10},
        font={"family": "system-ui, sans-serif", "size": 12, "color": "#1f2933"},
        colorway=COLOURS,
        xaxis_automargin=True,
        yaxis_automargin=True,
    )
    return figure.update_layout(**layout)


def name_axis(labels: list[str], **more: Any) -> dict[str, Any]:
    """An axis of names by position, so that ids that look like numbers or dates stay names."""
    return {
        "tickvals": list(range(len(labels))),
        "ticktext": list(map(escaped, labels)),
        "zeroline": False,
        "showgrid": False,
        **more,
    }


def heat_map(cells: Floats, rows: Axis, columns: Axis, names: Names, unit: str) -> go.Figure:
    """A heat map with each cell's figure written in it. `cells` is [row, column], in `unit`."""
    tips = [
        [
            f"{rows.title}: {row}<br>{columns.title}: {column}"
            for column in tooltips(columns.ids, names)
        ]
        for row in tooltips(rows.ids, names)
    ]
    heat = go.Heatmap(
        z=cells.round(2).tolist(),
        colorscale=[[0, "#f5f8fb"], [1, "#0072b2"]],
        texttemplate="%{z:,.0f}",
        showscale=False,
        xgap=2,
        ygap=2,
        hovertext=tips,
        hovertemplate=f"%{{hovertext}}<br>%{{z:,.2f}} {unit}<extra></extra>",
    )
    x_axis, label_height = _column_axis(names.short(columns.ids))
    x_axis["title"] = {"text": columns.title, "standoff": 8}
    y_title = {"text": rows.title, "standoff": 8}
    y_axis = name_axis(names.short(rows.ids), title=y_title, autorange="reversed")
    return figure_of([heat], 115 + 30 * len(rows.ids) + label_height, xaxis=x_axis, yaxis=y_axis)


def _column_axis(labels: list[str]) -> tuple[dict[str, Any], int]:
    """The axis under a heat map, and about how many pixels high its labels are.

    Left alone, Plotly slants long names to the right, and hides one that then sticks out. So they
    are wrapped to their columns, or slanted to the left where the columns are too narrow for that.
    """
    width = _CHARACTERS_ACROSS // max(len(labels), 1)
    wrapped = [wrap(one, width, break_long_words=False, break_on_hyphens=False) for one in labels]
    if any(len(line) > width for lines in wrapped for line in lines):
        slanted = name_axis(labels, tickangle=-35, ticklabeloverflow="allow")
        return slanted, 4 * max(map(len, labels))
    text = [" <br>".join(map(escaped, lines)) for lines in wrapped]
    most_lines = max(map(len, wrapped), default=1)
    return name_axis(labels, ticktext=text, ticklabeloverflow="allow"), 15 * most_lines


def map_scale(buses: int) -> float:
    """A factor on the size of lines and markers, which must be finer on a large network."""
    return float(np.clip((60 / buses) ** 0.35, 0.3, 1.2))


def branch_lines(xy: Floats, edges: Ints, **style: Any) -> go.Scatter:
    """The branches as one trace. `xy` is [bus, 2] places, and `edges` is [branch, 2] buses."""
    ends = xy[edges]
    x, y = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2).T
    return go.Scatter(x=_gapped(x), y=_gapped(y), mode="lines", hoverinfo="skip", **style)


def map_of(traces: Iterable[BaseTraceType], buses: int, **layout: Any) -> go.Figure:
    """A figure without axes and with one scale for x and y. It is taller for many buses."""
    axes = {"xaxis": {"visible": False}, "yaxis": {"visible": False, "scaleanchor": "x"}}
    return figure_of(traces, 520 if buses < 300 else 760, **axes, **layout)


def _gapped(values: Iterable[float]) -> list[float | None]:
    """The values with None for NaN, which is where Plotly breaks a line."""
    return [None if np.isnan(value) else float(value) for value in values]
