"""Checks zone_rates.csv, and the points' zones against it.

A day without a rate is found when its month runs, since rates are published year by year.
"""

from collections import defaultdict

from gridtoll.errors import suggestion
from gridtoll.schemas.master import Row
from gridtoll.schemas.results import SIDES
from gridtoll.workspace.dated_rows import Tables, days_in_force, overlap
from gridtoll.workspace.pool_in_force import PoolInForce
from gridtoll.workspace.settings_file import SettingsFile
from gridtoll.workspace.table_reader import ProblemReport


def check_rates(
    file: SettingsFile, tables: Tables, report: ProblemReport, *, must_exist: bool
) -> None:
    """Report rates that overlap, change their unit or go unused.

    With `must_exist`, a rate pool without any rate is a problem too.
    """
    if (rates := tables.get("zone_rates")) is None:
        return
    pools = [(era, name, pool) for era in file.eras for name, pool in era.pools().items()]
    rated = [(era, name, pool) for era, name, pool in pools if pool.by == "rate"]
    by_others = {name for _, name, _ in pools} - {name for _, name, _ in rated}
    zones = {row["zone"] for row in tables.get("points", []) if row["zone"]}
    _report_overlapping_rates(rates, report)
    for row in rates:
        own = [
            pool
            for era, name, pool in rated
            if name == row["pool"] and overlap(era.days, days_in_force(row))
        ]
        if len(units := sorted({pool.unit for pool in own if pool.per})) > 1:
            problem = f"would be per {' and per '.join(units)}, since the pool's per changes."
            report.add(row, "rate", f"{problem} Give it a valid_to, and add a row from then.")
        if row["pool"] in by_others:
            report.notes.append(f'{row["_where"]}: is not used, since its pool has no by = "rate".')
        elif row["zone"] and row["zone"] not in zones:
            # A slip in its name would put the rate for any zone in force.
            hint = suggestion(row["zone"], zones)
            report.doubts.append(f"{row['_where']}: no point is in zone {row['zone']!r}{hint}.")
    for era, name, _ in rated if must_exist else ():
        if not any(row["pool"] == name for row in rates):
            report.problems.append(
                f"{file.pool_setting(era, name, 'by')}: zone_rates.csv has no rate for {name}. Add "
                "rows with pool, zone, side and rate; `gridtoll propose-rates` works them out."
            )


def _report_overlapping_rates(rates: list[Row], report: ProblemReport) -> None:
    earlier: dict[tuple[str, str | None, str], list[Row]] = defaultdict(list)
    for row in rates:
        alike = earlier[row["pool"], row["zone"], row["side"]]
        if days_in_force(row).first > days_in_force(row).last:
            report.add(row, "valid_to", "is before valid_from. Swap them.")
        elif twin := next(
            (other for other in alike if overlap(days_in_force(other), days_in_force(row))), None
        ):
            remedy = "Keep one, or give them dates that do not overlap"
            report.add(row, "zone", f"has a rate already, in {twin['_where']}. {remedy}.")
        alike.append(row)


def check_zones(file: SettingsFile, in_force: PoolInForce, report: ProblemReport) -> None:
    """Report a rate pool's payers whose zone has no rate, and a side with a share but no rates."""
    rates, charged = in_force.rows("zone_rates"), in_force.charged_sides()
    for side in SIDES if rates else ():
        zones, payers = {row["zone"] for row in rates if row["side"] == side}, in_force.payers(side)
        if side in charged:
            for row in (row for row in payers if row["zone"] not in zones):
                _report_zone_without_rate(row, f"{side} rate in {in_force.name}", zones, report)
        elif in_force.pool.share(side) and payers:
            _report_side_without_rates(file, in_force, side, report)


def _report_zone_without_rate(
    point: Row, rate: str, zones: set[str | None], report: ProblemReport
) -> None:
    """Report a point whose zone has no rate of its own, unless the rate for any zone is plainly
    meant.

    `rate` says which one in words. None among the rates' `zones` stands for any.
    """
    zone, named = point["zone"] or "", list(filter(None, zones))
    hint = suggestion(zone, named) if zone else ""
    if None not in zones:
        what = f"zone {zone!r} has" if zone else "is empty, and so has"
        report.add(
            point, "zone", f"{what} no {rate}{hint}. Correct it, or add a row to zone_rates.csv."
        )
    elif twin := next((name for name in named if name.casefold() == zone.casefold()), None):
        report.add(point, "zone", f"{zone!r} is {twin!r} in zone_rates.csv. Spell them alike.")
    elif hint:
        report.doubts.append(
            f"{point['_where']}: zone {zone!r} gets the {rate} for any zone{hint}. If that is "
            "meant, give it a row in zone_rates.csv."
        )


def _report_side_without_rates(
    file: SettingsFile, in_force: PoolInForce, side: str, report: ProblemReport
) -> None:
    """Report a side that has a share of the cost but no rates.

    It is only a note if the pool takes that share from `[allocation]`, which may not be meant for
    it.
    """
    is_own = "generator_share" in in_force.era.raw["pools"][in_force.name]
    (report.problems if is_own else report.notes).append(
        f"{file.pool_setting(in_force.era, in_force.name, 'generator_share')}: gives {side} "
        f"{in_force.pool.share(side):g} of the cost, but zone_rates.csv has no rate for that side, so "
        f"it pays nothing. Add its rates, or set generator_share = {int(side == 'load')}."
    )
