"""A pandapower net's buses and branches."""

from typing import Any

import numpy as np
from pandapower.pypower import idx_brch, idx_bus

from gridtoll.kernels import Floats
from gridtoll.network.formats.network import End, Network
from gridtoll.network.formats.pandapower.matrices import matrices_of
from gridtoll.network.formats.pandapower.results import power_flow_options

_SWITCH_KINDS = {"line": "l", "trafo": "t", "trafo3w": "t3"}
_WINDINGS = ("hv", "mv", "lv")
# What pandapower's results call our from and to ends, by table or winding.
_RESULT_ENDS = {
    "line": ("from", "to"), "impedance": ("from", "to"), "trafo": ("hv", "lv"),
    "hv": ("hv", None), "mv": (None, "mv"), "lv": (None, "lv"),
}  # fmt: skip


class Branches:
    """Adds a net's buses, lines, transformers, switches and DC lines to a network."""

    def __init__(self, net: Any, network: Network, *, with_flows: bool) -> None:
        self._net, self._network, self._with_flows = net, network, with_flows
        self._options = power_flow_options(net)
        self._matrices = matrices_of(net, self._options)
        self._bus_names = {int(self._matrices.bus_row[i]): str(i) for i in net.bus.index}
        self._dead = {str(index) for index in net.bus.index[~net.bus.in_service.astype(bool)]}
        opened = net.switch[~net.switch.closed.astype(bool)]
        self._open = set(zip(opened.et, opened.element, opened.bus.map(str), strict=True))
        self._areas: dict[str, str | None] = {}
        self._flows: dict[str, dict[int, dict[str, float]]] = {}

    def add_all(self) -> None:
        zones = self._net.bus["zone"].dropna() if "zone" in self._net.bus else {}
        for row, bus in self._bus_names.items():
            zone = zones.get(int(bus))
            self._add_bus(row, bus, None if zone is None else str(zone).removesuffix(".0"))
        for table, (first, last) in self._matrices.branch_rows.items():
            elements = list(self._net[table].itertuples())
            for offset, row in enumerate(self._matrices.branch[first:last]):
                winding = _WINDINGS[offset // len(elements)] if table == "trafo3w" else ""
                self._add_branch(table, elements[offset % len(elements)], winding, row)
        self._add_switches()
        self._add_dc_lines()

    def _add_bus(self, row: int, name: str, area: str | None) -> None:
        values = self._matrices.bus[row]
        self._areas[name] = area
        self._network.add_bus(
            name,
            base_kv=values[idx_bus.BASE_KV],
            area=area,
            shunt_mw=values[idx_bus.GS],
            shunt_mvar=values[idx_bus.BS],
        )

    def _add_branch(self, table: str, element: Any, winding: str, row: Floats) -> None:
        stem = f"{table}_{element.Index}"
        name = f"{stem}_{winding}" if winding else stem
        from_row, to_row = int(row[idx_brch.F_BUS]), int(row[idx_brch.T_BUS])
        if to_row not in self._bus_names:
            self._bus_names[to_row] = f"{stem}_star"
            self._add_bus(to_row, f"{stem}_star", self._areas[self._bus_names[from_row]])
        ends: dict[End, str] = {"from": self._bus_names[from_row], "to": self._bus_names[to_row]}
        switch = _SWITCH_KINDS.get(table)
        cut = [
            end
            for end, bus in ends.items()
            if bus in self._dead or (switch, element.Index, bus) in self._open
        ]
        # At a bus that is out of service pandapower leaves a line open, and drops all else.
        is_dropped = table != "line" and not self._dead.isdisjoint(ends.values())
        is_live = bool(element.in_service) and len(cut) < len(ends) and not is_dropped
        if is_live and (row[idx_brch.BR_R_ASYM] or row[idx_brch.BR_X_ASYM]):
            self._network.unmodelled.append(f"{name}, with another impedance in each direction")
        self._network.add_branch(
            name,
            ends["from"],
            ends["to"],
            open_end=cut[0] if cut else None,
            kind="transformer" if table.startswith("trafo") else "line",
            r_pu=row[idx_brch.BR_R],
            x_pu=row[idx_brch.BR_X],
            b_pu=row[idx_brch.BR_B],
            g_from_pu=row[idx_brch.BR_G] / 2,
            g_to_pu=(row[idx_brch.BR_G] + row[idx_brch.BR_G_ASYM]) / 2,
            b_to_pu=row[idx_brch.BR_B_ASYM] / 2,
            tap=row[idx_brch.TAP] or 1.0,
            shift_deg=row[idx_brch.SHIFT],
            in_service=is_live,
            **_ratings(table, element, winding, self._matrices.bus[from_row, idx_bus.BASE_KV]),
        )
        if self._options and (
            winding or table == "trafo" or "consider_line_temperature" in self._options
        ):
            self._network.corrected.add(name)
        if self._with_flows and (winding or table) in _RESULT_ENDS:
            self._read_flows(name, table, element.Index, winding)

    def _read_flows(self, name: str, table: str, index: int, winding: str) -> None:
        if table not in self._flows:
            self._flows[table] = self._net[f"res_{table}"].astype(float).to_dict("index")
        results = self._flows[table].get(index, {})
        for ours, theirs in zip(("from", "to"), _RESULT_ENDS[winding or table], strict=True):
            for quantity in ("p_{}_mw", "q_{}_mvar"):
                value = results.get(quantity.format(theirs), np.nan)
                self._network.read(name, **{quantity.format(ours): value})

    def _add_switches(self) -> None:
        net = self._net
        r_by_x = self._options.get("switch_rx_ratio", 2)
        for switch in net.switch[net.switch.et == "b"].itertuples():
            name, ends = f"switch_{switch.Index}", (str(switch.bus), str(switch.element))
            z_pu = np.nan_to_num(getattr(switch, "z_ohm", 0.0)) * net.sn_mva
            x_pu = z_pu / net.bus.vn_kv[switch.bus] ** 2 / (1 + r_by_x**2) ** 0.5
            is_live = bool(switch.closed) and self._dead.isdisjoint(ends)
            self._network.add_branch(
                name, *ends, x_pu=x_pu, r_pu=r_by_x * x_pu, in_service=is_live, length_km=0.0
            )
            self._network.switches.add(name)
            if "switch_rx_ratio" in self._options:
                self._network.corrected.add(name)

    def _add_dc_lines(self) -> None:
        network, results = self._network, self._net.res_dcline
        for link in self._net.dcline.itertuples():
            name, ends = f"dcline_{link.Index}", (str(link.from_bus), str(link.to_bus))
            is_live = bool(link.in_service) and self._dead.isdisjoint(ends)
            network.add_branch(name, *ends, kind="hvdc", in_service=is_live)
            sent = abs(link.p_mw)
            received = sent * (1 - link.loss_percent / 100) - link.loss_mw
            at_from, at_to = (sent, -received) if link.p_mw > 0 else (-received, sent)
            network.read(name, p_from_mw=at_from * is_live, p_to_mw=at_to * is_live)
            if self._with_flows and is_live and link.Index in results.index:
                network.read(name, **results.loc[link.Index, ["p_from_mw", "p_to_mw"]])
            # The converters hold their buses' voltages, which only a point can do.
            for end, bus in zip(("from", "to"), ends, strict=True):
                limits = [
                    getattr(link, f"{limit}_q_{end}_mvar", np.nan) for limit in ("min", "max")
                ]
                network.add_point(
                    f"{name}_{end}",
                    bus,
                    "interconnector",
                    mvar_limits=(limits[0], limits[1]),
                    p_mw=0.0,
                    vm_pu=getattr(link, f"vm_{end}_pu") * is_live,
                )


def _ratings(table: str, element: Any, winding: str, kv: float) -> dict[str, Any]:
    parallel = getattr(element, "parallel", 1)
    if table == "line":
        capacity = 3**0.5 * kv * element.max_i_ka * element.df * parallel
        return {"length_km": element.length_km, "capacity_mw": round(capacity, 3) or None}
    rating = getattr(element, f"sn_{winding}_mva" if winding else "sn_mva", 0.0)
    return {"length_km": 0.0, "capacity_mw": rating * parallel or None}
