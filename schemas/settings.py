"""The settings in `gridtoll.toml`."""

import codecs
import re
from contextlib import suppress
from datetime import UTC, date, datetime
from decimal import Decimal
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from babel.numbers import is_currency
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

MethodName = Literal[
    "postage_stamp",
    "tracing",
    "injection_biased",
    "loading_biased",
    "traced_mw_mile",
    "marginal_participation",
    "hybrid",
    "distribution_factors",
    "equivalent_bilateral_exchange",
    "contract_path",
    "boundary_flow",
    "mw_mile",
    "mva_mile",
    "mw_cost",
    "mva_cost",
]
METHOD_NAMES: tuple[MethodName, ...] = get_args(MethodName)
# Priced losses are stored and invoiced like a method, under this name.
LOSSES = "losses"

Counterflow = Literal["ignore", "credit", "absolute"]
Balance = Literal["generation", "load", "reference"]


def _timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is no time zone; use a name such as 'Europe/Berlin'") from None
    return name


def _divides_hour(minutes: int) -> int:
    if 60 % minutes:
        raise ValueError(f"{minutes} does not divide 60; use 5, 15, 30 or 60, for example")
    return minutes


def _currency(code: str) -> str:
    if not is_currency(code):
        raise ValueError(f"{code!r} is no currency; use an ISO 4217 code such as 'EUR'")
    return code


def _month_day(text: str) -> str:
    try:
        return date.fromisoformat(f"2001-{text}").strftime("%m-%d")
    except ValueError:
        raise ValueError(f"{text!r} is no day of every year; write MM-DD, as in '04-01'") from None


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(f"{name!r} is no text encoding; try 'cp1252' or 'utf-8'") from None


def _time_format(text: str) -> str:
    sample = datetime(2025, 11, 23, tzinfo=UTC)
    with suppress(ValueError, re.error):
        if datetime.strptime(sample.strftime(text), text).date() == sample.date():
            return text
    raise ValueError(f"{text!r} is no format of a date; write one such as '%d/%m/%Y %H:%M'")


def _date_format(text: str) -> str:
    return text if text in ("day_first", "month_first") else _time_format(text)


def _whole_tariff(weights: dict[MethodName, Decimal]) -> dict[MethodName, Decimal]:
    # Thirds cannot be typed exactly, so the last printed digit of a float is forgiven.
    if abs((total := sum(weights.values(), Decimal(0))) - 1) > Decimal("1e-9"):
        raise ValueError(f"the weights sum to {total}; make them sum to 1")
    return {method: Decimal(f"{weights[method].normalize():f}") for method in sorted(weights)}


def _series(text: str) -> str:
    if not re.fullmatch(r"[^\x00-\x1f]{1,30}", text):
        raise ValueError("use 1 to 30 printable characters, such as 'INV'")
    return text


def _local_date(value: Any) -> date:
    if type(value) is date:
        return value
    if isinstance(value, datetime):
        raise ValueError(
            f"{value} has a time of day, but rules apply to whole days; write YYYY-MM-DD"
        )
    with suppress(ValueError, TypeError):
        return date.fromisoformat(value)
    raise ValueError(f"{value!r} is no date; write YYYY-MM-DD, as in 2025-04-01")


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _as_list(value: Any) -> Any:
    if value == "all":
        return list(METHOD_NAMES)
    return [value] if isinstance(value, str | int) else value


def _headers(value: Any) -> Any:
    if all(isinstance(item, str) for item in (value if isinstance(value, list) else [value])):
        return value
    raise ValueError(f"{value!r} is no header; write it in quotes, or a list of such")


def _as_codes(value: Any) -> Any:
    values = value if isinstance(value, list) else [value]
    return [str(item).lower() if isinstance(item, bool) else item for item in values]


Timezone = Annotated[str, AfterValidator(_timezone)]
LocalDate = Annotated[date, BeforeValidator(_local_date)]
Id = Annotated[str, BeforeValidator(_as_text)]
Codes = Annotated[list[Id], BeforeValidator(_as_codes)]
# One header stays text, since the lake knows a file's readings by the settings as they are written.
Headers = Annotated[str | list[str], BeforeValidator(_headers)]


