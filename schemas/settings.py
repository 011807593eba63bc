"""The rules and invoice terms in `gridtoll.toml`, and the file as a whole."""

import re
from datetime import date
from decimal import Decimal
from fnmatch import fnmatchcase
from typing import Annotated, Literal

from babel.numbers import is_currency
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
)

from gridtoll.schemas.file_settings import Files, Inbox, Source
from gridtoll.schemas.methods import LOSSES as LOSSES
from gridtoll.schemas.methods import METHOD_NAMES as METHOD_NAMES
from gridtoll.schemas.methods import Counterflow as Counterflow
from gridtoll.schemas.methods import MethodName as MethodName
from gridtoll.schemas.methods import MethodOptions
from gridtoll.schemas.pools import Pool, PoolName
from gridtoll.schemas.section import (
    Id,
    LocalDate,
    PartialSection,
    Section,
    Timezone,
    TomlValue,
    setting,
)

Balance = Literal["generation", "load", "reference"]
Profile = Literal["en16931", "peppol", "xrechnung"]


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


def _whole_tariff(weights: dict[MethodName, Decimal]) -> dict[MethodName, Decimal]:
    """The tariff's weights in one spelling and order. Unless there are none, they must sum to 1."""
    if not weights:
        return {}
    # Thirds cannot be typed exactly, so the last printed digit of a float is forgiven.
    if abs((total := sum(weights.values(), Decimal(0))) - 1) > Decimal("1e-9"):
        raise ValueError(f"the weights sum to {total}; make them sum to 1")
    return {method: Decimal(f"{weights[method].normalize():f}") for method in sorted(weights)}


def _series(text: str) -> str:
    if not re.fullmatch(r"[^\x00-\x1f]{1,30}", text):
        raise ValueError("use 1 to 30 printable characters, such as 'INV'")
    return text


def _as_list(value: TomlValue) -> TomlValue:
    """A list for a single value, and every method's name for "all"."""
    if value == "all":
        return list(METHOD_NAMES)
    return [value] if isinstance(value, str | int) else value


class Settlement(Section):
    """The clock and the currency: the keys of `[settlement]` that bear on a day's charges."""

    timezone: Timezone = setting(..., "IANA time zone of the settlement day")
    period_minutes: Annotated[int, Field(gt=0), AfterValidator(_divides_hour)] = setting(
        ..., "Length of a settlement period; divides 60"
    )
    currency: Annotated[str, AfterValidator(_currency)] = setting(..., "ISO 4217 code")
    year_start: Annotated[str, AfterValidator(_month_day)] = setting(
        "01-01", "First day of the tariff year, MM-DD"
    )


class BilledSettlement(Settlement):
    """The `[settlement]` section. Its span chooses the days, and bears on no day's charges."""

    start: LocalDate | None = setting(None, "First day that is settled and billed")
    end: LocalDate | None = setting(None, "Last day that is settled and billed")

    @field_validator("end")
    @classmethod
    def _not_before_start(cls, end: date | None, info: ValidationInfo) -> date | None:
        if end and (start := info.data.get("start")) and end < start:
            raise ValueError(f"{end} is before start, {start}; swap them")
        return end

    def clock(self) -> Settlement:
        """The same settings without the billed days."""
        return Settlement(**self.model_dump(include=set(Settlement.model_fields)))

    def bills(self, day: date) -> bool:
        """Whether the day lies between `start` and `end`."""
        return (self.start or date.min) <= day <= (self.end or date.max)


class NetworkSettings(Section):
    """The `[network]` section: the file that describes the network, and how to read it."""

    file: str = setting("branches.csv", "A branch table, or a network file of another tool")
    base_mva: float = setting(100.0, "Base of the per-unit values in a branch table", gt=0)
    reference_bus: Id | None = setting(None, "Reference bus of its island")
    boundary: str | None = setting(None, "CGMES boundary files: a zip file or a folder")


