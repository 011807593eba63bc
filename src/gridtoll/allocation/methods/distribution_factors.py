"""Distribution factors: D = (F − H·g) / Σg + H and C = (F + H·d) / Σd − H, per island.

Usage is counterflow(sign(F) · D · g), and likewise with C and d. An HVDC link counts in the
island of its sending end for D, and of its receiving end for C.
Vambala et al., "Transmission Cost Allocation Using Distribution Factors for AC Power Flow".
"""

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.sensitivity import Block, ByUsage
from gridtoll.allocation.sharing import SIDES, Part
from gridtoll.allocation.step_usage import StepUsage, effect
from gridtoll.kernels import ratio


def parts(case: Case) -> list[Part]:
    return [
        Part(side, case.share(side) * case.shared_cost, ByUsage(case, side, _usage, links=True))
        for side in SIDES
    ]


def _usage(block: Block) -> StepUsage:
    """The factors are ±(h − base)."""
    grid, flow, sign = block.case.grid, block.flow, block.sign
    end = np.where(sign * flow > 0, grid.from_bus[block.branches], grid.to_bus[block.branches])
    flow *= block.model.topology.island[end] == block.island
    base = ratio(effect(block, block.own) - sign * flow, block.own.mw.sum(axis=1, keepdims=True))
    return StepUsage(block, base, flow, marginal=False)
