"""The `[pools.NAME]` sections of `gridtoll.toml`: costs that are shared once a month."""

from contextlib import suppress
from datetime import datetime
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from gridtoll.schemas.methods import LOSSES, METHOD_NAMES, MethodName, MethodOptions
from gridtoll.schemas.section import Id, Section, TomlValue, setting

Quantity = Literal["energy", "own_peak", "system_peak", "contracted", "points"]
QUANTITY_UNITS: dict[str, str] = {
    "energy": "MWh", "own_peak": "MW", "system_peak": "MW", "contracted": "MW", "points": "point",
}  # fmt: skip
# These follow from points.csv alone. The other quantities are metered.
REGISTERED = ("contracted", "points")
# A remittance for the tariff's charges is listed under this name, and one for a pool under its own.
ASSETS_ITEM = "assets"
_ALL_MONTHS = list(range(1, 13))


def is_pool_name(method: str) -> bool:
    """Whether an invoice line with this `method` is a pool's."""
    return method not in (*METHOD_NAMES, LOSSES)


def _pool_name(name: str) -> str:
    if not name.isprintable() or name.split() != [name]:
        raise ValueError("a pool's name has no spaces, since exempt lists names by them. Use _")
    if not is_pool_name(name) or name == ASSETS_ITEM:
        raise ValueError(f"documents use {name!r} for something else. Give the pool another name")
    return name


def as_moment(value: TomlValue) -> datetime:
    """A date and time, from TOML's own or from ISO text. A date alone is refused."""
    if isinstance(value, datetime):
        return value
    with suppress(ValueError, TypeError):
        if ":" in value:
            return datetime.fromisoformat(value)
    raise ValueError(f"{str(value)!r} is no date and time; write as in '2025-01-08 17:30'")


def _as_list(value: TomlValue) -> TomlValue:
    return value if value is None or isinstance(value, list) else [value]


PoolName = Annotated[str, AfterValidator(_pool_name)]
_Moments = Annotated[list[Annotated[datetime, BeforeValidator(as_moment)]], Field(min_length=1)]
_Months = Annotated[
    list[Annotated[int, Field(ge=1, le=12)]],
    Field(min_length=1),
    BeforeValidator(_as_list),
    AfterValidator(lambda months: sorted(set(months))),
]


class Peaks(Section):
    """The `[pools.NAME.peaks]` section: which periods are a pool's peak."""

    count: int = setting(1, "How many periods, those of highest total load first", ge=1, le=10_000)
    days_apart: int = setting(1, "Least difference between their dates", ge=0, le=366)
    window: Literal["month", "previous_year"] = setting(
        "month", "Where they are searched: the billed month, or the tariff year before its own"
    )
    months: _Months = setting(_ALL_MONTHS, "The calendar months that count in the window")
    per: Literal["window", "month"] = setting("window", "Whether count is for each of its months")
    at: Annotated[_Moments | None, BeforeValidator(_as_list)] = setting(
        None, "The local start of each given period, in place of a search"
    )

    @property
    def lie_beyond_the_month(self) -> bool:
        """Whether the peaks may lie outside the month that is billed."""
        return bool(self.at) or self.window == "previous_year"


class Pool(MethodOptions):
    """A `[pools.NAME]` section. `with_defaults` fills in the options that it leaves to
    `[allocation]`."""

    by: Literal[Quantity, "party", "rate", MethodName] = setting(..., "What shares the cost")
    party: Id | None = setting(None, 'For by = "party": who pays it all')
    per: Quantity | None = setting(None, 'For by = "rate": the quantity that the rates are for')
    periods: Literal["all", "peak"] = setting("all", "The periods in which a method runs")
    weights: Literal["time", "flow"] = setting(
        "time", "Spreads a branch's cost over them: by length, or by length × its flow"
    )
    rest: Quantity = setting("energy", "The quantity that shares what a method leaves")
    peaks: Peaks = setting(Peaks(), "Which periods are the peak")

    @property
    def method(self) -> MethodName | None:
        """The allocation method that shares it, or None if something else does."""
        return next((name for name in METHOD_NAMES if name == self.by), None)

    @property
    def quantity(self) -> Quantity | None:
        """The quantity that it charges by, if any. With a method, the one that shares the residual."""
        if self.method:
            return self.rest if self.residual == "postage_stamp" else None
        if self.by == "rate":
            return self.per
        return next((name for name in get_args(Quantity) if name == self.by), None)

    @property
    def has_peaks(self) -> bool:
        """Whether its charges depend on the system's peak periods."""
        return self.quantity == "system_peak" or (bool(self.method) and self.periods == "peak")

    @property
    def unit(self) -> str:
        """The unit of its lines' quantity; empty if they have none."""
        if self.method:
            return "MW" if self.periods == "peak" else "MWh"
        return QUANTITY_UNITS.get(self.quantity or "", "")

    def in_words(self) -> str:
        """How it is shared, as in "tracing at the peak, the rest by energy"."""
        if self.method:
            words = f"{self.method} at the peak" if self.periods == "peak" else self.method
            return f"{words}, the rest by {self.rest}" if self.quantity else words
        return f"rate per {self.per}" if self.by == "rate" else self.by

    def keys_that_apply(self) -> set[str]:
        """The keys that a pool of this kind can have. A rate pool's method keys serve its proposals."""
        keys = {"by", "generator_share"}
        if self.method or self.by == "rate":
            keys |= {*MethodOptions.model_fields, "periods", "weights"}
            keys -= set() if self.recover == "threshold" else {"threshold"}
        if self.method:
            keys.add("rest")
        if self.by in ("party", "rate"):
            keys.add("party" if self.by == "party" else "per")
        if self.has_peaks or ("periods" in keys and self.periods == "peak"):
            keys.add("peaks")
        return keys

    def with_defaults(self, allocation: MethodOptions) -> "Pool":
        """The pool with the options of `[allocation]` where it sets none of its own.

        `residual` is not inherited: a pool leaves cost unrecovered only if it says so itself.
        """
        inherited = allocation.model_dump(include=set(MethodOptions.model_fields) - {"residual"})
        return Pool(**inherited | self.model_dump(exclude_unset=True))

    def normalised(self) -> "Pool":
        """The pool with each key that cannot change its charges back at its default.

        Two pools that charge alike are then equal.
        """
        keys = {"by", "party"} if self.by == "party" else {"by", "generator_share"}
        if self.by == "rate":
            keys = {"by", "per"}
        if self.method:
            keys = self.keys_that_apply() - self.unread_by([self.method]) - {"peaks"}
        values = self.model_dump(include=keys)
        if self.has_peaks:
            values["peaks"] = Peaks(at=self.peaks.at) if self.peaks.at else self.peaks
        return Pool(**values)
