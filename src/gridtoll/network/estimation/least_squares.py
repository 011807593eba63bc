"""The state that fits the measurements best, by the Gauss-Newton method.

    x ← x + (AᵀA)⁻¹ Aᵀ r,  with A the Jacobian and r the residuals, both in units of sigma

Each factorised Jacobian drives further steps for as long as they shrink quickly (the chord method).
"""

from dataclasses import dataclass

import numpy as np

from gridtoll.kernels import Floats
from gridtoll.network.estimation.equations import Equations, Rows
from gridtoll.network.estimation.qr import QR

_JACOBIANS = 50
# Steps are in radians and p.u. A longer one leaves the range in which a Jacobian holds.
_LONGEST_STEP = 0.35
_TOLERANCE = 1e-9
# A chord step must be this much shorter than the one before, or a new Jacobian is due.
_CONTRACTION = 0.5
# Steps that have shrunk this much are lost in the error of the Jacobian that they use.
_REDUCTION = 1e-4
# A Jacobian from this near the solution counts as the solution's own.
_NEAR = 1e-6


@dataclass(frozen=True)
class Fit:
    """A converged estimate."""

    state: Floats
    residuals: Floats
    """One for each measurement, in units of its sigma."""
    factors: QR
    """The Jacobian at this state, factorised."""


@dataclass(frozen=True)
class _Progress:
    """Where the steps on one Jacobian have led."""

    state: Floats
    last_step: float
    """The largest change of an unknown that the last step asked for; not finite if singular."""


def fit(equations: Equations, rows: Rows, start: Floats, first_guess: Floats) -> Fit | None:
    """Iterate from the state `start`. None if no estimate is found.

    With a gross error among few meters, chord steps can lead astray. So the second attempt takes
    none, and begins at `first_guess`, which owes nothing to an earlier fit.
    """
    quick = _iterate(equations, rows, start, chord=True)
    return quick or _iterate(equations, rows, first_guess, chord=False)


def _iterate(equations: Equations, rows: Rows, state: Floats, *, chord: bool) -> Fit | None:
    """Take a new Jacobian and its steps until the state rests. None if it never does."""
    with np.errstate(all="ignore"):
        for _ in range(_JACOBIANS):
            factors = QR(equations.jacobian(rows, state), equations.unknowns.fronts)
            progress = _steps(equations, rows, state, factors, chord=chord)
            if not np.isfinite(progress.last_step):
                return None
            moved, state = np.abs(progress.state - state).max(), progress.state
            if progress.last_step <= _TOLERANCE and moved <= _NEAR:
                return Fit(state, equations.residuals(rows, state), factors)
    return None


def _steps(
    equations: Equations, rows: Rows, state: Floats, factors: QR, *, chord: bool
) -> _Progress:
    """One Gauss-Newton step and, if `chord`, as many more on its Jacobian as are worth taking."""
    step = factors.least_squares(equations.residuals(rows, state))
    length = np.abs(step).max()
    enough = max(_TOLERANCE, _REDUCTION * length)
    state = state + step * min(1, _LONGEST_STEP / length)
    while chord and enough < length < _LONGEST_STEP / _CONTRACTION:
        step = factors.least_squares(equations.residuals(rows, state))
        if not np.abs(step).max() <= _CONTRACTION * length:
            break
        state, length = state + step, np.abs(step).max()
    return _Progress(state, length)
