"""The tables that the lake stores and the database loads.

Charges are the bulk, so their rows are narrow: who and what a charge is for stands once a
run, in `run_lines`. The views in `views.py` join them for analysts.
"""

from gridtoll.schemas.table import Column, Table

# The layout of the lake and of the database. Raise it only together with a migration.
FORMAT_VERSION = 2

QUALITIES = ("measured", "estimated", "substituted")
SIDES = ("generation", "load")

RUN_KEY = Column("run_key", "key", "The run as a number: YYYYMMDD and six digits of version")
PERIOD_START = Column("period_start", "instant", "Start of the settlement period")
SETTLEMENT_DATE = Column("settlement_date", "date", "Local date of the settlement day")
METHOD = Column("method", "text", "Allocation method, or 'losses' for priced losses")
PARTY_ID = Column("party_id", "text", "The party that pays")
POINT_ID = Column("point_id", "text", "The point of connection")
TRANSACTION_ID = Column("transaction_id", "text", "The transaction; NULL for what is under none")
SIDE = Column("side", "text", "generation or load, by the sign in each period")
LINE_NO = Column("line_no", "integer", "The line within its run")
ENERGY = Column("energy_mwh", "number", "Energy as metered, MWh")
AMOUNT = Column("amount", "money", "The charge: usage and residual")
RESIDUAL = Column("residual_amount", "money", "Share of the cost that usage left")
BILLED = Column("billed_amount", "money", "Amount × tariff weight; NULL outside the tariff")
WEIGHT = Column("tariff_weight", "number", "The method's weight in the tariff; NULL outside it")
MONTH = Column("month", "text", "Calendar month, YYYY-MM")
INVOICE_NUMBER = Column("invoice_number", "text", "Number of the invoice or note")
REMITTANCE_NUMBER = Column("remittance_number", "text", "Number of the remittance statement")
UNIT = Column("unit", "text", "Of the quantity: MWh, MW or point")
RATE = Column("rate", "number", "Money per unit: the month's one published rate, or else the mean")
COST_ID = Column("cost_id", "text", "The row of costs.csv, for a cost of no branch")
BATCH = Column("batch", "integer", "Counts the times that documents were issued")

RUNS = Table(
    "run_log",
    "Every version of every day",
    (
        RUN_KEY,
        Column("run_id", "text", "The run: its date, version and fingerprint"),
        SETTLEMENT_DATE,
        Column("version", "integer", "Counts a day's runs from 1, blocked ones included"),
        Column("status", "text", "settled or blocked"),
        Column("created_at", "instant", "When the run was stored"),
        Column("fingerprint", "text", "Hash of the inputs and settings that bear on the day"),
    ),
)

FINDINGS = Table(
    "run_findings",
    "What validation and power flow noticed in each run",
    (
        RUN_KEY,
        Column(
            "severity",
            "text",
            "error, which blocks the day; warning; or, from an expectation, info",
        ),
        Column("rule", "text", "The check that found it"),
        Column("element_id", "text", "The element, tag or file concerned, if there is one"),
        Column("message", "text", "What was found, and the remedy"),
    ),
)

LINES = Table(
    "run_lines",
    "A run's charges by method, point, transaction and side, with the day's sums",
    (
        RUN_KEY,
        LINE_NO,
        METHOD,
        PARTY_ID,
        POINT_ID,
        TRANSACTION_ID,
        SIDE,
        WEIGHT,
        ENERGY,
        RESIDUAL,
        AMOUNT,
        BILLED,
        Column("estimated_amount", "money", "Part of amount that is estimated or substituted"),
    ),
)

CHARGES = Table(
    "run_charges",
    "Each line's charge in each period",
    (
        RUN_KEY,
        LINE_NO,
        PERIOD_START,
        ENERGY,
        RESIDUAL,
        AMOUNT,
        BILLED,
        Column("quality", "label", "measured, estimated or substituted"),
    ),
)

PERIOD_COSTS = Table(
    "run_period_costs",
    "Each period's cost, and what each method recovers of it",
    (
        RUN_KEY,
        PERIOD_START,
        METHOD,
        Column("cost", "money", "The period's cost"),
        Column("recovered", "money", "Sum of the period's charges"),
        Column("unrecovered", "money", "Cost less recovered"),
        Column("generator_share", "number", "Generation's share of the cost"),
        Column("flow_model", "text", "dc, ac, measured, estimated, or dc_fallback where AC failed"),
    ),
)

