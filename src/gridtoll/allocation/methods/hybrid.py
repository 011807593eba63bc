"""The hybrid method, as in India: marginal participation, with each step answered by the point's
own counterparts as tracing finds them.

Usage is counterflow(|F + Δ| − |F|) × MW, with Δ = ±(H[its bus] − Σ share[j] × H[j]): + for a
generator and its sinks j, − for a load and its sources. Only those in its synchronous island count;
if there are none, the reference bus answers.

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
from gridtoll.allocation.sensitivity import ByUsage, PricedUsage
from gridtoll.allocation.sharing import SIDES, Part, Side
from gridtoll.allocation.step_usage import UsageRule, usage_of_step, usage_rule
from gridtoll.kernels import Floats, Ints, ratio, sum_by, vector_kernel


def parts(case: Case) -> Iterator[Part]:
    for side in SIDES:
        sharing = ByUsage(case, side, partial(_Usage, _counterparts(case, side)))
        yield Part(side, case.share(side) * case.shared_cost, sharing)


class _Counterparts(NamedTuple):
    """One side's tracing for all periods, in the form that the kernel takes."""

    steps: Steps
    """Those of all periods, one after the other."""
    starts: Ints
    """[period + 1] Where each period's steps start, and where the last one's end."""
    exits: Floats
    """[period, bus] The fraction of its throughput that the other side accounts for."""
    scale: Floats
    """[period, bus] 1 ÷ the fraction of its power that ends in its own island."""


class _SideH(NamedTuple):
    """One side's buses, and their H."""

    buses: Ints
    """[bus of the side] Its position in the grid."""
    h: BlockH


def _counterparts(case: Case, side: Side) -> _Counterparts:
    grid, trace = case.grid, case.trace(side)
    exits = sum_by(trace.exits, grid.point_bus, len(grid.buses))
    number, scale = _island_numbers(case), np.zeros(exits.shape)
    for island in range(1, number.max() + 1):
        is_inside = number == island
        scale += ratio(is_inside, trace.reach(is_inside[:, grid.point_bus].astype(float)))
    steps = Steps(*map(np.concatenate, zip(*trace.steps, strict=True)))
    starts = np.cumsum([0, *(len(own.weight) for own in trace.steps)])
    return _Counterparts(steps, starts, exits, scale)


def _island_numbers(case: Case) -> Ints:
    """[period, bus] Its island, counting from 1 among those that have a branch; else 0."""
    grid = case.grid
    number = np.zeros((len(case.cost), len(grid.buses)), np.int64)
    for topology, periods in case.solution.groups:
        of_branch = topology.island[grid.from_bus[topology.closed]]
        has_branch = np.bincount(of_branch, minlength=topology.islands) > 0
        number[periods] = (has_branch.cumsum() * has_branch)[topology.island]
    return number


@dataclass(frozen=True)
class _Usage:
    """The method's `Usage`."""

    counterparts: _Counterparts
    block: Block

    def price(self, mw: Floats, branch_cost: Floats) -> PricedUsage:
        block, island = self.block, self.block.island
        own, others = (_SideH(side.buses, block.h(side)) for side in (island.own, island.others))
        rule, noise = usage_rule(block, block.flow, marginal=True), island.own.noise
        return PricedUsage(
            *_price(island.periods, own, others, self.counterparts, rule, mw, branch_cost, noise)
        )


@vector_kernel
def _price(
    periods: Ints,
    own: _SideH,
    others: _SideH,
    counterparts: _Counterparts,
    rule: UsageRule,
    mw: Floats,
    branch_cost: Floats,
    noise: Floats,
) -> tuple[Floats, Floats]:
    """The two arrays of `PricedUsage`.

    The counterparts are never listed. Tracing their H back gives every bus the mean at once:

        mean H = scale × (I − W)⁻ᵀ (exits × H),  with W as in `propagation`

    `periods` are the island's, as positions in the case. `mw` is [period, own bus], `branch_cost`
    is [period, branch], and a total usage up to `noise`, as [period], is none.
    """
    (target, source, weight), starts, exits, scale = counterparts
    direction, reversal, counterflow = rule
    of_own, of_others = with_buses_as_rows(own.h), with_buses_as_rows(others.h)
    h, other_h = np.empty_like(of_own.base), np.empty_like(of_others.base)
    width = h.shape[1]
    totals, charges = np.zeros(branch_cost.shape), np.zeros(mw.shape)
    mean, usage, price = np.empty((exits.shape[1], width)), np.empty(h.shape), np.empty(width)
    among_others = np.full(len(mean), -1)
    among_others[others.buses] = np.arange(len(others.buses))
    for t, period in enumerate(periods):
        if changes_at(of_own, t):
            fill(h, of_own, t)
            fill(other_h, of_others, t)
        # 1. exits × H at the other side's buses, traced back to all: [bus of the grid, branch].
        for bus, j in enumerate(among_others):
            factor = exits[period, bus]
            for b in range(width):
                mean[bus, b] = factor * other_h[j, b] if j >= 0 else 0.0
        span = slice(starts[period], starts[period + 1])
        backward_many(Steps(target[span], source[span], weight[span]), mean)
        # 2. The usage of a 1 MW step at each own bus, and its total over their MW.
        for i, bus in enumerate(own.buses):
            factor, size = scale[period, bus], mw[t, i]
            for b in range(width):
                x = direction[t, b] * (h[i, b] - factor * mean[bus, b])
                usage[i, b] = usage_of_step(x, reversal[t, b], counterflow)
            for b in range(width):
                totals[t, b] += size * usage[i, b]
        # 3. Each branch's price per unit of usage, and from those each bus's charge per MW.
        for b in range(width):
            price[b] = branch_cost[t, b] / totals[t, b] if totals[t, b] > noise[t] else 0.0
        for i in range(len(own.buses)):
            charge = 0.0
            for b in range(width):
                charge += price[b] * usage[i, b]
            charges[t, i] = charge
    return totals, charges
