"""The monthly report's map: the branches by their peak flow, and the buses by their billed rate."""

from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from gridtoll.kernels import Floats, Ints
from gridtoll.listing import Listing
from gridtoll.reports.map_layout import positions
from gridtoll.reports.month_data import BranchUsage, NetworkUsage
from gridtoll.reports.plotting import branch_lines, escaped, map_of, map_scale

# From the lowest band to the highest.
_BAND_COLOURS = ("#c9ced6", "#9aa5b1", "#e6b84f", "#e67e22", "#c0392b")
# Where the bands end: as shares of a branch's capacity, or else as quantiles of the peak flows.
_LOADING_LIMITS = (0.2, 0.4, 0.7, 1.0)
_FLOW_QUANTILES = (0.3, 0.6, 0.85, 0.97)
_MARKERS_WITH_TIPS = {"mode": "markers", "hoverinfo": "text", "showlegend": False}


class _Layout(NamedTuple):
    """Where the network is drawn."""

    bus_ids: list[str]
    xy: Floats
    """[bus, 2] Its place on the map."""
    edges: Ints
    """[branch, 2] The buses at its ends."""
    scale: float
    """The factor on the size of lines and markers."""


class Bands(NamedTuple):
    """The branches in classes by their peak, as the map's legend lists them."""

    title: str
    labels: dict[int, str]
    """By band, from 0 for the lowest. Only the bands that have a branch are here."""
    of_branch: Ints
    """[branch] Its band."""


def network_map(
    usage: NetworkUsage, points: Listing, coordinates: Listing, currency: str
) -> go.Figure:
    """The whole map. `points` and `coordinates` are those of `MonthTables`."""
    layout, bands = _lay_out(usage, coordinates), peak_bands(list(usage.branches.values()))
    traces = [
        *(_band_lines(layout, bands, band) for band in bands.labels),
        _branch_tips(layout, usage),
        *_bus_markers(layout, usage, points, currency),
    ]
    return map_of(traces, len(layout.bus_ids), legend_title=bands.title, showlegend=True)


def _lay_out(usage: NetworkUsage, coordinates: Listing) -> _Layout:
    ends = [branch.ends for branch in usage.branches.values()]
    bus_ids = sorted({*usage.bus_of.values(), *(bus for pair in ends for bus in pair)})
    index = {bus: i for i, bus in enumerate(bus_ids)}
    edges = np.array([[index[bus] for bus in pair] for pair in ends])
    located = {bus: (longitude, latitude) for bus, longitude, latitude in coordinates.rows}
    given = np.array([located.get(bus, (np.nan, np.nan)) for bus in bus_ids])
    return _Layout(bus_ids, positions(given, edges).round(4), edges, map_scale(len(bus_ids)))


def peak_bands(branches: list[BranchUsage]) -> Bands:
    """The branches' bands: by peak loading if each has a capacity, and else by peak flow."""
    peak_mw = np.array([branch.peak_mw for branch in branches])
    if all(branch.capacity_mw for branch in branches):
        title, level = "Peak loading", peak_mw / [branch.capacity_mw for branch in branches]
        limits = list(_LOADING_LIMITS)
        marks = [f"{limit:.0%}" for limit in limits]
    else:
        title, level = "Peak flow", peak_mw.round(3)
        # The limits are the very numbers that the legend shows. A band between two equal ones is
        # then empty, and so is not listed.
        limits = [float(f"{limit:.3g}") for limit in np.quantile(level, _FLOW_QUANTILES)]
        marks = [f"{limit:,.10g} MW" for limit in limits]
    labels = [*(f"up to {mark}" for mark in marks), f"over {marks[-1]}"]
    of_branch = np.searchsorted(limits, level)
    return Bands(title, {band: labels[band] for band in np.unique(of_branch).tolist()}, of_branch)


def _band_lines(layout: _Layout, bands: Bands, band: int) -> go.Scatter:
    line = {"color": _BAND_COLOURS[band], "width": max(layout.scale * (1.5 + 0.7 * band), 0.7)}
    edges = layout.edges[bands.of_branch == band]
    return branch_lines(layout.xy, edges, line=line, name=bands.labels[band])


def _branch_tips(layout: _Layout, usage: NetworkUsage) -> go.Scatter:
    """An invisible marker at the middle of each branch, since a line has no tooltip of its own."""
    x, y = layout.xy[layout.edges].mean(axis=1).round(4).T.tolist()
    tips = [
        f"{escaped(branch_id)}<br>peak {branch.peak_mw:,.1f} MW"
        for branch_id, branch in usage.branches.items()
    ]
    marker = {"size": 4, "opacity": 0}
    return go.Scatter(x=x, y=y, hovertext=tips, marker=marker, **_MARKERS_WITH_TIPS)


def _bus_markers(
    layout: _Layout, usage: NetworkUsage, points: Listing, currency: str
) -> list[go.Scatter]:
    """The buses that have energy, sized by it and coloured by amount ÷ energy. One trace, or none."""
    index = {bus: i for i, bus in enumerate(layout.bus_ids)}
    amount, energy_mwh = np.zeros((2, len(index)))
    for point_id, point_amount, point_mwh in points.rows:
        if point_id in usage.bus_of:
            amount[index[usage.bus_of[point_id]]] += float(point_amount)
            energy_mwh[index[usage.bus_of[point_id]]] += point_mwh
    paying = np.flatnonzero(energy_mwh > 0)
    if not paying.size:
        return []
    rates = amount[paying] / energy_mwh[paying]
    sizes = layout.scale * (9 + 16 * np.sqrt(energy_mwh[paying] / energy_mwh.max()))
    unit = f"{currency}/MWh"
    marker = {
        "size": sizes.round(1).tolist(),
        "color": rates.round(4).tolist(),
        "colorscale": "Viridis",
        # A few extreme rates must not wash out the rest.
        "cmin": np.quantile(rates, 0.02),
        "cmax": np.quantile(rates, 0.95) + 1e-9,
        "opacity": 1,
        "line": {"width": 0.6 * layout.scale, "color": "white"},
        "colorbar": {"title": unit, "len": 0.5, "y": 0, "yanchor": "bottom", "thickness": 14},
    }
    tips = [
        f"Bus {escaped(layout.bus_ids[bus])}<br>{rate:,.3f} {unit}"
        for bus, rate in zip(paying, rates, strict=True)
    ]
    x, y = layout.xy[paying].T.tolist()
    return [go.Scatter(x=x, y=y, hovertext=tips, marker=marker, **_MARKERS_WITH_TIPS)]
