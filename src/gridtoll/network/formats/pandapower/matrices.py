"""Has pandapower work out the π model of each element."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import pandas as pd
from pandapower import create_bus, create_empty_network, create_ext_grid, pandapowerNet

from gridtoll.network.formats.pandapower.results import PowerFlowOptions
from gridtoll.network.formats.pandapower.tables import in_service, sharing_tables
from gridtoll.network.pandapower_internals import Matrices, converted

BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance", "xward")
# The options of a power flow that change the network model, with pandapower's defaults.
_MODEL_OPTIONS = {"calculate_voltage_angles": True, "trafo_model": "t"}


@contextmanager
def quietly() -> Iterator[None]:
    """Silence pandapower's advice on speed, and its warnings of its own deprecations."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


@cache
def _one_slack() -> pd.DataFrame:
    """An `ext_grid` table with one row."""
    net = create_empty_network(add_stdtypes=False)
    create_ext_grid(net, create_bus(net, 1.0))
    return net.ext_grid


def matrices_of(net: pandapowerNet, options: PowerFlowOptions) -> Matrices:
    """pandapower's bus and branch matrices of a net, which is left unchanged.

    They are made with every branch in service and no switch, so that each element keeps its own
    row. `options` are those of the net's power flow, as far as they are known.
    """
    closed = sharing_tables(net)
    kept = ("bus", *BRANCH_TABLES, "shunt", "ward")
    for name, table in net.items():
        if not isinstance(table, pd.DataFrame) or not len(table) or name.startswith("res_"):
            continue
        is_left_out = name == "switch" or ("in_service" in table.columns and name not in kept)
        closed[name] = table.iloc[:0] if is_left_out else table.copy()
        if name in ("bus", *BRANCH_TABLES):
            closed[name]["in_service"] = True
    if len(net.xward):
        # An extended ward's shunt goes with its state, unlike its branch.
        closed.xward.loc[~in_service(net.xward), ["pz_mw", "qz_mvar"]] = 0.0
    # pandapower insists on a slack, though no row depends on it.
    closed["ext_grid"] = _one_slack().assign(bus=closed.bus.index[:1].to_numpy())
    closed.user_pf_options = {}
    chosen = {option: options.get(option, usual) for option, usual in _MODEL_OPTIONS.items()}
    chosen["consider_line_temperature"] = bool(options.get("consider_line_temperature"))
    return converted(closed, chosen)
