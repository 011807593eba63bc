"""The figures of a month's report: sums from the database, and flows from the runs' inputs."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple, get_args

import numpy as np

from gridtoll import progress
from gridtoll.analysis.run_span import RunSpan
from gridtoll.analysis.supply import supplied_by
from gridtoll.analysis.usage.calculation import UsageCalculation, UsageRules, owners_in
from gridtoll.analysis.usage.matrix import Grouping, UsageMatrix
from gridtoll.analysis.usage.tally import NO_AREA
from gridtoll.kernels import sum_by
from gridtoll.listing import Listing
from gridtoll.network.changes import SITE, PeriodGroup
from gridtoll.settlement.calculation import SolvedDay
from gridtoll.storage.connection import Connection

# Stands for all the parties that a chart does not show by themselves.
OTHERS = "(others)"
_MONTH = "month = strftime($first, '%Y-%m')"
# A pool's charges stand beside the days', with no date.
_BILLED = f"""billed AS (
    FROM daily_charges WHERE billed_amount NOTNULL AND {{days}} UNION ALL BY NAME
    SELECT pool AS method, party_id, point_id, amount, amount AS billed_amount, residual_amount,
           amount * estimated_share AS estimated_amount FROM pool_charges WHERE {_MONTH})"""
# The part of each billed amount that a part of the method's own amount stands for.
_BILLED_PART = "coalesce(sum(billed_amount::DOUBLE * {} / nullif(amount, 0)), 0)"
_QUERIES = {
    "totals": f"""SELECT coalesce(sum(billed_amount) FILTER (method <> 'losses'), 0) AS recovered,
            coalesce(sum(billed_amount) FILTER (method = 'losses'), 0) AS losses,
            {_BILLED_PART.format("residual_amount")} AS residual,
            {_BILLED_PART.format("estimated_amount")} AS estimated FROM billed""",
    "parties": """SELECT party_id, sum(billed_amount) AS amount
        FROM billed GROUP BY party_id ORDER BY amount DESC, 1""",
    "names": "SELECT party_id, name FROM parties",
    "days": "SELECT settlement_date, party_id, sum(billed_amount) FROM billed"
    " WHERE settlement_date NOTNULL GROUP BY ALL",
    "points": """SELECT point_id, coalesce(amount, 0), energy_mwh FROM (
            SELECT point_id, sum(energy_mwh) AS energy_mwh FROM (
                SELECT point_id, sum(energy_mwh) / count(DISTINCT method) AS energy_mwh
                FROM daily_charges WHERE {days} GROUP BY point_id, settlement_date) GROUP BY ALL)
        LEFT JOIN (SELECT point_id, sum(billed_amount) AS amount FROM billed GROUP BY ALL)
        USING (point_id)""",
    "suppliers": """SELECT party_id FROM daily_charges
        WHERE {days} AND side = 'generation' AND transaction_id ISNULL
        GROUP BY ALL HAVING sum(energy_mwh) > 0 ORDER BY sum(energy_mwh) DESC, 1""",
    "owners": f"""SELECT owner_id, cost, of_pools, from_pools, remitted
        FROM (SELECT owner_id, sum(cost) AS cost FROM owner_costs WHERE {{days}} GROUP BY ALL)
        FULL JOIN (SELECT owner_id, sum(cost) AS of_pools, sum(amount) AS from_pools
                   FROM pool_costs WHERE {_MONTH} GROUP BY ALL) USING (owner_id)
        FULL JOIN (SELECT owner_id, sum(amount) AS remitted FROM remittances
                   WHERE {_MONTH} GROUP BY ALL) USING (owner_id)
        ORDER BY coalesce(cost, 0) + coalesce(of_pools, 0) DESC, 1""",
    "recovery": f"""SELECT pool, cost, billed, difference, coalesce(reason, 'Final.') AS state
        FROM recovery WHERE {_MONTH} ORDER BY pool""",
    "peaks": f"""SELECT pool, strftime(period_start, '%Y-%m-%d %H:%M') AS period_start, load_mw
        FROM peak_periods WHERE {_MONTH} ORDER BY pool, peak_periods.period_start""",
    "pool_charges": f"""SELECT pool, party_id, side, sum(quantity) AS quantity, unit,
            sum(amount) AS amount
        FROM pool_charges WHERE {_MONTH} GROUP BY ALL ORDER BY pool, amount DESC, 2, 3, 5""",
    "pooled_branches": f"""SELECT branch_id, sum(cost) FROM pool_costs
        WHERE {_MONTH} AND branch_id NOTNULL GROUP BY ALL""",
    "documents": f"""SELECT invoice_number AS number, issue_date, kind, party_id, net_amount, tax_amount
        FROM invoices WHERE {_MONTH}
        UNION ALL SELECT remittance_number, issue_date, 'remittance', owner_id, sum(amount), NULL
        FROM remittances WHERE {_MONTH} GROUP BY batch, 1, 2, 4
        ORDER BY 1, 4""",
    "rules": """SELECT severity, rule, count(*) AS findings, count(DISTINCT settlement_date) AS days
        FROM findings WHERE {days} GROUP BY ALL ORDER BY 1, 3 DESC, 2""",
    "findings": """SELECT settlement_date, severity, rule, message FROM findings WHERE {days}
        ORDER BY severity, settlement_date, rule, message""",
    "changes": """SELECT settlement_date, version, party_id, sum(billed_change) AS billed_change
        FROM charge_changes WHERE {days} GROUP BY ALL HAVING sum(billed_change) <> 0
        ORDER BY abs(sum(billed_change)) DESC, 1, 2, 3""",
    "coordinates": """SELECT bus_id, longitude, latitude FROM buses
        WHERE longitude NOTNULL AND latitude NOTNULL""",
}


class MonthTables(NamedTuple):
    """The result of each of `_QUERIES` for a month. Amounts include the pools', unless noted."""

    totals: Listing
    """One row: the amounts recovered, charged for losses, residual, and resting on estimates."""
    parties: Listing
    """Each party's billed amount, the largest first."""
    names: Listing
    """Each party's name in the latest master data."""
    days: Listing
    """The billed amount by date and party, without the pools'."""
    points: Listing
    """Each point's billed amount and MWh."""
    suppliers: Listing
    """The parties that generate, the largest first."""
    owners: Listing
    """Each owner's cost in the tariff and in pools, what the pools bring it, and its remittances."""
    recovery: Listing
    """Each pool's cost against what it billed."""
    peaks: Listing
    pool_charges: Listing
    pooled_branches: Listing
    """The cost of each branch in the pools."""
    documents: Listing
    """The issued invoices, notes and remittances."""
    rules: Listing
    """How many findings each rule has."""
    findings: Listing
    changes: Listing
    """What each correction changed for each party, without the pools'."""
    coordinates: Listing
    """The longitude and latitude of the buses that have both."""


