"""Which nodes' voltages the measurements leave open.

With the Jacobian's rows scaled to length 1, a change of state that no meter sees is an eigenvector
of the gain matrix G whose eigenvalue is below a small floor f. Multiplying by f(G + f)⁻¹ keeps
such a vector and shrinks every other, so it filters them out of random vectors.
"""

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from gridtoll.kernels import Flags, Floats, Ints, ratio
from gridtoll.network.estimation.equations import Equations
from gridtoll.network.estimation.fronts import Fronts
from gridtoll.network.estimation.measurements import FROM_END, REACTIVE, TO_END, Kind, Measurements
from gridtoll.network.estimation.qr import QR
from gridtoll.network.model import Model
from gridtoll.network.topology import components

# The floor, relative to the largest eigenvalue.
_FLOOR = 1e-13
# An unknown is open if an unseen change of length 1 can move it this far.
_OPEN = 1e-3
# An eigenvector right at the floor halves in each pass, and so just falls below `_OPEN`.
_PASSES = 10
_PROBES = 64
# A random vector is this close to having no part in an unseen change once in a billion times.
_VANISHED = 1e-9


def enough_meters(equations: Equations, measurements: Measurements) -> bool:
    """Whether a voltage is measured, and there are as many voltages and Mvar as live nodes.

    Losses and charging tie magnitudes to powers too weakly to stand in for real meters.
    """
    voltages, reactive = measurements.of(Kind.VM_PU).sum(), measurements.of(*REACTIVE).sum()
    return bool(voltages and voltages + reactive >= len(equations.unknowns.nodes))


def unobservable(
    model: Model, equations: Equations, measurements: Measurements, state: Floats
) -> Ints:
    """The model's numbers of the nodes whose angle or magnitude is open, judged at this state."""
    unknowns = equations.unknowns
    if not enough_meters(equations, measurements):
        return np.setdiff1d(unknowns.nodes, measurements.place[measurements.of(Kind.VM_PU)])
    if _spanned_by_flows(model, unknowns.nodes, measurements):
        return np.zeros(0, np.int64)
    jacobian = _unit_rows(equations.jacobian(equations.rows(measurements), state))
    return unknowns.nodes[np.unique(unknowns.node[_is_open(jacobian, unknowns.fronts)])]


def _is_open(jacobian: csr_array, fronts: Fronts) -> Flags:
    """[unknown] Whether random vectors still move it after the filter f(G + f)⁻¹."""
    count, sizes = jacobian.shape[1], abs(jacobian)
    # No eigenvalue exceeds the largest row sum.
    floor = _FLOOR * (sizes.T @ sizes.sum(axis=1)).max()
    ridge = np.sqrt(floor) * eye_array(count, format="csr")
    factors = QR(vstack([jacobian, ridge], "csr"), fronts)
    # A fixed seed, so that the same readings always name the same buses.
    random = np.random.default_rng(0)
    squares = np.zeros(count)
    for _ in range(_PROBES):
        probe = random.standard_normal(count)
        for _ in range(_PASSES):
            probe = floor * factors.solve_gain(probe)
            if np.abs(probe).max() < _VANISHED:
                return np.zeros(count, bool)
        squares += probe**2
    return squares / _PROBES > _OPEN**2


def _spanned_by_flows(model: Model, nodes: Ints, measurements: Measurements) -> bool:
    """Whether branches with MW and Mvar meters at one end join up each island, and each has a
    voltage meter. Every voltage then follows from a neighbour's, and no algebra is needed."""

    def places(kind: Kind) -> Ints:
        return measurements.place[measurements.of(kind)]

    joining = model.coupler.copy()
    for active, reactive in (FROM_END, TO_END):
        joining[np.intersect1d(places(active), places(reactive), assume_unique=True)] = True
    groups = components(model.grid, joining)[np.isin(model.node, nodes)]
    islands = np.unique(model.island[nodes])
    has_voltage = np.isin(islands, model.island[places(Kind.VM_PU)])
    return bool(has_voltage.all()) and len(np.unique(groups)) == len(islands)


def _unit_rows(matrix: csr_array) -> csr_array:
    """The matrix with each row scaled to length 1."""
    lengths = np.sqrt(matrix.power(2).sum(axis=1))
    values = ratio(matrix.data, np.repeat(lengths, np.diff(matrix.indptr)))
    return csr_array((values, matrix.indices, matrix.indptr), matrix.shape)
