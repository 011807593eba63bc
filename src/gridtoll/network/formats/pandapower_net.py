"""A pandapower network as branches and points. pandapower itself works out the π models."""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pandapower.auxiliary import _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch as brch
from pandapower.pypower import idx_bus

from gridtoll.errors import FileError
from gridtoll.kernels import Floats
from gridtoll.network.formats.network import Network

_UNSUPPORTED = (
    "tcsc", "svc", "ssc", "vsc", "b2b_vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "motor",
    "asymmetric_load", "asymmetric_sgen",
)  # fmt: skip
_SWITCHED = {"line": "l", "trafo": "t", "trafo3w": "t3"}
_RESULT_ENDS = {"line": ("from", "to"), "impedance": ("from", "to"), "trafo": ("hv", "lv")}


@contextmanager
def quietly() -> Iterator[None]:
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def convert(net: Any, name: str) -> Network:
    for table in _UNSUPPORTED:
        if table in net and len(net[table]) and net[table]["in_service"].any():
            raise FileError(
                f"{name}: has {table} elements, which gridtoll does not model. Replace them with "
                "generators, loads, impedances or dclines."
            )
    try:
        with quietly():
            return _Converter(net).network
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, UserWarning) as e:
        raise FileError(
            f"{name}: pandapower cannot build this network ({e!r}). Check it with "
            "pandapower.diagnostic."
        ) from None


def _matrices(net: Any) -> tuple[Floats, Floats, dict[str, Any]]:
    """With everything in service and no switch, so that each element keeps its own row."""
    whole = copy.deepcopy(net)
    for table in ("bus", "line", "trafo", "trafo3w", "impedance", "xward"):
        whole[table]["in_service"] = True
    for table in ("switch", "dcline", "gen", *(name for name in _UNSUPPORTED if name in whole)):
        whole[table] = whole[table].iloc[:0]
    whole.ext_grid = whole.ext_grid.iloc[:1]
    _init_runpp_options(
        whole,
        algorithm="nr",
        calculate_voltage_angles=True,
        init="flat",
        max_iteration=10,
        tolerance_mva=1e-8,
        trafo_model="t",
        trafo_loading="current",
        enforce_p_lims=False,
        enforce_q_lims=False,
        check_connectivity=False,
        voltage_depend_loads=False,
        numba=False,
        lightsim2grid=False,
    )
    ppc, _ = _pd2ppc(whole)
    return ppc["bus"].real, ppc["branch"].real, whole._pd2ppc_lookups