def query_month(database: Connection, days: list[date]) -> MonthTables:
    """Run all of the report's queries for a month's days."""
    listings = {}
    for name, query in _QUERIES.items():
        text = f"WITH {_BILLED} {query}".format(days="settlement_date BETWEEN $first AND $last")
        result = database.execute(text, {"first": days[0], "last": days[-1]})
        columns = [column for column, *_ in result.description or ()]
        listings[name] = Listing("", columns, result.fetchall())
    return MonthTables(**listings)


@dataclass
class BranchUsage:
    """A branch's cost and flow over the month. Flows are in MW, in either direction."""

    owner_id: str
    capacity_mw: float | None
    cost: float = 0.0
    """Its cost on the settled days, without any in a pool."""
    peak_mw: float = 0.0
    mw_periods: float = 0.0
    """The sum of its flows over the `periods`."""
    periods: int = 0
    periods_between: Counter[tuple[str, str]] = field(default_factory=Counter)
    """How often it was in service between each pair of the master data's buses."""

    @property
    def ends(self) -> tuple[str, str]:
        """The two buses between which it was most of the time."""
        return self.periods_between.most_common(1)[0][0]

    @property
    def mean_mw(self) -> float:
        return self.mw_periods / self.periods


@dataclass
class NetworkUsage:
    """How the network was used in a month, from the days' flows."""

    branches: dict[str, BranchUsage] = field(default_factory=dict)
    periods_at: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """By point: how often it was at each of the master data's buses."""
    supply: dict[tuple[str, str], float] = field(default_factory=lambda: defaultdict(float))
    """By source and sink: the MWh from one party's points to another's."""
    matrices: list[UsageMatrix] = field(default_factory=list)
    """Owners against users: by party if there are several owners, and by area likewise."""

    @cached_property
    def bus_of(self) -> dict[str, str]:
        """By point: the bus at which it was most of the time."""
        return {point: buses.most_common(1)[0][0] for point, buses in self.periods_at.items()}


