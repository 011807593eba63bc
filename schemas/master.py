"""The master-data tables that users write. A row is a dict with every column of its table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gridtoll.schemas.results import SIDES
from gridtoll.schemas.table import Column, Table

# Its keys are the columns of one of the tables below, so they are known only with that table.
Row = dict[str, Any]

# The quantities that each kind of element can be read for.
QUANTITIES = {
    "point": ("p_mw", "q_mvar", "vm_pu"),
    "branch": (
        "in_service", "p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar", "tap", "shift_deg",
    ),
    "transaction": ("p_mw",),
    "bus": ("voltage_pu",),
}  # fmt: skip
# States hold until the next reading, over any number of days.
STATES = ("in_service", "tap", "shift_deg")
POWERS = ("p_mw", "q_mvar", "p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar")
# Snapshots in a lake of format 1 have `branch_connection` and `point_connection`: a checksum of the
# element's buses.
CONNECTION = "connection"
WHEN_MISSING = ("zero", "previous_week", "block")


@dataclass(frozen=True)
class Field(Column):
    """A column of master data, with what a user may write in it."""

    required: bool = False
    default: Any = None
    """What an empty cell or an absent column stands for."""
    choices: tuple[str, ...] = ()
    """The only values allowed; empty for any."""
    at_least: float | None = None
    above: float | None = None
    descriptive: bool = False
    """Whether no amount depends on it by default. An unknown column with a like name is then no error."""


@dataclass(frozen=True)
class MasterTable(Table):
    """A table that users write, as NAME.csv in the workspace."""

    columns: tuple[Field, ...]
    optional: bool = False
    """Whether a workspace may lack its file."""

    @property
    def key(self) -> str:
        """The name of the first column, which says what a row is about."""
        return self.columns[0].name

    @cached_property
    def _defaults(self) -> Row:
        return {field.name: field.default for field in self.columns}

    def row(self, values: Row) -> Row:
        """A whole row: these values, and the defaults of the other columns."""
        return self._defaults | values


def _id(name: str, meaning: str) -> Field:
    """A required column of text."""
    return Field(name, "text", meaning, required=True)


_VALIDITY = (
    Field("valid_from", "date", "First local date on which the row applies; empty for always"),
    Field("valid_to", "date", "Last local date on which the row applies; empty for always"),
)

BUSES = MasterTable(
    "buses",
    "The network's nodes",
    (
        _id("bus_id", "The bus"),
        Field("base_kv", "number", "Nominal voltage, kV", at_least=0),
        Field("area", "text", "Control area, for boundary_flow"),
        Field("latitude", "number", "Degrees north, for the map"),
        Field("longitude", "number", "Degrees east, for the map"),
        Field("shunt_mw", "number", "MW that the bus's shunts draw at 1 p.u.", default=0.0),
        Field("shunt_mvar", "number", "Mvar that they inject at 1 p.u.", default=0.0),
    ),
    optional=True,
)

BRANCHES = MasterTable(
    "branches",
    "Lines, transformers and HVDC links: a π model with the tap at the from end",
    (
        _id("branch_id", "The branch"),
        _id("from_bus", "Bus at the from end"),
        _id("to_bus", "Bus at the to end"),
        Field(
            "kind", "text", "What it is", default="line", choices=("line", "transformer", "hvdc")
        ),
        Field("x_pu", "number", "Series reactance, p.u.; 0 for a coupler"),
        Field("r_pu", "number", "Series resistance, p.u.", default=0.0),
        Field("b_pu", "number", "Total charging susceptance, p.u.", default=0.0),
        Field("tap", "number", "Off-nominal turns ratio; 0 means 1", default=1.0, at_least=0),
        Field("shift_deg", "number", "Phase shift, degrees", default=0.0),
        Field("g_from_pu", "number", "Shunt conductance at the from end, p.u.", default=0.0),
        Field("b_from_pu", "number", "Further susceptance at the from end, p.u.", default=0.0),
        Field("g_to_pu", "number", "Shunt conductance at the to end, p.u.", default=0.0),
        Field("b_to_pu", "number", "Further susceptance at the to end, p.u.", default=0.0),
        Field("in_service", "flag", "State until the first in_service reading", default=True),
        *_VALIDITY,
    ),
)

ASSETS = MasterTable(
    "assets",
    "Who owns each branch, and what it costs",
    (
        _id("branch_id", "The branch"),
        _id("owner_id", "The party that owns it"),
        Field("annual_cost", "total", "Cost to recover per tariff year", at_least=0),
        Field("capital_cost", "total", "With fixed_charge_rate, replaces annual_cost", at_least=0),
        Field("fixed_charge_rate", "number", "Share of capital_cost due per year", at_least=0),
        Field("length_km", "number", "Route length, km", at_least=0),
        Field("capacity_mw", "number", "Rating, MW", above=0),
        Field("weight", "number", "Factor on length in traced_mw_mile", default=1.0, at_least=0),
        *_VALIDITY,
        Field("pool", "text", "The pool that recovers its cost; empty for [tariff]"),
    ),
)

COSTS = MasterTable(
    "costs",
    "Costs of no branch, such as overheads or last year's shortfall",
    (
        _id("cost_id", "The cost"),
        _id("owner_id", "The party that bears it, and is paid"),
        Field("annual_cost", "total", "To recover per tariff year; may be negative", required=True),
        _id("pool", "The pool that recovers it"),
        *_VALIDITY,
    ),
    optional=True,
)

ZONE_RATES = MasterTable(
    "zone_rates",
    'The published rates of the pools with `by = "rate"`',
    (
        _id("pool", "The pool"),
        Field("zone", "text", "The points' zone; empty for any that has no row of its own"),
        Field("side", "text", "Whom it is for", required=True, choices=SIDES),
        Field("rate", "number", "Money per MWh, or per MW or point and month", required=True),
        *_VALIDITY,
    ),
    optional=True,
)

PARTIES = MasterTable(
    "parties",
    "Who pays and who is paid",
    (
        _id("party_id", "The party"),
        _id("name", "Legal name"),
        Field("street", "text", "Street and number"),
        Field("city", "text", "City"),
        Field("postal_code", "text", "Postal code"),
        Field("country", "text", "Country; a two-letter ISO 3166 code for e-invoices"),
        Field("vat_id", "text", "VAT identifier"),
        Field("email", "text", "Address for invoices"),
        Field("iban", "text", "Bank account, shown on the issuer's invoices"),
        Field(
            "tax_category",
            "text",
            "How its documents are taxed; only standard bears tax",
            default="standard",
            choices=("standard", "reverse_charge", "exempt", "outside"),
        ),
        Field("tax_rate", "number", "Replaces [invoice] tax_rate for this party", at_least=0),
        Field(
            "tax_note",
            "text",
            "The legal ground for charging no tax, shown on its documents",
            descriptive=True,
        ),
        Field(
            "buyer_reference",
            "text",
            "The party's own reference, such as a Leitweg-ID, shown on its documents",
            descriptive=True,
        ),
        Field(
            "endpoint",
            "text",
            "Address for e-invoices, as SCHEME:ID; by default the email, except for Peppol",
            descriptive=True,
        ),
        Field("contact_name", "text", "Whom to ask about its documents", descriptive=True),
        Field("phone", "text", "That contact's telephone number", descriptive=True),
    ),
)

POINTS = MasterTable(
    "points",
    "Metered points of connection",
    (
        _id("point_id", "The point"),
        _id("bus_id", "Bus that it connects to"),
        Field(
            "kind",
            "text",
            "A load's positive reading is a withdrawal, any other's an injection",
            required=True,
            choices=("generator", "load", "storage", "interconnector"),
        ),
        _id("party_id", "The party that pays for it"),
        *_VALIDITY,
        Field(
            "when_missing",
            "text",
            "What an absent reading becomes; empty for the [quality] settings",
            choices=WHEN_MISSING,
        ),
        Field(
            "q_min_mvar",
            "number",
            "Least Mvar that it injects, for reactive_limits",
            descriptive=True,
        ),
        Field(
            "q_max_mvar",
            "number",
            "Most Mvar that it injects, for reactive_limits",
            descriptive=True,
        ),
        Field("contracted_mw", "number", "Contracted capacity, MW, for pools", at_least=0),
        Field("zone", "text", "Its zone in zone_rates.csv"),
        Field("exempt", "text", "The pools that it does not pay, separated by spaces"),
    ),
)

TRANSACTIONS = MasterTable(
    "transactions",
    "Bilateral contracts between two points",
    (
        _id("transaction_id", "The transaction"),
        _id("party_id", "The party that pays for it"),
        _id("source_point", "Point that injects"),
        _id("sink_point", "Point that withdraws"),
        Field("mw", "number", "Scheduled MW, unless read", required=True, at_least=0),
        Field("mvar", "number", "Scheduled Mvar", default=0.0),
        Field("path", "text", "Branch ids of the contract path, separated by spaces"),
        *_VALIDITY,
    ),
    optional=True,
)

TAGS = MasterTable(
    "tags",
    "A historian's names for readings",
    (
        _id("tag", "The name in the readings files"),
        _id("element_id", "The point, branch, transaction or bus"),
        Field(
            "quantity",
            "text",
            "What is measured",
            required=True,
            choices=tuple(dict.fromkeys(q for group in QUANTITIES.values() for q in group)),
        ),
        Field("scale", "number", "Factor on each value", default=1.0),
        Field("channel", "text", "Different channels of one element and quantity add up"),
    ),
    optional=True,
)


def exemptions(point: Row) -> list[str]:
    """The pools that a row of points.csv does not pay."""
    return str(point["exempt"] or "").split()


# What only pools read. None of it bears on a day's run.
POOL_TABLES = (COSTS, ZONE_RATES)
POOL_COLUMNS_OF_POINTS = ("contracted_mw", "zone", "exempt")

MASTER_TABLES = (BUSES, BRANCHES, ASSETS, PARTIES, POINTS, TRANSACTIONS, TAGS, *POOL_TABLES)
