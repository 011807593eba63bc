"""All that gridtoll takes from pandapower outside its documented interface. Any release of
pandapower may change these, which is why `pyproject.toml` caps its version.

- `pypower` has the matrices and their derivatives. `runpp` builds them anew for each period, while
  gridtoll keeps them for a topology.
- `_pd2ppc` gives each element's π model without solving a power flow.
- A net's `_setattr` allows a copy that shares its tables.
"""

from typing import Any, NamedTuple

from pandapower.auxiliary import _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus
from pandapower.pypower.dSbr_dV import dSbr_dV
from pandapower.pypower.dSbus_dV import dSbus_dV
from pandapower.pypower.makeBdc import makeBdc
from pandapower.pypower.makeYbus import branch_vectors

from gridtoll.kernels import Floats, Ints

__all__ = [
    "Matrices", "branch_vectors", "converted", "dSbr_dV", "dSbus_dV", "idx_brch", "idx_bus", "makeBdc",
    "net_like",
]  # fmt: skip


class Matrices(NamedTuple):
    """A net in the columns of `idx_bus` and `idx_brch`."""

    bus: Floats
    branch: Floats
    bus_row: Ints
    """Each bus's row in `bus`, by the index of `net.bus`."""
    branch_rows: dict[str, tuple[int, int]]
    """The first row of each table, and the one after its last."""


def converted(net: Any, model_options: dict[str, Any]) -> Matrices:
    """The matrices that `runpp` would solve, given those of its options that change the model.

    The net is changed on the way.
    """
    _init_runpp_options(
        net,
        algorithm="nr",
        init="flat",
        max_iteration=10,
        tolerance_mva=1e-8,
        trafo_loading="current",
        enforce_p_lims=False,
        enforce_q_lims=False,
        check_connectivity=False,
        voltage_depend_loads=False,
        numba=False,
        lightsim2grid=False,
        **model_options,
    )
    ppc, _ = _pd2ppc(net)
    lookups = net._pd2ppc_lookups
    return Matrices(ppc["bus"].real, ppc["branch"].real, lookups["bus"], lookups["branch"])


def net_like(net: Any, entries: dict[str, Any]) -> Any:
    """A net of the same class with just these entries. Its constructor would copy each table."""
    own: Any = dict.__new__(type(net))
    dict.update(own, entries)
    own._setattr("_allow_invalid_attributes", net._allow_invalid_attributes)
    return own
