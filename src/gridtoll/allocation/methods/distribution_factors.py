"""Distribution factors: D = (F − H·g) / Σg + H and C = (F + H·d) / Σd − H, per island.

Usage is counterflow(sign(F) · D · g), and likewise with C and d. An HVDC link counts in the
island of its sending end for D, and of its receiving end for C.
Vambala et al., "Transmission Cost Allocation Using Distribution Factors for AC Power Flow".
"""

import numpy as np

from gridtoll.allocation.block import Block
from gridtoll.allocation.case import Case
from gridtoll.allocation.sensitivity import ByUsage
from gridtoll.allocation.sharing import SIDES, Part
from gridtoll.allocation.step_usage import StepUsage
from gridtoll.kernels import ratio


def parts(case: Case) -> list[Part]:
    return [
        Part(side, case.share(side) * case.shared_cost, ByUsage(case, side, _usage, links=True))
        for side in SIDES
    ]


def _usage(block: Block) -> StepUsage:
    """The factors are ±(H − base), with base = (H·mw ∓ F) ÷ Σmw: the upper signs for D, and the
    lower for C. The term in F is given here, and `is_centred` adds the term in H."""
    island, flow, sign = block.island, block.flow, block.sign
    grid, own = island.case.grid, island.own
    if grid.is_hvdc[block.branches].any():
        end = np.where(sign * flow > 0, grid.from_bus[block.branches], grid.to_bus[block.branches])
        flow *= np.take_along_axis(island.has_bus, end, axis=1)
    return StepUsage(
        block, ratio(-sign * flow, own.total_mw), flow, marginal=False, is_centred=True
    )
