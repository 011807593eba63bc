"""The Python API for one pandapower network: no workspace and no Prefect."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandapower as pp
import pandas as pd
from pydantic import ValidationError

from gridtoll.allocation.auction import clear
from gridtoll.allocation.case import Case
from gridtoll.allocation.charges import GridPayers, charge
from gridtoll.allocation.registry import missing_data, parts_of, unmet_needs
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
from gridtoll.workspace.dated_rows import Tables
from gridtoll.workspace.table_checks import check_tables
from gridtoll.workspace.table_reader import ProblemReport

_Costs: TypeAlias = float | Mapping[str, float] | pd.Series | pd.DataFrame
_Dispatch: TypeAlias = Mapping[str, float] | pd.Series | None
_Model = Literal["dc", "ac"]


@dataclass(frozen=True)
class Factors:
    """The distribution factors of a network, as `distribution_factors` returns them.

    Each table has a row for each branch, by id. ``d @ generation`` and ``c @ load`` both give the
    branches' flows in MW, where both vectors are the points' balanced MW and positive.
    """

    a: pd.DataFrame
    """The A (shift) factors, with a column for each bus: the flow per MW that is injected there and
    taken at the reference bus."""
    d: pd.DataFrame
    """The D (generation) factors, with a column for each point that generates."""
    c: pd.DataFrame
    """The C (load) factors, with a column for each point that withdraws."""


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
    """Allocate the costs of a network's branches to its generators and loads.

    Elements are named by their pandapower table and index: ``line_3``, ``trafo_0``, ``gen_1``,
    ``load_7``. The arguments from ``generator_share`` on are the ``[allocation]`` settings of the
    same names.

    Args:
        net: The network, with the injections of one period. It is not changed.
        costs: One cost for every branch; or costs by branch id; or a table indexed by branch id
            with ``cost`` and, if they differ from the network's, ``length_km``, ``capacity_mw``
            and ``weight``. The amounts come out in the same money and for the same span of time.
        method: The allocation method, such as ``"tracing"``, ``"hybrid"`` or ``"mw_mile"``.
        power_flow: Whether the flows come from a ``"dc"`` or an ``"ac"`` power flow.
        balance: Who takes the mismatch and the losses: the generation at the ``"reference"`` bus,
            all ``"generation"``, or all ``"load"``.
        dispatch: MW by point id, in place of the network's.
        transactions: A table with ``transaction_id``, ``source_point``, ``sink_point`` and ``mw``,
            and optionally ``mvar`` and ``path``.
        generator_share: Generation's share of the cost, from 0 to 1. Load bears the rest.
        counterflow: What usage against the flow counts for: nothing (``"ignore"``), a
            ``"credit"``, or its ``"absolute"`` size.
        recover: The part of a branch's cost that is shared by usage: the ``"full"`` cost, or the
            part that is ``"used"``, which is its flow ÷ its capacity and at most 1.
            ``"threshold"`` is as ``"used"``, but the full cost above a certain loading.
        threshold: That loading, from 0 to 1.
        residual: What becomes of the cost that usage leaves: it is spread pro rata to MW
            (``"postage_stamp"``), or stays ``"unrecovered"``.
        netting: With ``"bus"``, the generation and load at one bus offset each other.
        slack: Who answers a step in ``"marginal_participation"``: the ``"reference"`` bus, or
            the whole other side (``"distributed"``).
        peak_mw: A fixed divisor for ``"postage_stamp"``, in place of a side's MW if those are less.
        contract_path_cost: The cost of which ``"contract_path"`` charges a fraction: that of the
            ``"path"``, or of the whole ``"network"``.

    Returns:
        A table with a row for each point and for each end of a transaction. Its columns are
        ``point_id``, ``bus_id``, ``transaction_id``, ``side``, ``p_mw``, ``usage_amount``,
        ``residual_amount`` and their sum, ``amount``. Amounts are not rounded.
        ``attrs["unrecovered"]`` is the cost that nobody is charged.

    Raises:
        GridtollError: If an argument is invalid, the method lacks data that it needs, or the
            network cannot be solved.

    Example:
        >>> import pandapower.networks
        >>> charges = allocate(pandapower.networks.case9(), 100.0, "tracing")
        >>> round(float(charges.amount.sum()), 6)
        900.0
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
    missing = missing_data(tables, power_flow)
    needed = unmet_needs(method, missing)
    if not needed and recover != "full":
        needed = missing.get("all capacities", "")
    if needed:
        raise InputError(f"{method} needs {needed.replace('assets.csv', 'costs')}.")
    solution = _solve(network, tables, power_flow, balance)
    grid = solution.grid
    cost = {row["branch_id"]: row["annual_cost"] for row in tables["assets"]}
    case = Case(solution, np.array([[cost[name] for name in grid.branches.ids]], float), options)
    return _charges_table(case, method)


