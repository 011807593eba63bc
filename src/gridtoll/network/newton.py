"""Newton's method for a batch of periods, with each island's slack spread over its buses.

One period is solved in full. Its factorised Jacobian then drives all the others at once (the
chord method); those that it does not bring home are the next batch.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pandapower.pypower.dSbus_dV import dSbus_dV
from scipy.sparse import block_array, csr_array

from gridtoll.kernels import Complexes, Flags, Floats, Ints, kernel
from gridtoll.network.factorised import Factorised

_NEWTON_STEPS = 25
_CHORD_STEPS = 25
_CAUTIOUS_STEPS = 50
# The most that a cautious step changes the angle across a branch, and a magnitude.
_CAUTIOUS_RADIANS, _CAUTIOUS_PU = 0.3, 0.1
# A chord step must shrink the mismatch this much, or the period is too unlike the pilot.
_CONTRACTION = 0.6
# The equations have a second root, at collapsed voltages, at which no grid operates.
_LOWEST_PU = 0.3


@dataclass(frozen=True)
class Problem:
    """Per-unit arrays of nodes × periods."""

    admittance: Any
    power: Complexes
    shares: Floats
    island: Ints
    references: Ints
    controlled: Flags
    tolerance: float

    def take(self, periods: Ints) -> "Problem":
        if len(periods) == self.power.shape[1]:
            return self
        power, shares = self.power.take(periods, axis=1), self.shares.take(periods, axis=1)
        return replace(self, power=power, shares=shares)


@dataclass(frozen=True)
class Iterate:
    angle: Floats
    magnitude: Floats
    slack: Floats

    def voltage(self) -> Complexes:
        return np.asarray(self.magnitude * np.exp(1j * self.angle))


def solve(problem: Problem, state: Iterate, *, cautious: bool = False) -> Flags:
    """Move `state` from a first guess to the solution, and say which periods have one.
    `cautious` takes more and shorter steps, which do not overshoot from a poor guess."""
    system = _System(problem, state, cautious=cautious)
    solved = np.zeros(problem.power.shape[1], bool)
    waiting = np.argsort(np.abs(problem.power.real).sum(axis=0), kind="stable")
    with np.errstate(all="ignore"):
        while len(waiting):
            pilot = waiting[len(waiting) // 2]
            waiting = waiting[waiting != pilot]
            jacobian = system.newton(pilot)
            solved[pilot] = jacobian is not None
            if jacobian is not None and len(waiting):
                solved[system.chord(waiting, pilot, jacobian)] = True
                waiting = waiting[~solved[waiting]]
    solved &= state.magnitude.min(axis=0) > _LOWEST_PU
    return solved


class _System:
    """The unknowns are the angles, with each reference's place taken by its island's slack,
    and then the magnitudes that nothing controls."""

    def __init__(self, problem: Problem, state: Iterate, *, cautious: bool) -> None:
        self.problem, self.state, self.cautious = problem, state, cautious
        self.nodes = len(problem.island)
        self.free = np.flatnonzero(~problem.controlled)

    def _take(self, periods: Ints) -> Iterate:
        arrays = (self.state.angle, self.state.magnitude, self.state.slack)
        return Iterate(*(array.take(periods, axis=1) for array in arrays))

    def _put(self, periods: Ints, trial: Iterate, which: Flags) -> None:
        self.state.angle[:, periods[which]] = trial.angle[:, which]
        self.state.magnitude[:, periods[which]] = trial.magnitude[:, which]
        self.state.slack[:, periods[which]] = trial.slack[:, which]

    def _mismatch(self, trial: Iterate, periods: Ints) -> Floats:
        problem, matrix = self.problem, self.problem.admittance
        return _mismatch(
            (matrix.indptr, matrix.indices, matrix.data),
            (trial.angle, trial.magnitude, trial.slack),
            (problem.power, problem.shares, problem.island, problem.controlled),
            periods,
        )

    def _step(self, trial: Iterate, jacobian: Factorised, mismatch: Floats) -> None:
        change = jacobian.solve(mismatch)
        if self.cautious:
            change /= np.maximum(self._length(change), 1)
        trial.slack[:] -= change[self.problem.references]
        change[self.problem.references] = 0
        trial.angle[:] -= change[: self.nodes]
        trial.magnitude[self.free] -= change[self.nodes :]

    def _length(self, change: Floats) -> Floats:
        """[period] In multiples of the longest cautious step."""
        angles = change[: self.nodes].copy()
        angles[self.problem.references] = 0
        rows, columns = self.problem.admittance.nonzero()
        across = np.abs(angles[rows] - angles[columns]).max(axis=0, initial=0)
        magnitudes = np.abs(change[self.nodes :]).max(axis=0, initial=0)
        return np.asarray(np.maximum(across / _CAUTIOUS_RADIANS, magnitudes / _CAUTIOUS_PU))

    def _jacobian(self, trial: Iterate, period: int) -> Factorised:
        problem, free = self.problem, self.free
        by_magnitude, by_angle = dSbus_dV(problem.admittance, trial.voltage()[:, 0])
        movable = np.ones(self.nodes)
        movable[problem.references] = 0
        by_angle = csr_array(by_angle).multiply(movable).tocsr()
        by_magnitude = csr_array(by_magnitude)[:, free]
        sharing = np.flatnonzero(problem.shares[:, period])
        by_slack = csr_array(
            (
                -problem.shares[sharing, period],
                (sharing, problem.references[problem.island[sharing]]),
            ),
            by_angle.shape,
        )
        blocks = [
            [by_angle.real + by_slack, by_magnitude.real],
            [by_angle[free].imag, by_magnitude[free].imag],
        ]
        return Factorised(block_array(blocks, format="csc"))

    def newton(self, period: int) -> Factorised | None:
        periods = np.array([period])
        trial, jacobian, previous = self._take(periods), None, np.inf
        for _ in range(_CAUTIOUS_STEPS if self.cautious else _NEWTON_STEPS):
            mismatch = self._mismatch(trial, periods)
            worst = np.abs(mismatch).max()
            if not worst < 1e8:
                return None
            # Close to the solution the last Jacobian still serves, and costs nothing.
            if jacobian is None or (worst > self.problem.tolerance and worst > previous / 100):
                try:
                    jacobian = self._jacobian(trial, period)
                except RuntimeError:
                    return None
            if worst <= self.problem.tolerance:
                self._put(periods, trial, np.array([True]))
                return jacobian
            self._step(trial, jacobian, mismatch)
            previous = worst
        return None

    def chord(self, periods: Ints, pilot: int, jacobian: Factorised) -> Ints:
        """Solve as many of the periods as the pilot's Jacobian can, and return those."""
        trial = self._take(np.full(len(periods), pilot))
        controlled = self.problem.controlled
        trial.magnitude[controlled] = self.state.magnitude[controlled][:, periods]
        solved, previous = [], np.full(len(periods), np.inf)
        for step in range(_CHORD_STEPS):
            mismatch = self._mismatch(trial, periods)
            worst = np.abs(mismatch).max(axis=0)
            done = worst <= self.problem.tolerance
            self._put(periods, trial, done)
            solved.append(periods[done])
            going = ~done & (worst < (_CONTRACTION * previous if step > 3 else 1e8))
            if not going.any():
                break
            if not going.all():
                arrays = (trial.angle, trial.magnitude, trial.slack)
                trial = Iterate(*(array.compress(going, axis=1) for array in arrays))
                periods, mismatch = periods[going], mismatch[:, going]
            self._step(trial, jacobian, mismatch)
            previous = worst[going]
        return np.concatenate(solved)


@kernel
def _mismatch(admittance: Any, trial: Any, given: Any, periods: Ints) -> Floats:
    starts, columns, values = admittance
    angle, magnitude, slack = trial
    power, shares, island, controlled = given
    nodes, width = angle.shape
    real, imaginary = magnitude * np.cos(angle), magnitude * np.sin(angle)
    result = np.empty((2 * nodes - controlled.sum(), width))
    current_real, current_imaginary = np.empty(width), np.empty(width)
    row = nodes
    for i in range(nodes):
        current_real[:], current_imaginary[:] = 0.0, 0.0
        for entry in range(starts[i], starts[i + 1]):
            g, b = values[entry].real, values[entry].imag
            e, f = real[columns[entry]], imaginary[columns[entry]]
            for k in range(width):
                current_real[k] += g * e[k] - b * f[k]
                current_imaginary[k] += g * f[k] + b * e[k]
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
