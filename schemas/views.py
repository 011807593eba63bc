"""The SQL views: the analysts' interface.

A client runs a view's SQL itself, so they keep to what DuckDB 1.4 knows. It has no function `if`, and
can fail on a `WITH` that a later DuckDB has stored.
"""

from dataclasses import replace

from gridtoll.schemas import results as r
from gridtoll.schemas.pool_views import POOL_VIEWS
from gridtoll.schemas.table import Table
from gridtoll.schemas.view import Output, derived, taken, view


def _sums(alias: str, table: Table, names: str) -> list[Output]:
    """Outputs that sum these columns of a table. Money becomes a total, which has more digits."""
    return [
        (f"sum({expression})", replace(column, kind="total") if column.kind == "money" else column)
        for expression, column in taken(alias, table, names)
    ]


def _usage(alias: str) -> Output:
    """The output `usage_amount`: the charge less its residual."""
    expression = f"({alias}.amount - {alias}.residual_amount)::DECIMAL(18,6)"
    return derived(expression, "usage_amount", "money", "Part of the charge that follows usage")


def _month(alias: str) -> Output:
    return f"strftime({alias}.settlement_date, '%Y-%m')", r.MONTH


_WHO = "method party_id point_id transaction_id side"
_DATE = taken("r", r.RUNS, "settlement_date")
_RUN_ID = taken("r", r.RUNS, "run_id")
_FLOW_MODEL = taken("p", r.PERIOD_COSTS, "flow_model")
_CHARGE_ROWS = "run_charges c JOIN run_lines l USING (run_key, line_no) JOIN {} r USING (run_key)"
_PERIODS = (
    " LEFT JOIN (SELECT DISTINCT run_key, period_start, flow_model FROM run_period_costs) p"
    " USING (run_key, period_start)"
)
_CHARGE = [
    *taken("c", r.CHARGES, "period_start"),
    *_DATE,
    *taken("l", r.LINES, _WHO),
    *taken("c", r.CHARGES, "energy_mwh"),
    _usage("c"),
    *taken("c", r.CHARGES, "residual_amount amount quality"),
    *_FLOW_MODEL,
    *_RUN_ID,
]

CURRENT_RUNS = view(
    "current_runs",
    "Each billed day's latest settled run, which the views of charges show",
    [
        *taken("r", r.RUNS, "run_key run_id settlement_date version"),
        derived(
            "r.run_key < d.newest", "out_of_date", "flag", "A newer run of the day was blocked"
        ),
    ],
    "run_log r JOIN (SELECT max(run_key) FILTER (status = 'settled') AS run_key,"
    " max(run_key) AS newest FROM run_log GROUP BY settlement_date) d USING (run_key)"
    " LEFT JOIN (FROM closings QUALIFY sequence = max(sequence) OVER (PARTITION BY month)) c"
    " ON c.month = strftime(r.settlement_date, '%Y-%m') LEFT JOIN workspace w ON true"
    " WHERE r.settlement_date"
    " BETWEEN coalesce(c.first_billed_day, w.first_billed_day, r.settlement_date)"
    " AND coalesce(c.last_billed_day, w.last_billed_day, r.settlement_date)",
)

DAILY = view(
    "daily_charges",
    "Charges by day",
    [
        *_DATE,
        *taken("l", r.LINES, f"{_WHO} energy_mwh"),
        _usage("l"),
        *taken("l", r.LINES, "residual_amount amount estimated_amount billed_amount"),
        *_RUN_ID,
    ],
    "run_lines l JOIN current_runs r USING (run_key)",
)

MONTHLY = view(
    "monthly_charges",
    "Charges by calendar month",
    [
        _month("d"),
        *taken("d", DAILY, _WHO),
        *_sums("d", DAILY, "energy_mwh usage_amount residual_amount amount"),
        *_sums("d", DAILY, "estimated_amount billed_amount"),
    ],
    "daily_charges d GROUP BY ALL",
)

RATES = view(
    "rates",
    "Charges per MWh by month, method, point and side, transactions included",
    [
        *taken("m", MONTHLY, "month method point_id side"),
        *_sums("m", MONTHLY, "energy_mwh usage_amount amount"),
        derived(
            "sum(m.usage_amount) / nullif(sum(m.energy_mwh), 0)",
            "usage_rate_per_mwh",
            "number",
            "Usage amount ÷ energy; NULL without energy",
        ),
        derived(
            "sum(m.amount) / nullif(sum(m.energy_mwh), 0)",
            "rate_per_mwh",
            "number",
            "Amount ÷ energy; NULL without energy",
        ),
    ],
    "monthly_charges m GROUP BY ALL",
)


def rate_statistics(span: str, days: str = "true") -> str:
    """SQL for the statistics of the points' usage rates, by method and side.

    There is a row for each value of the SQL expression `span`, over the dates that the condition
    `days` selects. These are the statistics by which the papers compare methods.
    """
    point = f"""
        SELECT {span} AS span, method, side, sum(usage_amount) AS usage,
               sum(usage_amount) / nullif(sum(energy_mwh), 0) AS rate
        FROM daily_charges WHERE {days} GROUP BY span, method, side, point_id
    """
    due = f"""
        SELECT {span} AS span, method, sum(cost * generator_share) AS generation,
               sum(cost * (1 - generator_share)) AS load
        FROM run_period_costs JOIN current_runs USING (run_key) WHERE {days} GROUP BY ALL
    """
    return f"""
        SELECT span, method, side, max(rate) AS max_rate, min(rate) AS min_rate,
               avg(rate) AS mean_rate, stddev_samp(rate) AS std_rate,
               stddev_samp(rate) / nullif(avg(rate), 0) AS volatility,
               sum(usage) / nullif(any_value(CASE side WHEN 'load' THEN load ELSE generation END), 0)
                   AS cost_recovery_factor
        FROM ({point}) point JOIN ({due}) due USING (span, method) GROUP BY ALL
    """


