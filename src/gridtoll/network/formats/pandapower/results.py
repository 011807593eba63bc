"""A net's results: whether they still belong to its set points, and getting them where needed."""

import copy
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

# Across a transformer, by its load alone.
_WIDEST_ANGLE_DEG = 12
_SET_POINT_TABLES = ("gen", "load", "sgen", "storage")
_VOLTAGE_PARTS = (
    "const_i_p_percent",
    "const_z_p_percent",
    "const_i_q_percent",
    "const_z_q_percent",
)


def has_results(net: Any) -> bool:
    return bool(len(net.res_bus)) and bool(net.res_bus.va_degree.notna().any())


def is_dc_solution(net: Any) -> bool:
    reactive = pd.concat(
        [net.res_line.q_from_mvar, net.res_trafo.q_hv_mvar, net.res_impedance.q_from_mvar]
    )
    return not reactive.astype(float).fillna(0).any()


def power_flow_options(net: Any) -> dict[str, Any]:
    """Those that the net has saved, and one that its results show: a power flow without angles leaves
    out the transformers' phase shifts."""
    options = dict(net.get("user_pf_options") or {})
    shifting = net.trafo[(net.trafo.shift_degree.astype(float) % 360).between(30, 330)]
    if has_results(net) and len(shifting):
        angle = net.res_bus.va_degree.astype(float)
        across = (
            angle.reindex(shifting.hv_bus).to_numpy() - angle.reindex(shifting.lv_bus).to_numpy()
        )
        known = across[~np.isnan(across) & shifting.in_service.to_numpy(bool)]
        if len(known) and (np.abs(known) < _WIDEST_ANGLE_DEG).all():
            options["calculate_voltage_angles"] = False
    return options


def results_are_current(net: Any) -> bool:
    """Results may be left over from before the net was changed. Only a power flow's own doing may
    set them apart from the set points."""
    for table in ("bus", "line", "trafo", "ext_grid", *_SET_POINT_TABLES):
        if len(net[table]) and not net[table].index.isin(net[f"res_{table}"].index).all():
            return False
    if net.get("OPF_converged"):
        return True
    return all(_follow_set_points(net, table) for table in _SET_POINT_TABLES if len(net[table]))


def _follow_set_points(net: Any, table: str) -> bool:
    rows = net[table]
    solved = net[f"res_{table}"].p_mw[rows.index].astype(float).fillna(0)
    at_bus = net.res_bus.loc[rows.bus].set_axis(rows.index)
    is_live = at_bus.va_degree.notna() & net.bus.in_service[rows.bus].to_numpy(bool)
    wanted = (rows.p_mw * rows.scaling * rows.in_service * is_live).astype(float)
    agrees = np.isclose(wanted, solved, atol=1e-6)
    if table == "load":
        magnitude = at_bus.vm_pu.astype(float).fillna(1)
        by_current, by_impedance = (_column(rows, part) / 100 for part in _VOLTAGE_PARTS[:2])
        factor = 1 + by_current * (magnitude - 1) + by_impedance * (magnitude**2 - 1)
        agrees |= np.isclose(wanted * factor, solved, atol=1e-6)
    for limit in ("min_p_mw", "max_p_mw"):
        is_beyond = (wanted - solved) * (1 if limit == "max_p_mw" else -1) > 0
        agrees |= is_beyond & np.isclose(_column(rows, limit, np.nan), solved, atol=1e-6)
    takes_slack = (_column(rows, "slack") != 0) | (_column(rows, "slack_weight") != 0)
    return bool((agrees | (takes_slack & rows.in_service.astype(bool))).all())


def _column(rows: pd.DataFrame, name: str, absent: float = 0.0) -> pd.Series:
    column = rows[name] if name in rows else pd.Series(absent, rows.index)
    return column.astype(float).fillna(absent)


def solved_for_powers(net: Any) -> Any | None:
    """A solved copy of an unsolved net whose powers only a power flow can tell: how several slacks
    share, and what loads draw that depend on voltage. None for any other, or if it has no solution."""
    slacks = net.ext_grid.in_service.sum() + (_column(net.gen, "slack") * net.gen.in_service).sum()
    follows_voltage = any(_column(net.load, part).any() for part in _VOLTAGE_PARTS)
    is_distributed = (net.get("user_pf_options") or {}).get("distributed_slack")
    if slacks < 2 and not follows_voltage and not is_distributed:
        return None
    solved = copy.deepcopy(net)
    try:
        pp.runpp(solved, numba=False)
    except (pp.LoadflowNotConverged, UserWarning):
        return None
    return solved