FLOWS = Table(
    "run_flows",
    "Each branch's flow in each period",
    (
        RUN_KEY,
        PERIOD_START,
        Column("branch_id", "label", "The branch"),
        Column("p_from_mw", "number", "MW into the branch at its from end"),
        Column("p_to_mw", "number", "MW into the branch at its to end"),
    ),
)

LOSS_SHARES = Table(
    "run_losses",
    "Each point's share of the branch losses; a period without losses has no rows",
    (
        RUN_KEY,
        PERIOD_START,
        Column("point_id", "label", POINT_ID.meaning),
        Column("party_id", "label", "The point's party"),
        Column("side", "label", SIDE.meaning),
        Column("loss_mwh", "number", "Losses allocated, MWh, split by generator_share"),
    ),
)

OWNER_COSTS = Table(
    "run_owner_costs",
    "Each owner's part of a day's cost",
    (
        RUN_KEY,
        Column("owner_id", "text", "The party that owns the branches"),
        Column("cost", "money", "The day's cost of the owner's branches"),
    ),
)

INVOICES = Table(
    "invoices",
    "Issued invoices and notes; amounts are signed, and a credit is negative",
    (
        BATCH,
        INVOICE_NUMBER,
        Column("kind", "text", "invoice, debit_note or credit_note"),
        PARTY_ID,
        MONTH,
        Column("issue_date", "date", "Date of issue"),
        Column("due_date", "date", "Date on which payment is due"),
        Column("currency", "text", "ISO 4217 code"),
        Column("net_amount", "money", "Sum of the lines"),
        Column("tax_rate", "number", "Tax as a fraction of net_amount"),
        Column("tax_amount", "money", "Tax"),
        Column("total_amount", "money", "Net amount and tax"),
        Column("estimated_share", "number", "Share of the month's charges not measured"),
        Column("corrects", "text", "For a note, the number of the invoice that it corrects"),
        Column("issuer_id", "text", "The party that issued it"),
        Column("tax_category", "text", "standard, reverse_charge, exempt or outside"),
        Column("others_estimated_share", "number", "Further share in periods of others' estimates"),
        Column("cancellation", "flag", "It cancels that invoice, together with its notes"),
        Column("replaces", "text", "For a reissued invoice, the number of the cancelled one"),
        Column("reason", "text", "Why a note or a reissue was made"),
    ),
)

INVOICE_LINES = Table(
    "invoice_lines",
    "Lines of the issued documents; a note's lines are differences",
    (
        BATCH,
        INVOICE_NUMBER,
        Column("method", "text", "Allocation method, 'losses' for priced losses, or a pool's name"),
        POINT_ID,
        TRANSACTION_ID,
        Column("energy_mwh", "number", "The quantity if it is in MWh; else NULL"),
        Column("amount", "money", "Net amount, in whole minor units, such as cents"),
        Column(
            "tariff_weight", "number", "The method's weight; NULL if it varies over the line's days"
        ),
        Column("amount_before", "money", "What earlier documents of the month billed for it"),
        Column("side", "text", "For a pool's line: generation or load"),
        Column("quantity", "number", "What is charged for"),
        UNIT,
        RATE,
    ),
)

REMITTANCES = Table(
    "remittances",
    "What is passed on to the owners; after a correction, the differences",
    (
        BATCH,
        MONTH,
        Column("owner_id", "text", "The party that is paid"),
        Column("item", "text", "assets, losses, or a pool's name"),
        Column("amount", "money", "Net amount"),
        REMITTANCE_NUMBER,
        Column("issue_date", "date", "Date of issue"),
        Column("cancellation", "flag", "It cancels the owner's earlier statements of the month"),
    ),
)

REMITTANCE_LINES = Table(
    "remittance_lines",
    "The remittances by asset; after a correction, the differences",
    (
        BATCH,
        REMITTANCE_NUMBER,
        MONTH,
        *(REMITTANCES[name] for name in ("owner_id", "item")),
        Column("branch_id", "text", "The asset; NULL for losses and for a cost of no branch"),
        REMITTANCES["amount"],
        COST_ID,
    ),
)

