"""Newton's method for a batch of periods, with each island's slack spread over its buses.

    x ← x − J⁻¹ × mismatch(x)

One period, the pilot, is solved in full. Its factorised Jacobian J then drives all the others at
once (the chord method). Those that do not converge on it get a pilot of their own, and so on.
"""

from typing import Literal

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network import ac_equations
from gridtoll.network.ac_equations import Iterate, Problem
from gridtoll.network.factorised import Factorised

# How good the first guess is. From a near one the first Jacobian mostly serves to the end. From a poor
# one, more and shorter steps do not overshoot.
Guess = Literal["near", "usual", "poor"]

_NEWTON_STEPS = 25
_CHORD_STEPS = 25
_CAUTIOUS_STEPS = 50
# The most that a cautious step changes the angle across a branch, and a magnitude.
_CAUTIOUS_RADIANS, _CAUTIOUS_PU = 0.3, 0.1
# A chord step must shrink the mismatch this much, or the period is too unlike the pilot.
_CONTRACTION = 0.6
# The equations have a second root, at collapsed voltages, at which no grid operates.
_LOWEST_PU = 0.3
# A mismatch of this size has diverged.
_DIVERGED_PU = 1e8
# A Jacobian is kept while each step shrinks the mismatch to this share.
_KEPT_WHILE: dict[Guess, float] = {"near": 0.3, "usual": 0.01, "poor": 0.01}


def solve(problem: Problem, state: Iterate, guess: Guess) -> Flags:
    """Move `state` from a first guess to the solution, in place. Returns [period]: which have one.

    The pilot is the waiting period of median power, to which the others are likely to be nearest.
    """
    system = _Iteration(problem, state, guess)
    solved = np.zeros(problem.power.shape[1], bool)
    waiting = np.argsort(np.abs(problem.power.real).sum(axis=0), kind="stable")
    with np.errstate(all="ignore"):
        while len(waiting):
            pilot = waiting[len(waiting) // 2]
            waiting = waiting[waiting != pilot]
            jacobian = system.newton(pilot)
            if jacobian and guess == "near" and not system.is_upper_root(jacobian):
                jacobian = None
            solved[pilot] = jacobian is not None
            if jacobian is not None and len(waiting):
                solved[system.chord(waiting, pilot, jacobian)] = True
                waiting = waiting[~solved[waiting]]
    solved &= state.magnitude.min(axis=0) > _LOWEST_PU
    return solved


class _Iteration:
    """The iteration on one problem, which writes each period's solution into `state`."""

    def __init__(self, problem: Problem, state: Iterate, guess: Guess) -> None:
        self.problem, self.state, self.cautious = problem, state, guess == "poor"
        self.kept_while = _KEPT_WHILE[guess]
        self.nodes = len(problem.island)
        self.free = np.flatnonzero(~problem.controlled)

    def _take(self, periods: Ints) -> Iterate:
        """A copy of the state of these periods."""
        return Iterate(*(array.take(periods, axis=1) for array in self.state))

    def _put(self, periods: Ints, trial: Iterate, which: Flags) -> None:
        """Write the columns of `trial` that `which` marks into the state of their `periods`."""
        self.state.angle[:, periods[which]] = trial.angle[:, which]
        self.state.magnitude[:, periods[which]] = trial.magnitude[:, which]
        self.state.slack[:, periods[which]] = trial.slack[:, which]

    def _step(self, trial: Iterate, jacobian: Factorised, mismatch: Floats) -> None:
        """One step on `trial`, in place. A reference's row of the change is its island's slack."""
        change = jacobian.solve(mismatch)
        if self.cautious:
            change /= np.maximum(self._step_length(change), 1)
        trial.slack[:] -= change[self.problem.references]
        change[self.problem.references] = 0
        trial.angle[:] -= change[: self.nodes]
        trial.magnitude[self.free] -= change[self.nodes :]

    def _step_length(self, change: Floats) -> Floats:
        """[period] The size of a change, in multiples of the longest cautious step."""
        angles = change[: self.nodes].copy()
        angles[self.problem.references] = 0
        starts, columns, _ = self.problem.admittance
        rows = np.arange(self.nodes).repeat(np.diff(starts))
        across = np.abs(angles[rows] - angles[columns]).max(axis=0, initial=0)
        magnitudes = np.abs(change[self.nodes :]).max(axis=0, initial=0)
        return np.asarray(np.maximum(across / _CAUTIOUS_RADIANS, magnitudes / _CAUTIOUS_PU))

    def _jacobian(self, trial: Iterate, period: int) -> Factorised:
        return Factorised(ac_equations.jacobian(self.problem, trial.voltage()[:, 0], period))

    def newton(self, period: int) -> Factorised | None:
        """Solve one period by Newton's method. Returns its last Jacobian, or None if it failed."""
        periods = np.array([period])
        trial, jacobian, previous = self._take(periods), None, np.inf
        for _ in range(_CAUTIOUS_STEPS if self.cautious else _NEWTON_STEPS):
            mismatch = ac_equations.mismatch(self.problem, trial, periods)
            worst = np.abs(mismatch).max()
            if not worst < _DIVERGED_PU:
                return None
            # Close to the solution the last Jacobian still serves, and costs nothing.
            if jacobian is None or (
                worst > self.problem.tolerance and worst > previous * self.kept_while
            ):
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

    def is_upper_root(self, jacobian: Factorised) -> bool:
        """Whether more Mvar everywhere would raise every voltage. Under a heavy load the lower root
        may lie at an ordinary voltage, and another period's solution may lead to it."""
        more_mvar = np.zeros((self.nodes + len(self.free), 1))
        more_mvar[self.nodes :] = 1.0
        return bool((jacobian.solve(more_mvar)[self.nodes :] > 0).all())

    def chord(self, periods: Ints, pilot: int, jacobian: Factorised) -> Ints:
        """Solve as many of the periods as the pilot's Jacobian can, and return those."""
        trial = self._take(np.full(len(periods), pilot))
        controlled = self.problem.controlled
        trial.magnitude[controlled] = self.state.magnitude[controlled][:, periods]
        solved, previous = [], np.full(len(periods), np.inf)
        for step in range(_CHORD_STEPS):
            mismatch = ac_equations.mismatch(self.problem, trial, periods)
            worst = np.abs(mismatch).max(axis=0)
            done = worst <= self.problem.tolerance
            self._put(periods, trial, done)
            solved.append(periods[done])
            # The first steps may wander. After those, a period goes on only while it converges.
            going = ~done & (worst < (_CONTRACTION * previous if step > 3 else _DIVERGED_PU))
            if not going.any():
                break
            if not going.all():
                trial = Iterate(*(array.compress(going, axis=1) for array in trial))
                periods, mismatch = periods[going], mismatch[:, going]
            self._step(trial, jacobian, mismatch)
            previous = worst[going]
        return np.concatenate(solved)
