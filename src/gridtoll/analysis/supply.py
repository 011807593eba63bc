"""Who supplies whom: each load's energy, split among its sources as tracing finds them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridtoll.analysis.run_span import RunSpan
from gridtoll.errors import InputError, suggestion
from gridtoll.kernels import Flags, Floats
from gridtoll.listing import Listing
from gridtoll.settlement.calculation import SolvedDay


class _Supply(NamedTuple):
    """The energy that one point draws from another."""

    source_point: str
    sink_point: str
    energy_mwh: float


def supplied_by(solved: SolvedDay, sources: Flags) -> Floats:
    """[period, point] MWh that each point draws from the `sources`, a mask over the points."""
    drawn = solved.by_period(
        lambda case: case.trace("load").passed_to(sources.astype(float)) * case.mw["load"]
    )
    return drawn * solved.inputs.calendar.hours


def _supplies(solved: SolvedDay, periods: Flags, point: str | None) -> Iterator[_Supply]:
    """A day's supplies from and to one point, or with None between all points."""
    ids = solved.inputs.grid.points.ids
    is_asked = np.array([point in (None, name) for name in ids])
    generation = solved.by_period(lambda case: case.mw["generation"])
    for source in np.flatnonzero(is_asked & generation[periods].any(axis=0)):
        drawn = supplied_by(solved, np.arange(len(ids)) == source)[periods].sum(axis=0)
        yield from (_Supply(ids[source], ids[sink], drawn[sink]) for sink in np.flatnonzero(drawn))
    if point is not None:
        mw = solved.by_period(lambda case: case.trace("load").pass_on(case.mw["load"] * is_asked))
        given = mw[periods].sum(axis=0) * solved.inputs.calendar.hours
        yield from (_Supply(ids[source], point, given[source]) for source in np.flatnonzero(given))


def supply(span: RunSpan, point: str | None) -> Listing:
    """A table of who supplies whom, the largest first. A `point` keeps it to that one's pairs."""
    sums: dict[tuple[str, str], float] = defaultdict(float)
    known: set[str] = set()
    for _, solved, periods in span.solved():
        known.update(solved.inputs.grid.points.ids)
        for source, sink, energy in _supplies(solved, periods, point):
            sums[source, sink] += float(energy)
    if point is not None and point not in known:
        raise InputError(
            f"There is no point {point} on {span.label}{suggestion(point, known)}. Correct it."
        )
    rows = [_Supply(*pair, round(mwh, 6)) for pair, mwh in sums.items() if mwh > 5e-7]
    rows.sort(key=lambda row: (-row.energy_mwh, row))
    return Listing(
        f"Who supplies whom, by tracing, {span.label}", _Supply._fields, rows, span.notes
    )
