"""Marginal participation: usage is counterflow(|F + Δ| − |F|) × MW, for a step of 1 MW.

Δ is H for a generator and −H for a load. The reference bus answers the step, or with
`slack = "distributed"` the island's other side does, pro rata.
Mayadeo and Dharme, "Comparative Assessment of Transmission Sunk Cost Allocation Methods".
"""

import numpy as np

from gridtoll.allocation.block import Block
from gridtoll.allocation.case import Case
from gridtoll.allocation.sensitivity import ByUsage
from gridtoll.allocation.sharing import SIDES, Part
from gridtoll.allocation.step_usage import StepUsage, caused_flows
from gridtoll.kernels import ratio


def parts(case: Case) -> list[Part]:
    return [
        Part(side, case.share(side) * case.shared_cost, ByUsage(case, side, _usage))
        for side in SIDES
    ]


def _usage(block: Block) -> StepUsage:
    """Δ is ±(H − the H of whoever answers): 0 for the reference bus, or the other side's mean."""
    flow, others = block.flow, block.island.others
    answer = np.zeros(flow.shape)
    if block.island.case.options.slack == "distributed":
        answer = ratio(caused_flows(block, others), others.total_mw)
    return StepUsage(block, answer, flow, marginal=True)
