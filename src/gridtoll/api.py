"""The Python API for one pandapower network: no workspace and no Prefect."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandapower as pp
import pandas as pd
from pydantic import ValidationError

from gridtoll.allocation.auction import clear
from gridtoll.allocation.case import Case
from gridtoll.allocation.charges import Accounts, charge
from gridtoll.allocation.registry import gaps, parts_of, unmet
from gridtoll.errors import InputError, some, suggestion
from gridtoll.kernels import ratio
from gridtoll.network import power_flow as flows
from gridtoll.network.dc import dc_model
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.pandapower import convert, quietly
from gridtoll.network.grid import Grid, grid_data
from gridtoll.readings.periods.day import DayReadings
from gridtoll.readings.tags import Series
from gridtoll.schemas import settings as s
from gridtoll.schemas.master import ASSETS, QUANTITIES, TRANSACTIONS, MasterTable, Row
from gridtoll.schemas.methods import Recover
from gridtoll.workspace.checks import Tables, check_tables
from gridtoll.workspace.tables import Report


@dataclass(frozen=True)
class Factors:
    """Each has a row per branch. `d` @ generation and `c` @ load both give the flows."""

    a: pd.DataFrame
    """A column per bus: flow per MW injected there and taken at the reference bus."""
    d: pd.DataFrame
    """A column per point that generates."""
    c: pd.DataFrame
    """A column per point that withdraws."""


def allocate(
    net: pp.pandapowerNet,
    costs: float | Mapping[str, float] | pd.Series | pd.DataFrame,
    method: s.MethodName = "tracing",
    *,
    power_flow: Literal["dc", "ac"] = "dc",
    balance: s.Balance = "reference",
    dispatch: Mapping[str, float] | pd.Series | None = None,
    transactions: pd.DataFrame | None = None,
    generator_share: float = 0.5,
    counterflow: s.Counterflow = "ignore",
    recover: Recover = "full",
    threshold: float | None = None,
    residual: Literal["postage_stamp", "unrecovered"] = "postage_stamp",
    netting: Literal["none", "bus"] = "none",
    slack: Literal["reference", "distributed"] = "reference",
    peak_mw: float | None = None,
    contract_path_cost: Literal["path", "network"] = "path",
) -> pd.DataFrame:
    """Allocate the branches' costs to the network's points. `net` is not changed.

    Elements are named by table and index: `line_3`, `trafo_0`, `gen_1`, `load_7`.

    Args:
        costs: One cost for every branch; or costs by branch id; or a table indexed by branch id
            with `cost` and, if they differ from the network's, `length_km`, `capacity_mw` and
            `weight`.
        dispatch: MW by point id, in place of the network's.
        transactions: A table with `transaction_id`, `source_point`, `sink_point` and `mw`, and
            optionally `mvar` and `path`.

    The other arguments are the settings of the same names. The result has a row for each point
    and for each end of a transaction, and `attrs["unrecovered"]`. Amounts are not rounded.
    """
    with _checked_arguments():
        options = s.Allocation(
            methods=[method],
            generator_share=generator_share,
            counterflow=counterflow,
            recover=recover,
            threshold=threshold,
            residual=residual,
            netting=netting,
            slack=slack,
            peak_mw=peak_mw,
            contract_path_cost=contract_path_cost,
        )
    if recover == "threshold" and threshold is None:
        raise InputError('recover="threshold" needs threshold. Give one, such as 0.3.')
    network = _network(net, power_flow, dispatch)
    tables = _tables(network, costs, transactions)
    missing = gaps(tables, power_flow)
    if needed := unmet(method, missing) or (recover != "full" and missing.get("all capacities")):
        raise InputError(f"{method} needs {needed.replace('assets.csv', 'costs')}.")
    solution = _solve(network, tables, power_flow, balance)
    grid = solution.grid
    cost = {row["branch_id"]: row["annual_cost"] for row in tables["assets"]}
    case = Case(solution, np.array([[cost[name] for name in grid.branches.ids]], float), options)
    accounts = Accounts(grid)
    charges = charge(case, accounts, parts_of(method, case))
    result = pd.DataFrame(
        {
            "point_id": accounts.point_ids,
            "bus_id": [grid.points["bus_id"][i] for i in accounts.point],
            "transaction_id": accounts.transaction_ids,
            "side": np.where(accounts.on_load_side(case)[0], "load", "generation"),
            "p_mw": np.abs(solution.state.p_mw[0, accounts.point]) * accounts.fractions(case)[0],
            "usage_amount": charges.usage[0],
            "residual_amount": charges.residual[0],
            "amount": charges.usage[0] + charges.residual[0],
        }
    )
    result.attrs["unrecovered"] = float(charges.unrecovered[0])
    return result


def distribution_factors(
    net: pp.pandapowerNet,
    *,
    power_flow: Literal["dc", "ac"] = "dc",
    balance: s.Balance = "reference",
    dispatch: Mapping[str, float] | pd.Series | None = None,
) -> Factors:
    """The A (shift), D (generation) and C (load) factors. They are dense: mind large networks."""
    network = _network(net, power_flow, dispatch)
    return factors_of(_solve(network, _tables(network, 0.0, None), power_flow, balance))


def factors_of(solution: flows.Solution) -> Factors:
    """The factors of a solution's first period."""
    grid, topology = solution.grid, solution.groups[0][0]
    h = (
        dc_model(topology)
        .sensitivities(np.arange(len(grid.branches)), np.arange(len(grid.buses)))
        .T
    )
    flow, tables = solution.state.flow[0], []
    for sign in (1, -1):
        mw = np.maximum(sign * solution.state.p_mw[0], 0)
        end = np.where(sign * flow > 0, grid.from_bus, grid.to_bus)
        inside = topology.island[end][:, None] == topology.point_island
        shift = sign * h[:, grid.point_bus]
        factors = (ratio(flow - shift @ mw, inside @ mw)[:, None] + shift) * inside
        tables.append(pd.DataFrame(factors, grid.branches.ids, grid.points.ids).loc[:, mw > 0])
    return Factors(pd.DataFrame(h, grid.branches.ids, grid.buses.ids), *tables)


