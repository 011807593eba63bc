"""The state estimator against known voltages, a short dense estimator, and pandapower's own."""

import numpy as np
import pandapower as pp
import pandapower.estimation
import pandapower.networks
import pytest
from pytest import approx
from scipy.optimize import least_squares
from scipy.sparse import csr_array, eye_array, random_array, vstack

from gridtoll.errors import BlockedError
from gridtoll.network.dispatch import dispatch_of
from gridtoll.network.estimation import estimate
from gridtoll.network.estimation.fronts import fronts_of
from gridtoll.network.estimation.leverage import leverages
from gridtoll.network.estimation.qr import QR
from gridtoll.network.formats import read_network
from gridtoll.network.grid import Grid, grid_data
from gridtoll.network.topology import topologies
from gridtoll.schemas import master
from gridtoll.schemas.settings import Estimation
from tests.networks import line

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
FLOWS = ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")
KINDS = dict.fromkeys(FLOWS, "branch") | {"voltage_pu": "bus"}


def sigma(tag):
    return 0.005 if tag.endswith("_pu") else 1.0


def noisy(readings, seed):
    random = np.random.default_rng(seed)
    return {tag: value + random.normal(0, sigma(tag)) for tag, value in readings.items()}


def grid_of(branches, points, buses=None, references=()):
    names = {row[end] for row in branches for end in ("from_bus", "to_bus")}
    names |= {row["bus_id"] for row in points}
    tables = {
        "buses": buses or [master.BUSES.row({"bus_id": name}) for name in names],
        "branches": [master.BRANCHES.row(row) for row in branches],
        "assets": [master.ASSETS.row(row) for row in branches],
        "points": [master.POINTS.row(row) for row in points],
        "transactions": [],
    }
    return Grid(grid_data(tables, 100, list(references)))


def storage(name, bus):
    """A point whose MW and Mvar count as injections, of either sign."""
    return {"point_id": name, "bus_id": str(bus), "kind": "storage", "party_id": "p"}


def estimated(grid, *periods, **settings):
    """The state from one dictionary of tags and values for each period."""
    series = {}
    for tag in periods[0]:
        element, quantity = tag.split(".")
        series.setdefault((KINDS.get(quantity, "point"), quantity), []).append(element)
    readings = {
        (kind, quantity): (
            grid.elements(kind).positions(ids),
            np.array([[period[f"{name}.{quantity}"] for name in ids] for period in periods], float),
        )
        for (kind, quantity), ids in series.items()
    }
    dispatch = dispatch_of(grid, [f"t{i}" for i in range(len(periods))], readings)
    return estimate(topologies(grid, dispatch)[0][0], dispatch, Estimation(**settings))


def rejected(state):
    return [item.message.split("rejected ")[1].split(" at ")[0] for item in state.findings]


def flows(grid, state):
    return dict(zip(grid.branches.ids, state.s_from[0].real, strict=True))


def blocked(grid, readings, **settings):
    with pytest.raises(BlockedError) as caught:
        estimated(grid, readings, **settings)
    return caught.value.findings[0]


