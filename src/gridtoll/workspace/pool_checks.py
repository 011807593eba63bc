"""Checks the master data against the pools: their names, and what each needs of its rows.

What depends on a month's readings, such as a side without any MW, is found when the pool runs.
"""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from gridtoll.errors import some, suggestion
from gridtoll.periods import DateSpan
from gridtoll.schemas.master import Row, exemptions
from gridtoll.schemas.pools import REGISTERED, Pool
from gridtoll.schemas.results import SIDES
from gridtoll.workspace.changes import WrittenEra
from gridtoll.workspace.checks import Tables, overlap, rows_within, span
from gridtoll.workspace.settings_file import SettingsFile
from gridtoll.workspace.tables import Report

_POOLED_TABLES = ("assets", "costs")


class _PoolInForce(NamedTuple):
    """A pool in one era, with the rows that apply on that era's billed days."""

    name: str
    pool: Pool
    era: WrittenEra
    tables: Tables

    def rows(self, table: str) -> list[Row]:
        return [row for row in self.tables.get(table, []) if row["pool"] == self.name]

    def payers(self, side: str) -> list[Row]:
        """The points that are not exempt, and whose kind has them on this side."""
        return [
            row
            for row in self.tables["points"]
            if self.name not in exemptions(row)
            and side in usual_sides(row["kind"], self.pool.quantity)
        ]


def usual_sides(kind: str, quantity: str | None) -> tuple[str, ...]:
    """Metered, a generator may also draw power and a load inject it, but neither is expected to."""
    if kind == "load":
        return ("load",)
    return ("generation",) if kind == "generator" or quantity in REGISTERED else SIDES


def check_pools(file: SettingsFile, tables: Tables, report: Report, *, rates: bool) -> None:
    """Without `rates`, a zone may lack its rate, as when rates are yet to be proposed."""
    names = {name for era in file.eras for name in era.pool_names()}
    _unknown_pools(tables, names, report)
    _overlapping_rates(tables.get("zone_rates", []), report)
    _unused_rates(file, tables, names, report)
    _lost_exemptions(file, tables, report)
    for era in file.eras if names else ():
        if not (days := overlap(era.days, file.billed_span())):
            continue
        _pools_not_in_force(rows_within(tables, days), names - set(era.pool_names()), days, report)
        for name, pool in era.pools().items() if "points" in tables else ():
            if charged := _months_charged(name, tables, days):
                one = _PoolInForce(name, pool, era, rows_within(tables, charged))
                _capacities(one, report)
                if pool.by == "rate" and rates and "zone_rates" in tables:
                    _zones_without_rate(file, one, report)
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


def _overlapping_rates(rates: list[Row], report: Report) -> None:
    earlier: dict[tuple[str, str | None, str], list[Row]] = defaultdict(list)
    for row in rates:
        alike = earlier[row["pool"], row["zone"], row["side"]]
        if span(row)[0] > span(row)[1]:
            report.add(row, "valid_to", "is before valid_from. Swap them.")
        elif twin := next((other for other in alike if overlap(span(other), span(row))), None):
            remedy = "Keep one, or give them dates that do not overlap"
            report.add(row, "zone", f"has a rate already, in {twin['_where']}. {remedy}.")
        alike.append(row)


def _unused_rates(file: SettingsFile, tables: Tables, names: set[str], report: Report) -> None:
    """A slip in a zone's name would put the rate for any zone in force without a word."""
    valid = [pair for era in file.eras for pair in era.pools().items()]
    by_others = {name for name, _ in valid} - {name for name, pool in valid if pool.by == "rate"}
    zones = {row["zone"] for row in tables.get("points", []) if row["zone"]}
    units = [
        (era.days, name, pool.unit)
        for era in file.eras
        for name, pool in era.pools().items()
        if pool.per and pool.by == "rate"
    ]
    for row in tables.get("zone_rates", []):
        own = {
            unit for days, name, unit in units if name == row["pool"] and overlap(days, span(row))
        }
        if len(own) > 1:
            problem = f"would be per {' and per '.join(sorted(own))}, since the pool's per changes."
            report.add(row, "rate", f"{problem} Give it a valid_to, and add a row from then.")
        if row["pool"] in by_others:
            report.notes.append(
                f'{row["_where"]}: is not used, since pool {row["pool"]!r} has no by = "rate".'
            )
        elif row["pool"] in names and row["zone"] and row["zone"] not in zones:
            hint = suggestion(row["zone"], zones)
            report.doubts.append(f"{row['_where']}: no point is in zone {row['zone']!r}{hint}.")


