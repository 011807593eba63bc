"""The methods side by side, for a range of days."""

from datetime import date
from decimal import Decimal

from gridtoll.errors import GridtollError
from gridtoll.listing import Listing
from gridtoll.periods import spans
from gridtoll.schemas.settings import LOSSES, METHOD_NAMES
from gridtoll.schemas.views import rate_statistics
from gridtoll.storage.connection import Connection

_DAYS = "settlement_date BETWEEN $first AND $last"
_POOLS_IN_SPAN = (
    "SELECT 1 FROM recovery WHERE month IN"
    f" (SELECT strftime(settlement_date, '%Y-%m') FROM current_runs WHERE {_DAYS}) LIMIT 1"
)


def compare(database: Connection, first: date | None, last: date | None) -> tuple[Listing, Listing]:
    """Parties against methods, and the rate statistics."""
    span = {"first": first or date.min, "last": last or date.max}
    ran = database.execute(
        "SELECT method, list(DISTINCT settlement_date), sum(unrecovered)"
        f" FROM period_costs WHERE {_DAYS} GROUP BY ALL",
        span,
    ).fetchall()
    if not ran:
        raise GridtollError("No day of that range is settled. See `gridtoll status`.")
    order = [*METHOD_NAMES, LOSSES]
    ran.sort(key=lambda row: order.index(row[0]))
    methods, days = [row[0] for row in ran], {day for row in ran for day in row[1]}
    notes = [f"{m} covers only {spans(own)}." for m, own, _ in ran if len(own) < len(days)]
    sums = database.execute(
        "SELECT party_id, method, sum(amount), sum(billed_amount)"
        f" FROM daily_charges WHERE {_DAYS} GROUP BY ALL",
        span,
    ).fetchall()
    amounts: dict[str, list[Decimal]] = {}
    for party, method, amount, billed in sums:
        row = amounts.setdefault(party, [Decimal(0)] * (len(methods) + 1))
        row[methods.index(method)] = amount
        row[-1] += billed or 0
    ranked = sorted(amounts, key=lambda party: (-amounts[party][-1], party))
    rows: list[tuple[object, ...]] = [(party, *amounts[party]) for party in ranked]
    if any(row[2] for row in ran):
        notes.append(
            "Unrecovered: " + ", ".join(f"{m} {left:,.2f}" for m, _, left in ran if left) + "."
        )
    if database.execute(_POOLS_IN_SPAN, span).fetchall():
        notes.append("The pools are left out. The view pool_charges has them.")
    parties = Listing(f"Charges, {spans(days)}", ("party_id", *methods, "billed"), rows, notes)
    result = database.execute(f"SELECT * EXCLUDE (span) FROM ({rate_statistics('1', _DAYS)})", span)
    statistics = sorted(result.fetchall(), key=lambda row: (order.index(row[0]), row[1]))
    columns = [column[0] for column in result.description or ()]
    return parties, Listing("Usage rates per MWh", columns, statistics)