class Dense:
    """A connected network of π branches, and the textbook estimator on dense matrices.

    Bus b has the point Sb unless it is `passive`. The true voltages are drawn, and the readings
    follow from them.
    """

    def __init__(self, branches, passive=(), seed=0):
        self.branches = branches
        self.buses = sorted({row[end] for row in branches for end in ("from_bus", "to_bus")})
        self.active = ~np.isin(self.buses, passive)
        self.points = [storage(f"S{bus}", bus) for bus in self.buses if bus not in passive]
        self.grid = grid_of(branches, self.points)
        self.near, self.far = (
            np.array([[row[end] == bus for bus in self.buses] for row in branches], float)
            for end in ("from_bus", "to_bus")
        )

        def column(name, default=0.0):
            return np.array([[row.get(name, default)] for row in branches])

        series, charging = 1 / (column("r_pu") + 1j * column("x_pu")), 0.5j * column("b_pu")
        inner = self.near / (column("tap", 1.0) * np.exp(1j * np.radians(column("shift_deg"))))
        self.y_from = (series * (inner - self.far) + charging * inner) * inner.sum(1)[
            :, None
        ].conj()
        self.y_to = series * (self.far - inner) + charging * self.far
        self.y_bus = self.near.T @ self.y_from + self.far.T @ self.y_to

        random, on, off = np.random.default_rng(seed), self.active, ~self.active
        self.true = np.exp(random.normal(0, 0.01, len(on)) + 1j * random.normal(0, 0.03, len(on)))
        feed = self.y_bus[off][:, on] @ self.true[on]
        self.true[off] = np.linalg.solve(self.y_bus[off][:, off], -feed)

    def values(self, voltage):
        """Every quantity by its tag, with the injections of passive buses too."""
        at_bus = 100 * voltage * np.conj(self.y_bus @ voltage)
        at_from = 100 * (self.near @ voltage) * np.conj(self.y_from @ voltage)
        at_to = 100 * (self.far @ voltage) * np.conj(self.y_to @ voltage)
        found = {}
        for bus, power, size in zip(self.buses, at_bus, np.abs(voltage), strict=True):
            found |= {f"S{bus}.p_mw": power.real, f"S{bus}.q_mvar": power.imag}
            found[f"S{bus}.vm_pu"] = size
        for row, near, far in zip(self.branches, at_from, at_to, strict=True):
            tags = [f"{row['branch_id']}.{quantity}" for quantity in FLOWS]
            found |= dict(zip(tags, (near.real, near.imag, far.real, far.imag), strict=True))
        return found

    def readings(self, *quantities):
        """The exact MW and Mvar of all points, and these further quantities."""
        return {
            tag: value
            for tag, value in self.values(self.true).items()
            if tag.endswith(("p_mw", "q_mvar", *quantities))
            and tag.split(".")[0] in self.grid.points.ids + self.grid.branches.ids
        }

    def flows(self, voltage=None):
        values = self.values(self.true if voltage is None else voltage)
        return {name: values[f"{name}.p_from_mw"] for name in self.grid.branches.ids}

    def fit(self, readings):
        """The best voltages, and each reading's normalised residual, which is 0 if critical."""
        passive = np.array(self.buses)[~self.active]
        zeros = [f"S{bus}.{quantity}" for bus in passive for quantity in ("p_mw", "q_mvar")]
        tags, count = [*readings, *zeros], len(self.buses)
        measured = np.r_[list(readings.values()), np.zeros(len(zeros))]
        sigmas = np.r_[[sigma(tag) for tag in readings], np.full(len(zeros), 1e-3)]

        def voltage(state):
            return state[:count] * np.exp(1j * np.r_[0, state[count:]])

        def residuals(state):
            values = self.values(voltage(state))
            return (measured - [values[tag] for tag in tags]) / sigmas

        start = np.r_[np.abs(self.true), np.angle(self.true / self.true[0])[1:]]
        best = least_squares(residuals, start, "3-point", method="lm", xtol=1e-14, ftol=1e-14)
        left = 1 - np.square(np.linalg.qr(best.jac)[0]).sum(axis=1)
        normalised = np.abs(best.fun) / np.sqrt(np.where(left > 1e-6, left, np.inf))
        return voltage(best.x), dict(zip(readings, normalised, strict=False))

    def without_bad_data(self, readings):
        """The flows, and the tags that the largest normalised residual test drops."""
        kept, dropped = dict(readings), []
        while True:
            voltage, normalised = self.fit(kept)
            if max(normalised.values()) <= 4:
                return self.flows(voltage), dropped
            dropped.append(max(normalised, key=normalised.get))
            del kept[dropped[-1]]


def meshed(seed, prefix="", shortest=0.02):
    """Twelve buses with a phase shifter. Three are passive, one of them behind the shortest branch."""
    random = np.random.default_rng(seed)
    pairs = [(bus, bus % 12 + 1) for bus in range(1, 13)]
    pairs += [random.choice(12, 2, replace=False) + 1 for _ in range(5)]
    x_pu = random.uniform(0.03, 0.15, len(pairs))
    x_pu[2] = shortest
    branches = [
        line(f"{prefix}{a}-{prefix}{b}-{i}", x_pu=x, r_pu=x / 8, b_pu=0.02)
        for i, ((a, b), x) in enumerate(zip(pairs, x_pu, strict=True))
    ]
    branches[-1] |= {"tap": 1.03, "shift_deg": 4.0}
    return Dense(branches, [f"{prefix}{bus}" for bus in (4, 7, 8)], seed)


