"""Generators that cannot hold their set point: each then injects its limit, and the voltage gives.

As in pandapower and MATPOWER, all that are beyond a limit are held at it together, none is released
again, and a reference bus has no limits.
"""

from dataclasses import replace

import numpy as np

from gridtoll.kernels import sum_by
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.model import Model
from gridtoll.network.state import State

_TOLERANCE_MVAR = 1e-6


def at_limits(model: Model, dispatch: Dispatch, state: State) -> Dispatch:
    """The dispatch in which the points that `state` takes beyond their limits are held at them."""
    grid, node = model.grid, model.node[model.grid.point_bus]
    assert state.voltage is not None and state.failed is not None
    controls = dispatch.vm_pu > 0
    # [period, node] Mvar that the points which hold the voltage inject together.
    needed = sum_by(state.s_from.imag, model.ends[0], model.nodes)
    needed += sum_by(state.s_to.imag, model.ends[1], model.nodes)
    by_shunts = grid.buses.numbers("shunt_mvar") * np.abs(state.voltage) ** 2
    needed -= sum_by(by_shunts, model.node, model.nodes)
    needed -= sum_by(np.nan_to_num(dispatch.q_mvar) * ~controls, node, model.nodes)

    is_reference = np.isin(node, [*model.reference, *model.node[grid.references]])
    is_live = np.abs(state.voltage[:, grid.point_bus]) > 0
    may_give = controls & is_live & ~is_reference & ~state.failed[:, None]
    q_mvar, vm_pu = dispatch.q_mvar, dispatch.vm_pu
    for sign, limit in zip((-1, 1), grid.mvar_limits(), strict=True):
        together = sum_by(np.where(controls, limit, 0.0), node, model.nodes)
        is_beyond = may_give & (sign * (needed - together) > _TOLERANCE_MVAR)[:, node]
        q_mvar, vm_pu = np.where(is_beyond, limit, q_mvar), np.where(is_beyond, 0.0, vm_pu)
    return replace(dispatch, q_mvar=q_mvar, vm_pu=vm_pu)
