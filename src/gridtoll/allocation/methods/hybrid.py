"""The hybrid method, as in India: marginal participation, with each step answered by the
point's own counterparts as tracing finds them.

Only those in its synchronous island count; if there are none, the reference bus answers.
Mayadeo and Dharme, "Comparative Assessment of Transmission Sunk Cost Allocation Methods".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridtoll.allocation.case import COUNTERFLOW, Case
from gridtoll.allocation.propagation import backward_many
from gridtoll.allocation.sensitivity import Block, ByUsage
from gridtoll.allocation.sharing import SIDES, Part, Side
from gridtoll.allocation.step_usage import oriented, used
from gridtoll.kernels import Floats, Ints, ratio, sum_by, vector_kernel


def parts(case: Case) -> Iterator[Part]:
    for side in SIDES:
        sharing = ByUsage(case, side, _Counterparts(case, side).usage)
        yield Part(side, case.share(side) * case.shared_cost, sharing)


class _Counterparts:
    def __init__(self, case: Case, side: Side) -> None:
        trace = case.trace(side)
        self.steps = tuple(map(np.concatenate, zip(*trace.steps, strict=True)))
        self.starts = np.cumsum([0, *(len(steps[2]) for steps in trace.steps)])
        self.exits = sum_by(trace.exits, case.grid.point_bus, len(case.grid.buses))
        # Per bus: 1 ÷ the fraction of its power that ends in its own island.
        self.scale = np.zeros(self.exits.shape)
        for topology, periods in case.solution.groups:
            for island in np.unique(topology.island[case.grid.from_bus[topology.closed]]):
                reach = trace.reach((topology.point_island == island).astype(float))
                at = np.ix_(periods, np.flatnonzero(topology.island == island))
                self.scale[at] = ratio(1.0, reach[at])

    def usage(self, block: Block) -> "_Usage":
        return _Usage(block, self)


@dataclass(frozen=True)
class _Usage:
    block: Block
    found: _Counterparts

    def run(self, mw: Floats, pot: Floats) -> tuple[Floats, Floats]:
        block, found = self.block, self.found
        sides = tuple((side.buses, block.h(side.buses)) for side in (block.own, block.others))
        traced = (found.steps, found.starts, found.exits, found.scale)
        rule = (
            *oriented(block, block.flow, marginal=True),
            COUNTERFLOW[block.case.options.counterflow],
        )
        return _run(block.periods, sides, traced, rule, mw, pot, block.noise)


@vector_kernel
def _run(
    periods: Ints, sides: Any, traced: Any, rule: Any, mw: Floats, pot: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """Tracing H back from the counterparts gives each bus their mean H, without listing them."""
    (own, h), (others, other_h) = sides
    (target, source, weight), starts, exits, scale = traced
    direction, reversal, counterflow = rule
    width = h.shape[1]
    totals, charges = np.zeros(pot.shape), np.zeros(mw.shape)
    mean, usage, price = np.empty((exits.shape[1], width)), np.empty(h.shape), np.empty(width)
    for t, period in enumerate(periods):
        mean.fill(0.0)
        for j, bus in enumerate(others):
            factor = exits[period, bus]
            for b in range(width):
                mean[bus, b] = factor * other_h[j, b]
        span = slice(starts[period], starts[period + 1])
        backward_many((target[span], source[span], weight[span]), mean)
        for i, bus in enumerate(own):
            factor, size = scale[period, bus], mw[t, i]
            for b in range(width):
                x = direction[t, b] * (h[i, b] - factor * mean[bus, b])
                usage[i, b] = used(x, reversal[t, b], counterflow)
            for b in range(width):
                totals[t, b] += size * usage[i, b]
        for b in range(width):
            price[b] = pot[t, b] / totals[t, b] if totals[t, b] > noise[t] else 0.0
        for i in range(len(own)):
            charge = 0.0
            for b in range(width):
                charge += price[b] * usage[i, b]
            charges[t, i] = charge
    return totals, charges
