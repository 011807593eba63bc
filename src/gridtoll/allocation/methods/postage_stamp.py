"""Postage stamp: each side's share of the whole cost, pro rata to MW.

With `peak_mw` the divisor is that fixed peak, or the side's MW where those are more.
Mayadeo and Dharme, "Comparative Assessment of Transmission Sunk Cost Allocation Methods".
"""

from gridtoll.allocation.case import Case
from gridtoll.allocation.sharing import SIDES, Part, ProRata


def parts(case: Case) -> list[Part]:
    peak, branches = case.options.peak_mw or 0.0, len(case.grid.branches)
    return [
        Part(side, case.share(side) * case.cost, ProRata(case.mw[side], branches, peak))
        for side in SIDES
    ]