def ring_with_spur():
    """Buses 1 to 4 in a ring, and 5 and 6 on a spur from 4."""
    names = ("1-2", "2-3", "3-4", "4-1", "4-5", "5-6")
    return Dense([line(name, r_pu=0.01) for name in names])


def without(readings, *starts):
    return {tag: value for tag, value in readings.items() if not tag.startswith(starts)}


@pytest.mark.parametrize("shortest", [0.02, 1e-4, 1e-7])
@pytest.mark.parametrize("meters", [("S1.vm_pu",), ("vm_pu", *FLOWS)], ids=["few", "all"])
def test_exact_readings_give_the_true_flows(meters, shortest):
    net = meshed(0, shortest=shortest)
    state = estimated(net.grid, net.readings(*meters))
    assert flows(net.grid, state) == approx(net.flows(), abs=1e-5)
    assert state.findings == []


@pytest.mark.parametrize("seed", range(12))
def test_rejections_and_flows_are_those_of_the_dense_estimator(seed):
    net, random = meshed(seed, shortest=(0.02, 2e-4)[seed % 2]), np.random.default_rng(seed)
    readings = {
        tag: value
        for tag, value in noisy(net.readings("vm_pu", *FLOWS), seed).items()
        if tag.startswith("S") or random.random() < 0.4
    }
    for tag in random.choice(list(readings), 3, replace=False):
        readings[tag] += sigma(tag) * random.uniform(8, 40)
    expected, dropped = net.without_bad_data(readings)
    state = estimated(net.grid, readings)
    assert dropped and rejected(state) == dropped
    assert flows(net.grid, state) == approx(expected, abs=1e-3)


def test_the_limit_applies_to_the_normalised_residual_and_not_the_raw_one():
    net = meshed(1)
    readings = net.readings("vm_pu")
    readings["S5.p_mw"] += 10
    voltage, normalised = net.fit(readings)
    worst = max(normalised, key=normalised.get)
    assert abs(readings[worst] - net.values(voltage)[worst]) < normalised[worst] / 2
    below, above = (normalised[worst] * factor for factor in (0.9999, 1.0001))
    assert rejected(estimated(net.grid, readings, max_residual=below)) == [worst]
    assert rejected(estimated(net.grid, readings, max_residual=above)) == []


def test_a_critical_measurement_is_never_rejected():
    net = ring_with_spur()
    readings = without(net.readings("S1.vm_pu", *FLOWS), "5-6.", "S5.q_mvar", "S6.q_mvar", "4-5.")
    readings |= {"S5.vm_pu": abs(net.true[4]), "S6.vm_pu": abs(net.true[5]) + 0.05}
    readings = without(readings, "S4.q_mvar") | {"1-2.p_to_mw": readings["1-2.p_to_mw"] + 30}
    expected, dropped = net.without_bad_data(readings)
    state = estimated(net.grid, readings)
    assert rejected(state) == dropped == ["1-2.p_to_mw"]
    assert flows(net.grid, state) == approx(expected, abs=1e-3)


def test_the_only_voltage_meter_is_believed_however_low_the_limit():
    grid = grid_of([line("1-2")], [storage("S1", 1), storage("S2", 2)])
    readings = {"S1.p_mw": 50, "S2.p_mw": -50, "S2.q_mvar": 0, "S1.vm_pu": 1.3}
    state = estimated(grid, readings | {"1-2.p_from_mw": 80}, max_residual=1e-3)
    assert rejected(state) == ["1-2.p_from_mw"]
    assert flows(grid, state) == approx({"1-2": 50})


def test_a_bus_without_points_is_never_blamed():
    """The meters say that bus 2 swallows 30 MW, and each is confirmed by a second one."""
    grid = grid_of([line("1-2"), line("2-3")], [storage("S1", 1), storage("S3", 3)])
    readings = {"S1.p_mw": 80, "1-2.p_from_mw": 80, "S1.vm_pu": 1, "S3.q_mvar": 0}
    readings |= {"S3.p_mw": -50, "2-3.p_from_mw": 50, "2-3.p_to_mw": -50}
    state = estimated(grid, readings)
    assert sorted(rejected(state)) == ["1-2.p_from_mw", "S1.p_mw"]
    assert flows(grid, state) == approx({"1-2": 50, "2-3": 50})


