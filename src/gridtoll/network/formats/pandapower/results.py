"""A net's results: whether they still belong to its set points, and getting them where needed."""

import copy
from typing import TypedDict, cast

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from gridtoll.kernels import Floats
from gridtoll.network.formats.pandapower.tables import in_service, numbers, numbers_at

# The widest angle that load alone opens across a transformer.
_WIDEST_ANGLE_DEG = 12
_SET_POINT_TABLES = ("gen", "load", "sgen", "storage")
# The shares of a load that have constant current or constant impedance: of its MW, then its Mvar.
_VOLTAGE_PARTS = (
    "const_i_p_percent",
    "const_z_p_percent",
    "const_i_q_percent",
    "const_z_q_percent",
)


class PowerFlowOptions(TypedDict, total=False):
    """The options of pandapower's `runpp` that bear on its result. Any of them may be unknown."""

    calculate_voltage_angles: bool | str
    consider_line_temperature: bool
    distributed_slack: bool
    switch_rx_ratio: float
    trafo_model: str
    voltage_depend_loads: bool


def has_results(net: pandapowerNet) -> bool:
    return bool(len(net.res_bus)) and not np.isnan(numbers(net.res_bus, "va_degree")).all()


def is_dc_solution(net: pandapowerNet) -> bool:
    """Whether the results are those of a DC power flow, in which no branch carries Mvar."""
    ends = (
        (net.res_line, "q_from_mvar"),
        (net.res_trafo, "q_hv_mvar"),
        (net.res_impedance, "q_from_mvar"),
    )
    return not any(_numbers_or_0(table, name).any() for table, name in ends)


def power_flow_options(net: pandapowerNet) -> PowerFlowOptions:
    """The options that the net has saved, and one that its results show.

    A power flow without angles leaves out the transformers' phase shifts. It shows by small angles
    across all the transformers that shift by 30° or more.
    """
    options = cast(PowerFlowOptions, dict(net.get("user_pf_options") or {}))
    shift = numbers(net.trafo, "shift_degree") % 360
    if has_results(net) and (is_shifting := (shift >= 30) & (shift <= 330)).any():
        at_hv, at_lv = (
            numbers_at(net.res_bus, "va_degree", net.trafo[end]) for end in ("hv_bus", "lv_bus")
        )
        across = (at_hv - at_lv)[is_shifting & in_service(net.trafo)]
        known = across[~np.isnan(across)]
        if len(known) and (np.abs(known) < _WIDEST_ANGLE_DEG).all():
            options["calculate_voltage_angles"] = False
    return options


def results_are_current(net: pandapowerNet) -> bool:
    """Whether the results belong to the set points, and are not left over from before a change.

    Only a power flow's own doing may set the two apart.
    """
    for table in ("bus", "line", "trafo", "ext_grid", *_SET_POINT_TABLES):
        if len(net[table]) and not net[table].index.isin(net[f"res_{table}"].index).all():
            return False
    if net.get("OPF_converged"):
        return True
    return all(_follow_set_points(net, table) for table in _SET_POINT_TABLES if len(net[table]))


def _follow_set_points(net: pandapowerNet, table: str) -> bool:
    """Whether each element of a table has the MW of its set point, or a reason not to.

    The reasons are that it is a load that follows its voltage, is held at a limit, or takes slack.
    """
    rows = net[table]
    solved = np.nan_to_num(numbers_at(net[f"res_{table}"], "p_mw", rows.index))
    is_live = ~np.isnan(numbers_at(net.res_bus, "va_degree", rows["bus"]))
    is_live &= numbers_at(net.bus, "in_service", rows["bus"]) == 1
    wanted = numbers(rows, "p_mw") * numbers(rows, "scaling") * (in_service(rows) & is_live)
    agrees = np.isclose(wanted, solved, atol=1e-6)
    if agrees.all():
        return True
    if table == "load":
        magnitude = np.nan_to_num(numbers_at(net.res_bus, "vm_pu", rows["bus"]), nan=1)
        by_current, by_impedance = (_numbers_or_0(rows, part) / 100 for part in _VOLTAGE_PARTS[:2])
        factor = 1 + by_current * (magnitude - 1) + by_impedance * (magnitude**2 - 1)
        agrees |= np.isclose(wanted * factor, solved, atol=1e-6)
    for limit in ("min_p_mw", "max_p_mw"):
        is_beyond = (wanted - solved) * (1 if limit == "max_p_mw" else -1) > 0
        agrees |= is_beyond & np.isclose(numbers(rows, limit, np.nan), solved, atol=1e-6)
    takes_slack = (_numbers_or_0(rows, "slack") != 0) | (_numbers_or_0(rows, "slack_weight") != 0)
    return bool((agrees | (takes_slack & in_service(rows))).all())


def _numbers_or_0(rows: pd.DataFrame, name: str) -> Floats:
    """[row] A column as floats, with 0 where it is empty or missing."""
    return np.nan_to_num(numbers(rows, name, 0))


def solved_for_powers(net: pandapowerNet) -> pandapowerNet | None:
    """A solved copy of an unsolved net whose powers only a power flow can tell: how several slacks
    share, and what loads draw that depend on voltage. None for any other, or if it has no solution."""
    slacks = (
        net.ext_grid.in_service.sum() + (_numbers_or_0(net.gen, "slack") * net.gen.in_service).sum()
    )
    follows_voltage = any(_numbers_or_0(net.load, part).any() for part in _VOLTAGE_PARTS)
    is_distributed = (net.get("user_pf_options") or {}).get("distributed_slack")
    if slacks < 2 and not follows_voltage and not is_distributed:
        return None
    solved = copy.deepcopy(net)
    try:
        pp.runpp(solved, numba=False)
    except (pp.LoadflowNotConverged, UserWarning):
        return None
    return solved
