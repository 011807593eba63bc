"""The AC power flow's equations, S = V · conj(Y V), as their mismatch and their Jacobian.

The equations are each node's P, and then Q of those whose magnitude nothing controls. The unknowns
stand in the same order: the angles, with each reference's place taken by its island's slack, and
then those magnitudes.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_matrix

from gridtoll.kernels import Complexes, Flags, Floats, Ints, kernel


class Admittance(NamedTuple):
    """Y in compressed rows."""

    starts: Ints
    columns: Ints
    values: Complexes

    @staticmethod
    def of(matrix: csr_matrix) -> "Admittance":
        return Admittance(matrix.indptr, matrix.indices, matrix.data)


class Problem(NamedTuple):
    """What is given for a batch of periods, in per unit and for the energised nodes only."""

    admittance: Admittance
    power: Complexes
    """[node, period] The injection, before the slack."""
    shares: Floats
    """[node, period] Its share of its island's slack."""
    island: Ints
    """[node]"""
    references: Ints
    """[island] Its reference node."""
    controlled: Flags
    """[node] Whether its magnitude is held, so that its Q is free."""
    tolerance: float
    """The largest mismatch of a solution."""

    def take(self, periods: Ints) -> "Problem":
        """The problem of these periods. As many positions as there are periods mean all, in order."""
        if len(periods) == self.power.shape[1]:
            return self
        power, shares = self.power.take(periods, axis=1), self.shares.take(periods, axis=1)
        return self._replace(power=power, shares=shares)


class Iterate(NamedTuple):
    """The unknowns, at a guess or at the solution."""

    angle: Floats
    """[node, period] Radians."""
    magnitude: Floats
    """[node, period] p.u."""
    slack: Floats
    """[island, period] The active power that its nodes add by their shares, in p.u."""

    def voltage(self) -> Complexes:
        return np.asarray(self.magnitude * np.exp(1j * self.angle))


@kernel
def mismatch(problem: Problem, trial: Iterate, periods: Ints) -> Floats:
    """[equation, k] V · conj(Y V) − power − shares × slack: its real part at every node, and then
    its imaginary part at those that are not controlled.

    `trial` has a column k for each of these `periods` of the problem.
    """
    (starts, columns, values), power, shares, island, _, controlled, _ = problem
    angle, magnitude, slack = trial
    nodes, width = angle.shape
    real, imaginary = magnitude * np.cos(angle), magnitude * np.sin(angle)
    result = np.empty((2 * nodes - controlled.sum(), width))
    current_real, current_imaginary = np.empty(width), np.empty(width)
    row = nodes
    for i in range(nodes):
        # The node's current, I = Y V.
        for k in range(width):
            current_real[k] = current_imaginary[k] = 0.0
        for entry in range(starts[i], starts[i + 1]):
            g, b, j = values[entry].real, values[entry].imag, columns[entry]
            for k in range(width):
                current_real[k] += g * real[j, k] - b * imaginary[j, k]
                current_imaginary[k] += g * imaginary[j, k] + b * real[j, k]
        # Its P, and unless it is controlled its Q, from S = V · conj(I).
        for k in range(width):
            wanted = power[i, periods[k]].real + shares[i, periods[k]] * slack[island[i], k]
            actual = real[i, k] * current_real[k] + imaginary[i, k] * current_imaginary[k]
            result[i, k] = actual - wanted
        if not controlled[i]:
            for k in range(width):
                actual = imaginary[i, k] * current_real[k] - real[i, k] * current_imaginary[k]
                result[row, k] = actual - power[i, periods[k]].imag
            row += 1
    return result


def jacobian(problem: Problem, voltage: Complexes, period: int) -> csc_array:
    """[equation, unknown] The derivatives of one period's `mismatch` at these voltages, as [node]."""
    rows, columns, values = _derivatives(problem, voltage, period)
    size = 2 * len(voltage) - int(problem.controlled.sum())
    return csc_array((values, (rows, columns)), (size, size))


class _Entries(NamedTuple):
    """A sparse matrix's entries. Those in one place add up."""

    rows: Ints
    columns: Ints
    values: Floats


@kernel
def _derivatives(problem: Problem, voltage: Complexes, period: int) -> _Entries:
    """The Jacobian's entries. Each entry of Y gives a term T = V_i · conj(Y_ij V_j) of S_i, with

        ∂T/∂θ_j = −jT     ∂T/∂|V_j| = T ÷ |V_j|
        ∂T/∂θ_i = +jT     ∂T/∂|V_i| = T ÷ |V_i|

    The real parts go into the node's row for P, and the imaginary parts into its row for Q.
    """
    (starts, neighbours, admittances), _, shares, island, references, controlled, _ = problem
    nodes, magnitude = len(voltage), np.abs(voltage)
    # [node] The row of its Q, which is also the column of its magnitude; -1 if it is controlled.
    second_index = np.where(controlled, -1, nodes + np.cumsum(~controlled) - 1)
    most = 4 * len(admittances) + 5 * nodes
    rows, columns, values = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    count = 0
    for i in range(nodes):
        power = 0j
        for entry in range(starts[i], starts[i + 1] + 1):
            if entry < starts[i + 1]:
                j = neighbours[entry]
                term = voltage[i] * np.conj(admittances[entry] * voltage[j])
                power += term
                by_angle, by_magnitude = -1j * term, term / magnitude[j]
            else:
                # All of the node's terms also have its own voltage in them.
                j, by_angle, by_magnitude = i, 1j * power, power / magnitude[i]
            angle_column = -1 if references[island[j]] == j else j
            for column, derivative in ((angle_column, by_angle), (second_index[j], by_magnitude)):
                for row, value in ((i, derivative.real), (second_index[i], derivative.imag)):
                    if row >= 0 and column >= 0:
                        rows[count], columns[count], values[count] = row, column, value
                        count += 1
        # The slack's column is the one that the reference's angle leaves free.
        if shares[i, period]:
            rows[count], columns[count] = i, references[island[i]]
            values[count] = -shares[i, period]
            count += 1
    return _Entries(rows[:count], columns[:count], values[:count])