def test_a_rejected_injection_is_replaced_in_its_own_period_only():
    net = meshed(2)
    good = net.readings("vm_pu", *FLOWS)
    state = estimated(net.grid, good, good | {"S5.p_mw": 0.0}, good)
    (finding,) = state.findings
    assert (finding.rule, finding.element_id) == ("rejected_measurement", "S5")
    assert finding.message.startswith("The estimator rejected S5.p_mw at t1: it contradicts")
    point = net.grid.points.position["S5"]
    assert np.argwhere(state.rejected).tolist() == [[1, point]]
    assert state.p_mw[:, point] == approx([good["S5.p_mw"]] * 3)


def test_a_bus_voltage_is_named_by_its_bus():
    net = meshed(3)
    readings = net.readings("vm_pu", *FLOWS) | {"7.voltage_pu": 1.2}
    assert rejected(estimated(net.grid, readings)) == ["7.voltage_pu"]


def test_too_many_rejections_block():
    net = meshed(4)
    readings = net.readings("vm_pu", *FLOWS)
    readings["S2.p_mw"] += 90
    readings["S10.q_mvar"] += 40
    assert rejected(estimated(net.grid, readings, max_rejected=2)) == ["S2.p_mw", "S10.q_mvar"]
    finding = blocked(net.grid, readings, max_rejected=1)
    assert finding.rule == "estimation"
    assert "more than 1 measurements contradict the rest (S2.p_mw, S10.q_mvar)" in finding.message


def test_readings_in_the_wrong_unit_block():
    net = meshed(5)
    in_kw = {tag: 1000 * value for tag, value in net.readings().items()}
    assert blocked(net.grid, in_kw | {"S1.vm_pu": 1.0}).rule == "estimation"


def test_unobservable_buses_are_named():
    """The ring has meters to spare. Bus 6 alone has one equation for its two unknowns."""
    lossless = Dense([line(row["branch_id"]) for row in ring_with_spur().branches])
    readings = without(lossless.readings("S1.vm_pu", *FLOWS), "5-6.", "S5.q_mvar", "S6.q_mvar")
    finding = blocked(lossless.grid, readings)
    assert finding.rule == "unobservable"
    assert finding.message.startswith("At t0 the network is unobservable at bus 6. Supply more")
    assert (
        estimated(lossless.grid, readings | {"6.voltage_pu": abs(lossless.true[5])}).findings == []
    )


@pytest.mark.parametrize(
    ("absent", "buses"), [("S1.vm_pu", "1, 2, 3, 4, 5 and 1 more."), ("q_mvar", "2, 3, 4, 5, 6.")]
)
def test_magnitudes_need_their_own_meters(absent, buses):
    net = ring_with_spur()
    readings = net.readings("S1.vm_pu", "p_from_mw", "p_to_mw")
    kept = {tag: value for tag, value in readings.items() if not tag.endswith(absent)}
    assert f"unobservable at bus {buses}" in blocked(net.grid, kept).message


def test_islands_with_a_link_an_open_line_and_a_dead_part():
    west, east = meshed(6, "w"), meshed(7, "e")
    between = [line("w2-e3", kind="hvdc"), line("w9-e9", in_service=False), line("x-y")]
    points = [*west.points, *east.points, storage("Sy", "y"), storage("Sz", "z")]
    grid = grid_of(west.branches + east.branches + between, points)
    readings = west.readings("vm_pu", *FLOWS) | east.readings("vm_pu", *FLOWS)
    readings |= {"w2-e3.p_from_mw": 40, "w2-e3.p_to_mw": -39, "w9-e9.p_from_mw": 77}
    readings |= {"Sy.p_mw": -5, "x-y.p_from_mw": 5, "Sz.p_mw": 0}
    readings["Sw2.p_mw"] += 40
    readings["Se3.p_mw"] -= 39
    state = estimated(grid, readings | {"Se5.p_mw": readings["Se5.p_mw"] + 50})
    assert rejected(state) == ["Se5.p_mw"]
    expected = west.flows() | east.flows() | {"w9-e9": 0, "x-y": 0}
    assert without(flows(grid, state), "w2-e3") == approx(expected, abs=1e-5)
    mw = [0 if name == "Sy" else readings[f"{name}.p_mw"] for name in grid.points.ids]
    assert state.p_mw[0] == approx(mw, abs=1e-5)