def _charges_table(case: Case, method: s.MethodName) -> pd.DataFrame:
    """The result of `allocate`, for a case of one period."""
    grid, solution, payers = case.grid, case.solution, GridPayers(case.grid)
    charges = charge(case, payers, parts_of(method, case))
    result = pd.DataFrame(
        {
            "point_id": payers.point_ids,
            "bus_id": [grid.points["bus_id"][i] for i in payers.point],
            "transaction_id": payers.transaction_ids,
            "side": np.where(payers.on_load_side(case)[0], "load", "generation"),
            "p_mw": np.abs(solution.state.p_mw[0, payers.point]) * payers.fractions(case)[0],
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
    """Work out a network's A (shift), D (generation) and C (load) distribution factors.

    The tables are dense, with branches × buses entries, so a large network needs much memory.

    Args:
        net: The network, with the injections of one period. It is not changed.
        power_flow: Whether the flows that D and C add up to come from a ``"dc"`` or an ``"ac"``
            power flow. The A factors are always those of DC.
        balance: Who takes the mismatch and the losses: the generation at the ``"reference"`` bus,
            all ``"generation"``, or all ``"load"``.
        dispatch: MW by point id, in place of the network's.

    Returns:
        The three tables, each with a row for each branch.

    Raises:
        GridtollError: If an argument is invalid, or the network cannot be solved.
    """
    network = _network(net, power_flow, dispatch)
    return factors_of(_solve(network, _tables(network, 0.0, None), power_flow, balance))


def factors_of(solution: flows.Solution) -> Factors:
    """The factors of a solution's first period."""
    grid, topology = solution.grid, solution.groups[0].topology
    branches, buses = np.arange(len(grid.branches)), np.arange(len(grid.buses))
    h = dc_model(topology).sensitivities(branches, buses).T
    flow = solution.state.flow[0]

    def of_side(sign: int) -> pd.DataFrame:
        """Per island, D = (F − H·g) ÷ Σg + H for sign 1, and C = (F + H·d) ÷ Σd − H for −1."""
        mw = np.maximum(sign * solution.state.p_mw[0], 0)
        end = np.where(sign * flow > 0, grid.from_bus, grid.to_bus)
        inside = topology.island[end][:, None] == topology.point_island
        shift = sign * h[:, grid.point_bus]
        factors = (ratio(flow - shift @ mw, inside @ mw)[:, None] + shift) * inside
        return pd.DataFrame(factors, grid.branches.ids, grid.points.ids).loc[:, mw > 0]

    return Factors(pd.DataFrame(h, grid.branches.ids, grid.buses.ids), of_side(1), of_side(-1))


def auction(offers: pd.DataFrame, demand_mw: float) -> pd.DataFrame:
    """Clear a single-sided auction: accept the cheapest offers until the demand is met.

    The last offer is accepted in part, and its price clears the market. Offers of equal price share
    pro rata.

    Args:
        offers: A table with the columns ``price`` and ``mw``, and any others.
        demand_mw: The demand to meet, above 0.

    Returns:
        A copy of the offers with the columns ``accepted_mw`` and ``clearing_price``. If they have a
        ``point_id``, ``result.groupby("point_id").accepted_mw.sum()`` can be given to `allocate` as
        its dispatch.

    Raises:
        GridtollError: If a column is missing, a figure is invalid, or the offers add up to less
            than the demand.
    """
    if absent := {"price", "mw"} - set(offers.columns):
        raise InputError(f"The offers have no column {some(sorted(absent))}. Add it.")
    price, accepted = clear(
        offers["price"].to_numpy(float), offers["mw"].to_numpy(float), demand_mw
    )
    return offers.assign(accepted_mw=accepted, clearing_price=price)


@contextmanager
def _checked_arguments() -> Iterator[None]:
    """Turn the errors of settings that are built in the block into an InputError."""
    try:
        yield
    except ValidationError as invalid:
        lines = (f"{detail['loc'][0]}: {detail['msg']}" for detail in invalid.errors())
        raise InputError("\n".join(lines)) from None


def _network(net: pp.pandapowerNet, model: _Model, dispatch: _Dispatch) -> Network:
    """The net's rows and readings, with `dispatch` laid over them. pandapower solves a copy first,
    which decides how several slacks share."""
    solved = copy.deepcopy(net)
    try:
        with quietly():
            if model == "ac":
                pp.runpp(solved, numba=False)
            else:
                pp.rundcpp(solved)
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


def _checked_rows(table: MasterTable, frame: pd.DataFrame, name: str) -> list[Row]:
    """The frame as rows of a master table, without empty cells. Raises InputError, which calls the
    frame `name`, for a missing value or a number out of range."""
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


def _tables(network: Network, costs: _Costs, transactions: pd.DataFrame | None) -> Tables:
    """The checked master data that a workspace with this network, costs and transactions would have."""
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
    given |= {str(row["branch_id"]): row for row in _checked_rows(ASSETS, frame, "costs")}
    deals = (
        [] if transactions is None else _checked_rows(TRANSACTIONS, transactions, "transactions")
    )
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
    report = ProblemReport()
    check_tables(tables, report)
    if report.problems:
        raise InputError("\n".join(report.problems).replace("assets.csv", "costs"))
    return tables


def _solve(network: Network, tables: Tables, model: _Model, balance: s.Balance) -> flows.Solution:
    """The power flow of the network's readings, as a single period."""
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