def _setting(default: Any, meaning: str, **limits: Any) -> Any:
    return Field(default, description=meaning, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Settlement(Section):
    timezone: Timezone = _setting(..., "IANA time zone of the settlement day")
    period_minutes: Annotated[int, Field(gt=0), AfterValidator(_divides_hour)] = _setting(
        ..., "Length of a settlement period; divides 60"
    )
    currency: Annotated[str, AfterValidator(_currency)] = _setting(..., "ISO 4217 code")
    year_start: Annotated[str, AfterValidator(_month_day)] = _setting(
        "01-01", "First day of the tariff year, MM-DD"
    )


class BilledSettlement(Settlement):
    """The `[settlement]` section. Its span chooses the days, and bears on no day's charges."""

    start: LocalDate | None = _setting(None, "First day that is settled and billed")
    end: LocalDate | None = _setting(None, "Last day that is settled and billed")

    @field_validator("end")
    @classmethod
    def _not_before_start(cls, end: date | None, info: ValidationInfo) -> date | None:
        if end and (start := info.data.get("start")) and end < start:
            raise ValueError(f"{end} is before start, {start}; swap them")
        return end

    def bills(self, day: date) -> bool:
        return (self.start or date.min) <= day <= (self.end or date.max)


class NetworkSettings(Section):
    file: str = _setting("branches.csv", "A branch table, or a network file of another tool")
    base_mva: float = _setting(100.0, "Base of the per-unit values in a branch table", gt=0)
    reference_bus: Id | None = _setting(None, "Reference bus of its island")
    boundary: str | None = _setting(None, "CGMES boundary files: a zip file or a folder")


class PowerFlow(Section):
    model: Literal["dc", "ac", "measured", "estimated"] = _setting("dc", "Source of the flows")
    balance: Balance = _setting("generation", "Who takes the mismatch and the losses")
    fallback: Literal["none", "dc"] = _setting(
        "none", "What a period gets whose AC power flow does not converge; none blocks its day"
    )


class Estimation(Section):
    power_sigma_mw: float = _setting(1.0, "Standard deviation of a power meter, MW or Mvar", gt=0)
    voltage_sigma_pu: float = _setting(0.005, "Standard deviation of a voltage meter", gt=0)
    max_residual: float = _setting(4.0, "Normalised residual that rejects a measurement", gt=0)
    max_rejected: int = _setting(5, "Most rejections in a period before its day is blocked", ge=0)


class Quality(Section):
    max_gap_periods: int = _setting(4, "Longest gap that is interpolated", ge=0, le=1440)
    max_imbalance_pct: float = _setting(5.0, "Largest mismatch of generation and load", ge=0)
    substitute: Literal["none", "previous_week"] = _setting(
        "none", "What fills a longer gap; none blocks the day"
    )
    unknown_tags: Literal["warn", "block"] = _setting("warn", "What an unknown tag does to its day")
    max_abs_mw: float = _setting(100_000.0, "Largest credible MW or Mvar reading", gt=0)
    frozen_hours: float = _setting(6.0, "Hours of one non-zero load value that warn", gt=0)
    spike_factor: float = _setting(
        1.0, "Height of a spike, in multiples of the typical value", gt=0
    )


class Cost(Section):
    model: Literal["embedded", "mw_km"] = _setting("embedded", "Where a branch's cost comes from")
    rate: float | None = _setting(None, "Money per MW·km·hour, for mw_km", ge=0)


class Allocation(Section):
    methods: Annotated[list[MethodName], BeforeValidator(_as_list)] = _setting(
        ["tracing"], 'Methods to run beside the tariff\'s, or "all" that the data supports'
    )
    generator_share: float = _setting(0.5, "Generation's share of the cost", ge=0, le=1)
    counterflow: Counterflow = _setting("ignore", "What usage against the flow counts for")
    recover: Literal["full", "used"] = _setting("full", "Part of a branch's cost shared by usage")
    residual: Literal["postage_stamp", "unrecovered"] = _setting(
        "postage_stamp", "What becomes of the cost that usage leaves"
    )
    netting: Literal["none", "bus"] = _setting("none", "Whether a bus's points offset each other")
    slack: Literal["reference", "distributed"] = _setting(
        "reference", "Who answers a step in marginal_participation"
    )
    peak_mw: float | None = _setting(None, "Fixed divisor for postage_stamp", gt=0)
    contract_path_cost: Literal["path", "network"] = _setting(
        "path", "Cost of which contract_path charges a fraction"
    )


class Losses(Section):
    price: float | None = _setting(None, "Money per MWh of losses; unset, none is billed", ge=0)
    payee: Id | None = _setting(None, "Party that receives the loss charges; default the issuer")


class Invoice(Section):
    issuer: Id | None = _setting(None, "Party that issues; required to issue")
    series: Annotated[Id, AfterValidator(_series)] = _setting("INV", "Prefix of the numbers")
    tax_rate: Decimal = _setting(Decimal(0), "Tax as a fraction: 0.19 is 19%", ge=0, lt=1)
    payment_days: int = _setting(30, "Days from issue to the due date", ge=0, le=3650)
    formats: list[Literal["pdf", "csv", "ubl"]] = _setting(
        ["pdf", "csv"], "Files per document", min_length=1
    )
    backing: Literal["csv", "csv.gz", "parquet", "none"] | None = _setting(
        None, "Form of the backing data; by default csv, if formats has csv"
    )
    remittance_series: Annotated[Id, AfterValidator(_series)] | None = _setting(
        None, "Prefix of the remittances' numbers; by default REM"
    )
    template: str | None = _setting(None, "A Typst file that replaces the PDF's layout and words")
    logo: str | None = _setting(None, "A PNG, JPEG or SVG file for the top of each PDF")

    @field_validator("remittance_series")
    @classmethod
    def _apart_from_invoices(cls, series: str | None, info: ValidationInfo) -> str | None:
        if series is not None and series == info.data.get("series"):
            raise ValueError(f"{series!r} is the invoices' series; choose another")
        return series

    @property
    def remittance_prefix(self) -> str:
        return self.remittance_series or ("REMIT" if self.series == "REM" else "REM")

    @property
    def backing_form(self) -> str:
        return self.backing or ("csv" if "csv" in self.formats else "none")


class Schedule(Section):
    settle: str = _setting("0 3 * * *", "Cron line of the nightly run, in local time")
    invoice: str = _setting("0 6 2 * *", "Cron line of the drafts for the month before")


class Files(Section):
    """How text is spelt, where a file does not show it."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = _setting(
        None, "Code page of files that are not Unicode"
    )
    decimal: Literal[".", ","] | None = _setting(None, "Decimal mark; decides what 1,234 is")
    date_format: Annotated[str, AfterValidator(_date_format)] | None = _setting(
        None, 'strptime format, or "day_first" or "month_first"; decides what 01/02/2025 is'
    )


class Source(Files):
    pattern: str = _setting(..., "File names that it applies to, as a glob; the first match wins")
    ignore: bool = _setting(False, "Disregard these files, even if they are ingested already")
    sheet: str | None = _setting(None, "The one worksheet to read; default all with readings")
    timestamp_column: Headers | None = _setting(
        None,
        "Header of the timestamps, or a list: date and time; date, hour, minute; year, month, day",
    )
    period_column: str | None = _setting(
        None, "Header of the period's number in the local day, from 1, counting elapsed time"
    )
    period_columns: str | None = _setting(
        None, "With one day per row, the headers of its periods as a glob, such as 'TP*'"
    )
    repeat_column: str | None = _setting(None, "Header of a flag on a repeated hour's second pass")
    zone_column: str | None = _setting(None, "Header of each row's time zone or offset")
    tag_column: Headers | None = _setting(
        None, "Header of the tags in a long file; those of a list are joined by points"
    )
    tag: Id | None = _setting(None, "The tag of a table that names none; default the file's name")
    value_column: str | None = _setting(None, "Header of the values in a long file")
    quality_column: Headers | None = _setting(
        None, "Header of the quality codes, or a list; [] for none"
    )
    ignore_columns: Codes = _setting([], "Headers of columns that do not matter, as globs")
    rows: dict[str, Codes] = _setting({}, 'Only rows with these values, as in { TYPE = "actual" }')
    timezone: Timezone | None = _setting(None, "Zone of timestamps without an offset")
    timestamps: Literal["start", "end"] = _setting("start", "End of the interval that they mark")
    interval_minutes: float | None = _setting(None, "Time that each reading covers", gt=0, le=1440)
    unit: Literal["MW", "kW", "W", "MWh", "kWh", "Wh"] = _setting(
        "MW", "Unit of power readings, where the file states none"
    )
    cumulative: bool = _setting(
        False, "Energy readings are meter registers: their differences count"
    )
    quality: Literal["opc", "zero_good"] | None = _setting(None, "Scheme of numeric quality codes")
    good_quality: Codes = _setting([], "The codes that mean good, in place of a scheme")
    time_pattern: Annotated[str, AfterValidator(_time_format)] | None = _setting(
        None, "Where a snapshot's name holds its time, such as 'se_%Y%m%d_%H%M'"
    )

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        if self.tag and self.tag_column:
            raise ValueError("has both tag and tag_column. Keep one")
        titles = [self.period_column, self.repeat_column, self.zone_column, self.value_column]
        if twice := next((title for title in titles if title and titles.count(title) > 1), None):
            raise ValueError(f"gives the column {twice!r} two roles. Keep one")
        return self

    def is_set(self, key: str) -> bool:
        return key in self.model_fields_set


class Inbox(Section):
    quiet_seconds: float = _setting(2.0, "Time that a file must have been unchanged", ge=0, le=600)
    order: Literal["name", "natural"] = _setting(
        "name", "Order of the files of one run, of which the later wins; natural has v10 after v9"
    )


class Rules(Section):
    """The settings that bear on a day's charges. Each run stores its own."""

    settlement: Settlement
    power_flow: PowerFlow = PowerFlow()
    estimation: Estimation = Estimation()
    quality: Quality = Quality()
    cost: Cost = Cost()
    allocation: Allocation = Allocation()
    losses: Losses = Losses()
    tariff: Annotated[
        dict[MethodName, Annotated[Decimal, Field(ge=0)]], AfterValidator(_whole_tariff)
    ]


class Change(Section):
    """A `[[changes]]` entry: keys of other sections, which apply from a local date on."""

    first_day: LocalDate = Field(alias="from")
    unset: Annotated[list[str], BeforeValidator(_as_list)] = []
    """Keys that return to their defaults, written as in "losses.price"."""
    settlement: dict[str, Any] = {}
    network: dict[str, Any] = {}
    power_flow: dict[str, Any] = {}
    estimation: dict[str, Any] = {}
    quality: dict[str, Any] = {}
    cost: dict[str, Any] = {}
    allocation: dict[str, Any] = {}
    losses: dict[str, Any] = {}
    invoice: dict[str, Any] = {}
    tariff: dict[str, Any] | None = None


class Settings(Rules):
    """The file as written. `Workspace.settings_on` gives a day's settings, with the changes."""

    settlement: BilledSettlement
    network: NetworkSettings = NetworkSettings()
    invoice: Invoice = Invoice()
    schedule: Schedule = Schedule()
    inbox: Inbox = Inbox()
    files: Files = Files()
    sources: list[Source] = []
    changes: list[Change] = []

    def period_changes(self) -> list[tuple[date, int]]:
        """Each day from which periods have another length, with its minutes."""
        found: list[tuple[date, int]] = []
        for change in sorted(self.changes, key=lambda change: change.first_day):
            before = found[-1][1] if found else self.settlement.period_minutes
            if (minutes := int(change.settlement.get("period_minutes", before))) != before:
                found.append((change.first_day, minutes))
        return found

    def source_entry(self, name: str) -> Source | None:
        """The first entry that matches the name, with or without its folder and its packing."""
        names = [name.casefold(), name.casefold().rpartition("/")[2]]
        names += [re.sub(r"\.(gz|zip)$", "", candidate) for candidate in names]
        for source in self.sources:
            if any(fnmatchcase(candidate, source.pattern.casefold()) for candidate in names):
                return source
        return None

    def source_for(self, name: str) -> Source:
        """The settings for an inbox file. The workspace's zone is filled in, but is not "set"."""
        own = (self.source_entry(name) or Source(pattern="*")).model_dump(exclude_unset=True)
        source = Source(**self.files.model_dump(exclude_unset=True) | own)
        filled = source.model_dump() | {"timezone": source.timezone or self.settlement.timezone}
        return Source.model_construct(source.model_fields_set, **filled)