_STATISTICS = {
    "max_rate": "Highest usage rate of a point, per MWh",
    "min_rate": "Lowest usage rate of a point, per MWh",
    "mean_rate": "Mean of the points' usage rates, per MWh",
    "std_rate": "Their sample standard deviation, per MWh",
    "volatility": "std_rate ÷ mean_rate",
    "cost_recovery_factor": "Usage charges ÷ the side's share of the cost",
}

# Two rows for each version that has one before it: `member` is its own run, and the earlier one.
_VERSION_PAIRS = """
    SELECT *, unnest([run_key, previous_key]) AS member FROM (
        SELECT run_key, settlement_date, version, lag(run_key) OVER day AS previous_key,
               lag(version) OVER day AS previous_version
        FROM run_log WHERE status = 'settled'
        WINDOW day AS (PARTITION BY settlement_date ORDER BY version)
        QUALIFY previous_key IS NOT NULL
    )
"""

_CHANGES = f"""(
    SELECT settlement_date, version, previous_version, method, party_id,
           sum(CASE member WHEN previous_key THEN amount ELSE 0 END) AS previous_amount,
           sum(CASE member WHEN previous_key THEN 0 ELSE amount END) AS amount,
           sum(CASE member WHEN previous_key THEN -billed_amount ELSE billed_amount END)
               AS billed_change
    FROM ({_VERSION_PAIRS}) pair JOIN run_lines l ON l.run_key = member GROUP BY ALL
) s WHERE s.amount <> s.previous_amount OR s.billed_change <> 0"""

VIEWS = (
    view(
        "runs",
        "Every version of every day",
        taken("r", r.RUNS, "run_id settlement_date version status created_at fingerprint"),
        "run_log r",
    ),
    CURRENT_RUNS,
    view(
        "charges",
        "Every method's charge in every period",
        _CHARGE,
        _CHARGE_ROWS.format("current_runs") + _PERIODS,
    ),
    view(
        "charge_versions",
        "As charges, for every version",
        [*_CHARGE, *taken("r", r.RUNS, "version")],
        _CHARGE_ROWS.format("run_log") + _PERIODS,
    ),
    view(
        "billed_charges",
        "The tariff's blend: what is invoiced, in every period",
        [
            *taken("c", r.CHARGES, "period_start"),
            *_DATE,
            *taken("l", r.LINES, f"{_WHO} tariff_weight"),
            *taken("c", r.CHARGES, "energy_mwh"),
            derived(
                "c.billed_amount", "amount", "money", "The method's charge × its tariff weight"
            ),
            *taken("c", r.CHARGES, "quality"),
            *_RUN_ID,
        ],
        _CHARGE_ROWS.format("current_runs") + " WHERE l.tariff_weight IS NOT NULL",
    ),
    DAILY,
    MONTHLY,
    view(
        "charge_changes",
        "What each settled version changed against the one before, by party",
        [
            *taken("s", r.RUNS, "settlement_date version"),
            derived("s.previous_version", "previous_version", "integer", "The version compared"),
            *taken("s", r.LINES, "method party_id"),
            derived("s.previous_amount", "previous_amount", "total", "The day's charge before"),
            derived("s.amount", "amount", "total", "The day's charge in this version"),
            derived("s.amount - s.previous_amount", "change", "total", "The difference"),
            derived("s.billed_change", "billed_change", "total", "Its effect on the invoice"),
        ],
        _CHANGES,
    ),
    view(
        "period_costs",
        r.PERIOD_COSTS.meaning,
        [
            *taken("p", r.PERIOD_COSTS, "period_start"),
            *_DATE,
            *taken("p", r.PERIOD_COSTS, "method cost recovered unrecovered flow_model"),
        ],
        "run_period_costs p JOIN current_runs r USING (run_key)",
    ),
    view(
        "owner_costs",
        r.OWNER_COSTS.meaning,
        [*_DATE, *taken("o", r.OWNER_COSTS, "owner_id cost")],
        "run_owner_costs o JOIN current_runs r USING (run_key)",
    ),
    view(
        "branch_flows",
        r.FLOWS.meaning,
        [
            *taken("f", r.FLOWS, "period_start"),
            *_DATE,
            *taken("f", r.FLOWS, "branch_id p_from_mw p_to_mw"),
        ],
        "run_flows f JOIN current_runs r USING (run_key)",
    ),
    view(
        "losses",
        r.LOSS_SHARES.meaning,
        [
            *taken("s", r.LOSS_SHARES, "period_start"),
            *_DATE,
            *taken("s", r.LOSS_SHARES, "party_id point_id side loss_mwh"),
        ],
        "run_losses s JOIN current_runs r USING (run_key)",
    ),
    RATES,
    view(
        "rate_statistics",
        "The spread of the points' usage rates by month, method and side",
        [
            ("s.span", r.MONTH),
            *taken("s", r.LINES, "method side"),
            *(derived(f"s.{name}", name, "number", text) for name, text in _STATISTICS.items()),
        ],
        "(" + rate_statistics("strftime(settlement_date, '%Y-%m')") + ") s",
    ),
    view(
        "findings",
        "What was noticed in each day's newest run, settled or blocked",
        [*_DATE, *taken("f", r.FINDINGS, "severity rule element_id message"), *_RUN_ID],
        "run_findings f JOIN run_log r USING (run_key)"
        " WHERE run_key IN (SELECT max(run_key) FROM run_log GROUP BY settlement_date)",
    ),
    *POOL_VIEWS,
)