def auction(offers: pd.DataFrame, demand_mw: float) -> pd.DataFrame:
    """Clear a single-sided auction of offers with the columns `price` and `mw`.

    Returns the offers with `accepted_mw` and `clearing_price`. With a `point_id` column,
    `result.groupby("point_id").accepted_mw.sum()` can be given to `allocate` as its dispatch.
    """
    if absent := {"price", "mw"} - set(offers.columns):
        raise InputError(f"The offers have no column {some(sorted(absent))}. Add it.")
    price, accepted = clear(
        offers["price"].to_numpy(float), offers["mw"].to_numpy(float), demand_mw
    )
    return offers.assign(accepted_mw=accepted, clearing_price=price)


@contextmanager
def _checked_arguments() -> Iterator[None]:
    try:
        yield
    except ValidationError as invalid:
        lines = (f"{detail['loc'][0]}: {detail['msg']}" for detail in invalid.errors())
        raise InputError("\n".join(lines)) from None


def _network(net: Any, model: str, dispatch: Mapping[str, float] | pd.Series | None) -> Network:
    """Solved by pandapower first, which decides how several slacks share."""
    solved = copy.deepcopy(net)
    try:
        with quietly():
            pp.runpp(solved, numba=False) if model == "ac" else pp.rundcpp(solved)
    except (pp.LoadflowNotConverged, UserWarning) as problem:
        raise InputError(f"pandapower cannot solve this network: {problem}") from None
    network = convert(solved, "The network")
    if refusal := network.refusal("The network"):
        raise InputError(refusal)
    points = [row["point_id"] for row in network.points]
    for point, mw in dict({} if dispatch is None else dispatch).items():
        if point not in points or not np.isfinite(mw):
            raise InputError(
                f"dispatch: {point!r} is no point, or has no MW{suggestion(str(point), points)}."
            )
        network.read(point, p_mw=mw)
    return network


def _rows(table: MasterTable, frame: pd.DataFrame, name: str) -> list[Row]:
    rows = [
        {key: value for key, value in row.items() if not pd.isna(value)}
        | {"_where": f"{name}, row {i}"}
        for i, row in enumerate(frame.to_dict("records"), 1)
    ]
    for row in rows:
        for column in table.columns:
            value = row.get(column.name)
            if value is None and column.required and column.name not in ("party_id", "owner_id"):
                raise InputError(f"{row['_where']}: has no {column.name}. Add it.")
            if value is not None and column.kind in ("number", "total"):
                low = -np.inf if column.at_least is None else column.at_least
                if not (low <= value < np.inf and (column.above is None or value > column.above)):
                    raise InputError(
                        f"{row['_where']}: {column.name} cannot be {value}. Correct it."
                    )
    return rows


def _tables(network: Network, costs: Any, transactions: pd.DataFrame | None) -> Tables:
    branches = {row["branch_id"]: row | {"_where": "costs"} for row in network.branches}
    if np.isscalar(costs):
        costs = dict.fromkeys(branches, costs)
    frame = costs if isinstance(costs, pd.DataFrame) else pd.DataFrame({"cost": pd.Series(costs)})
    frame = frame.rename(columns={"cost": "annual_cost"}).rename_axis("branch_id").reset_index()
    # Switches cost nothing unless they are given a cost.
    given = {
        name: {"branch_id": name, "annual_cost": 0.0}
        for name, row in branches.items()
        if row["x_pu"] == 0
    }
    given |= {str(row["branch_id"]): row for row in _rows(ASSETS, frame, "costs")}
    deals = [] if transactions is None else _rows(TRANSACTIONS, transactions, "transactions")
    tables: Tables = {
        "buses": network.buses,
        "branches": list(branches.values()),
        "assets": [
            ASSETS.row(branches.get(name, {}) | row | {"branch_id": name, "pool": None})
            for name, row in given.items()
        ],
        "points": network.points,
        "transactions": [TRANSACTIONS.row(row) for row in deals],
    }
    report = Report()
    check_tables(tables, report)
    if report.problems:
        raise InputError("\n".join(report.problems).replace("assets.csv", "costs"))
    return tables


def _solve(network: Network, tables: Tables, model: Any, balance: s.Balance) -> flows.Solution:
    with _checked_arguments():
        settings = s.PowerFlow(model=model, balance=balance)
    grid = Grid(grid_data(tables, network.base_mva, network.references))
    read = {
        Series(kind, element, quantity): value
        for (element, quantity), value in network.readings.items()
        for kind in ("point", "branch")
        if quantity in QUANTITIES[kind] and element in grid.elements(kind).position
    }
    values = np.array(list(read.values()))[:, None]
    readings = DayReadings(
        np.zeros(1, np.int64), list(read), values, np.zeros(values.shape, np.int64)
    )
    return flows.solve(
        grid, readings.dispatch(grid, ["the given dispatch"]), settings, s.Estimation()
    )
