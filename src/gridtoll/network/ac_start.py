"""First guesses at the voltages of an AC power flow."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from gridtoll.kernels import Complexes, Flags, Floats
from gridtoll.network.dc import DcModel
from gridtoll.network.factorised import Factorised
from gridtoll.network.model import Model


def first_angles(model: Model, in_dc: DcModel, injections: Floats, shift_deg: Floats) -> Floats:
    """[node, period] The DC power flow's angles, which unlike a flat start allow for large phase
    shifts. `injections` is [period, bus] in MW, and `shift_deg` is [period, branch]."""
    angles = np.zeros((model.nodes, len(injections)))
    angles[model.node] = in_dc.angles(injections.T, shift_deg.T)
    return angles


@dataclass
class LastSolution:
    """The latest period of a day that was solved, from which the next topology starts."""

    beyond_dc: Complexes | None = None
    """[bus of the master data] Its voltage, turned back by its DC angle; 0 where it had none."""

    def keep(self, model: Model, voltage: Complexes, dc_angle: Floats) -> None:
        """Remember one period's solved voltages, with the DC angles it started from. Both are
        [node]."""
        at_buses = model.node[: len(model.grid.master.buses)]
        self.beyond_dc = (voltage * np.exp(-1j * dc_angle))[at_buses]

    def voltages(self, model: Model, dc_angles: Floats) -> Complexes:
        """[node, period] A guess that is as far from these DC angles as the last solution was from
        its own."""
        assert self.beyond_dc is not None
        beyond_dc, known = np.zeros((model.nodes, 1), complex), np.flatnonzero(self.beyond_dc)
        beyond_dc[model.node[known], 0] = self.beyond_dc[known]
        beyond_dc = filled_in(model, beyond_dc, np.zeros(beyond_dc.shape))
        # A reference bus keeps its angle, and may be another than before.
        at_reference = np.angle(beyond_dc[model.reference])[model.island]
        return np.asarray(beyond_dc * np.exp(1j * (dc_angles - at_reference)))


def filled_in(model: Model, voltages: Complexes, angles: Floats) -> Complexes:
    """[node, period] The voltages, with a guess for each that is 0, as at a transformer's star.

    Such a node takes a neighbour's voltage, turned by the difference of their DC `angles`. One that
    no known voltage reaches takes 1 p.u.
    """
    unturned = voltages * np.exp(-1j * angles)
    from_node, to_node = (end[model.topology.closed] for end in model.ends)
    near, far = np.r_[from_node, to_node], np.r_[to_node, from_node]
    while (reached := (unturned[near] != 0) & (unturned[far] == 0)).any():
        branches, periods = np.nonzero(reached)
        unturned[far[branches], periods] = unturned[near[branches], periods]
    return np.asarray(np.where(unturned != 0, unturned, 1.0) * np.exp(1j * angles))


def magnitudes_by_ratio(model: Model, held: Floats, controlled: Flags) -> Floats:
    """[node, period] The magnitudes that the controlled ones, `held`, and the taps imply.

    From 1 p.u. at both ends, a short branch with a tap would carry an absurd current. This minimises
    Σ |y| (ln V_from − ln tap − ln V_to)² over the branches instead.
    """
    grid, topology = model.grid, model.topology
    live = np.flatnonzero(topology.closed & ~model.coupler)
    rows, ends = np.tile(np.arange(len(live)), 2), np.concatenate([end[live] for end in model.ends])
    incidence = csr_array(
        (np.repeat([1.0, -1.0], len(live)), (rows, ends)), (len(live), model.nodes)
    )
    strength = 1 / np.hypot(grid.branches.numbers("r_pu")[live], grid.x_pu[live])
    weighted = incidence.T @ diags_array(strength)
    logarithms = np.log(held) * controlled[:, None]
    pull = weighted @ (np.log(topology.tap[live])[:, None] - incidence @ logarithms)
    if len(free := np.flatnonzero(~controlled)):
        logarithms += Factorised(weighted @ incidence, free).solve(pull)
    return np.asarray(np.exp(logarithms))
