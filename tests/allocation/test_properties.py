"""What must hold for every method, on seeded random networks."""

from typing import get_args

import numpy as np
import pytest

from gridtoll.allocation.charges import by_branch
from gridtoll.allocation.flow_order import order_of
from gridtoll.allocation.propagation import backward, forward, steps_of
from gridtoll.allocation.registry import parts_of
from gridtoll.schemas.methods import METHODS, OwnOption
from gridtoll.schemas.settings import METHOD_NAMES
from tests.allocation import dense
from tests.allocation.networks import POINT_METHODS, Allocated, random_net

SEEDS = range(4)
OPTIONS = [
    {},
    {"counterflow": "absolute", "recover": "used", "slack": "distributed", "generator_share": 0.3},
    {"counterflow": "credit", "residual": "unrecovered", "contract_path_cost": "network"},
    {"netting": "bus", "peak_mw": 900, "generator_share": 0.8},
]
every_method = pytest.mark.parametrize("method", METHOD_NAMES)


def nets(method):
    for seed in SEEDS:
        yield random_net(seed, ac="ac" in METHODS[method].needs or seed == 3), OPTIONS[seed]


def same(found):
    return pytest.approx(found, rel=1e-6, abs=1e-6)


def test_every_method_is_registered():
    assert tuple(METHODS) == METHOD_NAMES


@every_method
def test_a_method_reads_just_the_options_that_it_declares(method):
    """A change of an option that it does not declare settles no day again."""
    others = {
        "counterflow": "credit",
        "slack": "distributed",
        "peak_mw": 9000,
        "contract_path_cost": "network",
    }
    assert tuple(others) == get_args(OwnOption)
    net = random_net(0, ac="ac" in METHODS[method].needs)
    usual = net.allocate(method).usage
    read = {
        option
        for option, value in others.items()
        if net.allocate(method, **{option: value}).usage != same(usual)
    }
    assert read == set(METHODS[method].reads), "correct `reads` in schemas/methods.py"


@every_method
def test_a_branch_brings_in_at_most_its_cost_unless_the_method_is_by_score(method):
    case = random_net(0, ac="ac" in METHODS[method].needs).case()
    shared = sum(part.branch_cost for part in parts_of(method, case))
    assert (shared > case.cost * (1 + 1e-9)).any() == METHODS[method].by_score


@every_method
def test_cost_is_conserved_and_only_credit_is_negative(method):
    for net, options in nets(method):
        result = net.allocate(method, **options)
        assert result.amount.sum(axis=1) + result.unrecovered == same(result.case.cost.sum(axis=1))
        if options.get("counterflow") != "credit":
            assert min(result.usage.min(), result.residual.min()) >= 0
            assert not result.unrecovered.any()


@every_method
def test_names_order_and_drawing_change_nothing(method):
    def renamed(name):
        return f"{hash_of(name)}_{name}"

    def hash_of(name):
        return sum(map(ord, name)) * 37 % 11

    for net, options in nets(method):
        branches = []
        for row in reversed(net.branches):
            row = row | {key: renamed(row[key]) for key in ("branch_id", "from_bus", "to_bus")}
            if "tap" not in row:
                row |= {"from_bus": row["to_bus"], "to_bus": row["from_bus"]}
                row |= {"p_from_mw": -row["p_from_mw"]} if "p_from_mw" in row else {}
            branches.append(row)
        other = net.but(
            branches=branches,
            points=[p | {k: renamed(p[k]) for k in ("point_id", "bus_id")} for p in net.points],
            transactions=[
                t | {k: renamed(t[k]) for k in ("source_point", "sink_point")}
                for t in net.transactions
            ],
            reference=(renamed("1"),),
            areas={renamed(bus): area for bus, area in net.areas.items()},
        )
        before, after = net.allocate(method, **options), other.allocate(method, **options)
        assert after.points() == same({renamed(name): v for name, v in before.points().items()})
        assert after.transactions() == same(before.transactions())


@every_method
def test_the_order_of_transactions_changes_nothing(method):
    swap = {"T1": "T3", "T2": "T1", "T3": "T2", None: None}
    for net, options in nets(method):
        deals = [row | {"transaction_id": swap[row["transaction_id"]]} for row in net.transactions]
        before = net.allocate(method, **options).transactions()
        after = net.but(transactions=deals[::-1]).allocate(method, **options).transactions()
        assert after == same({swap[name]: amount for name, amount in before.items()})


@every_method
@pytest.mark.parametrize("name", ["G2", "L3"])
def test_splitting_a_point_changes_no_total(method, name):
    for net, options in nets(method):
        whole = next(row for row in net.points if row["point_id"] == name)
        halves = [
            whole
            | {"point_id": name + suffix}
            | {key: np.multiply(whole[key], part) for key in ("p_mw", "q_mvar") if key in whole}
            for suffix, part in (("", 0.3), ("b", 0.7))
        ]
        split = net.but(points=[row for row in net.points if row is not whole] + halves)
        after = split.allocate(method, **options).points()
        after[name] += after.pop(name + "b")
        assert after == same(net.allocate(method, **options).points())


@pytest.mark.parametrize(
    "method", ["tracing", "hybrid", "distribution_factors", "equivalent_bilateral_exchange"]
)
def test_the_reference_bus_changes_nothing(method):
    for seed in SEEDS:
        net = random_net(seed)
        moved = net.but(reference=("7", "y")).allocate(method, **OPTIONS[seed])
        assert moved.points() == same(net.allocate(method, **OPTIONS[seed]).points())


@pytest.mark.parametrize("method", [m for m in POINT_METHODS if m != "postage_stamp"])
def test_kernels_agree_with_the_dense_version(method):
    for seed, options in enumerate(OPTIONS * 2):
        case = random_net(seed, buses=30 if seed < 4 else 8, ac=seed == 7).case(**options)
        result = Allocated(case, method)
        for topology, periods in case.solution.groups:
            for t in periods:
                expected = dense.usage_amounts(case, method, topology, t)
                assert list(result.points("usage", t).values()) == same(expected)


@every_method
def test_a_charge_splits_exactly_by_branch(method):
    for net, options in nets(method):
        result = net.allocate(method, **options)
        case, payers = result.case, result.payers
        for chosen in (
            np.flatnonzero(payers.point == 0),
            np.flatnonzero(payers.transaction == 1),
            np.array([len(payers) - 2]),
        ):
            _, amounts = by_branch(case, payers, parts_of(method, case), chosen)
            assert amounts.sum(axis=1) == same(result.usage[:, chosen].sum(axis=1))


@pytest.mark.parametrize("seed", range(20))
def test_propagation_solves_graphs_full_of_cycles(seed):
    random, count = np.random.default_rng(seed), 40
    near = random.integers(count, size=30 + 8 * seed).astype(np.int32)
    far = ((near + random.integers(1, count, len(near))) % count).astype(np.int32)
    weight = random.uniform(0.1, 1, len(near))
    weight /= 1.05 * np.bincount(near, weight)[near]
    matrix = np.eye(count)
    np.subtract.at(matrix, (far, near), weight)
    order = order_of(count, near, far)
    with_flow, against = (
        steps_of(order, near, far, weight, True),
        steps_of(order, far, near, weight, False),
    )
    for direction, steps, system in (
        (forward, with_flow, matrix),
        (backward, with_flow, matrix.T),
        (forward, against, matrix.T),
        (backward, against, matrix),
    ):
        values = random.uniform(size=count)
        expected = np.linalg.solve(system, values)
        direction(steps, values)
        assert values == pytest.approx(expected)
