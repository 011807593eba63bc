"""One period's readings as the estimator's measurements, and the meters behind each."""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints, sum_by
from gridtoll.network.ac import mean_voltage
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.model import Model
from gridtoll.schemas.settings import Estimation

# That a bus without points injects nothing is known far better than any meter reads.
_CERTAIN_PU = 1e-5


class Kind(IntEnum):
    """What is measured. The names are those of the readings."""

    P_MW = 0
    Q_MVAR = 1
    P_FROM_MW = 2
    Q_FROM_MVAR = 3
    P_TO_MW = 4
    Q_TO_MVAR = 5
    VM_PU = 6


FROM_END = (Kind.P_FROM_MW, Kind.Q_FROM_MVAR)
TO_END = (Kind.P_TO_MW, Kind.Q_TO_MVAR)
FLOWS = (*FROM_END, *TO_END)
REACTIVE = (Kind.Q_MVAR, Kind.Q_FROM_MVAR, Kind.Q_TO_MVAR)


@dataclass(frozen=True)
class Measurements:
    """One period's measurements. Each array is [measurement]."""

    kind: Ints
    """Its `Kind`."""
    place: Ints
    """The position of the branch for a flow, and otherwise of the node."""
    value_pu: Floats
    sigma_pu: Floats
    """The standard deviation of its error."""
    rejectable: Flags
    """False for the injection of a node without points, which has no meter to blame."""

    def __len__(self) -> int:
        return len(self.kind)

    def of(self, *kinds: Kind) -> Flags:
        """[measurement] Whether it is of one of these kinds."""
        return np.isin(np.arange(len(Kind)), kinds)[self.kind]

    def without(self, position: int) -> "Measurements":
        return Measurements(*(np.delete(getattr(self, f.name), position) for f in fields(self)))


@dataclass(frozen=True)
class Meters:
    """The readings that make up one measurement: all points of a node are measured together."""

    elements: list[str]
    quantity: str

    def __str__(self) -> str:
        return " + ".join(f"{element}.{self.quantity}" for element in self.elements)


def measurements_of(
    model: Model, dispatch: Dispatch, live: Flags, settings: Estimation
) -> Measurements:
    """The measurements of one period, at the nodes marked `live` and on their branches."""
    grid, base = model.grid, model.grid.base_mva
    point_node = model.node[grid.point_bus]
    points = np.bincount(point_node, minlength=model.nodes)
    has_converter = np.zeros(model.nodes, bool)
    for end in model.ends:
        has_converter[end[grid.is_hvdc]] = True
    meter_sigma = settings.power_sigma_mw / base
    node_sigma = meter_sigma * np.sqrt(points + has_converter)

    p_mw = sum_by(dispatch.p_mw, point_node, model.nodes)[0]
    p_mw += model.to_nodes @ dispatch.hvdc_injections(grid)[0]
    q_mvar = sum_by(dispatch.q_mvar, point_node, model.nodes)[0]
    vm_pu = mean_voltage(
        np.hstack([dispatch.vm_pu, dispatch.voltage_pu]), np.r_[point_node, model.node], model.nodes
    )[0]
    metered = model.topology.closed & ~model.coupler & live[model.ends[0]]
    parts = [
        _read(Kind.P_MW, p_mw / base, node_sigma, live, points > 0),
        _read(Kind.Q_MVAR, q_mvar / base, node_sigma, live, points > 0),
        *(
            _read(kind, getattr(dispatch, kind.name.lower())[0] / base, meter_sigma, metered)
            for kind in FLOWS
        ),
        _read(Kind.VM_PU, vm_pu, settings.voltage_sigma_pu, live & (vm_pu > 0)),
    ]
    return Measurements(
        *(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Measurements))
    )


def _read(
    kind: Kind,
    value_pu: Floats,
    sigma_pu: Floats | float,
    wanted: Flags,
    rejectable: Flags | bool = True,
) -> Measurements:
    """The measurements of one kind, from arrays over all nodes or all branches."""
    place = np.flatnonzero(wanted & np.isfinite(value_pu))
    return Measurements(
        kind=np.full(len(place), kind),
        place=place,
        value_pu=value_pu[place],
        sigma_pu=np.maximum(np.broadcast_to(sigma_pu, wanted.shape)[place], _CERTAIN_PU),
        rejectable=np.broadcast_to(rejectable, wanted.shape)[place],
    )


def meters_of(model: Model, dispatch: Dispatch, kind: Kind, place: int) -> Meters:
    """The readings behind the measurement of this kind at this node or branch."""
    grid, quantity = model.grid, kind.name.lower()
    if kind in FLOWS:
        return Meters([grid.branches.ids[place]], quantity)
    points = model.node[grid.point_bus] == place
    if kind == Kind.VM_PU:
        points &= dispatch.vm_pu[0] > 0
        if not points.any():
            buses = (model.node == place) & (dispatch.voltage_pu[0] > 0)
            return Meters([grid.buses.ids[i] for i in np.flatnonzero(buses)], "voltage_pu")
    return Meters([grid.points.ids[i] for i in np.flatnonzero(points)], quantity)