CLOSINGS = Table(
    "closings",
    "Each closing and reopening of a month; a month's last row says how it stands",
    (
        Column("sequence", "integer", "Counts them from 1"),
        MONTH,
        Column("action", "text", "close or reopen"),
        Column("created_at", "instant", "When it was done"),
        Column("reason", "text", "The reason that was given"),
        Column("first_billed_day", "date", "On closing: where the month's billed days begin"),
        Column("last_billed_day", "date", "On closing: where they end"),
    ),
)

META = Table(
    "workspace",
    "One row about the workspace",
    (
        Column("format_version", "integer", "Layout of this database"),
        Column("timezone", "text", "Time zone of the settlement days"),
        Column("currency", "text", "ISO 4217 code"),
        Column("digest", "text", "Hash of what is loaded, by which a load sees that it is done"),
        Column("first_billed_day", "date", "[settlement] start; NULL if it is not set"),
        Column("last_billed_day", "date", "[settlement] end; NULL if it is not set"),
        Column("layout", "text", "Hash of the tables' and views' definitions"),
    ),
)

FILES = Table(
    "inbox_files",
    "Every file taken from the inbox, in the order in which later ones win",
    (
        Column("sequence", "integer", "Order of arrival"),
        Column("name", "text", "Path within the inbox"),
        Column("sha256", "text", "Hash of the content"),
        Column("status", "text", "ingested, duplicate, ignored, set_aside or pending"),
        Column("reason", "text", "Why the file was set aside"),
    ),
)

# The tables that each run of a day stores, and those that each issue of documents does.
RUN_TABLES = (FINDINGS, LINES, CHARGES, PERIOD_COSTS, FLOWS, LOSS_SHARES, OWNER_COSTS)
BATCH_TABLES = (INVOICES, INVOICE_LINES, REMITTANCES, REMITTANCE_LINES)

# Stored in the lake only.
READINGS = Table(
    "readings",
    "One inbox file's readings under the file's own tags, in row groups by local day",
    (
        Column("timestamp", "instant", "Start of the interval"),
        Column("tag", "label", "The tag as written"),
        Column("value", "number", "The value in the file's unit; NaN if it is no good"),
        Column(
            "status",
            "integer",
            "0 good, 1 bad, 2 a state's word, 3 estimated, 4 implied, 5 of either pass of an hour",
        ),
        Column(
            "seconds",
            "integer",
            "Length of the interval; 0 up to the next sample, -1 back to the one before",
        ),
        Column("part", "integer", "The worksheet or archive member, by its place in the manifest"),
        Column("row", "integer", "Row number within that part"),
        Column("unit", "label", "The unit that the file states; empty for that of its settings"),
        Column("unit_in_header", "flag", "Whether that unit is part of a tag's or a column's name"),
    ),
)

INPUTS = Table(
    "inputs",
    "A run's readings as period values, with the gaps filled; series after series",
    (
        Column("kind", "label", "point, branch, transaction or bus"),
        Column("element_id", "label", "The element"),
        Column("quantity", "label", "What is measured"),
        PERIOD_START,
        Column("value", "number", "The period's value; NaN where there is none"),
        CHARGES["quality"],
    ),
)

NETWORK_CHANGES = Table(
    "network_changes",
    "Where a run's snapshots have the network otherwise than its master data; states are in inputs",
    (
        Column("table_name", "text", "buses, branches, points, or network for the whole"),
        Column("element_id", "text", "The row"),
        Column("column_name", "text", "The column; site adds a bus at that bus's substation"),
        PERIOD_START,
        Column("periods", "integer", "For how many periods from then"),
        Column("number", "number", "The value, if it is a number"),
        Column("text", "text", "The value, if it is not"),
    ),
)

START_VOLTAGES = Table(
    "start_voltages",
    "The snapshots' voltages, from which a run's AC power flow starts; bus after bus",
    (
        Column("bus_id", "label", "The bus"),
        PERIOD_START,
        Column("real_pu", "number", "Real part; both are 0 where there is no voltage"),
        Column("imaginary_pu", "number", "Imaginary part"),
    ),
)