class PowerFlow(Section):
    """The `[power_flow]` section: how the branches' flows are found."""

    model: Literal["dc", "ac", "measured", "estimated"] = setting("dc", "Source of the flows")
    balance: Balance = setting("generation", "Who takes the mismatch and the losses")
    fallback: Literal["none", "dc"] = setting(
        "none", "What a period gets whose AC power flow does not converge; none blocks its day"
    )
    reactive_limits: bool = setting(
        False, "In AC, whether a voltage set point gives way to its generator's Mvar limits"
    )

    @property
    def limits_mvar(self) -> bool:
        """Whether generators are held to their Mvar limits, which only an AC power flow does."""
        return self.reactive_limits and self.model == "ac"


class Estimation(Section):
    """The `[estimation]` section: how far the state estimator trusts the meters."""

    power_sigma_mw: float = setting(1.0, "Standard deviation of a power meter, MW or Mvar", gt=0)
    voltage_sigma_pu: float = setting(0.005, "Standard deviation of a voltage meter", gt=0)
    max_residual: float = setting(4.0, "Normalised residual that rejects a measurement", gt=0)
    max_rejected: int = setting(5, "Most rejections in a period before its day is blocked", ge=0)


class Quality(Section):
    """The `[quality]` section: which faults in readings are mended, warned of, or block a day."""

    max_gap_periods: int = setting(4, "Longest gap that is interpolated", ge=0, le=1440)
    max_imbalance_pct: float = setting(5.0, "Largest mismatch of generation and load", ge=0)
    substitute: Literal["none", "previous_week"] = setting(
        "none", "What fills a longer gap; none blocks the day"
    )
    unknown_tags: Literal["warn", "block"] = setting("warn", "What an unknown tag does to its day")
    max_abs_mw: float = setting(100_000.0, "Largest credible MW or Mvar reading", gt=0)
    frozen_hours: float = setting(6.0, "Hours of one non-zero load value that warn", gt=0)
    spike_factor: float = setting(1.0, "Height of a spike, in multiples of the typical value", gt=0)
    prefer_meters: bool = setting(
        False, "Whether a table's reading goes before a snapshot's, even a later one"
    )
    snapshot_mismatch_mw: float = setting(
        1.0, "Largest bus mismatch under a solved snapshot's own voltages, MW or Mvar", ge=0
    )
    snapshot_mismatch: Literal["warn", "block"] = setting(
        "warn", "What a larger one does to its day"
    )


class Cost(Section):
    """The `[cost]` section: whether a branch costs its annual cost, or a rate on its flow."""

    model: Literal["embedded", "mw_km"] = setting("embedded", "Where a branch's cost comes from")
    rate: float | None = setting(None, "Money per MW·km·hour, for mw_km", ge=0)


class Allocation(MethodOptions):
    """The `[allocation]` section: the methods' options, and which methods run beside the tariff's."""

    methods: Annotated[list[MethodName], BeforeValidator(_as_list)] = setting(
        ["tracing"], 'Methods to run beside the tariff\'s, or "all" that the data supports'
    )


class Losses(Section):
    """The `[losses]` section: the price at which losses are billed, and who is paid."""

    price: float | None = setting(None, "Money per MWh of losses; unset, none is billed", ge=0)
    payee: Id | None = setting(None, "Party that receives the loss charges; default the issuer")


