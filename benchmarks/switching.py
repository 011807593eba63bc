"""Power flow and the methods that use H, on days whose every period has another topology."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandapower as pp

from benchmarks.kernels import against_r, allocate
from benchmarks.measure import Row, rundcpp_seconds, seconds, verdict
from benchmarks.systems import PERIODS, System
from gridtoll.allocation.case import Case
from gridtoll.network.changes import SITE, Cell, PeriodGroup, grid_with_changes
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.grid import Grid
from gridtoll.network.power_flow import DaySolution, solve_day
from gridtoll.schemas import master, settings

NAME = "case2869pegase"
_TAPS = 20
_DC_TARGET = 1 / 25
# The most that a period may take with a branch out, in R.
_TARGETS = {
    "marginal_participation": 0.5,
    "distribution_factors": 0.5,
    "hybrid": 1.5,
    "equivalent_bilateral_exchange": 3,
}

Day = tuple[list[PeriodGroup], Dispatch]


def _on_one_grid(grid: Grid, dispatch: Dispatch) -> Day:
    return [PeriodGroup(np.arange(PERIODS), grid, dispatch)], dispatch


def _with_one_out(grid: Grid, dispatch: Dispatch, branches: np.ndarray) -> Day:
    in_service = dispatch.in_service.copy()
    in_service[np.arange(PERIODS), branches] = False
    return _on_one_grid(grid, replace(dispatch, in_service=in_service))


def outages(system: System) -> Day:
    """Any branch may be drawn, so about one period in six has an island."""
    grid, dispatch = system.inputs()
    drawn = np.random.default_rng(1).choice(len(grid.branches), PERIODS, replace=False)
    return _with_one_out(grid, dispatch, drawn)


def taps(system: System) -> Day:
    """In each period other transformers are up to two steps of 1.25% off their usual taps."""
    (grid, dispatch), random = system.inputs(), np.random.default_rng(1)
    transformers = np.flatnonzero(np.array(grid.branches["kind"]) == "transformer")
    tap = dispatch.tap.copy()
    for period in tap:
        steps = random.choice([-2, -1, 1, 2], _TAPS)
        period[random.choice(transformers, _TAPS, replace=False)] *= 1 + 0.0125 * steps
    return _on_one_grid(grid, replace(dispatch, tap=tap))


def _splits(branches: list[master.Row]) -> Iterator[tuple[str, list[tuple[master.Row, str]]]]:
    """For each period a bus with many branches, and every second one's row and end."""
    ends: dict[str, list[tuple[master.Row, str]]] = {}
    for row in branches:
        for end in ("from_bus", "to_bus"):
            ends.setdefault(row[end], []).append((row, end))
    large = sorted(bus for bus, own in ends.items() if len(own) >= 6)
    for bus in np.random.default_rng(1).choice(large, PERIODS, replace=False).tolist():
        yield bus, ends[bus][::2]


def snapshot_splits(system: System) -> Day:
    """As snapshots give them: each period has a grid of its own, with one more bus."""
    (grid, dispatch), groups = system.inputs(), []
    for period, (bus, moved) in enumerate(_splits(system.tables["branches"])):
        cells = {Cell("branches", row["branch_id"], end): f"{bus}~2" for row, end in moved}
        own, periods = (
            grid_with_changes(grid, cells | {Cell("buses", f"{bus}~2", SITE): bus}),
            np.array([period]),
        )
        groups.append(PeriodGroup(periods, own, dispatch.take(periods).on(own)))
    return groups, dispatch


def with_couplers() -> System:
    """Each of the buses that will be split is two busbars and a coupler."""
    system = System(NAME)
    tables = system.tables
    for bus, moved in list(_splits(tables["branches"])):
        for row, end in moved:
            row[end] = f"{bus}b"
        coupler = {"branch_id": f"coupler_{bus}", "from_bus": bus, "to_bus": f"{bus}b", "x_pu": 0.0}
        tables["buses"].append(master.BUSES.row({"bus_id": f"{bus}b"}))
        tables["branches"].append(master.BRANCHES.row(coupler))
        tables["assets"].append(master.ASSETS.row(coupler | {"annual_cost": 100_000}))
    return system


def coupler_splits(system: System) -> Day:
    grid, dispatch = system.inputs()
    return _with_one_out(grid, dispatch, np.flatnonzero(grid.x_pu == 0))


def _solve(day: Day, model: str = "dc") -> DaySolution:
    rule = {"balance": "reference", "fallback": "dc"} if model == "ac" else {}
    return solve_day(*day, settings.PowerFlow(model=model, **rule), settings.Estimation())


def _cases(day: Callable[[], Day]) -> list[Case]:
    solutions = _solve(day()).by_network
    cost = solutions[0].grid.branches.numbers("annual_micro") / 1e6
    return [
        Case(one, np.tile(cost, (len(one.periods), 1)), settings.Allocation()) for one in solutions
    ]


def _ac(what: str, day: Callable[[], Day], runpp: float) -> Row:
    ours = seconds(partial(_solve, model="ac"), day, 3) / PERIODS
    failed = _solve(day(), "ac").state.failed.sum()
    measured = f"{ours * 1e3:.1f} ms; runpp {runpp * 1e3:.0f} ms; {failed} without a solution"
    met = verdict("≥ 5×", runpp >= 5 * ours)
    return f"{what}: AC power flow", NAME, measured, f"{runpp / ours:.1f}× faster", met


def run() -> Iterator[Row]:
    system = System(NAME)
    r, runpp = rundcpp_seconds(system.net), seconds(lambda _: pp.runpp(system.net), repeats=9)
    for what, day, leeway in (
        ("A branch out", partial(outages, system), 1),
        (f"{_TAPS} taps", partial(taps, system), 3),
        ("A bus split by snapshots", partial(snapshot_splits, system), 3),
        ("A bus split by its coupler", partial(coupler_splits, with_couplers()), 3),
    ):
        yield against_r(
            f"{what}: DC power flow", NAME, seconds(_solve, day), r, leeway * _DC_TARGET
        )
        for method, target in _TARGETS.items():
            taken = seconds(
                lambda cases, method=method: [allocate(case, method) for case in cases],
                partial(_cases, day),
                2,
            )
            yield against_r(f"{what}: {method}", NAME, taken, r, leeway * target)
        yield _ac(what, day, runpp)
