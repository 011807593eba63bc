"""A month as one HTML page that needs nothing but a browser."""

import calendar
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import plotly.graph_objects as go
from babel.numbers import get_currency_precision
from plotly.offline import get_plotlyjs

from gridtoll.analysis.compare import compare
from gridtoll.analysis.run_span import RunSpan
from gridtoll.audit.status import day_status
from gridtoll.listing import Listing
from gridtoll.money import from_micro
from gridtoll.periods import days_of_month
from gridtoll.reports import month_charts
from gridtoll.reports.html import PageTable, page_table, tariff_in_words, template
from gridtoll.reports.month_data import MonthTables, NetworkUsage, network_usage, query_month
from gridtoll.reports.month_map import network_map
from gridtoll.reports.names import Names
from gridtoll.reports.plotting import MOST_PARTIES
from gridtoll.settlement.memos import known_stale
from gridtoll.storage import database
from gridtoll.storage.catalogue import stored_settings
from gridtoll.storage.closings import closed_months
from gridtoll.storage.connection import reading
from gridtoll.storage.lake import Lake
from gridtoll.storage.lock import writing
from gridtoll.storage.pool_runs import PoolRun, current_pool_runs
from gridtoll.storage.runs import Run, versions

_MOST_ROWS = 200
_MOST_BRANCHES = 12


class _Totals(NamedTuple):
    """The amounts at the top of the page, of the days and the pools together."""

    cost: Decimal
    recovered: Decimal
    losses: Decimal
    residual: float
    estimated: float


@dataclass(frozen=True)
class _Month:
    """All the figures that the page shows."""

    runs: list[Run]
    pools: list[PoolRun]
    queried: MonthTables
    compared: Listing
    """Parties against methods."""
    statistics: Listing
    suppliers: list[str]
    """The parties that the chart of supply shows by themselves."""
    usage: NetworkUsage
    names: Names

    @property
    def cost_of_days(self) -> Decimal:
        """The cost of the settled days, without the pools'."""
        return from_micro(sum(run.cost for run in self.runs))

    @property
    def totals(self) -> _Totals:
        [(recovered, losses, residual, estimated)] = self.queried.totals.rows
        cost = self.cost_of_days + from_micro(sum(run.record.cost for run in self.pools))
        return _Totals(cost, recovered, losses, residual, estimated)


def write_report(root: Path, month: str) -> Path:
    """Write the operator's page for a month, such as "2025-03", to `reports/`. Returns its path."""
    days = days_of_month(month)
    # Under the lock and after a load, so that the database and the lake tell the same story.
    with writing(root, existing=True) as lake:
        settlement, closed = stored_settings(lake).settlement, closed_months(lake)
        data = _read_month(lake, month)
        places, stale = get_currency_precision(settlement.currency), known_stale(lake)
        figures = _figures(data, settlement.currency)
        page = template("month_page.jinja").render(
            title=f"{days[0]:%B %Y}",
            workspace=root.name,
            settlement=settlement,
            tariff=tariff_in_words(data.runs, data.pools),
            has_daily_cost=bool(data.cost_of_days) or not data.pools,
            totals={name: float(value) for name, value in data.totals._asdict().items()},
            money=lambda value: f"{value:,.{places}f}",
            weeks=calendar.Calendar().monthdatescalendar(days[0].year, days[0].month),
            status={
                day: day_status(day, versions(lake, day), stale, settlement, closed) for day in days
            },
            matrices=data.usage.matrices,
            settled=len(data.runs),
            tables=_tables(data, places),
            figures={name: figure.to_plotly_json() for name, figure in figures.items()},
            plotly=get_plotlyjs(),
        )
        target = root / "reports" / f"{month}.html"
        lake.write(target, page.encode())
    return target


def _read_month(lake: Lake, month: str) -> _Month:
    """Load the database, query it, and solve the days' flows again. The caller holds the lock."""
    days, span = days_of_month(month), RunSpan.of_month(lake, month, None)
    span.compares_releases = False
    database.load(lake)
    with reading(lake.root) as connection:
        queried = query_month(connection, days)
        compared, statistics = compare(connection, days[0], days[-1])
    suppliers = [party_id for (party_id,) in queried.suppliers.rows[:MOST_PARTIES]]
    usage = network_usage(span, suppliers)
    names = Names(dict(map(tuple, queried.names.rows)))
    pools = current_pool_runs(lake, month)
    return _Month(span.runs, pools, queried, compared, statistics, suppliers, usage, names)


def _figures(data: _Month, currency: str) -> dict[str, go.Figure]:
    """The charts, by their ids on the page."""
    queried, names = data.queried, data.names
    figures = {
        "parties": month_charts.by_party(queried.parties, names, currency),
        "days": month_charts.by_day(queried.days, queried.parties, names, currency),
        "methods": month_charts.by_method(data.compared, names, currency),
        "map": network_map(data.usage, queried.points, queried.coordinates, currency),
        "supply": month_charts.supply(data.usage, data.suppliers, names),
    }
    for matrix in data.usage.matrices:
        figures[f"usage-{matrix.by}"] = month_charts.owners_against_users(matrix, names, currency)
    return figures


def _tables(data: _Month, places: int) -> dict[str, PageTable]:
    """The tables, by their names in the template."""
    listings = {
        **data.queried._asdict(),
        **_branch_tables(data.usage, data.queried.pooled_branches),
        **{f"usage-{matrix.by}": matrix.compensation_table() for matrix in data.usage.matrices},
        "compared": data.compared,
        "owners": _owners_with_shares(data),
    }
    tables = {
        name: page_table(listing, places, _MOST_ROWS, data.names)
        for name, listing in listings.items()
    }
    return tables | {"statistics": page_table(data.statistics, 4, _MOST_ROWS)}


def _owners_with_shares(data: _Month) -> Listing:
    """Each owner's cost, its share of what was recovered, and what has been remitted to it.

    The days' charges are shared in proportion to the owners' costs. A pool has split its own.
    """
    recovered = data.totals.recovered - from_micro(sum(run.record.billed for run in data.pools))
    cost, rows = data.cost_of_days, []
    for owner_id, cost_in_tariff, cost_in_pools, from_pools, remitted in data.queried.owners.rows:
        from_tariff = recovered * (cost_in_tariff or 0) / cost if cost else Decimal(0)
        own_cost = (cost_in_tariff or 0) + (cost_in_pools or 0)
        rows.append((owner_id, own_cost, from_tariff + (from_pools or 0), remitted))
    return Listing(
        "", ("owner_id", "cost_of_assets", "share_of_recovered", "remitted_so_far"), rows
    )


def _branch_tables(usage: NetworkUsage, pooled_branches: Listing) -> dict[str, Listing]:
    """The costliest branches and the idle ones, with their costs in the pools added."""
    costs = {branch_id: branch.cost for branch_id, branch in usage.branches.items()}
    for branch_id, cost in pooled_branches.rows:
        if branch_id in costs:
            costs[branch_id] += float(cost)
    costliest, idle = [], []
    for branch_id in sorted(costs, key=lambda branch_id: (-costs[branch_id], branch_id)):
        branch, cost = usage.branches[branch_id], costs[branch_id]
        costliest.append((branch_id, branch.owner_id, cost, branch.mean_mw, branch.peak_mw))
        if not branch.peak_mw:
            idle.append((branch_id, branch.owner_id, cost))
    columns = ("branch_id", "owner_id", "cost")
    return {
        "costliest": Listing("", (*columns, "mean_mw", "peak_mw"), costliest[:_MOST_BRANCHES]),
        "idle": Listing("", columns, idle),
    }
