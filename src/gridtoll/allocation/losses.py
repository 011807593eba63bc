"""Loss allocation: each branch's loss goes to the points that tracing finds on it."""

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.sharing import SIDES, Part
from gridtoll.kernels import Floats
from gridtoll.network.state import State


def lost_mw(state: State) -> Floats:
    """[period, branch] MW lost. Meter error can make a measured loss negative; that counts as 0, so
    that nobody is credited for it."""
    lost = state.s_from.real + state.s_to.real
    return np.where(lost > 1e-9, lost, 0.0)


def loss_case(case: Case, per_mw: Floats | float) -> Case:
    """The case whose cost is the branch losses × `per_mw`. Losses that nobody is traced to,
    as on a branch fed from both ends, are its residual and go pro rata to MW."""
    cost = lost_mw(case.solution.state) * per_mw
    return Case(case.solution, cost, case.options.model_copy(update={"residual": "postage_stamp"}))


def loss_parts(case: Case, losses: Case) -> list[Part]:
    """The parts that share the cost of `losses`, a `loss_case`, by the tracing of `case`."""
    return [Part(side, case.share(side) * losses.cost, case.trace(side)) for side in SIDES]
