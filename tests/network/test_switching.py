"""Days with another topology in each period. An update must give what a fresh factorisation gives:
that is each period solved alone, and for H also a dense inverse."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from gridtoll.allocation import islands
from gridtoll.allocation.case import Case
from gridtoll.allocation.charges import GridPayers, by_branch, by_group, charge
from gridtoll.allocation.registry import parts_of
from gridtoll.network.changes import REFERENCES, SITE, Cell, PeriodGroup, grid_with_changes
from gridtoll.network.dc import sensitivities
from gridtoll.network.dc.model import FactorisedModel, dc_model
from gridtoll.network.dc.update import UpdatedModel
from gridtoll.network.power_flow import solve_day
from gridtoll.network.topology import membership
from gridtoll.schemas import settings
from tests.allocation import dense
from tests.allocation.networks import Net, line, point, random_net

PERIODS = 12
BY_H = ("marginal_participation", "distribution_factors", "hybrid", "equivalent_bilateral_exchange")
OPTIONS = [{}, {"slack": "distributed", "counterflow": "absolute"}, {"netting": "bus"}]


def switched(seed, *, couplers=0, rewired=False, buses=24, out=0.1):
    """A day's groups and dispatch. Each period has its own outages and taps, so that islands form and
    are reconnected. If `rewired`, each also has its own split, merged and reference buses."""
    random = np.random.default_rng(seed)
    net = random_net(seed, buses=buses, periods=PERIODS)
    rows = [row for row in net.branches if row.get("kind") != "hvdc"]
    for row in rows:
        row["in_service"] = random.random(PERIODS) > out
        row["tap"] = np.where(random.random(PERIODS) < 0.1, random.uniform(0.9, 1.1, PERIODS), 1)
    for row in random.choice([row for row in rows if "shift_deg" not in row], couplers, False):
        row |= {"x_pu": 0.0, "r_pu": 0.0, "tap": 1.0}
    solution = net.but(reference=("1",) if seed % 2 else ()).solution()
    master, dispatch = solution.grid, solution.dispatch
    if not rewired:
        return [PeriodGroup(np.arange(PERIODS), master, dispatch)], dispatch
    groups = []
    for periods in np.arange(PERIODS).reshape(-1, 1 + seed % 2):
        grid = grid_with_changes(master, _rewiring(master, random))
        groups.append(PeriodGroup(periods, grid, dispatch.take(periods).on(grid)))
    return groups, dispatch


def _rewiring(master, random):
    split, merged, into, reference = random.choice(master.buses.ids[:8], 4, replace=False).tolist()
    cells = {Cell("buses", f"{split}~2", SITE): split}
    for table, column in (("branches", "from_bus"), ("branches", "to_bus"), ("points", "bus_id")):
        elements = getattr(master, table)
        for name, bus in zip(elements.ids, elements[column], strict=True):
            if bus == merged or (bus == split and random.random() < 0.5):
                cells[Cell(table, name, column)] = into if bus == merged else f"{split}~2"
    cells[Cell("branches", master.branches.ids[random.integers(9)], "x_pu")] = 0.07
    return cells | ({REFERENCES: reference} if random.random() < 0.3 else {})


def solved(groups, dispatch, model="dc"):
    rules = settings.PowerFlow(model=model, fallback="dc")
    return solve_day(groups, dispatch, rules, settings.Estimation())


def alone(solution, t):
    """A day of one period, whose topology is factorised."""
    dispatch = solution.dispatch.take(np.array([t]))
    group = PeriodGroup(np.arange(1), solution.grid, dispatch)
    (found,) = solved([group], dispatch, solution.settings.model).by_network
    assert isinstance(found.models.of(found.groups[0][0]), FactorisedModel)
    return found


def case_of(solution, options):
    cost = np.tile(1.0 + np.arange(len(solution.grid.branches)), (len(solution.periods), 1))
    return Case(solution, cost / cost[0].sum(), settings.Allocation(**options))


def usage(solution, method, options):
    case = case_of(solution, options)
    return charge(case, GridPayers(case.grid), parts_of(method, case)).usage


def models_of(day):
    return [one.models.of(topology) for one in day.by_network for topology, _ in one.groups]


every_kind = pytest.mark.parametrize(
    "kind",
    [{}, {"couplers": 8}, {"rewired": True}, {"couplers": 6, "rewired": True}],
    ids=["outages and taps", "couplers", "rewired", "couplers rewired"],
)


@every_kind
@pytest.mark.slow
def test_flows_are_those_of_a_fresh_factorisation(kind):
    updates = []
    for seed in range(8):
        day = solved(*switched(seed, **kind))
        updates += [model for model in models_of(day) if isinstance(model, UpdatedModel)]
        for solution in day.by_network:
            for t in range(len(solution.periods)):
                fresh = alone(solution, t).state
                assert solution.state.s_from[t] == approx(fresh.s_from[0], abs=1e-9, rel=0)
                assert solution.state.p_mw[t] == approx(fresh.p_mw[0], abs=1e-9, rel=0)
    further_islands = [one.topology.islands - one.base.topology.islands for one in updates]
    assert len(updates) > 60 and max(further_islands) > 1


@every_kind
@pytest.mark.parametrize("method", BY_H)
@pytest.mark.slow
def test_charges_are_those_of_a_fresh_factorisation(method, kind):
    for seed, options in enumerate(OPTIONS * 2):
        for solution in solved(*switched(seed, **kind)).by_network:
            for t, found in enumerate(usage(solution, method, options)):
                fresh = usage(alone(solution, t), method, options)[0]
                assert found == approx(fresh, abs=1e-11, rel=1e-9)


@pytest.mark.parametrize("method", BY_H)
def test_long_and_short_spells_of_one_topology_agree_with_the_dense_version(method):
    net = random_net(2, buses=20, periods=20, awkward=False)
    net.branches[-1]["in_service"] = np.arange(20) < 11
    net.branches[-2]["in_service"] = np.arange(20) != 3
    result = net.allocate(method)
    assert sorted(len(periods) for _, periods in result.case.solution.groups) == [1, 9, 10]
    for topology, periods in result.case.solution.groups:
        for t in periods:
            expected = dense.usage_amounts(result.case, method, topology, t)
            assert list(result.points("usage", t).values()) == approx(expected, rel=1e-9, abs=1e-9)


def test_an_updated_h_is_the_dense_inverse():
    for seed in range(6):
        for model in models_of(solved(*switched(seed, rewired=seed > 2))):
            grid, closed = model.grid, np.flatnonzero(model.topology.closed)
            expected = dense.sensitivities(grid, model.topology)[np.ix_(closed, grid.point_bus)]
            assert (
                approx(expected, abs=1e-11) == model.exact_sensitivities(closed, grid.point_bus).T
            )
            if isinstance(model, UpdatedModel):
                by_branch, by_bus = model.terms()
                found = model.base.rows_of_h(closed)[:, model.base_columns()]
                found += by_branch[:, closed].T @ by_bus
                assert found[:, grid.point_bus] == approx(expected, abs=1e-11)


def test_an_island_is_reconnected_by_an_update():
    """3 and 4 are apart in most periods. Joined, G4's 10 MW and 15 of G1's reach L3."""
    joined = np.array([0, 0, 1, 0, 0])
    branches = [line("1-2"), line("2-3", in_service=joined), line("3-4")]
    points = [
        point("G1", 1, *(20 + 15 * joined)), point("L2", 2, *[20] * 5),
        point("L3", 3, *(10 + 15 * joined)), point("G4", 4, *[10] * 5),
    ]  # fmt: skip
    net = Net(branches, points)
    solution = net.solution()
    assert isinstance(solution.models.of(solution.groups[1][0]), UpdatedModel)
    assert net.flows(2) == approx({"1-2": 35, "2-3": 15, "3-4": -10}, abs=1e-12)
    assert net.flows(3) == approx({"1-2": 20, "2-3": 0, "3-4": -10}, abs=1e-12)


@pytest.mark.parametrize("method", BY_H)
@pytest.mark.slow
def test_explanations_and_groups_add_up_on_a_switching_day(method):
    (solution,) = solved(*switched(3, couplers=4)).by_network
    case = case_of(solution, {})
    payers, expected = GridPayers(case.grid), usage(solution, method, {})
    for payer_index in range(0, len(payers), 3):
        amounts = by_branch(case, payers, parts_of(method, case), np.array([payer_index]))[1]
        assert amounts.sum(axis=1) == approx(expected[:, payer_index], abs=1e-12)
    groups = membership(np.arange(len(case.grid.branches)) % 3, 3)
    amounts = by_group(case, payers, parts_of(method, case), groups)
    assert amounts.sum(axis=(0, 1)) == approx(expected.sum(axis=0), abs=1e-12)


@pytest.mark.parametrize("is_kept", [True, False])
def test_a_larger_grid_in_several_blocks_batches_and_bases(monkeypatch, is_kept):
    monkeypatch.setattr(islands, "_MOST_NUMBERS", 30_000)
    monkeypatch.setattr(sensitivities, "_KEPT_BYTES", 2**27 * is_kept)
    groups, dispatch = switched(5, buses=150, out=0.02, couplers=10)
    tap = dispatch.tap.copy()
    tap[8:, groups[0].grid.x_pu > 0] *= 1.01
    dispatch = replace(dispatch, tap=tap)
    day = solved([replace(groups[0], dispatch=dispatch)], dispatch)
    assert len({one.base for one in models_of(day) if isinstance(one, UpdatedModel)}) > 1
    (solution,) = day.by_network
    for method in BY_H:
        for t, found in enumerate(usage(solution, method, {})):
            assert found == approx(usage(alone(solution, t), method, {})[0], abs=1e-11, rel=1e-9)


def test_an_update_that_would_lose_digits_is_not_used():
    """With the very short branch out, all 90 MW take the long way round."""
    closed = np.array([1, 1, 0])
    branches = [line("1-2", x_pu=1e-9, in_service=closed), line("1-3", x_pu=2), line("3-2", x_pu=3)]
    net = Net(branches, [point("G1", 1, 90, 90, 90), point("L2", 2, 90, 90, 90)])
    solution = net.solution()
    assert isinstance(solution.models.of(solution.groups[1][0]), FactorisedModel)
    assert net.flows(2) == approx({"1-2": 0, "1-3": 90, "3-2": 90}, abs=1e-12)


def test_a_usual_topology_that_no_period_has_may_be_singular():
    """All three circuits are usual, and their susceptances cancel. Each period has only two."""
    circuits = zip("abc", (0.1, 0.1, -0.05), 1 - np.eye(3), strict=True)
    branches = [line(f"1-2-{name}", x_pu=x, in_service=closed) for name, x, closed in circuits]
    net = Net(branches, [point("G1", 1, 10, 10, 10), point("L2", 2, 10, 10, 10)])
    assert list(net.flows(0).values()) == approx([0, -10, 20])
    assert list(net.flows(2).values()) == approx([5, 5, 0])


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_day_does_not_depend_on_the_days_before(model):
    def bits(groups, dispatch):
        day = solved([replace(group) for group in groups], dispatch, model)
        charges = [usage(one, method, {}) for one in day.by_network for method in BY_H]
        return [array.tobytes() for array in (day.state.s_from, *charges)]

    groups, dispatch = switched(1, buses=60, out=0.02, couplers=3)
    dc_model.cache_clear()
    first = bits(groups, dispatch)
    dc_model.cache_clear()
    for periods in (np.arange(3, 9), np.arange(9)):
        part = dispatch.take(periods)
        bits([PeriodGroup(np.arange(len(periods)), groups[0].grid, part)], part)
    assert bits(groups, dispatch) == first


@every_kind
@pytest.mark.slow
def test_ac_from_the_last_solution_is_that_from_a_flat_start(kind):
    compared = 0
    for seed in range(4):
        for solution in solved(*switched(seed, out=0.04, **kind), "ac").by_network:
            for t in range(len(solution.periods)):
                fresh = alone(solution, t).state
                if not fresh.failed[0]:
                    # Each is within the solver's 1e-7 MW at every bus.
                    assert solution.state.s_from[t] == approx(fresh.s_from[0], abs=2e-6)
                    compared += 1
    assert compared > 35


@pytest.mark.parametrize("before_mw", [75, 85, 95])
def test_the_last_solution_does_not_lead_to_the_lower_root(before_mw):
    """With P + jQ drawn through R + jX from E, |V|⁴ − (E² − 2(PR + QX))·|V|² + |S|²|Z|² = 0. Here both
    roots are ordinary voltages, and the one before lies nearer to the lower."""
    branches = [line("1-2", x_pu=0.5, r_pu=0.02), line("1-3", in_service=np.array([1, 0]))]
    points = [
        point("G1", 1, before_mw, 165, vm_pu=(1.03, 1.03)),
        point("L2", 2, before_mw, 165, q_mvar=(0, -100)),
    ]
    squares = np.roots([1, 2 * (1.65 * 0.02 - 0.5) - 1.03**2, (1.65**2 + 1) * (0.02**2 + 0.5**2)])
    voltage = Net(branches, points, model="ac").solution().state.voltage
    assert abs(voltage[1, 1]) == approx(squares.max() ** 0.5, abs=1e-8)
