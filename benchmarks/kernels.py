"""Power flow and each method for one day. Every run starts on a topology that is new to it."""

from collections.abc import Iterator

import numpy as np
import pandapower as pp
from scipy.sparse import coo_array, eye_array
from scipy.sparse.linalg import splu

from benchmarks.measure import Row, rundcpp_seconds, seconds, verdict
from benchmarks.systems import PERIODS, System, solve
from gridtoll.allocation.case import Case
from gridtoll.allocation.charges import GridPayers, charge
from gridtoll.allocation.registry import parts_of
from gridtoll.kernels import Floats, ratio

# Each must take at most R divided by this.
TARGETS = {
    "case9241pegase": {"tracing": 50, "injection_biased": 25, "loading_biased": 25},
    "case2869pegase": {
        "marginal_participation": 4,
        "distribution_factors": 4,
        "hybrid": 1,
        "equivalent_bilateral_exchange": 1,
    },
}


def allocate(case: Case, method: str) -> Floats:
    return charge(case, GridPayers(case.grid), parts_of(method, case)).usage


def scipy_tracing(case: Case) -> Floats:
    """What one would write oneself: a sparse LU for each period and side, on lossless flows."""
    grid, count = case.grid, len(case.grid.buses)
    amounts = np.zeros(case.mw["load"].shape)
    for t, flow in enumerate(case.flow):
        for side, sign in (("generation", 1), ("load", -1)):
            near = np.where(sign * flow > 0, grid.from_bus, grid.to_bus)
            far = np.where(sign * flow > 0, grid.to_bus, grid.from_bus)
            own = np.bincount(grid.point_bus, case.mw[side][t], count)
            through = own + np.bincount(far, np.abs(flow), count)
            passed = coo_array((ratio(np.abs(flow), through[near]), (far, near)), (count, count))
            factors = splu((eye_array(count) - passed).tocsc())
            per_mw = ratio(
                np.bincount(near, case.cost[t] / 2 * (flow != 0), count), factors.solve(own)
            )
            amounts[t] += case.mw[side][t] * factors.solve(per_mw, "T")[grid.point_bus]
    return amounts


def _in_r(multiple: float) -> str:
    return f"R/{1 / multiple:.3g}" if multiple < 1 else f"{multiple:.3g} R"


def against_r(what: str, name: str, day: float, r: float, most: float) -> Row:
    """`day` is the seconds for all periods, and `most` the target for one, in R."""
    each = day / PERIODS
    target = verdict(f"≤ {_in_r(most)}", each <= most * r)
    return what, name, f"{each * 1e3:.2f} ms; R = {r * 1e3:.0f} ms", _in_r(each / r), target


def _ac(system: System, name: str) -> Row:
    net, inputs = system.net, system.inputs()
    solution, errors, times = solve(inputs, "ac", "reference"), [], []
    grid, dispatch = inputs
    for t in range(0, PERIODS, 12):
        for table, sign in (("load", -1), ("gen", 1), ("sgen", 1)):
            points = grid.points.positions([f"{table}_{i}" for i in net[table].index])
            net[table]["p_mw"] = sign * dispatch.p_mw[t, points]
            if table != "gen":
                net[table]["q_mvar"] = sign * dispatch.q_mvar[t, points]
        times.append(seconds(lambda _: pp.runpp(net), repeats=3))
        lines = grid.branches.positions([f"line_{i}" for i in net.line.index])
        errors.append(np.abs(solution.state.s_from[t, lines].real - net.res_line.p_from_mw).max())
    ours = seconds(lambda given: solve(given, "ac", "reference"), system.inputs) / PERIODS
    theirs = float(np.median(times))
    measured = f"{ours * 1e3:.1f} ms; runpp {theirs * 1e3:.0f} ms; off by {max(errors):.0e} MW"
    return (
        "AC power flow",
        name,
        measured,
        f"{theirs / ours:.0f}× faster",
        verdict("≥ 15×", theirs / ours >= 15 and max(errors) < 1e-4),
    )


def run() -> Iterator[Row]:
    for name, targets in TARGETS.items():
        system = System(name)
        r = rundcpp_seconds(system.net)
        if "tracing" in targets:
            yield against_r("DC power flow", name, seconds(solve, system.inputs), r, 1 / 100)
        for method, divisor in targets.items():
            day = seconds(lambda case, method=method: allocate(case, method), system.case, 3)
            yield against_r(method, name, day, r, 1 / divisor)
            if method == "tracing":
                case, plain = system.case(), seconds(scipy_tracing, system.case, 1)
                gap = (
                    np.abs(scipy_tracing(case) - allocate(case, method)).max() / case.cost[0].sum()
                )
                measured = f"{plain / PERIODS * 1e3:.1f} ms; off by {gap:.0e} of the cost"
                yield "Tracing by SciPy's splu", name, measured, f"{plain / day:.0f}× slower", ""
        if "hybrid" in targets:
            yield _ac(system, name)
