"""Loss allocation: each branch's loss goes to the points that tracing finds on it."""

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.sharing import SIDES, Part


def loss_case(case: Case, per_mw: float) -> Case:
    """The case whose cost is the branch losses × `per_mw`. Losses that nobody is traced to,
    as on a branch fed from both ends, are its residual and go pro rata to MW."""
    state = case.solution.state
    lost = state.s_from.real + state.s_to.real
    # Meter error can make a measured loss negative; nobody is credited for that.
    cost = np.where(lost > 1e-9, lost * per_mw, 0.0)
    return Case(case.solution, cost, case.options.model_copy(update={"residual": "postage_stamp"}))


def loss_parts(case: Case, losses: Case) -> list[Part]:
    return [Part(side, case.share(side) * losses.cost, case.trace(side)) for side in SIDES]
