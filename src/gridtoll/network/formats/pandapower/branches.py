"""A pandapower net's buses and branches."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.formats.network import End, Network, rows_of
from gridtoll.network.formats.pandapower.matrices import matrices_of
from gridtoll.network.formats.pandapower.results import power_flow_options
from gridtoll.network.formats.pandapower.tables import in_service, numbers, numbers_at
from gridtoll.network.pandapower_internals import idx_brch, idx_bus
from gridtoll.schemas.master import BUSES

# The `et` of the switches at the ends of each table's elements.
_SWITCH_KINDS = {"line": "l", "trafo": "t", "trafo3w": "t3"}
_WINDINGS = ("hv", "mv", "lv")
# What pandapower's results call our from and to ends, by table or winding.
_RESULT_ENDS = {
    "line": ("from", "to"), "impedance": ("from", "to"), "trafo": ("hv", "lv"),
    "hv": ("hv", None), "mv": (None, "mv"), "lv": (None, "lv"),
}  # fmt: skip


class _State(NamedTuple):
    """How one table's elements are switched."""

    is_live: Flags
    """[element] Whether it is in service, and connected at one end at least."""
    open_end: dict[int, End]
    """The open end of each element that is cut off at one, by its position."""


class Branches:
    """Adds a net's buses, lines, transformers, switches and DC lines to a network."""

    def __init__(self, net: pandapowerNet, network: Network, *, with_flows: bool) -> None:
        """`with_flows` is for a net whose results are current, which then become readings."""
        self._net, self._network, self._with_flows = net, network, with_flows
        self._options = power_flow_options(net)
        self._matrices = matrices_of(net, self._options)
        self._bus_rows = self._matrices.bus_row[net.bus.index.to_numpy()]
        # By row of the matrices. Those of the stars follow with their branches.
        self._bus_names, self._areas = np.full((2, len(self._matrices.bus)), None)
        self._bus_names[self._bus_rows] = list(map(str, net.bus.index))
        self._dead_buses = set(map(str, net.bus.index[~in_service(net.bus)]))

    def add_all(self) -> None:
        if "zone" in self._net.bus.columns:
            self._take_zones_as_areas()
        self._add_buses(self._bus_rows)
        for table, (first, last) in self._matrices.branch_rows.items():
            windings = _WINDINGS if table == "trafo3w" else ("",)
            parts = np.split(self._matrices.branch[first:last], len(windings))
            for winding, rows in zip(windings, parts, strict=True):
                self._add_branches(table, winding, rows)
        if len(self._net.switch):
            self._add_switches()
        if len(self._net.dcline):
            self._add_dc_lines()

    def _take_zones_as_areas(self) -> None:
        zones = self._net.bus["zone"]
        has_zone = zones.notna().to_numpy()
        names = [str(zone).removesuffix(".0") for zone in zones.to_numpy()[has_zone].tolist()]
        self._areas[self._bus_rows[has_zone]] = names

    def _add_buses(self, rows: Ints) -> None:
        """Add the buses at these rows of the bus matrix."""
        values, usual_area = self._matrices.bus[rows], BUSES.row({})["area"]
        self._network.buses += rows_of(
            BUSES,
            bus_id=self._bus_names[rows],
            base_kv=values[:, idx_bus.BASE_KV],
            area=[usual_area if area is None else area for area in self._areas[rows]],
            shunt_mw=values[:, idx_bus.GS],
            shunt_mvar=values[:, idx_bus.BS],
        )

    def _add_branches(self, table: str, winding: str, rows: Floats) -> None:
        """Add a table's elements, or one winding of each three-winding transformer.

        `rows` is [element, column], from the branch matrix. `winding` is empty for other tables.
        """
        network, elements = self._network, self._net[table]
        stems = [f"{table}_{index}" for index in elements.index]
        names = np.array([f"{stem}_{winding}" for stem in stems] if winding else stems, object)
        from_row, to_row = rows[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(np.int64).T
        self._add_stars(stems, from_row, to_row)
        state = self._state(table, self._bus_names[from_row], self._bus_names[to_row])
        is_unlike = (rows[:, idx_brch.BR_R_ASYM] != 0) | (rows[:, idx_brch.BR_X_ASYM] != 0)
        network.unmodelled += [
            f"{name}, with another impedance in each direction"
            for name in names[state.is_live & is_unlike]
        ]
        network.add_branches(
            state.open_end,
            branch_id=names,
            from_bus=self._bus_names[from_row],
            to_bus=self._bus_names[to_row],
            kind=np.full(len(rows), "transformer" if table.startswith("trafo") else "line", object),
            r_pu=rows[:, idx_brch.BR_R],
            x_pu=rows[:, idx_brch.BR_X],
            b_pu=rows[:, idx_brch.BR_B],
            g_from_pu=rows[:, idx_brch.BR_G] / 2,
            g_to_pu=(rows[:, idx_brch.BR_G] + rows[:, idx_brch.BR_G_ASYM]) / 2,
            b_to_pu=rows[:, idx_brch.BR_B_ASYM] / 2,
            tap=np.where(rows[:, idx_brch.TAP] == 0, 1.0, rows[:, idx_brch.TAP]),
            shift_deg=rows[:, idx_brch.SHIFT],
            in_service=state.is_live,
            **_ratings(table, elements, winding, self._matrices.bus[from_row, idx_bus.BASE_KV]),
        )
        is_transformer = bool(winding) or table == "trafo"
        if self._options and (is_transformer or "consider_line_temperature" in self._options):
            network.corrected.update(names)
        if self._with_flows and (winding or table) in _RESULT_ENDS:
            self._read_flows(names.tolist(), table, winding)

    def _add_stars(self, stems: list[str], from_row: Ints, to_row: Ints) -> None:
        """Add the buses that pandapower makes inside three-winding transformers and extended wards.

        They are the to ends that have no name yet. Each argument is [element].
        """
        if len(stars := np.flatnonzero(~self._bus_names[to_row].astype(bool))):
            self._bus_names[to_row[stars]] = [f"{stems[i]}_star" for i in stars]
            self._areas[to_row[stars]] = self._areas[from_row[stars]]
            self._add_buses(to_row[stars])

    def _state(self, table: str, *ends: np.ndarray) -> _State:
        """How a table's elements are switched.

        `ends` are their from and their to buses, each [element].
        """
        elements, switches = self._net[table], self._net.switch
        is_dead = np.zeros((2, len(elements)), bool)
        if self._dead_buses:
            is_dead[:] = [[bus in self._dead_buses for bus in end] for end in ends]
        is_cut = is_dead.copy()
        if len(switches) and table in _SWITCH_KINDS:
            open_switches = switches[
                ~switches.closed.astype(bool) & (switches.et == _SWITCH_KINDS[table])
            ]
            opened = set(zip(open_switches.element, open_switches.bus.map(str), strict=True))
            is_cut |= [
                [pair in opened for pair in zip(elements.index, end, strict=True)] for end in ends
            ]
        # At a bus that is out of service pandapower leaves a line open, and drops all else.
        is_dropped = is_dead.any(axis=0) & (table != "line")
        is_live = in_service(elements) & ~is_cut.all(axis=0) & ~is_dropped
        cut_at_from, _ = is_cut
        cut_off = np.flatnonzero(is_cut.any(axis=0)).tolist()
        return _State(is_live, {i: "from" if cut_at_from[i] else "to" for i in cut_off})

    def _read_flows(self, names: list[str], table: str, winding: str) -> None:
        """Record the solved MW and Mvar at each end that pandapower has results for."""
        results, index = self._net[f"res_{table}"], self._net[table].index
        flows = {
            quantity.format(ours): numbers_at(results, quantity.format(theirs), index, np.nan)
            for ours, theirs in zip(("from", "to"), _RESULT_ENDS[winding or table], strict=True)
            for quantity in ("p_{}_mw", "q_{}_mvar")
        }
        self._network.read_all(names, **flows)

    def _add_switches(self) -> None:
        """Add the switches between two buses as branches.

        Their impedance is split by `switch_rx_ratio`.
        """
        net = self._net
        r_by_x = self._options.get("switch_rx_ratio", 2)
        for switch in net.switch[net.switch.et == "b"].itertuples():
            name, ends = f"switch_{switch.Index}", (str(switch.bus), str(switch.element))
            z_pu = np.nan_to_num(getattr(switch, "z_ohm", 0.0)) * net.sn_mva
            x_pu = z_pu / net.bus.vn_kv[switch.bus] ** 2 / (1 + r_by_x**2) ** 0.5
            is_live = bool(switch.closed) and self._dead_buses.isdisjoint(ends)
            self._network.add_branch(
                name, *ends, x_pu=x_pu, r_pu=r_by_x * x_pu, in_service=is_live, length_km=0.0
            )
            self._network.switches.add(name)
            if "switch_rx_ratio" in self._options:
                self._network.corrected.add(name)

    def _add_dc_lines(self) -> None:
        """Add each DC line as an HVDC branch, with a point at each end."""
        network, results = self._network, self._net.res_dcline
        for link in self._net.dcline.itertuples():
            name, ends = f"dcline_{link.Index}", (str(link.from_bus), str(link.to_bus))
            is_live = bool(link.in_service) and self._dead_buses.isdisjoint(ends)
            network.add_branch(name, *ends, kind="hvdc", in_service=is_live)
            sent = abs(link.p_mw)
            received = sent * (1 - link.loss_percent / 100) - link.loss_mw
            at_from, at_to = (sent, -received) if link.p_mw > 0 else (-received, sent)
            network.read(name, p_from_mw=at_from * is_live, p_to_mw=at_to * is_live)
            if self._with_flows and is_live and link.Index in results.index:
                network.read(name, **results.loc[link.Index, ["p_from_mw", "p_to_mw"]])
            # The converters hold their buses' voltages, which only a point can do.
            for end, bus in zip(("from", "to"), ends, strict=True):
                least = getattr(link, f"min_q_{end}_mvar", np.nan)
                most = getattr(link, f"max_q_{end}_mvar", np.nan)
                network.add_point(
                    f"{name}_{end}",
                    bus,
                    "interconnector",
                    mvar_limits=(least, most),
                    p_mw=0.0,
                    vm_pu=getattr(link, f"vm_{end}_pu") * is_live,
                )


def _ratings(table: str, elements: pd.DataFrame, winding: str, kv: Floats) -> dict[str, Floats]:
    """The columns `length_km` and `capacity_mw`, each [element]. `kv` is the from bus's voltage.

    A capacity of 0 is none, and becomes NaN.
    """
    column, length_km = partial(numbers, elements), np.zeros(len(elements))
    if table == "line":
        rated_mva = 3**0.5 * kv * column("max_i_ka") * column("df") * column("parallel", 1)
        capacity = rated_mva.round(3)
        length_km = column("length_km")
    else:
        capacity = column(f"sn_{winding}_mva" if winding else "sn_mva", 0) * column("parallel", 1)
    return {"length_km": length_km, "capacity_mw": np.where(capacity == 0, np.nan, capacity)}
