"""Checks the master data across rows and tables. A table that could not be read is skipped."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from gridtoll.errors import suggestion
from gridtoll.periods import DAY, DateSpan
from gridtoll.schemas.master import MASTER_TABLES, POWERS, QUANTITIES, ZONE_RATES, Row
from gridtoll.workspace.dated_rows import (
    ALWAYS,
    ELEMENT_TABLES,
    IMPLIED,
    Tables,
    days_in_force,
    overlap,
)
from gridtoll.workspace.table_reader import ProblemReport

_KEYS = {table.name: table.key for table in MASTER_TABLES}
# A month of this still fits DECIMAL(18,6).
_LARGEST_ANNUAL_COST = Decimal(9 * 10**12)
# Suggestions compare with every id, which is too slow for thousands of mistakes.
_MOST_HINTS = 30


def _by_id(tables: Tables, name: str) -> dict[str, list[Row]]:
    """A table's rows, grouped by their id. Rows without one are left out."""
    groups = defaultdict(list)
    for row in tables[name]:
        groups[row[_KEYS[name]]].append(row)
    groups.pop(None, None)
    return dict(groups)


def _first_uncovered(row: Row, covering: Iterable[Row]) -> date | None:
    """The first day of the row on which none of the others applies."""
    day, last = days_in_force(row)
    for start, end in sorted(map(days_in_force, covering)):
        if start <= day <= end:
            if end >= last:
                return None
            day = end + DAY
    return day


class Gap(NamedTuple):
    """Days between two rows of one element, on which neither applies."""

    element_id: str
    days: DateSpan
    next_row: str
    """The file and the row in which the element comes back."""

    def __str__(self) -> str:
        first, last = self.days
        days = f"on {first}" if first == last else f"from {first} to {last}"
        return (
            f"{self.next_row}: {self.element_id!r} is not in force {days}, between two of its rows, "
            "so nothing is billed for it then. If that is not meant, align valid_to and valid_from."
        )


def gaps_between_rows(tables: Tables) -> list[Gap]:
    """The gaps of points and branches, for which a gap is more often a slip than a shutdown."""
    return [
        Gap(
            key,
            (days_in_force(earlier).last + DAY, days_in_force(later).first - DAY),
            later["_where"],
        )
        for name in ("points", "branches")
        for key, rows in _by_id(tables, name).items()
        for earlier, later in pairwise(sorted(rows, key=days_in_force))
        if days_in_force(later).first - days_in_force(earlier).last > DAY
    ]


def _when(day: date) -> str:
    return "at the start" if day == date.min else f"on {day}"


