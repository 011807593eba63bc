"""The methods side by side, for a range of days."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from gridtoll.errors import GridtollError
from gridtoll.listing import Listing
from gridtoll.periods import spans
from gridtoll.schemas.settings import LOSSES, METHOD_NAMES
from gridtoll.schemas.views import rate_statistics
from gridtoll.storage.connection import Connection

_ORDER = [*METHOD_NAMES, LOSSES]
_DAYS = "settlement_date BETWEEN $first AND $last"
_POOLS_IN_SPAN = (
    "SELECT 1 FROM recovery WHERE month IN"
    f" (SELECT strftime(settlement_date, '%Y-%m') FROM current_runs WHERE {_DAYS}) LIMIT 1"
)


class Comparison(NamedTuple):
    """The two tables of `gridtoll compare`."""

    charges: Listing
    """Parties against methods, with what the tariff bills in the last column."""
    statistics: Listing
    """The statistics of the usage rates, by method and side."""


class _MethodRun(NamedTuple):
    """A method that ran on some of the days, and the cost that it left unrecovered."""

    method: str
    days: list[date]
    unrecovered: Decimal


def compare(database: Connection, first: date | None, last: date | None) -> Comparison:
    """Compare the methods that ran from `first` to `last`. None leaves that end open."""
    span = {"first": first or date.min, "last": last or date.max}
    ran = _methods_run(database, span)
    if not ran:
        raise GridtollError("No day of that range is settled. See `gridtoll status`.")
    methods = [one.method for one in ran]
    days = {day for one in ran for day in one.days}
    rows = _party_rows(database, span, methods)
    notes = [f"{m} covers only {spans(own)}." for m, own, _ in ran if len(own) < len(days)]
    if unrecovered := [f"{one.method} {one.unrecovered:,.2f}" for one in ran if one.unrecovered]:
        notes.append("Unrecovered: " + ", ".join(unrecovered) + ".")
    if database.execute(_POOLS_IN_SPAN, span).fetchall():
        notes.append("The pools are left out. The view pool_charges has them.")
    charges = Listing(f"Charges, {spans(days)}", ("party_id", *methods, "billed"), rows, notes)
    return Comparison(charges, _statistics(database, span))


def _methods_run(database: Connection, span: dict[str, date]) -> list[_MethodRun]:
    rows = database.execute(
        "SELECT method, list(DISTINCT settlement_date), sum(unrecovered)"
        f" FROM period_costs WHERE {_DAYS} GROUP BY ALL",
        span,
    ).fetchall()
    return sorted((_MethodRun(*row) for row in rows), key=lambda one: _ORDER.index(one.method))


def _party_rows(
    database: Connection, span: dict[str, date], methods: list[str]
) -> list[tuple[object, ...]]:
    """Each party with its amount by each method and its billed total, the largest total first."""
    sums = database.execute(
        "SELECT party_id, method, sum(amount), sum(billed_amount)"
        f" FROM daily_charges WHERE {_DAYS} GROUP BY ALL",
        span,
    ).fetchall()
    amounts: dict[str, dict[str, Decimal]] = defaultdict(lambda: dict.fromkeys(methods, Decimal(0)))
    totals: dict[str, Decimal] = defaultdict(Decimal)
    for party, method, amount, billed in sums:
        amounts[party][method] = amount
        totals[party] += billed or 0
    ranked = sorted(totals, key=lambda party: (-totals[party], party))
    return [(party, *amounts[party].values(), totals[party]) for party in ranked]


def _statistics(database: Connection, span: dict[str, date]) -> Listing:
    def by_method_and_side(row: tuple[object, ...]) -> tuple[int, str]:
        method, side, *_ = row
        return _ORDER.index(str(method)), str(side)

    result = database.execute(f"SELECT * EXCLUDE (span) FROM ({rate_statistics('1', _DAYS)})", span)
    rows = sorted(result.fetchall(), key=by_method_and_side)
    columns = [name for name, *_ in result.description or ()]
    return Listing("Usage rates per MWh", columns, rows)
