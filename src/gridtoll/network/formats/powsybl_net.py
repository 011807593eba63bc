"""A pypowsybl network as branches and points, in per unit.

Buses are those of the bus-breaker view, or in a node-breaker substation its nodes. Switches are
couplers between them, so that no id depends on a switch's state.
"""

from collections.abc import Iterator
from math import isfinite, isnan, nan
from typing import Any

import networkx as nx

from gridtoll.network.formats.network import Network

Record = dict[str, Any]


def convert(loaded: Any, base_mva: float) -> Network:
    return _Converter(loaded, base_mva).network


def _first(*values: float) -> float:
    return next((value for value in values if isfinite(value)), nan)


def _id(text: str) -> str:
    # A contract path separates ids by spaces.
    return "_".join(text.split())


class _Converter:
    def __init__(self, loaded: Any, base_mva: float) -> None:
        self.loaded, self.network = loaded, Network(base_mva)
        self.levels = dict(self._rows("voltage_levels"))
        self.solved_kv = {name: row["v_mag"] for name, row in self._rows("buses")}
        self.buses: dict[str, Record] = {}
        self.nodes: dict[tuple[str, int], int] = {}
        self.slack = set(loaded.get_extensions("slackTerminal")["bus_id"]) - {""}
        for level, row in self.levels.items():
            if row["topology_kind"] == "NODE_BREAKER":
                links = loaded.get_node_breaker_topology(level).internal_connections
                for joined in nx.connected_components(nx.Graph(links.to_numpy().tolist())):
                    self.nodes |= {(level, node): min(joined) for node in joined}
        self._lines()
        self._transformers()
        self._boundaries()
        self._switches_and_links()
        self._points()

    def _rows(self, table: str) -> Iterator[tuple[str, Record]]:
        yield from (
            getattr(self.loaded, f"get_{table}")(all_attributes=True).to_dict("index").items()
        )

    def _level(self, row: Record, side: str = "") -> str:
        level: str = row.get(f"voltage_level{side}_id") or row["voltage_level_id"]
        return level

    def _kv(self, row: Record, side: str = "") -> float:
        return float(self.levels[self._level(row, side)]["nominal_v"])

    def _named_bus(self, name: str, kv: float) -> str:
        if name not in self.buses:
            self.buses[name] = self.network.add_bus(name, base_kv=kv)
        return name

    def _bus(self, row: Record, side: str = "") -> str:
        level = self._level(row, side)
        if self.levels[level]["topology_kind"] == "NODE_BREAKER":
            node = row[f"node{side}"]
            name = f"{level}#{self.nodes.get((level, node), node)}"
        else:
            name = row[f"bus_breaker_bus{side}_id"]
        return self._named_bus(_id(name), self._kv(row, side))

    def _connected(self, row: Record, side: str = "") -> bool:
        """Among nodes it is the switches that disconnect, and they are branches here."""
        by_switch = self.levels[self._level(row, side)]["topology_kind"] == "NODE_BREAKER"
        return by_switch or bool(row[f"connected{side}"])

    def _branch(
        self,
        name: str,
        ends: tuple[str, str],
        impedance: complex,
        shunts: tuple[complex, complex],
        ratio: tuple[float, float] | None,
        in_service: bool,
    ) -> None:
        """Ohms and siemens on the to side of an ideal transformer, given as (ρ, α)."""
        from_kv, to_kv = (self.buses[end]["base_kv"] for end in ends)
        rho, alpha = ratio or (1.0, 0.0)
        base_ohm = to_kv**2 / self.network.base_mva
        self.network.add_branch(
            _id(name),
            *ends,
            kind="transformer" if ratio else "line",
            r_pu=impedance.real / base_ohm,
            x_pu=impedance.imag / base_ohm,
            g_from_pu=shunts[0].real * base_ohm,
            b_from_pu=shunts[0].imag * base_ohm,
            g_to_pu=shunts[1].real * base_ohm,
            b_to_pu=shunts[1].imag * base_ohm,
            tap=to_kv / (from_kv * rho),
            shift_deg=-alpha,
            in_service=in_service,
        )

    def _flows(self, name: str, row: Record, **ends: str) -> None:
        for end, side in ends.items():
            flows = {f"p_{end}_mw": row[f"p{side}"], f"q_{end}_mvar": row[f"q{side}"]}
            self.network.read(_id(name), **flows)

    def _two_ended(self, name: str, row: Record, *model: Any) -> None:
        live = self._connected(row, "1") and self._connected(row, "2")
        impedance, shunts, ratio = model
        self._branch(
            name, (self._bus(row, "1"), self._bus(row, "2")), impedance, shunts, ratio, live
        )
        self._flows(name, row, **{"from": "1", "to": "2"})

    def _lines(self) -> None:
        for name, row in self._rows("lines"):
            shunts = complex(row["g1"], row["b1"]), complex(row["g2"], row["b2"])
            self._two_ended(name, row, complex(row["r"], row["x"]), shunts, None)

    def _transformers(self) -> None:
        def model(row: Record, side: str) -> tuple[complex, tuple[complex, complex], Any]:
            r, x, g, b = (row[f"{part}{side}_at_current_tap"] for part in "rxgb")
            return complex(r, x), (complex(g, b), 0j), (row[f"rho{side}"], row[f"alpha{side}"])

        for name, row in self._rows("2_windings_transformers"):
            self._two_ended(name, row, *model(row, ""))
        for name, row in self._rows("3_windings_transformers"):
            star = self._named_bus(f"{_id(name)}_star", row["rated_u0"])
            for side in "123":
                leg, ends = f"{_id(name)}_{side}", (self._bus(row, side), star)
                self._branch(leg, ends, *model(row, side), self._connected(row, side))
                self._flows(leg, row, **{"from": side})

    def _boundaries(self) -> None:
        """Half a tie line each. An unpaired one ends in an interconnector point."""
        for name, row in self._rows("boundary_lines"):
            outer = self._named_bus(_id(row["tie_line_id"] or name) + "_boundary", self._kv(row))
            live, shunts = self._connected(row), (complex(row["g"], row["b"]), 0j)
            self._branch(
                name, (self._bus(row), outer), complex(row["r"], row["x"]), shunts, None, live
            )
            self._flows(name, row, **{"from": ""})
            if not row["paired"]:
                power = {"p_mw": -row["p0"] * live, "q_mvar": -row["q0"] * live}
                self.network.add_point(f"{_id(name)}_exchange", outer, "interconnector", **power)
        for name, row in self._rows("boundary_lines_generation"):
            point = f"{_id(name)}_exchange"
            if next(r for r in self.network.branches if r["branch_id"] == _id(name))["in_service"]:
                for quantity, target in (("p_mw", "target_p"), ("q_mvar", "target_q")):
                    if (point, quantity) in self.network.readings:
                        self.network.readings[point, quantity] += _first(row[target], 0.0)

    def _switches_and_links(self) -> None:
        for name, row in self._rows("switches"):
            ends = self._bus(row, "1"), self._bus(row, "2")
            self.network.add_branch(_id(name), *ends, x_pu=0.0, in_service=not row["open"])
        stations = dict(self._rows("vsc_converter_stations")) | dict(
            self._rows("lcc_converter_stations")
        )
        for name, row in self._rows("hvdc_lines"):
            pair = [stations[row[f"converter_station{side}_id"]] for side in "12"]
            live = all(station["connected"] for station in pair)
            self.network.add_branch(_id(name), *map(self._bus, pair), kind="hvdc", in_service=live)
            forwards = row["converters_mode"].startswith("SIDE_1_RECTIFIER")
            sender, receiver = pair if forwards else pair[::-1]
            carried = row["target_p"] * (1 - sender["loss_factor"] / 100)
            carried -= row["r"] * (carried / row["nominal_v"]) ** 2
            planned = [row["target_p"], -carried * (1 - receiver["loss_factor"] / 100)]
            flows = planned if forwards else planned[::-1]
            for end, station, flow in zip(("from", "to"), pair, flows, strict=True):
                self.network.read(_id(name), **{f"p_{end}_mw": _first(station["p"], flow)})
                drawn = abs(flow) * (station.get("power_factor", 1.0) ** -2 - 1) ** 0.5
                q_mvar = _first(station.get("target_q", -drawn), 0.0)
                self._point(f"{name}_{end}", station | {"p": 0.0}, "interconnector", 0.0, q_mvar)

    def _points(self) -> None:
        for name, row in self._rows("generators"):
            self._point(name, row, "generator", row["target_p"], row["target_q"])
            if row["connected"] and row["bus_id"] in self.slack:
                self.network.slack.append(_id(name))
                self.network.references.append(self._bus(row))
        for name, row in self._rows("batteries"):
            self._point(name, row, "storage", row["target_p"], row["target_q"])
        for name, row in self._rows("loads"):
            self._point(name, row, "load", row["p0"], row["q0"])
        for name, row in self._rows("static_var_compensators"):
            row["voltage_regulator_on"] = row["regulating"] and row["regulation_mode"] == "VOLTAGE"
            self._point(name, row, "generator", 0.0, -row["target_q"] * row["regulating"])
        for _, row in self._rows("shunt_compensators"):
            bus, factor = self.buses[self._bus(row)], self._connected(row) * self._kv(row) ** 2
            bus["shunt_mw"] += _first(row["g"], 0.0) * factor
            bus["shunt_mvar"] += row["b"] * factor

    def _point(self, name: str, row: Record, kind: str, p_mw: float, q_mvar: float) -> None:
        """Solved values, which are positive out of the grid, go before set points."""
        on, sign = bool(row["connected"]), 1 if kind == "load" else -1
        p_mw, q_mvar = _first(sign * row["p"], p_mw), _first(sign * row["q"], q_mvar, 0.0)
        self.network.add_point(_id(name), self._bus(row), kind, p_mw=p_mw * on, q_mvar=q_mvar * on)
        if "voltage_regulator_on" in row:
            # A set point for a remote bus is no use; the solved voltage here does the same.
            own = row.get("regulated_bus_id") == row["bus_id"]
            kv = row["target_v"] if own else self.solved_kv.get(row["bus_id"], nan)
            controls = on and (row["voltage_regulator_on"] or row["bus_id"] in self.slack)
            self.network.read(
                _id(name), vm_pu=kv / self._kv(row) if controls and not isnan(kv) else 0
            )