def network_usage(span: RunSpan, suppliers: list[str]) -> NetworkUsage:
    """Solve each day of the span again, and sum its flows.

    The parties that are not among `suppliers` supply as one, under the name `OTHERS`.
    """
    usage = NetworkUsage()
    groupings = [by for by in get_args(Grouping) if len(owners_in(span, by) - {NO_AREA}) > 1]
    by_owner = UsageCalculation(span, groupings, UsageRules()) if groupings else None
    for done, (run, solved, _) in enumerate(span.solved()):
        progress.report("Writing the report", done, len(span.runs))
        if by_owner:
            by_owner.add_day(run, solved)
        _add_flows(usage, solved)
        for group in solved.inputs.groups:
            _add_places(usage, group)
        _add_supply(usage, solved, suppliers)
    if by_owner:
        usage.matrices = [matrix for matrix in by_owner.finish().values() if matrix.amounts]
    return usage


def _add_flows(usage: NetworkUsage, solved: SolvedDay) -> None:
    """Add a day's cost and flow to each branch."""
    flow_mw = np.abs(solved.state.flow)  # [period, branch]
    for row, cost, peak_mw, mw_periods in zip(
        solved.inputs.grid.branches.rows(),
        solved.costs.by_branch.sum(axis=0),
        flow_mw.max(axis=0),
        flow_mw.sum(axis=0),
        strict=True,
    ):
        unused = BranchUsage(row["owner_id"], row["capacity_mw"])
        branch = usage.branches.setdefault(row["branch_id"], unused)
        branch.cost += float(cost)
        branch.peak_mw = max(branch.peak_mw, float(peak_mw))
        branch.mw_periods += float(mw_periods)
        branch.periods += len(flow_mw)


def _add_supply(usage: NetworkUsage, solved: SolvedDay, suppliers: list[str]) -> None:
    """Add the MWh that each party drew from each supplier on a day, by tracing."""
    parties, party_of_point = np.unique(solved.inputs.grid.points["party_id"], return_inverse=True)
    supplier_of_party = np.array([party if party in suppliers else OTHERS for party in parties])
    supplier_of_point = supplier_of_party[party_of_point]
    for supplier in np.unique(supplier_of_point).tolist():
        by_point = supplied_by(solved, supplier_of_point == supplier)  # [period, point] MWh
        drawn_mwh = sum_by(by_point, party_of_point, len(parties)).sum(axis=0)
        for party in np.flatnonzero(drawn_mwh):
            usage.supply[supplier, str(parties[party])] += float(drawn_mwh[party])


def _add_places(usage: NetworkUsage, group: PeriodGroup) -> None:
    """Count where each branch and point was in these periods. A split bus's parts count as one."""
    grid = group.grid
    sites = grid.buses.columns.get(SITE, grid.buses.ids)
    ends = zip(grid.from_bus.tolist(), grid.to_bus.tolist(), strict=True)
    in_service = group.dispatch.in_service.sum(axis=0).tolist()
    for branch_id, (one, other), periods in zip(grid.branches.ids, ends, in_service, strict=True):
        usage.branches[branch_id].periods_between[sites[one], sites[other]] += periods
    for point_id, bus in zip(grid.points.ids, grid.point_bus.tolist(), strict=True):
        usage.periods_at[point_id][sites[bus]] += len(group.periods)
