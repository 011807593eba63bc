"""What all charts share. Plotly reads labels as HTML, so all are escaped."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go

from gridtoll.kernels import Floats, Ints

# Told apart also by those who confuse red and green.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6b4c9a", "#8c6d31")
GREY = "#aab2bd"
MOST_PARTIES = 14


def label(text: object) -> str:
    return escape(str(text), quote=False).replace("%{", "%&#123;")


def figure_of(traces: Iterable[Any], height: int, **layout: Any) -> go.Figure:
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
    short = [label(name if len(name) <= 28 else name[:27] + "…") for name in labels]
    return {
        "tickvals": list(range(len(labels))),
        "ticktext": short,
        "zeroline": False,
        "showgrid": False,
        **more,
    }


def heat_map(
    cells: Floats, rows: list[str], columns: list[str], titles: tuple[str, str], unit: str
) -> go.Figure:
    """`titles` are those of the rows and of the columns."""
    heat = go.Heatmap(
        z=cells.round(2).tolist(),
        colorscale=[[0, "#f5f8fb"], [1, "#0072b2"]],
        texttemplate="%{z:,.0f}",
        showscale=False,
        xgap=2,
        ygap=2,
        hovertemplate=f"%{{z:,.2f}} {unit}<extra></extra>",
    )
    return figure_of(
        [heat],
        130 + 30 * len(rows),
        xaxis=name_axis(columns, title=titles[1]),
        yaxis=name_axis(rows, title=titles[0], autorange="reversed"),
    )


def map_scale(buses: int) -> float:
    """A factor on the size of lines and markers, which must be finer on a large network."""
    return float(np.clip((60 / buses) ** 0.35, 0.3, 1.2))


def branch_lines(xy: Floats, edges: Ints, **style: Any) -> go.Scatter:
    """`xy` is [bus, 2], and `edges` has each branch's two buses."""
    ends = xy[edges]
    x, y = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2).T
    return go.Scatter(x=_gapped(x), y=_gapped(y), mode="lines", hoverinfo="skip", **style)


def map_of(traces: Iterable[Any], buses: int, **layout: Any) -> go.Figure:
    axes = {"xaxis": {"visible": False}, "yaxis": {"visible": False, "scaleanchor": "x"}}
    return figure_of(traces, 520 if buses < 300 else 760, **axes, **layout)


def _gapped(values: Iterable[float]) -> list[float | None]:
    return [None if np.isnan(value) else float(value) for value in values]
