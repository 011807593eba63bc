"""Checks the master data against the pools: their names, and what each needs of its rows.

What depends on a month's readings, such as a side without any MW, is found when the pool runs.
"""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from gridtoll.errors import some, suggestion
from gridtoll.periods import DateSpan
from gridtoll.schemas.master import Row, exemptions
from gridtoll.workspace.checks import Tables, overlap, rows_within, span
from gridtoll.workspace.pool_in_force import PoolInForce
from gridtoll.workspace.rate_checks import check_rates, check_zones
from gridtoll.workspace.settings_file import SettingsFile
from gridtoll.workspace.tables import Report

_POOLED_TABLES = ("assets", "costs")


def check_pools(file: SettingsFile, tables: Tables, report: Report, *, rates: bool) -> None:
    """Without `rates`, a zone may lack its rate, as when rates are yet to be proposed."""
    names = {name for era in file.eras for name in era.pool_names()}
    _unknown_pools(tables, names, report)
    check_rates(file, tables, report, must_exist=rates)
    _lost_exemptions(file, tables, report)
    for era in file.eras if names else ():
        if not (days := overlap(era.days, file.billed_span())):
            continue
        _pools_not_in_force(rows_within(tables, days), names - set(era.pool_names()), days, report)
        for name, pool in era.pools().items() if "points" in tables else ():
            if charged := _months_charged(name, tables, days):
                one = PoolInForce(name, pool, era, rows_within(tables, charged))
                _capacities(one, report)
                if pool.by == "rate" and rates and "zone_rates" in tables:
                    check_zones(file, one, report)
                if pool.quantity:
                    _payers(file, one, report)
    used = {row["pool"] for name in (*_POOLED_TABLES, "zone_rates") for row in tables.get(name, [])}
    report.doubts += [
        f"[pools.{name}] has no cost, so it bills nothing. Name it in assets.csv or costs.csv."
        for name in sorted(names - used)
    ]


def _months_charged(name: str, tables: Tables, days: DateSpan) -> DateSpan | None:
    """Those of the days that lie from the month of the pool's first cost or rate to that of its last."""
    rows = (row for table in (*_POOLED_TABLES, "zone_rates") for row in tables.get(table, []))
    if not (
        spans := [own for row in rows if row["pool"] == name and (own := overlap(span(row), days))]
    ):
        return None
    first, last = min(first for first, _ in spans), max(last for _, last in spans)
    return overlap(
        (first.replace(day=1), last.replace(day=monthrange(last.year, last.month)[1])), days
    )


def _lost_exemptions(file: SettingsFile, tables: Tables, report: Report) -> None:
    """A pool that ends on the day on which another begins has probably been renamed."""
    for before, era in pairwise(file.eras):
        ended = set(before.pool_names()) - set(era.pool_names())
        begun = set(era.pool_names()) - set(before.pool_names())
        for row in tables.get("points", []) if ended and begun else ():
            named = set(exemptions(row))
            if overlap(span(row), era.days) and named & ended and not named & begun:
                report.doubts.append(
                    f"{row['_where']}: is exempt from {some(sorted(named & ended))}, which ends, "
                    f"and pays {some(sorted(begun))} from {era.days[0]}. Name that under exempt, or "
                    "give it a row without the old name from that day."
                )


def _references(tables: Tables) -> Iterator[tuple[Row, str, str]]:
    """Each row, column and pool that it names."""
    for table in (*_POOLED_TABLES, "zone_rates"):
        yield from ((row, "pool", row["pool"]) for row in tables.get(table, []) if row["pool"])
    for row in tables.get("points", []):
        yield from ((row, "exempt", name) for name in exemptions(row))


def _unknown_pools(tables: Tables, names: set[str], report: Report) -> None:
    hints: dict[str, str] = {}
    for row, column, name in _references(tables):
        if name not in names:
            if name not in hints:
                hints[name] = suggestion(name, names)
            remedy = "Correct it, or add its [pools] section to gridtoll.toml"
            if column == "exempt" and {",", ";"} & set(name):
                remedy = "Separate the names by spaces"
            report.add(row, column, f"pool {name!r} is unknown{hints[name]}. {remedy}.")


def _pools_not_in_force(tables: Tables, absent: set[str], days: DateSpan, report: Report) -> None:
    for row in (row for table in _POOLED_TABLES for row in tables.get(table, [])):
        if row["pool"] in absent and row["annual_cost"]:
            first = max(days[0], span(row)[0])
            when = "at the start" if first == date.min else f"on {first}"
            remedy = "Align valid_from and valid_to with its [[changes]]"
            report.add(row, "pool", f"pool {row['pool']!r} does not exist {when}. {remedy}.")


def _capacities(one: PoolInForce, report: Report) -> None:
    if one.pool.method and one.pool.recover != "full":
        rated = {
            row["branch_id"] for row in one.tables.get("branches", []) if row.get("capacity_mw")
        }
        for row in one.rows("assets"):
            if _is_empty(row, "capacity_mw") and row["branch_id"] not in rated:
                problem = f'is empty, but recover = "{one.pool.recover}" in {one.name} needs it.'
                report.add(row, "capacity_mw", f"{problem} Fill it in.")


def _payers(file: SettingsFile, one: PoolInForce, report: Report) -> None:
    for side in one.charged_sides():
        payers = one.payers(side)
        if not payers and one.tables["points"] and one.pool.by != "rate":
            setting = file.pool_setting(one.era, one.name, "generator_share")
            report.problems.append(
                f"{setting}: gives {side} {one.pool.share(side):g} of the cost, but points.csv has "
                f"no point on that side that is not exempt. Set it to {int(side == 'load')}, "
                "or add such a point."
            )
        for row in payers if one.pool.quantity == "contracted" else ():
            if _is_empty(row, "contracted_mw"):
                remedy = "Fill it in, even with 0, or name the pool under exempt"
                report.add(row, "contracted_mw", f"is empty, but {one.name} needs it. {remedy}.")


def _is_empty(row: Row, column: str) -> bool:
    """A cell that could not be read has its own problem already."""
    return row[column] is None and column not in row.get("_bad", ())
