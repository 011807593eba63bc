"""Metered networks with known voltages, a short dense estimator, and a way to run ours."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from gridtoll.errors import BlockedError
from gridtoll.network.dispatch import dispatch_of
from gridtoll.network.estimation import estimate
from gridtoll.network.grid import Grid, grid_data
from gridtoll.network.topology import topologies
from gridtoll.schemas import master
from gridtoll.schemas.settings import Estimation
from tests.allocation.networks import line

FLOWS = ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")
KINDS = dict.fromkeys(FLOWS, "branch") | {"voltage_pu": "bus"}


def sigma(tag):
    return 0.005 if tag.endswith("_pu") else 1.0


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
