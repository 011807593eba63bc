"""What a file's voltages imply in our model: each node's injection, and how rounding moves it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import splu

from gridtoll.kernels import Complexes, Floats, ratio
from gridtoll.network.formats.digits import rounding_errors
from gridtoll.network.formats.network import Network
from gridtoll.network.model import Model
from gridtoll.network.pandapower_internals import dSbus_dV, makeBdc
from gridtoll.network.topology import membership

_FILLING_STEPS = 30


@dataclass(frozen=True)
class PrintedVoltages:
    """A file's voltages, each [node]. A node has the mean of its buses that have one."""

    value: Complexes
    """In p.u.; 0 where there is none."""
    magnitude_error: Floats
    """The most by which the magnitude can have been rounded, in p.u."""
    angle_error: Floats
    """The same for the angle, in radians."""

    @staticmethod
    def of(network: Network, model: Model) -> "PrintedVoltages":
        buses = model.grid.buses
        given = {bus: voltage for bus, voltage in network.voltages.items() if bus in buses.position}
        magnitude, angle_deg, base = np.array(list(given.values())).reshape(-1, 3).T
        sums = membership(model.node[buses.positions(list(given))], model.nodes)
        weight = ratio(1.0, sums.sum(axis=1))
        return PrintedVoltages(
            value=weight * (sums @ (magnitude / base * np.exp(1j * np.radians(angle_deg)))),
            magnitude_error=weight * (sums @ (rounding_errors(magnitude) / base)),
            angle_error=weight * (sums @ np.radians(rounding_errors(angle_deg))),
        )


@dataclass(frozen=True)
class ImpliedState:
    """The power at each node under a file's voltages, and its derivatives."""

    voltage: Complexes
    """[node] p.u., with those that the file lacks worked out."""
    carried: Complexes
    """[node] MVA that its branches and shunts take from it."""
    by_magnitude: csr_array
    """[node, node] MVA per p.u.: the derivatives of `carried` by the voltage magnitudes."""
    by_angle: csr_array
    """[node, node] MVA per radian: those by the angles."""


def implied_in_ac(model: Model, printed: Complexes, injected: Complexes) -> ImpliedState:
    """The state that AC voltages imply: S = V · conj(Y V).

    `printed` is [node] p.u., and 0 where the file has none. `injected` is [node] MVA.
    """
    grid = model.grid
    admittance = model.admittances(grid.branches.numbers("shift_deg")).at_nodes
    voltage = _filled_in(model, admittance, printed, injected / grid.base_mva)
    by_magnitude, by_angle = dSbus_dV(admittance, np.where(voltage == 0, 1e-9, voltage))
    return ImpliedState(
        voltage=voltage,
        carried=voltage * np.conj(admittance @ voltage) * grid.base_mva,
        by_magnitude=csr_array(by_magnitude) * grid.base_mva,
        by_angle=csr_array(by_angle) * grid.base_mva,
    )


def _filled_in(
    model: Model, admittance: csr_array, printed: Complexes, power_pu: Complexes
) -> Complexes:
    """[node] p.u.: the printed voltages, with those that the file has no place for worked out.

    The star of a three-winding transformer is such a node. With u for the unknown nodes and k for
    the known, Y_uu V_u = conj(S_u ÷ V_u) − Y_uk V_k. That is solved with S_u = 0, and then again
    and again with the last V_u if any of them has power.
    """
    voltage, has_any = printed.copy(), np.bincount(model.island, printed != 0) > 0
    if not len(unknown := np.flatnonzero((printed == 0) & has_any[model.island])):
        return voltage
    # A trace of conductance keeps the equations regular where reactances cancel.
    factors = splu((admittance[unknown][:, unknown] + 1e-12 * eye_array(len(unknown))).tocsc())
    driven = admittance[unknown] @ voltage
    voltage[unknown] = factors.solve(-driven)
    for _ in range(_FILLING_STEPS if power_pu[unknown].any() else 0):
        voltage[unknown] = factors.solve(np.conj(power_pu[unknown] / voltage[unknown]) - driven)
    return voltage


def implied_in_dc(model: Model, printed: Complexes) -> ImpliedState:
    """The state that a DC solution's angles imply. `printed` is [node] p.u.

    Each branch carries F = (θ_from − θ_to − shift) ÷ x. The angles may be printed modulo 360°.
    """
    grid = model.grid
    susceptance, flow_matrix, _, _, incidence = makeBdc(model.bus, model.branch)
    shift = np.exp(-1j * np.radians(grid.branches.numbers("shift_deg")))
    across = np.angle(printed[model.ends[0]] * printed[model.ends[1]].conj() * shift)
    per_radian = np.asarray(csr_array(flow_matrix).multiply(incidence).sum(axis=1)) / 2
    flows = per_radian * across * grid.base_mva
    return ImpliedState(
        voltage=printed,
        carried=incidence.T @ flows + model.to_nodes @ grid.shunt_mw + 0j,
        by_magnitude=csr_array(susceptance.shape, dtype=complex),
        by_angle=csr_array(susceptance, dtype=complex) * grid.base_mva,
    )
