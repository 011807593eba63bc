"""The tables that a pool's run stores. `pool_views.py` joins them for analysts."""

from gridtoll.schemas import results as r
from gridtoll.schemas.table import Column, Table

KEY = Column("pool_run_key", "key", "The run as a number: YYYYMM and six digits")
POOL = Column("pool", "text", "The pool's name")

POOL_RUNS = Table(
    "pool_run_log",
    "Every version of every pool's month",
    (
        KEY,
        Column("run_id", "text", "The run: its month, pool, version and fingerprint"),
        r.MONTH,
        POOL,
        Column("version", "integer", "Counts the runs of a pool's month from 1"),
        Column("status", "text", "final, provisional, blocked, or withdrawn if the pool is gone"),
        Column("reason", "text", "Why it is provisional or blocked"),
        Column("warnings", "text", "What else was noticed"),
        Column("cost", "money", "The pool's cost on the month's settled days"),
        Column("billed", "money", "Sum of its charges"),
        r.RUNS["created_at"],
        Column("fingerprint", "text", "Hash of the inputs and settings that bear on it"),
    ),
)

POOL_LINES = Table(
    "pool_run_lines",
    "A pool's charges for a month, by party, point, transaction and side",
    (
        KEY,
        r.PARTY_ID,
        Column("point_id", "text", "The point of connection; NULL if a party pays it all"),
        Column("transaction_id", "text", "The transaction, if a method charges one"),
        Column("side", "text", "generation or load"),
        Column("quantity", "number", "What is charged for; under a method, metered MWh or peak MW"),
        r.UNIT,
        r.RATE,
        Column("residual_amount", "money", "Under a method, the part that does not follow usage"),
        Column("amount", "money", "The charge, in whole minor units, such as cents"),
        Column("estimated_share", "number", "Share of it that rests on the point's own estimates"),
        Column("others_estimated_share", "number", "Further share in periods of others' estimates"),
        Column("first_day", "date", "The first day that it is for"),
        Column("last_day", "date", "The last day that it is for"),
    ),
)

POOL_PEAKS = Table(
    "pool_run_peaks",
    "The peak periods on which a pool's month rests",
    (KEY, r.PERIOD_START, Column("load_mw", "number", "Total metered load then, MW")),
)

POOL_COSTS = Table(
    "pool_run_costs",
    "A pool's costs in a month, and what their owners receive",
    (
        KEY,
        Column("owner_id", "text", "The party that is paid"),
        Column("branch_id", "text", "The asset; NULL for a cost of no branch"),
        r.COST_ID,
        Column("cost", "money", "Its cost in the month"),
        Column("amount", "money", "Its part of what the pool brought in"),
    ),
)

POOL_RUN_TABLES = (POOL_LINES, POOL_PEAKS, POOL_COSTS)