def _capacities(one: _PoolInForce, report: Report) -> None:
    if one.pool.method and one.pool.recover != "full":
        rated = {
            row["branch_id"] for row in one.tables.get("branches", []) if row.get("capacity_mw")
        }
        for row in one.rows("assets"):
            if _is_empty(row, "capacity_mw") and row["branch_id"] not in rated:
                problem = f'is empty, but recover = "{one.pool.recover}" in {one.name} needs it.'
                report.add(row, "capacity_mw", f"{problem} Fill it in.")


def _charged_sides(one: _PoolInForce) -> list[str]:
    if one.pool.by == "rate":
        return [side for side in SIDES if any(r["side"] == side for r in one.rows("zone_rates"))]
    return [side for side in SIDES if one.pool.share(side)]


def _payers(file: SettingsFile, one: _PoolInForce, report: Report) -> None:
    for side in _charged_sides(one):
        payers = one.payers(side)
        if not payers and one.pool.by != "rate":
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


def _zones_without_rate(file: SettingsFile, one: _PoolInForce, report: Report) -> None:
    """A day without a rate is found when its month runs, since rates are published year by year."""
    name, rates, charged = one.name, one.rows("zone_rates"), _charged_sides(one)
    if not rates and any(one.rows(table) for table in _POOLED_TABLES):
        report.problems.append(
            f"{file.pool_setting(one.era, name, 'by')}: zone_rates.csv has no rate for {name}. Add "
            "rows with pool, zone, side and rate; `gridtoll propose-rates` works them out."
        )
    for side in SIDES if rates else ():
        zones = {row["zone"] for row in rates if row["side"] == side}
        payers = one.payers(side)
        if side not in charged and one.pool.share(side) and payers:
            _side_without_rates(file, one, side, report)
        for row in payers if side in charged else ():
            hint = suggestion(row["zone"], filter(None, zones)) if row["zone"] else ""
            if row["zone"] in zones:
                continue
            if None not in zones:
                what = f"zone {row['zone']!r} has" if row["zone"] else "is empty, and so has"
                remedy = "Correct it, or add a row to zone_rates.csv"
                report.add(row, "zone", f"{what} no {side} rate in {name}{hint}. {remedy}.")
            elif twins := [
                z for z in zones if z and z.casefold() == (row["zone"] or "").casefold()
            ]:
                problem = f"{row['zone']!r} is {some(map(repr, twins))} in zone_rates.csv."
                report.add(row, "zone", f"{problem} Spell them alike.")
            elif hint:
                report.doubts.append(
                    f"{row['_where']}: zone {row['zone']!r} gets the {side} rate for any zone in "
                    f"{name}{hint}. If that is meant, give it a row in zone_rates.csv."
                )


def _side_without_rates(file: SettingsFile, one: _PoolInForce, side: str, report: Report) -> None:
    """A share that the pool only takes from `[allocation]` may not be meant for it."""
    is_own = "generator_share" in one.era.raw["pools"][one.name]
    (report.problems if is_own else report.notes).append(
        f"{file.pool_setting(one.era, one.name, 'generator_share')}: gives {side} "
        f"{one.pool.share(side):g} of the cost, but zone_rates.csv has no rate for that side, so "
        f"it pays nothing. Add its rates, or set generator_share = {int(side == 'load')}."
    )


def _is_empty(row: Row, column: str) -> bool:
    """A cell that could not be read has its own problem already."""
    return row[column] is None and column not in row.get("_bad", ())