def test_an_island_without_a_voltage_meter_is_named_alone():
    branches = [line("1-2"), line("x-y")]
    grid = grid_of(branches, [storage(f"S{bus}", bus) for bus in "12xy"])
    readings = {"S1.p_mw": 9, "S2.p_mw": -9, "Sx.p_mw": 9, "Sy.p_mw": -9}
    readings |= {"S1.vm_pu": 1, "S2.vm_pu": 1, "S1.q_mvar": 0, "S2.q_mvar": 0}
    readings |= {"1-2.p_from_mw": 9, "1-2.q_from_mvar": 0, "x-y.p_to_mw": -9, "x-y.q_to_mvar": 0}
    assert "unobservable at bus x, y." in blocked(grid, readings).message


def test_a_coupler_joins_its_buses_meters_and_carries_their_difference():
    net = meshed(8)
    grid = grid_of([*net.branches, line("2-2b", x_pu=0)], [*net.points, storage("T", "2b")])
    readings = net.readings("vm_pu", *FLOWS) | {"T.p_mw": -25, "T.q_mvar": 0}
    readings["S2.p_mw"] += 25
    assert flows(grid, estimated(grid, readings)) == approx(net.flows() | {"2-2b": 25}, abs=1e-5)
    assert rejected(estimated(grid, readings | {"T.q_mvar": 60})) == ["S2.q_mvar + T.q_mvar"]


def test_a_single_live_bus():
    grid = grid_of([line("1-2", in_service=False)], [storage("S1", 1), storage("T1", 1)])
    readings = {"S1.p_mw": 10.5, "T1.p_mw": -9.5, "S1.vm_pu": 1}
    assert estimated(grid, readings).p_mw[0] == approx([9.975, -9.975])


@pytest.mark.filterwarnings("ignore")
def test_pandapower_estimates_the_same_flows(tmp_path):
    net = pandapower.networks.case30()
    pp.runpp(net, numba=False)
    pp.to_json(net, tmp_path / "net.json")
    network, random = read_network(tmp_path / "net.json", "net.json"), np.random.default_rng(30)
    points = [storage(f"S{bus}", bus) for bus in net.bus.index]
    grid, readings = grid_of(network.branches, points, network.buses, network.references), {}
    # pandapower's results count a shunt's Mvar as load, and its measurements do not.
    net.res_bus.loc[net.shunt.bus, "q_mvar"] -= net.res_shunt.q_mvar.to_numpy()
    for table, column, tag, sign, side in (
        ("bus", "p_mw", "S{}.p_mw", -1, None),
        ("bus", "q_mvar", "S{}.q_mvar", -1, None),
        ("bus", "vm_pu", "S{}.vm_pu", 1, None),
        ("line", "p_from_mw", "line_{}.p_from_mw", 1, "from"),
        ("line", "q_to_mvar", "line_{}.q_to_mvar", 1, "to"),
    ):
        for index, true in net[f"res_{table}"][column].items():
            value = true + random.normal(0, sigma(tag))
            readings[tag.format(index)] = sign * value
            pp.create_measurement(net, column[0], table, value, sigma(tag), index, side=side)
    assert pandapower.estimation.estimate(net, tolerance=1e-9, zero_injection=None)["success"]
    expected = {f"line_{i}": mw for i, mw in net.res_line_est.p_from_mw.items()}
    assert flows(grid, estimated(grid, readings)) == approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_sparse_factorisation_agrees_with_a_dense_one(seed):
    """Some rows are a million times the others, as zero injections are, and some are empty."""
    random, nodes = np.random.default_rng(seed), 150
    node = np.r_[np.arange(1, nodes), np.arange(nodes)]
    scattered = random_array((200, nodes), density=0.015, random_state=random)
    pattern = vstack([scattered, eye_array(nodes)], "csr")
    stored = np.tile(pattern.toarray()[:, node] > 0, (2, 1))
    matrix = stored * random.normal(size=stored.shape)
    matrix[:40] *= 1e6
    factors, target = QR(csr_array(matrix), fronts_of(pattern, node)), random.normal(size=700)
    assert leverages(factors) == approx(np.square(np.linalg.qr(matrix)[0]).sum(axis=1), abs=1e-8)
    target[:40] = 0
    assert factors.least_squares(target) == approx(np.linalg.lstsq(matrix, target)[0], abs=1e-6)
