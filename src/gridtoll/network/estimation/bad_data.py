"""The largest normalised residual test: fit, drop the worst measurement, and fit again.

A normalised residual is a residual divided by its own standard deviation, which is the meter's
sigma times the root of its redundancy, 1 − leverage.
"""

from dataclasses import dataclass

import numpy as np

from gridtoll.errors import BlockedError, some
from gridtoll.kernels import Complexes, Flags, Floats, sum_by
from gridtoll.network.ac_start import first_angles
from gridtoll.network.dc import dc_model
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.estimation.equations import Equations
from gridtoll.network.estimation.least_squares import Fit, fit
from gridtoll.network.estimation.leverage import leverages
from gridtoll.network.estimation.measurements import Kind, Meters, measurements_of, meters_of
from gridtoll.network.estimation.observability import enough_meters, unobservable
from gridtoll.network.model import Model
from gridtoll.schemas.findings import error
from gridtoll.schemas.settings import Estimation

# With no more redundancy than this a measurement is critical: no other one can check it.
_CRITICAL = 1e-6
# A measurement with this much redundancy can go, and the others still fix what it did.
_DISPENSABLE = 0.01
# A fit that one error has bent further than this, in radians or p.u., is no start for the next.
_BENT = 0.05


@dataclass(frozen=True)
class Estimate:
    """One period's voltages, and the meters that were left out to get them."""

    voltage: Complexes
    """[live node] In p.u."""
    rejected: list[Meters]


@dataclass(frozen=True)
class _Outlier:
    """A measurement that fails the test."""

    position: int
    redundancy: float


def fit_without_bad_data(
    model: Model, dispatch: Dispatch, live: Flags, settings: Estimation
) -> Estimate:
    """Estimate one period at the nodes marked `live`. Raises BlockedError if that is impossible."""

    def blocked(rule: str, problem: str) -> BlockedError:
        return BlockedError([error(rule, f"At {dispatch.labels[0]} {problem}")])

    kept, rejected = measurements_of(model, dispatch, live, settings), list[Meters]()
    equations = Equations(model, dispatch.shift_deg[0], live, kept)
    first_guess = equations.unknowns.first_guess(_dc_angles(model, dispatch))
    start, surely_observable = first_guess, False
    while len(rejected) <= settings.max_rejected:
        hidden = () if surely_observable else unobservable(model, equations, kept, first_guess)
        if len(hidden):
            buses = np.flatnonzero(np.isin(model.node, hidden))
            raise blocked(
                "unobservable",
                f"the network is unobservable at bus {some(model.grid.buses.ids[i] for i in buses)}"
                ". Supply more voltage, Mvar or flow readings there.",
            )
        fitted = fit(equations, equations.rows(kept), start, first_guess)
        if fitted is None:
            raise blocked(
                "estimation",
                "the state estimator does not converge. Check the switch states and the units.",
            )
        outlier = _worst(fitted, kept.rejectable, settings.max_residual)
        if outlier is None:
            return Estimate(equations.unknowns.voltage(fitted.state), rejected)
        kind, place = Kind(kept.kind[outlier.position]), kept.place[outlier.position]
        rejected.append(meters_of(model, dispatch, kind, place))
        kept = kept.without(outlier.position)
        pull = _pull(fitted, outlier)
        start = fitted.state - pull if np.abs(pull).max() < _BENT else first_guess
        surely_observable = outlier.redundancy > _DISPENSABLE and enough_meters(equations, kept)
    raise blocked(
        "estimation",
        f"more than {settings.max_rejected} measurements contradict the rest ({some(rejected)}). "
        "Check the switch states, or raise [estimation] power_sigma_mw or max_rejected.",
    )


def _dc_angles(model: Model, dispatch: Dispatch) -> Floats:
    """[node] Radians, by a DC power flow of the metered MW."""
    grid = model.grid
    injections = sum_by(dispatch.p_mw, grid.point_bus, len(grid.buses))
    injections += dispatch.hvdc_injections(grid)
    return first_angles(model, dc_model(model.topology), injections, dispatch.shift_deg)[:, 0]


def _worst(fitted: Fit, rejectable: Flags, limit: float) -> _Outlier | None:
    """The measurement with the largest normalised residual, if that exceeds the limit."""
    # No normalised residual is larger than the length of the whole vector of residuals.
    if np.square(fitted.residuals).sum() <= limit**2:
        return None
    redundancy = 1 - leverages(fitted.factors)
    tested = np.flatnonzero(rejectable & (redundancy > _CRITICAL))
    normalised = np.zeros(len(redundancy))
    normalised[tested] = np.abs(fitted.residuals[tested]) / np.sqrt(redundancy[tested])
    worst = int(normalised.argmax())
    return _Outlier(worst, redundancy[worst]) if normalised[worst] > limit else None


def _pull(fitted: Fit, outlier: _Outlier) -> Floats:
    """How far this measurement has moved each unknown, to first order."""
    errors = np.zeros(len(fitted.residuals))
    errors[outlier.position] = fitted.residuals[outlier.position] / outlier.redundancy
    return fitted.factors.least_squares(errors)
