"""The AC power flow's equations, S = V · conj(Y V), as their mismatch and their Jacobian.

The equations are each node's P, and then Q of those whose magnitude nothing controls. The unknowns
stand in the same order: the angles, with each reference's place taken by its island's slack, and
then those magnitudes.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from gridtoll.kernels import Complexes, Flags, Floats, Ints, kernel


class Admittance(NamedTuple):
    """Y in compressed rows."""

    starts: Ints
    columns: Ints
    values: Complexes

    @staticmethod
    def of(matrix: Any) -> "Admittance":
        return Admittance(matrix.indptr, matrix.indices, matrix.data)


class Problem(NamedTuple):
    """Per unit."""

    admittance: Admittance
    power: Complexes
    """[node, period]"""
    shares: Floats
    """[node, period] Of its island's slack."""
    island: Ints
    """[node]"""
    references: Ints
    """[island]"""
    controlled: Flags
    """[node]"""
    tolerance: float

    def take(self, periods: Ints) -> "Problem":
        if len(periods) == self.power.shape[1]:
            return self
        power, shares = self.power.take(periods, axis=1), self.shares.take(periods, axis=1)
        return self._replace(power=power, shares=shares)


class Iterate(NamedTuple):
    """The unknowns: [node, period], but the slack as [island, period]."""

    angle: Floats
    magnitude: Floats
    slack: Floats

    def voltage(self) -> Complexes:
        return np.asarray(self.magnitude * np.exp(1j * self.angle))


@kernel
def mismatch(problem: Problem, trial: Iterate, periods: Ints) -> Floats:
    """[equation, k] `trial` has a column for each of the problem's `periods`."""
    (starts, columns, values), power, shares, island, _, controlled, _ = problem
    angle, magnitude, slack = trial
    nodes, width = angle.shape
    real, imaginary = magnitude * np.cos(angle), magnitude * np.sin(angle)
    result = np.empty((2 * nodes - controlled.sum(), width))
    current_real, current_imaginary = np.empty(width), np.empty(width)
    row = nodes
    for i in range(nodes):
        for k in range(width):
            current_real[k] = current_imaginary[k] = 0.0
        for entry in range(starts[i], starts[i + 1]):
            g, b, j = values[entry].real, values[entry].imag, columns[entry]
            for k in range(width):
                current_real[k] += g * real[j, k] - b * imaginary[j, k]
                current_imaginary[k] += g * imaginary[j, k] + b * real[j, k]
        for k in range(width):
            wanted = power[i, periods[k]].real + shares[i, periods[k]] * slack[island[i], k]
            found = real[i, k] * current_real[k] + imaginary[i, k] * current_imaginary[k]
            result[i, k] = found - wanted
        if not controlled[i]:
            for k in range(width):
                found = imaginary[i, k] * current_real[k] - real[i, k] * current_imaginary[k]
                result[row, k] = found - power[i, periods[k]].imag
            row += 1
    return result


def jacobian(problem: Problem, voltage: Complexes, period: int) -> Any:
    """At these voltages, as [node]."""
    rows, columns, values = _derivatives(problem, voltage, period)
    size = 2 * len(voltage) - int(problem.controlled.sum())
    return csc_array((values, (rows, columns)), (size, size))


@kernel
def _derivatives(problem: Problem, voltage: Complexes, period: int) -> tuple[Ints, Ints, Floats]:
    """Rows, columns and values, of which those in one place add up. Each entry of Y gives a term
    T = V_i · conj(Y_ij V_j) of S_i, whose derivative is ±jT by an angle and T ÷ |V| by a magnitude."""
    (starts, neighbours, admittances), _, shares, island, references, controlled, _ = problem
    nodes, magnitude = len(voltage), np.abs(voltage)
    second = np.where(controlled, -1, nodes + np.cumsum(~controlled) - 1)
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
            for column, derivative in ((angle_column, by_angle), (second[j], by_magnitude)):
                for row, value in ((i, derivative.real), (second[i], derivative.imag)):
                    if row >= 0 and column >= 0:
                        rows[count], columns[count], values[count] = row, column, value
                        count += 1
        if shares[i, period]:
            rows[count], columns[count] = i, references[island[i]]
            values[count] = -shares[i, period]
            count += 1
    return rows[:count], columns[:count], values[:count]
