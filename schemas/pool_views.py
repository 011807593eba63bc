"""The SQL views of the pools."""

from gridtoll.schemas.pool_results import POOL_COSTS, POOL_LINES, POOL_PEAKS, POOL_RUNS
from gridtoll.schemas.view import derived, taken, view

_CURRENT = view(
    "current_pool_runs",
    "Each pool's latest run with charges in each month, which the views of pools show",
    [
        *taken("r", POOL_RUNS, "pool_run_key run_id month pool version cost billed"),
        derived("n.status = 'final'", "final", "flag", "Every day that it rests on is settled"),
        derived("n.reason", "reason", "text", "Why it is not final"),
    ],
    "(SELECT max(pool_run_key) FILTER (status <> 'blocked') AS shown, max(pool_run_key) AS newest"
    " FROM pool_run_log GROUP BY month, pool) v"
    " JOIN pool_run_log r ON r.pool_run_key = v.shown"
    " JOIN pool_run_log n ON n.pool_run_key = v.newest WHERE r.status <> 'withdrawn'",
)
_WHICH = taken("r", _CURRENT, "month pool")
_FINAL = taken("r", _CURRENT, "final")
_JOINED = "{} JOIN current_pool_runs r USING (pool_run_key)"

POOL_VIEWS = (
    view(
        "pool_runs",
        POOL_RUNS.meaning,
        taken("r", POOL_RUNS, " ".join(POOL_RUNS.names[1:])),
        "pool_run_log r",
    ),
    _CURRENT,
    view(
        "pool_charges",
        POOL_LINES.meaning,
        [
            *_WHICH,
            *taken("l", POOL_LINES, "party_id point_id side quantity unit amount"),
            *_FINAL,
            *taken("l", POOL_LINES, "transaction_id rate"),
            derived(
                "(l.amount - l.residual_amount)::DECIMAL(18,6)",
                "usage_amount",
                "money",
                "Under a method, the part that follows usage",
            ),
            *taken("l", POOL_LINES, "residual_amount estimated_share first_day last_day"),
            *taken("r", _CURRENT, "run_id"),
        ],
        _JOINED.format("pool_run_lines l"),
    ),
    view(
        "peak_periods",
        POOL_PEAKS.meaning,
        [*_WHICH, *taken("p", POOL_PEAKS, "period_start load_mw"), *_FINAL],
        _JOINED.format("pool_run_peaks p"),
    ),
    view(
        "pool_costs",
        POOL_COSTS.meaning,
        [*_WHICH, *taken("c", POOL_COSTS, "owner_id branch_id cost_id cost amount"), *_FINAL],
        _JOINED.format("pool_run_costs c"),
    ),
    view(
        "recovery",
        "Each pool's cost in each month, against what it billed",
        [
            *_WHICH,
            *taken("r", _CURRENT, "cost billed"),
            derived(
                "(r.cost - r.billed)::DECIMAL(18,6)",
                "difference",
                "money",
                "Cost less billed: what a later year has yet to recover",
            ),
            *taken("r", _CURRENT, "final reason"),
        ],
        "current_pool_runs r",
    ),
)
