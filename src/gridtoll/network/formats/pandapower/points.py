"""A pandapower net's generators and loads."""

from math import isnan, nan
from typing import Any

from gridtoll.network.formats.network import Network

POINT_KINDS = {
    "ext_grid": "interconnector", "gen": "generator", "sgen": "generator", "storage": "storage",
    "load": "load", "ward": "load", "xward": "load", "motor": "load",
    "asymmetric_load": "load", "asymmetric_sgen": "generator",
}  # fmt: skip
# A ward's results include its shunt, which is the bus's here.
_WARDS = ("ward", "xward")
_HOLD_VOLTAGE = ("ext_grid", "gen")


def add_points(net: Any, network: Network, solved: Any | None) -> None:
    """`solved` is the net whose results count, if any do."""
    dead = set(net.bus.index[~net.bus.in_service.astype(bool)])
    if solved is not None:
        dead |= set(solved.res_bus.index[solved.res_bus.va_degree.isna()])
    for table, kind in POINT_KINDS.items():
        results = {}
        if solved is not None and table not in _WARDS and len(net[table]):
            results = solved[f"res_{table}"].astype(float).to_dict("index")
        for element in net[table].itertuples():
            is_on = bool(element.in_service) and element.bus not in dead
            power = _power(table, element, results.get(element.Index)) if is_on else 0j
            name, bus = f"{table}_{element.Index}", str(element.bus)
            # pandapower counts a store's charging as positive.
            sign = -1 if table == "storage" else 1
            network.add_point(
                name,
                bus,
                kind,
                mvar_limits=_mvar_limits(element) if table == "gen" else None,
                p_mw=sign * power.real,
                q_mvar=sign * power.imag,
            )
            if table == "xward":
                star = f"{name}_star"
                network.add_point(star, star, "generator", p_mw=0.0, vm_pu=element.vm_pu * is_on)
            elif table in _HOLD_VOLTAGE:
                network.read(name, vm_pu=element.vm_pu * is_on)
            if is_on and _is_slack(table, element):
                network.references.append(bus)
                network.slack.append(name)


def _is_slack(table: str, element: Any) -> bool:
    return table == "ext_grid" or bool(getattr(element, "slack", False))


def _mvar_limits(element: Any) -> tuple[float, float]:
    return getattr(element, "min_q_mvar", nan), getattr(element, "max_q_mvar", nan)


def _power(table: str, element: Any, result: dict[str, float] | None) -> complex:
    """MW and Mvar, in pandapower's own sense for the table. NaN for Mvar that are not known."""
    wanted = _set_point(table, element)
    if not result or "p_mw" not in result:
        return wanted
    # A DC power flow has no Mvar.
    q_mvar = result.get("q_mvar", nan)
    return complex(result["p_mw"], wanted.imag if isnan(q_mvar) else q_mvar)


def _set_point(table: str, element: Any) -> complex:
    if _is_slack(table, element):
        return complex(0.0, nan)
    scaling = getattr(element, "scaling", 1.0)
    if table in _WARDS:
        p_mw, q_mvar = element.ps_mw, element.qs_mvar
    elif table == "motor":
        p_mw = element.pn_mech_mw * element.loading_percent / element.efficiency_percent
        q_mvar = p_mw * (element.cos_phi**-2 - 1) ** 0.5
    elif table.startswith("asymmetric"):
        p_mw = element.p_a_mw + element.p_b_mw + element.p_c_mw
        q_mvar = element.q_a_mvar + element.q_b_mvar + element.q_c_mvar
    else:
        p_mw, q_mvar = element.p_mw, getattr(element, "q_mvar", nan)
    return complex(p_mw * scaling, q_mvar * scaling)
