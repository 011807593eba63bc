"""Checks the master data against the pools: their names, and what each needs of its rows.

What depends on a month's readings, such as a side without any MW, is found when the pool runs.
"""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from gridtoll.errors import some, suggestion
from gridtoll.periods import DateSpan
from gridtoll.schemas.master import Row, exemptions
from gridtoll.workspace.dated_rows import Tables, days_in_force, overlap, rows_within
from gridtoll.workspace.eras import WrittenEra
from gridtoll.workspace.pool_in_force import PoolInForce
from gridtoll.workspace.rate_checks import check_rates, check_zones
from gridtoll.workspace.settings_file import SettingsFile
from gridtoll.workspace.table_reader import ProblemReport, is_left_empty

_POOLED_TABLES = ("assets", "costs")


def check_pools(
    file: SettingsFile, tables: Tables, report: ProblemReport, *, needs_rates: bool
) -> None:
    """Report unknown pools, and what each pool lacks in the rows of its billed days.

    Without `needs_rates`, a zone may lack its rate, as when rates are yet to be proposed.
    """
    names = {name for era in file.eras for name in era.pool_names()}
    _check_unknown_pools(tables, names, report)
    check_rates(file, tables, report, must_exist=needs_rates)
    _check_lost_exemptions(file, tables, report)
    for era in file.eras if names else ():
        if days := overlap(era.days, file.billed_span()):
            absent = names - set(era.pool_names())
            _check_pools_not_in_force(rows_within(tables, days), absent, days, report)
            _check_each_pool(file, era, days, tables, report, needs_rates=needs_rates)
    used = {row["pool"] for name in (*_POOLED_TABLES, "zone_rates") for row in tables.get(name, [])}
    report.doubts += [
        f"[pools.{name}] has no cost, so it bills nothing. Name it in assets.csv or costs.csv."
        for name in sorted(names - used)
    ]


def _check_each_pool(
    file: SettingsFile,
    era: WrittenEra,
    days: DateSpan,
    tables: Tables,
    report: ProblemReport,
    *,
    needs_rates: bool,
) -> None:
    """Check that each pool of an era has the rows that it needs on these billed days."""
    if "points" not in tables:
        return
    for name, pool in era.pools().items():
        if charged := _months_charged(name, tables, days):
            in_force = PoolInForce(name, pool, era, rows_within(tables, charged))
            _check_capacities(in_force, report)
            if pool.by == "rate" and needs_rates and "zone_rates" in tables:
                check_zones(file, in_force, report)
            if pool.quantity:
                _check_payers(file, in_force, report)


def _months_charged(name: str, tables: Tables, days: DateSpan) -> DateSpan | None:
    """The part of `days` from the month of the pool's first cost or rate to that of its last."""
    rows = (row for table in (*_POOLED_TABLES, "zone_rates") for row in tables.get(table, []))
    spans = [
        own for row in rows if row["pool"] == name and (own := overlap(days_in_force(row), days))
    ]
    if not spans:
        return None
    first, last = min(first for first, _ in spans), max(last for _, last in spans)
    _, days_in_last_month = monthrange(last.year, last.month)
    return overlap((first.replace(day=1), last.replace(day=days_in_last_month)), days)


def _check_lost_exemptions(file: SettingsFile, tables: Tables, report: ProblemReport) -> None:
    """Add a doubt for each point that is exempt from a pool that ends, but not from one that
    begins.

    A pool that ends on the day on which another begins has probably been renamed.
    """
    for before, era in pairwise(file.eras):
        ended = set(before.pool_names()) - set(era.pool_names())
        begun = set(era.pool_names()) - set(before.pool_names())
        for row in tables.get("points", []) if ended and begun else ():
            named = set(exemptions(row))
            if overlap(days_in_force(row), era.days) and named & ended and not named & begun:
                report.doubts.append(
                    f"{row['_where']}: is exempt from {some(sorted(named & ended))}, which ends, "
                    f"and pays {some(sorted(begun))} from {era.days[0]}. Name that under exempt, or "
                    "give it a row without the old name from that day."
                )


class _Mention(NamedTuple):
    """A cell of the master data that names a pool."""

    row: Row
    column: str
    pool: str


def _mentions(tables: Tables) -> Iterator[_Mention]:
    for table in (*_POOLED_TABLES, "zone_rates"):
        yield from (
            _Mention(row, "pool", row["pool"]) for row in tables.get(table, []) if row["pool"]
        )
    for row in tables.get("points", []):
        yield from (_Mention(row, "exempt", name) for name in exemptions(row))


def _check_unknown_pools(tables: Tables, names: set[str], report: ProblemReport) -> None:
    hints: dict[str, str] = {}
    for row, column, name in _mentions(tables):
        if name not in names:
            if name not in hints:
                hints[name] = suggestion(name, names)
            remedy = "Correct it, or add its [pools] section to gridtoll.toml"
            if column == "exempt" and {",", ";"} & set(name):
                remedy = "Separate the names by spaces"
            report.add(row, column, f"pool {name!r} is unknown{hints[name]}. {remedy}.")


def _check_pools_not_in_force(
    tables: Tables, absent: set[str], days: DateSpan, report: ProblemReport
) -> None:
    """Report costs in a pool that is `absent` on these days, though another era has it."""
    for row in (row for table in _POOLED_TABLES for row in tables.get(table, [])):
        if row["pool"] in absent and row["annual_cost"]:
            first = max(days[0], days_in_force(row).first)
            when = "at the start" if first == date.min else f"on {first}"
            remedy = "Align valid_from and valid_to with its [[changes]]"
            report.add(row, "pool", f"pool {row['pool']!r} does not exist {when}. {remedy}.")


def _check_capacities(in_force: PoolInForce, report: ProblemReport) -> None:
    """Report the pool's assets that lack the capacity which its `recover` needs."""
    if in_force.pool.method and in_force.pool.recover != "full":
        rated = {
            row["branch_id"]
            for row in in_force.tables.get("branches", [])
            if row.get("capacity_mw")
        }
        for row in in_force.rows("assets"):
            if is_left_empty(row, "capacity_mw") and row["branch_id"] not in rated:
                problem = f'is empty, but recover = "{in_force.pool.recover}" in {in_force.name} needs it.'
                report.add(row, "capacity_mw", f"{problem} Fill it in.")


def _check_payers(file: SettingsFile, in_force: PoolInForce, report: ProblemReport) -> None:
    """Report a charged side without a paying point, and payers that lack their contracted MW."""
    for side in in_force.charged_sides():
        payers = in_force.payers(side)
        if not payers and in_force.tables["points"] and in_force.pool.by != "rate":
            setting = file.pool_setting(in_force.era, in_force.name, "generator_share")
            report.problems.append(
                f"{setting}: gives {side} {in_force.pool.share(side):g} of the cost, but points.csv has "
                f"no point on that side that is not exempt. Set it to {int(side == 'load')}, "
                "or add such a point."
            )
        for row in payers if in_force.pool.quantity == "contracted" else ():
            if is_left_empty(row, "contracted_mw"):
                remedy = "Fill it in, even with 0, or name the pool under exempt"
                report.add(
                    row, "contracted_mw", f"is empty, but {in_force.name} needs it. {remedy}."
                )
