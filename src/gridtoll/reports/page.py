"""A month as one HTML page that needs nothing but a browser."""

import calendar
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from babel.numbers import get_currency_precision
from plotly.offline import get_plotlyjs

from gridtoll.analysis.compare import compare
from gridtoll.analysis.span import Span
from gridtoll.audit.status import day_status
from gridtoll.listing import Listing
from gridtoll.money import from_micro
from gridtoll.periods import days_of_month
from gridtoll.reports import charts
from gridtoll.reports.html import shown, tariff_in_words, template
from gridtoll.reports.month_data import Usage, network_usage, query_month
from gridtoll.reports.plotting import MOST_PARTIES
from gridtoll.settlement.memos import known_stale
from gridtoll.storage import database
from gridtoll.storage.catalogue import stored_settings
from gridtoll.storage.closings import closed_months
from gridtoll.storage.connection import reading
from gridtoll.storage.lock import writing
from gridtoll.storage.pool_runs import current_pool_runs
from gridtoll.storage.runs import versions

_MOST_ROWS = 200
_MOST_BRANCHES = 12


def write_report(root: Path, month: str) -> Path:
    days = days_of_month(month)
    # Under the lock and after a load, so that the database and the lake tell the same story.
    with writing(root, existing=True) as lake:
        settlement, closed = stored_settings(lake).settlement, closed_months(lake)
        span = Span.of_month(lake, month, None)
        span.compares_releases = False
        database.load(lake)
        with reading(root) as connection:
            data = query_month(connection, days)
            compared, statistics = compare(connection, days[0], days[-1])
        suppliers = [row[0] for row in data["suppliers"].rows[:MOST_PARTIES]]
        usage, currency = network_usage(span, suppliers), settlement.currency
        figures = {
            "parties": charts.by_party(data["parties"], currency),
            "days": charts.by_day(data["days"], data["parties"], currency),
            "methods": charts.by_method(compared, currency),
            "map": charts.network_map(usage, data["points"], data["buses"], currency),
            "supply": charts.supply(usage, suppliers),
        }
        totals = dict(zip(data["totals"].columns, data["totals"].rows[0], strict=True))
        cost_of_days = from_micro(sum(run.cost for run in span.runs))
        pools = current_pool_runs(lake, month)
        from_days = totals["recovered"] - from_micro(sum(run.record.billed for run in pools))
        totals["cost"] = cost_of_days + from_micro(sum(run.record.cost for run in pools))
        tables = data | _branch_tables(usage, data["pooled_branches"]) | {"compared": compared}
        tables["owners"] = _with_shares(data["owners"], from_days, cost_of_days)
        for matrix in usage.matrices:
            figures[f"usage-{matrix.by}"] = charts.owners_against_users(matrix, currency)
            tables[f"usage-{matrix.by}"] = matrix.compensation_table()
        places, stale = get_currency_precision(currency), known_stale(lake)
        page = template("page.jinja").render(
            title=f"{days[0]:%B %Y}",
            workspace=root.name,
            settlement=settlement,
            tariff=tariff_in_words(span.runs, pools),
            has_daily_cost=bool(cost_of_days) or not pools,
            totals={name: float(value) for name, value in totals.items()},
            money=lambda value: f"{value:,.{places}f}",
            weeks=calendar.Calendar().monthdatescalendar(days[0].year, days[0].month),
            status={
                day: day_status(day, versions(lake, day), stale, settlement, closed) for day in days
            },
            matrices=usage.matrices,
            settled=len(span.runs),
            tables={name: shown(table, places, _MOST_ROWS) for name, table in tables.items()}
            | {"statistics": shown(statistics, 4, _MOST_ROWS)},
            figures={name: figure.to_plotly_json() for name, figure in figures.items()},
            plotly=get_plotlyjs(),
        )
        target = root / "reports" / f"{month}.html"
        lake.write(target, page.encode())
    return target


def _with_shares(owners: Listing, recovered: Decimal, cost: Decimal) -> Listing:
    """`recovered` and `cost` are the days', without the pools'."""
    rows = []
    for owner, cost_in_tariff, cost_in_pools, from_pools, remitted in owners.rows:
        from_tariff = recovered * (cost_in_tariff or 0) / cost if cost else Decimal(0)
        own_cost = (cost_in_tariff or 0) + (cost_in_pools or 0)
        rows.append((owner, own_cost, from_tariff + (from_pools or 0), remitted))
    return replace(
        owners,
        columns=("owner_id", "cost_of_assets", "share_of_recovered", "remitted_so_far"),
        rows=rows,
    )


def _branch_tables(usage: Usage, pooled: Listing) -> dict[str, Listing]:
    for branch_id, cost in pooled.rows:
        if branch_id in usage.branches:
            usage.branches[branch_id].cost += float(cost)
    ranked = sorted(usage.branches.items(), key=lambda entry: (-entry[1].cost, entry[0]))
    columns = ("branch_id", "owner_id", "cost", "mean_mw", "peak_mw")
    rows = [(name, b.owner_id, b.cost, b.mean_mw, b.peak_mw) for name, b in ranked]
    idle = [row[:3] for row in rows if not row[-1]]
    return {
        "costliest": Listing("", columns, rows[:_MOST_BRANCHES]),
        "idle": Listing("", columns[:3], idle),
    }