class _Converter:
    def __init__(self, net: Any) -> None:
        self.net, self.network = net, Network(float(net.sn_mva))
        self.bus, self.branch, self.lookups = _matrices(net)
        self.names = {int(self.lookups["bus"][index]): str(index) for index in net.bus.index}
        self.dead = {str(index) for index in net.bus.index[~net.bus.in_service.astype(bool)]}
        switches = net.switch[~net.switch.closed.astype(bool)]
        self.open = set(zip(switches.et, switches.element, switches.bus.map(str), strict=True))
        self.solved = self._results_are_current()
        zones = net.bus["zone"].dropna() if "zone" in net.bus else {}
        for position, bus in self.names.items():
            zone = zones.get(int(bus))
            self._add_bus(position, bus, None if zone is None else str(zone).removesuffix(".0"))
        self._branches()
        self._couplers_and_links()
        self._points()

    def _results_are_current(self) -> bool:
        """Results may be left over from before the set points were changed."""
        net = self.net
        for table in ("line", "trafo", "ext_grid", "gen", "load", "sgen", "storage"):
            rows, results = net[table], net[f"res_{table}"]
            if len(rows) and not rows.index.equals(results.index):
                return False
            if len(rows) and "p_mw" in rows:
                slack = rows["slack"].astype(bool) if "slack" in rows else False
                wanted = rows.p_mw * rows.scaling * rows.in_service
                wanted *= ~rows.bus.map(str).isin(self.dead)
                if not (np.isclose(wanted, results.p_mw.astype(float), atol=1e-6) | slack).all():
                    return False
        for table, column in (("line", "p_from_mw"), ("trafo", "p_hv_mw")):
            cut = [i for et, i, _ in self.open if et == _SWITCHED[table]]
            off = ~net[table].in_service.astype(bool) | net[table].index.isin(cut)
            # Open at one end, a line still draws its losses.
            if off.any() and (net[f"res_{table}"][column][off].abs() > 1).any():
                return False
        return bool(len(net.res_bus))

    def _add_bus(self, position: int, name: str, area: str | None) -> None:
        row = self.bus[position]
        shunts = {"shunt_mw": row[idx_bus.GS], "shunt_mvar": row[idx_bus.BS]}
        self.network.add_bus(name, base_kv=row[idx_bus.BASE_KV], area=area, **shunts)

    def _branches(self) -> None:
        areas = {row["bus_id"]: row["area"] for row in self.network.buses}
        for table, (first, last) in self.lookups["branch"].items():
            elements = list(self.net[table].itertuples())
            for offset, row in enumerate(self.branch[first:last]):
                element = elements[offset % len(elements)]
                stem = f"{table}_{element.Index}"
                winding = ("hv", "mv", "lv")[offset // len(elements)] if table == "trafo3w" else ""
                positions = int(row[brch.F_BUS]), int(row[brch.T_BUS])
                if positions[1] not in self.names:
                    self.names[positions[1]] = f"{stem}_star"
                    self._add_bus(positions[1], f"{stem}_star", areas[self.names[positions[0]]])
                ends = self.names[positions[0]], self.names[positions[1]]
                name = f"{stem}_{winding}".rstrip("_")
                if row[brch.BR_R_ASYM] or row[brch.BR_X_ASYM]:
                    raise ValueError(f"{name} has a different impedance in each direction")
                self.network.add_branch(
                    name,
                    *ends,
                    kind="transformer" if table.startswith("trafo") else "line",
                    r_pu=row[brch.BR_R],
                    x_pu=row[brch.BR_X],
                    b_pu=row[brch.BR_B],
                    g_from_pu=row[brch.BR_G] / 2,
                    g_to_pu=(row[brch.BR_G] + row[brch.BR_G_ASYM]) / 2,
                    b_to_pu=row[brch.BR_B_ASYM] / 2,
                    tap=row[brch.TAP] or 1.0,
                    shift_deg=row[brch.SHIFT],
                    in_service=self._live(element.in_service, *ends)
                    and not any(
                        (_SWITCHED.get(table), element.Index, e) in self.open for e in ends
                    ),
                    **_ratings(table, element, winding, self.bus[positions[0], idx_bus.BASE_KV]),
                )
                if self.solved and table in _RESULT_ENDS:
                    self._flows(name, table, element.Index, *_RESULT_ENDS[table])
                elif self.solved and winding:
                    ends = (winding, "") if winding == "hv" else ("", winding)
                    self._flows(name, table, element.Index, *ends)

    def _flows(self, name: str, table: str, index: int, from_end: str, to_end: str) -> None:
        results = self.net[f"res_{table}"]
        for ours, theirs in (("from", from_end), ("to", to_end)):
            for template in ("p_{}_mw", "q_{}_mvar"):
                if template.format(theirs) in results and index in results.index:
                    value = results.at[index, template.format(theirs)]
                    self.network.read(name, **{template.format(ours): value})

    def _live(self, flag: Any, *buses: str) -> bool:
        return bool(flag) and not self.dead.intersection(buses)

    def _couplers_and_links(self) -> None:
        net, network = self.net, self.network
        for switch in net.switch[net.switch.et == "b"].itertuples():
            name, ends = f"switch_{switch.Index}", (str(switch.bus), str(switch.element))
            # pandapower splits a switch's impedance in the ratio R/X = 2.
            z_ohm = np.nan_to_num(getattr(switch, "z_ohm", 0.0))
            x_pu = z_ohm * net.sn_mva / net.bus.vn_kv[switch.bus] ** 2 / 5**0.5
            live = self._live(switch.closed, *ends)
            network.add_branch(
                name, *ends, x_pu=x_pu, r_pu=2 * x_pu, in_service=live, length_km=0.0
            )
        for link in net.dcline.itertuples():
            name, ends = f"dcline_{link.Index}", (str(link.from_bus), str(link.to_bus))
            live = self._live(link.in_service, *ends)
            network.add_branch(name, *ends, kind="hvdc", in_service=live)
            sent = abs(link.p_mw)
            flows = [sent, link.loss_mw - sent * (1 - link.loss_percent / 100)]
            at_from, at_to = flows if link.p_mw > 0 else flows[::-1]
            network.read(name, p_from_mw=at_from, p_to_mw=at_to)
            # The converters hold their buses' voltages, which only a point can do.
            for end, bus in zip(("from", "to"), ends, strict=True):
                vm_pu = getattr(link, f"vm_{end}_pu") * live
                network.add_point(f"{name}_{end}", bus, "interconnector", p_mw=0.0, vm_pu=vm_pu)

    def _points(self) -> None:
        net, network = self.net, self.network
        for table, kind in (
            ("ext_grid", "interconnector"), ("gen", "generator"), ("sgen", "generator"),
            ("storage", "storage"), ("load", "load"), ("ward", "load"), ("xward", "load"),
        ):  # fmt: skip
            for row in net[table].itertuples():
                name, bus = f"{table}_{row.Index}", str(row.bus)
                on = self._live(row.in_service, bus)
                factor = on * getattr(row, "scaling", 1.0) * (-1 if table == "storage" else 1)
                p_mw = getattr(row, "p_mw", getattr(row, "ps_mw", 0.0)) * factor
                q_mvar = getattr(row, "q_mvar", getattr(row, "qs_mvar", np.nan)) * factor
                slack = on and (table == "ext_grid" or bool(getattr(row, "slack", False)))
                if self.solved and on and table in ("ext_grid", "gen"):
                    p_mw, q_mvar = (
                        net[f"res_{table}"].at[row.Index, c] for c in ("p_mw", "q_mvar")
                    )
                elif slack:
                    p_mw = 0.0
                network.add_point(name, bus, kind, p_mw=p_mw, q_mvar=q_mvar)
                if table == "xward":
                    star = f"{name}_star"
                    network.add_point(star, star, "generator", p_mw=0.0, vm_pu=row.vm_pu * on)
                elif table in ("ext_grid", "gen"):
                    network.read(name, vm_pu=row.vm_pu * on)
                if slack:
                    network.references.append(bus)
                    network.slack.append(name)


def _ratings(table: str, element: Any, winding: str, kv: float) -> dict[str, Any]:
    parallel = getattr(element, "parallel", 1)
    if table == "line":
        capacity = 3**0.5 * kv * element.max_i_ka * element.df * parallel
        return {"length_km": element.length_km, "capacity_mw": round(capacity, 3) or None}
    rating = getattr(element, f"sn_{winding}_mva" if winding else "sn_mva", 0.0)
    return {"length_km": 0.0, "capacity_mw": rating * parallel or None}