class Invoice(Section):
    """The `[invoice]` section: the issuer, the numbers, the tax and the files of the documents."""

    issuer: Id | None = setting(None, "Party that issues; required to issue")
    series: Annotated[Id, AfterValidator(_series)] = setting("INV", "Prefix of the numbers")
    tax_rate: Decimal = setting(Decimal(0), "Tax as a fraction: 0.19 is 19%", ge=0, lt=1)
    payment_days: int = setting(30, "Days from issue to the due date", ge=0, le=3650)
    formats: list[Literal["pdf", "csv", "ubl"]] = setting(
        ["pdf", "csv"], "Files per document", min_length=1
    )
    profile: Profile = setting("en16931", "The rules that e-invoices follow; needs ubl in formats")
    backing: Literal["csv", "csv.gz", "parquet", "none"] | None = setting(
        None, "Form of the backing data; by default csv, if formats has csv"
    )
    remittance_series: Annotated[Id, AfterValidator(_series)] | None = setting(
        None, "Prefix of the remittances' numbers; by default REM"
    )
    template: str | None = setting(None, "A Typst file that replaces the PDF's layout and words")
    logo: str | None = setting(None, "A PNG, JPEG or SVG file for the top of each PDF")

    @field_validator("remittance_series")
    @classmethod
    def _apart_from_invoices(cls, series: str | None, info: ValidationInfo) -> str | None:
        if series is not None and series == info.data.get("series"):
            raise ValueError(f"{series!r} is the invoices' series; choose another")
        return series

    @field_validator("profile")
    @classmethod
    def _with_e_invoices(cls, profile: Profile, info: ValidationInfo) -> Profile:
        if profile != "en16931" and "ubl" not in info.data.get("formats", ["ubl"]):
            raise ValueError(f'{profile!r} is for e-invoices; add "ubl" to formats')
        return profile

    @property
    def remittance_prefix(self) -> str:
        """The prefix of the remittances' numbers, which always differs from the invoices'."""
        return self.remittance_series or ("REMIT" if self.series == "REM" else "REM")

    @property
    def backing_form(self) -> str:
        """The form of the backing data, with the default filled in."""
        return self.backing or ("csv" if "csv" in self.formats else "none")


class Schedule(Section):
    """The `[schedule]` section: when `gridtoll serve` settles and drafts."""

    settle: str = setting("0 3 * * *", "Cron line of the nightly run, in local time")
    invoice: str = setting("0 6 2 * *", "Cron line of the drafts for the month before")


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
    ] = Field(default={})
    """Each method's weight in the bill. It is empty if every cost is in a pool."""


class Change(Section):
    """A `[[changes]]` entry: keys of other sections, which apply from a local date on."""

    first_day: LocalDate = Field(alias="from")
    unset: Annotated[list[str], BeforeValidator(_as_list)] = Field(default=[])
    """Keys that return to their defaults, written as in "losses.price"."""
    settlement: PartialSection = Field(default={})
    network: PartialSection = Field(default={})
    power_flow: PartialSection = Field(default={})
    estimation: PartialSection = Field(default={})
    quality: PartialSection = Field(default={})
    cost: PartialSection = Field(default={})
    allocation: PartialSection = Field(default={})
    losses: PartialSection = Field(default={})
    invoice: PartialSection = Field(default={})
    pools: dict[str, PartialSection] = Field(default={})
    tariff: PartialSection | None = None


class Settings(Rules):
    """All of `gridtoll.toml` as written. `Workspace.settings_on` gives a day's, with the changes."""

    settlement: BilledSettlement
    network: NetworkSettings = NetworkSettings()
    invoice: Invoice = Invoice()
    schedule: Schedule = Schedule()
    inbox: Inbox = Inbox()
    files: Files = Files()
    pools: dict[PoolName, Pool] = Field(default={})
    sources: list[Source] = Field(default=[])
    changes: list[Change] = Field(default=[])

    def period_changes(self) -> list[tuple[date, int]]:
        """Each day from which periods have another length, with its minutes."""
        changes, minutes = [], self.settlement.period_minutes
        for change in sorted(self.changes, key=lambda change: change.first_day):
            before, minutes = minutes, int(change.settlement.get("period_minutes", minutes))
            if minutes != before:
                changes.append((change.first_day, minutes))
        return changes

    def source_entry(self, name: str) -> Source | None:
        """The first of `[[sources]]` that matches a file's name, with or without its folder and packing."""
        names = [name.casefold(), name.casefold().rpartition("/")[2]]
        names += [re.sub(r"\.(gz|zip)$", "", candidate) for candidate in names]
        for source in self.sources:
            if any(fnmatchcase(candidate, source.pattern.casefold()) for candidate in names):
                return source
        return None

    def source_for(self, name: str) -> Source:
        """The settings for an inbox file: its entry of `[[sources]]`, over `[files]`.

        The workspace's time zone is filled in, but does not count as set for `Source.is_set`.
        """
        own = (self.source_entry(name) or Source(pattern="*")).model_dump(exclude_unset=True)
        source = Source(**self.files.model_dump(exclude_unset=True) | own)
        filled = source.model_dump() | {"timezone": source.timezone or self.settlement.timezone}
        return Source.model_construct(source.model_fields_set, **filled)
