"""The hybrid method, as in India: marginal participation, with each step answered by the
point's own counterparts as tracing finds them.

Only those in its synchronous island count; if there are none, the reference bus answers.
Mayadeo and Dharme, "Comparative Assessment of Transmission Sunk Cost Allocation Methods".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from gridtoll.allocation.block import Block, BlockH, changes_at, fill, with_buses_as_rows
from gridtoll.allocation.case import Case
from gridtoll.allocation.propagation import Steps, backward_many
from gridtoll.allocation.sensitivity import ByUsage
from gridtoll.allocation.sharing import SIDES, Part, Side
from gridtoll.allocation.step_usage import Step, step_of, used
from gridtoll.kernels import Floats, Ints, ratio, sum_by, vector_kernel


def parts(case: Case) -> Iterator[Part]:
    for side in SIDES:
        sharing = ByUsage(case, side, partial(_Usage, _traced(case, side)))
        yield Part(side, case.share(side) * case.shared_cost, sharing)


class _Traced(NamedTuple):
    """One side's tracing, for all periods."""

    steps: Steps
    """Each period's after the other's."""
    starts: Ints
    """[period] Where its steps start; and last, where all end."""
    exits: Floats
    """[period, bus] The fraction of its throughput that the other side accounts for."""
    scale: Floats
    """[period, bus] 1 ÷ the fraction of its power that ends in its own island."""


class _SideH(NamedTuple):
    """One side's buses, and their H."""

    buses: Ints
    h: BlockH


def _traced(case: Case, side: Side) -> _Traced:
    grid, trace = case.grid, case.trace(side)
    exits = sum_by(trace.exits, grid.point_bus, len(grid.buses))
    # Each period's islands that have a branch are numbered from 1, and the others are 0.
    number = np.zeros(exits.shape, np.int64)
    for topology, periods in case.solution.groups:
        of_branch = topology.island[grid.from_bus[topology.closed]]
        has_branch = np.bincount(of_branch, minlength=topology.islands) > 0
        number[periods] = (has_branch.cumsum() * has_branch)[topology.island]
    scale = np.zeros(exits.shape)
    for is_inside in (number == island for island in range(1, number.max() + 1)):
        scale += ratio(is_inside, trace.reach(is_inside[:, grid.point_bus].astype(float)))
    target, source, weight = map(np.concatenate, zip(*trace.steps, strict=True))
    starts = np.cumsum([0, *(len(steps[2]) for steps in trace.steps)])
    return _Traced((target, source, weight), starts, exits, scale)


@dataclass(frozen=True)
class _Usage:
    traced: _Traced
    block: Block

    def run(self, mw: Floats, pot: Floats) -> tuple[Floats, Floats]:
        block, island = self.block, self.block.island
        own, others = (_SideH(side.buses, block.h(side)) for side in (island.own, island.others))
        step = step_of(block, block.flow, marginal=True)
        return _run(island.periods, own, others, self.traced, step, mw, pot, island.own.noise)


@vector_kernel
def _run(
    periods: Ints,
    own: _SideH,
    others: _SideH,
    traced: _Traced,
    step: Step,
    mw: Floats,
    pot: Floats,
    noise: Floats,
) -> tuple[Floats, Floats]:
    """Tracing H back from the counterparts gives each bus their mean H, without listing them."""
    (target, source, weight), starts, exits, scale = traced
    direction, reversal, counterflow = step
    of_own, of_others = with_buses_as_rows(own.h), with_buses_as_rows(others.h)
    h, other_h = np.empty_like(of_own.base), np.empty_like(of_others.base)
    width = h.shape[1]
    totals, charges = np.zeros(pot.shape), np.zeros(mw.shape)
    mean, usage, price = np.empty((exits.shape[1], width)), np.empty(h.shape), np.empty(width)
    among_others = np.full(len(mean), -1)
    among_others[others.buses] = np.arange(len(others.buses))
    for t, period in enumerate(periods):
        if changes_at(of_own, t):
            fill(h, of_own, t)
            fill(other_h, of_others, t)
        for bus, j in enumerate(among_others):
            factor = exits[period, bus]
            for b in range(width):
                mean[bus, b] = factor * other_h[j, b] if j >= 0 else 0.0
        span = slice(starts[period], starts[period + 1])
        backward_many((target[span], source[span], weight[span]), mean)
        for i, bus in enumerate(own.buses):
            factor, size = scale[period, bus], mw[t, i]
            for b in range(width):
                x = direction[t, b] * (h[i, b] - factor * mean[bus, b])
                usage[i, b] = used(x, reversal[t, b], counterflow)
            for b in range(width):
                totals[t, b] += size * usage[i, b]
        for b in range(width):
            price[b] = pot[t, b] / totals[t, b] if totals[t, b] > noise[t] else 0.0
        for i in range(len(own.buses)):
            charge = 0.0
            for b in range(width):
                charge += price[b] * usage[i, b]
            charges[t, i] = charge
    return totals, charges
