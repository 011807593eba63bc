"""One period's state estimation against one AC power flow by pandapower, and its memory."""

import multiprocessing
import statistics
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandapower as pp
import psutil

from benchmarks.measure import Row, seconds, verdict
from benchmarks.systems import System
from gridtoll.network import power_flow
from gridtoll.network.dispatch import Dispatch, dispatch_of
from gridtoll.network.grid import Grid, grid_data
from gridtoll.schemas import settings

NETWORK = "case2869pegase"
SAMPLES = 40
_ERROR_MW = 200
# Noise alone can exceed the default of five rejections, and such a period must be timed too.
_SETTINGS = settings.Estimation(max_rejected=20)
_ENDS = {"line": ("from", "to"), "trafo": ("hv", "lv")}


@dataclass(frozen=True)
class Scenario:
    """Which meters there are beside the injections and generator voltages, and what they read."""

    flows: bool
    noise: bool
    bad_meter: bool

    def __str__(self) -> str:
        meters = "Injections and flows" if self.flows else "Injections"
        return f"{meters}, {'noisy' if self.noise else 'exact'}" + ", a bad meter" * self.bad_meter


@dataclass(frozen=True)
class Period:
    """One period's inputs, and the tag of its bad meter if it has one."""

    grid: Grid
    dispatch: Dispatch
    bad_tag: str | None


class Metered:
    """A network with the true value of every reading, from pandapower's power flow."""

    def __init__(self, name: str) -> None:
        self.system = System(name)
        self.net = net = self.system.net
        pp.runpp(net, tolerance_mva=1e-9)
        self.true: dict[tuple[str, str], dict[str, float]] = {}
        for table in ("ext_grid", "gen", "sgen", "load"):
            for quantity in ("p_mw", "q_mvar"):
                self._add("point", quantity, table, net[f"res_{table}"][quantity].items())
        for table in ("ext_grid", "gen"):
            self._add("point", "vm_pu", table, net[table].vm_pu.items())
        for table, ends in _ENDS.items():
            for ours, theirs in zip(("from", "to"), ends, strict=True):
                for column in ("p_{}_mw", "q_{}_mvar"):
                    values = net[f"res_{table}"][column.format(theirs)].items()
                    self._add("branch", column.format(ours), table, values)

    def _add(
        self, kind: str, quantity: str, table: str, values: Iterator[tuple[int, float]]
    ) -> None:
        self.true.setdefault((kind, quantity), {}).update({f"{table}_{i}": v for i, v in values})

    def period(self, scenario: Scenario, seed: int) -> Period:
        """On a new grid, so that nothing is known of its topology."""
        network, random = self.system.network, np.random.default_rng(seed)
        grid = Grid(grid_data(self.system.tables, network.base_mva, network.references))
        readings, bad_tag = {}, None
        for (kind, quantity), true in self.true.items():
            if kind == "branch" and not scenario.flows:
                continue
            ids, values = list(true), np.array(list(true.values()))
            sigma = _SETTINGS.voltage_sigma_pu if quantity == "vm_pu" else _SETTINGS.power_sigma_mw
            values += scenario.noise * random.normal(0, sigma, len(values))
            if scenario.bad_meter and quantity == "p_mw":
                bad = random.integers(len(values))
                values[bad] += _ERROR_MW
                bad_tag = f"{ids[bad]}.{quantity}"
            readings[kind, quantity] = (grid.elements(kind).positions(ids), values[None])
        return Period(grid, dispatch_of(grid, ["0"], readings), bad_tag)


def _rejections(period: Period) -> list[str]:
    model = settings.PowerFlow(model="estimated")
    solution = power_flow.solve(period.grid, period.dispatch, model, _SETTINGS)
    return [finding.message for finding in solution.state.findings]


def _timed(metered: Metered, scenario: Scenario) -> Row:
    """Means over some periods, each timed next to its baseline, since noise varies the work."""
    ours, theirs, rejected, named = [], [], 0, 0
    _rejections(metered.period(scenario, SAMPLES))
    for seed in range(SAMPLES):
        theirs.append(seconds(lambda _: pp.runpp(metered.net), repeats=1))
        period, start = metered.period(scenario, seed), time.perf_counter()
        messages = _rejections(period)
        ours.append(time.perf_counter() - start)
        rejected += len(messages)
        named += any(f" {period.bad_tag} " in message for message in messages)
    mean, runpp = statistics.mean(ours), statistics.median(theirs)
    measured = f"{mean * 1e3:.0f} ms; runpp {runpp * 1e3:.0f} ms; {rejected / SAMPLES:.2f} rejected"
    measured += f"; named in {named} of {SAMPLES}" * scenario.bad_meter
    limit = 15 if scenario.bad_meter else 3
    ratios = f"{mean / runpp:.1f}×; slowest {max(ours) / runpp:.1f}×"
    return str(scenario), NETWORK, measured, ratios, verdict(f"≤ {limit}×", mean <= limit * runpp)


def _hardest_period() -> None:
    warnings.simplefilter("ignore")
    _rejections(Metered(NETWORK).period(Scenario(flows=True, noise=True, bad_meter=True), 0))


def _peak_gb() -> float:
    """The peak memory of a new process, with its imports and pandapower's own power flow."""
    process, peak = multiprocessing.get_context("spawn").Process(target=_hardest_period), 0
    process.start()
    while process.is_alive():
        with suppress(psutil.Error):
            peak = max(peak, psutil.Process(process.pid).memory_info().rss)
        time.sleep(0.002)
    if process.exitcode:
        raise RuntimeError("The estimator failed.")
    return peak / 1e9


def run() -> Iterator[Row]:
    peak = _peak_gb()
    metered = Metered(NETWORK)
    for bad_meter in (False, True):
        for flows in (False, True):
            for noise in (False, True):
                yield _timed(metered, Scenario(flows, noise, bad_meter))
    yield "The estimator's process", NETWORK, f"{peak:.2f} GB", "", verdict("≤ 1 GB", peak <= 1)