class _Checker:
    """Adds each table's problems to the report."""

    def __init__(self, tables: Tables, report: ProblemReport) -> None:
        self.tables, self.report = tables, report
        # A rate has no id of its own.
        self.ids = {name: _by_id(tables, name) for name in tables if name != ZONE_RATES.name}

    def rows(self, name: str) -> list[Row]:
        return self.tables.get(name, [])

    def require_known(self, row: Row, column: str, table: str, value: str | None = None) -> bool:
        """Report an id that `table` lacks, and return whether it is there.

        The id is the row's cell in `column`, unless a `value` is given.
        """
        value = value or row[column]
        if value is None or table not in self.ids:
            return False
        if value not in self.ids[table]:
            few = len(self.report.problems) < _MOST_HINTS
            hint = suggestion(value, self.ids[table]) if few else ""
            noun = _KEYS[table].removesuffix("_id")
            remedy = f"Correct it, or add it to the {table}."
            self.report.add(row, column, f"{noun} {value!r} is unknown{hint}. {remedy}")
        return value in self.ids[table]

    def require_in_force(self, row: Row, column: str, table: str, value: str | None = None) -> None:
        """Report an id that is unknown, or that is not in force on all of the row's days."""
        value = value or row[column]
        if not self.require_known(row, column, table, value):
            return
        if day := _first_uncovered(row, self.ids[table][value]):
            problem = f"{value!r} is not in force {_when(day)}. Align valid_from and valid_to."
            self.report.add(row, column, problem)

    def check_ids_and_dates(self) -> None:
        """Report swapped dates, and rows of one id whose days overlap."""
        for name, groups in self.ids.items():
            for key, rows in groups.items():
                rows = sorted(rows, key=days_in_force)
                for i, row in enumerate(rows):
                    if days_in_force(row).first > days_in_force(row).last:
                        self.report.add(row, "valid_to", "is before valid_from. Swap them.")
                    elif twin := next(
                        (r for r in rows[:i] if days_in_force(r).last >= days_in_force(row).first),
                        None,
                    ):
                        dated = (
                            ", or give them dates that do not overlap" if "valid_to" in row else ""
                        )
                        problem = f"{key!r} is a duplicate of {twin['_where']}. Keep one{dated}."
                        self.report.add(row, _KEYS[name], problem)

    def check_branches(self) -> None:
        for row in self.rows("branches"):
            self.require_known(row, "from_bus", "buses")
            self.require_known(row, "to_bus", "buses")
            is_loop = row["from_bus"] is not None and row["from_bus"] == row["to_bus"]
            if is_loop and IMPLIED not in row:
                self.report.add(row, "to_bus", "is the same as from_bus. Correct one of them.")
            has_tap_or_shift = row["tap"] not in (0, 1) or row["shift_deg"]
            if row["x_pu"] == 0 and row["kind"] != "hvdc" and has_tap_or_shift:
                self.report.add(
                    row, "x_pu", "is 0, but a tap or a shift needs a reactance. Give one."
                )
            if "assets" in self.ids and row["branch_id"] is not None:
                assets = self.ids["assets"].get(row["branch_id"], [])
                if day := _first_uncovered(row, assets):
                    problem = f"{row['branch_id']!r} has no row in assets.csv"
                    problem += f" {_when(day)}" if assets else ""
                    self.report.add(row, "branch_id", f"{problem}. Add one, even with cost 0.")

    def check_assets(self, embedded: Sequence[DateSpan], by_mw_km: Sequence[DateSpan]) -> None:
        """Report assets that lack what their cost needs: a length, or an annual cost."""
        for row in self.rows("assets"):
            self.require_known(row, "branch_id", "branches")
            self.require_known(row, "owner_id", "parties")
            if row.get("_bad"):
                continue
            if not row["pool"]:
                if row["length_km"] is None and any(
                    overlap(days_in_force(row), days) for days in by_mw_km
                ):
                    self.report.add(row, "length_km", "is empty, but mw_km needs it. Fill it in.")
                if not any(overlap(days_in_force(row), days) for days in embedded):
                    continue
            self._require_annual_cost(row)

    def _require_annual_cost(self, asset: Row) -> None:
        """Check an asset's `annual_cost`, or fill it in as capital_cost × fixed_charge_rate."""
        capital, rate = asset["capital_cost"], asset["fixed_charge_rate"]
        if rate is not None and rate > 1:
            self.report.add(asset, "fixed_charge_rate", "is above 1. Write 8% as 0.08.")
        elif capital is not None and rate is not None:
            product = capital * Decimal(repr(rate))
            if asset["annual_cost"] is None:
                asset["annual_cost"], asset["_cost_is_derived"] = product, True
            elif abs(asset["annual_cost"] - product) > Decimal("0.01"):
                problem = f"differs from capital_cost × fixed_charge_rate, {product}. Keep one."
                self.report.add(asset, "annual_cost", problem)
        elif asset["annual_cost"] is None:
            problem = "is empty. Give it, or both capital_cost and fixed_charge_rate."
            self.report.add(asset, "annual_cost", problem)

    def check_costs(self) -> None:
        """Report unknown owners of costs, and a total too large to store."""
        for row in self.rows("costs"):
            self.require_known(row, "owner_id", "parties")

        def size(row: Row) -> Decimal:
            return Decimal(abs(row["annual_cost"] or 0))

        dearest = [
            max(rows, key=size)
            for table in ("assets", "costs")
            for rows in self.ids.get(table, {}).values()
        ]
        if sum(map(size, dearest)) > _LARGEST_ANNUAL_COST:
            self.report.add(
                max(dearest, key=size),
                "annual_cost",
                f"the costs add up to more than {_LARGEST_ANNUAL_COST:,}. Check their unit.",
            )

    def check_parties(self) -> None:
        for row in self.rows("parties"):
            rate, category = row["tax_rate"], row["tax_category"]
            if rate is not None and rate >= 1:
                self.report.add(row, "tax_rate", f"{rate:g} is too large. Write 19% as 0.19.")
            elif rate and category != "standard":
                self.report.add(
                    row, "tax_rate", f"is {rate:g}, but {category} bears no tax. Empty it."
                )
            if row["endpoint"] and not re.fullmatch(r"\w{2,4}:\S.*", row["endpoint"]):
                problem = (
                    f"{row['endpoint']!r} has no scheme, or no id right after it. Write SCHEME:ID, as in "
                    "9930:DE123456789."
                )
                self.report.add(row, "endpoint", problem)

    def check_points(self) -> None:
        for row in self.rows("points"):
            self.require_in_force(row, "bus_id", "buses")
            self.require_known(row, "party_id", "parties")

    def check_transactions(self) -> None:
        for row in self.rows("transactions"):
            self.require_known(row, "party_id", "parties")
            self.require_in_force(row, "source_point", "points")
            self.require_in_force(row, "sink_point", "points")
            if row["source_point"] is not None and row["source_point"] == row["sink_point"]:
                self.report.add(row, "sink_point", "is the same as source_point. Correct one.")
            if row["transaction_id"] in self.ids.get("points", {}):
                problem = f"{row['transaction_id']!r} is also a point's id. Rename one of them."
                self.report.add(row, "transaction_id", problem)
            for branch in (row["path"] or "").split():
                self.require_in_force(row, "path", "branches", branch)

    def check_tags(self) -> None:
        for row in self.rows("tags"):
            kinds = [kind for kind, names in QUANTITIES.items() if row["quantity"] in names]
            homes = [ELEMENT_TABLES[kind] for kind in kinds]
            if homes and not any(row["element_id"] in self.ids.get(home, ()) for home in homes):
                self.require_known(row, "element_id", homes[0])
            if row["scale"] == 0:
                self.report.add(row, "scale", "is 0, which would erase the readings. Correct it.")
            if row["channel"] and row["quantity"] not in (*POWERS, None):
                problem = f"is given, but readings of {row['quantity']} do not add up. Empty it."
                self.report.add(row, "channel", problem)


def check_tables(
    tables: Tables,
    report: ProblemReport,
    *,
    embedded: Sequence[DateSpan] = (ALWAYS,),
    by_mw_km: Sequence[DateSpan] = (),
) -> None:
    """Report the problems across rows and tables, and fill in each `annual_cost` that is a product.

    `embedded` and `by_mw_km` are the days on which each cost model applies.
    """
    checker = _Checker(tables, report)
    checker.check_ids_and_dates()
    checker.check_branches()
    checker.check_assets(embedded, by_mw_km)
    checker.check_costs()
    checker.check_parties()
    checker.check_points()
    checker.check_transactions()
    checker.check_tags()
