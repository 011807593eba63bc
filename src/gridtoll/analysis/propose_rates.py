"""`gridtoll propose-rates`: zone rates that would have recovered a pool's cost in a settled span.

The span is priced month by month, as the pool would be under the method. A zone's rate is its
points' usage amounts ÷ their quantity, plus one constant for each side.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import get_args

import numpy as np

from gridtoll import progress
from gridtoll.errors import GridtollError, InputError, some, suggestion
from gridtoll.listing import Listing
from gridtoll.money import MICRO
from gridtoll.periods import days_between, days_of_month, month_of, spans
from gridtoll.readings.ingest import ingest
from gridtoll.schemas.master import exemptions
from gridtoll.schemas.methods import METHOD_NAMES
from gridtoll.schemas.pools import QUANTITY_UNITS, Pool, Quantity
from gridtoll.schemas.results import SIDES
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.by_method import MethodStretch
from gridtoll.settlement.pools.days import SettledDays
from gridtoll.settlement.pools.drafting import JobDrafter
from gridtoll.settlement.pools.job import PoolJob, Stretch
from gridtoll.storage.lake import Lake
from gridtoll.storage.shadow import shadow_of
from gridtoll.tariffs.quantities import AT_A_PEAK
from gridtoll.tariffs.rates import proposed_rates
from gridtoll.workspace.costs import CostSchedule
from gridtoll.workspace.model import Workspace
from gridtoll.workspace.pool_in_force import usual_sides


@dataclass(frozen=True)
class RateRequest:
    """The options of `gridtoll propose-rates`."""

    pool: str
    first: date
    last: date
    method: str
    floor: float | None = None
    """The lowest rate that a zone may get."""
    per: str | None = None
    """The quantity that the rates are for, in place of the pool's own."""
    valid_from: date | None = None
    """If given, the costs, the rules and the zones are those of this day."""


@dataclass
class _Zone:
    """One zone's sums on one side: its usage amounts in money, and its quantity."""

    usage: float = 0.0
    quantity: float = 0.0


def propose_rates(workspace: Workspace, asked: RateRequest) -> Listing:
    """The proposed rows of zone_rates.csv. Nothing is written to the workspace."""
    _check_options(workspace, asked)
    span = _PricedSpan(workspace, asked)
    with shadow_of(Lake(workspace.root)) as lake:
        unread = ingest(lake, workspace).unread
        span.price(lake)
    rows, notes = [], [*unread, *dict.fromkeys(span.notes)]
    dated = [asked.valid_from] if asked.valid_from else []
    for side in (side for side in SIDES if span.has_share[side]):
        zones = dict(sorted(span.zones[side].items()))
        rates = _side_rates(side, zones, span.cost[side], asked.floor, span.unit)
        rows += [
            (asked.pool, zone, side, Decimal(f"{rate + 0.0:.12g}"), *dated)
            for zone, rate in zip(zones, rates, strict=True)
        ]
        quantity = sum(zone.quantity for zone in zones.values())
        notes.append(
            f"On {quantity:,.3f} {span.unit} of {side}, these rates recover {span.cost[side]:,.2f}."
        )
    columns = ("pool", "zone", "side", "rate", *(["valid_from"] if dated else []))
    return Listing("", columns, rows, notes)


def _check_options(workspace: Workspace, asked: RateRequest) -> None:
    for option, value, known in (
        ("--pool", asked.pool, workspace.pool_names),
        ("--method", asked.method, METHOD_NAMES),
        ("--per", asked.per, get_args(Quantity)),
    ):
        if value is not None and value not in known:
            remedy = f"Use one of {', '.join(known)}" if known else "Add it to gridtoll.toml"
            raise InputError(f"{option}: {value!r} is unknown{suggestion(value, known)}. {remedy}.")
    if asked.floor is not None and not np.isfinite(asked.floor):
        raise InputError(f"--floor: {asked.floor} is no rate. Give a number, or leave it out.")


def _side_rates(
    side: str, zones: dict[str, _Zone], cost: float, floor: float | None, unit: str
) -> list[float]:
    """[zone] rates that recover one side's cost. Raises if no such rates exist."""
    usage = np.array([zone.usage for zone in zones.values()])
    quantity = np.array([zone.quantity for zone in zones.values()])
    if not quantity.sum():
        raise GridtollError(
            f"The {side} side has a share of the cost, but no {unit} in that span. Correct "
            "points.csv or the pool's generator_share."
        )
    highest = cost / quantity.sum()
    if floor is not None and floor > highest + 1e-12 * abs(highest):
        raise InputError(
            f"--floor: {floor:g} alone would charge {side} {floor * quantity.sum():,.2f}, which is "
            f"more than its cost of {cost:,.2f}. Use {highest:.6g} or less."
        )
    rates = proposed_rates(usage, quantity, cost, floor)
    # A rate that is only float noise beside the highest one becomes 0.
    return list(np.where(np.abs(rates) > 1e-12 * np.abs(rates).max(), rates, 0.0).tolist())


class _PricedSpan:
    """Sums each side's cost, and its zones' usage amounts and quantities."""

    def __init__(self, workspace: Workspace, asked: RateRequest) -> None:
        self._workspace, self._asked = workspace, asked
        self.cost = dict.fromkeys(SIDES, 0.0)
        self.has_share = dict.fromkeys(SIDES, False)
        self.zones = {side: defaultdict[str, _Zone](_Zone) for side in SIDES}
        self.notes: list[str] = []
        self.uncontracted: set[str] = set()
        """The points that lack the `contracted_mw` which the rates would be per."""
        self._per = self._quantity()
        self.unit = QUANTITY_UNITS[self._per]
        then = workspace.tables_on(asked.valid_from)["points"] if asked.valid_from else []
        self._zone_then: dict[str, str | None] = {row["point_id"]: row["zone"] for row in then}
        for row in (row for row in then if asked.pool not in exemptions(row)):
            # A zone that is new since the span needs a rate too.
            for side in usual_sides(row["kind"], self._per):
                self.zones[side].setdefault(row["zone"] or "", _Zone())

    def _pool_on(self, day: date) -> Pool:
        """The pool's settings on a day, or on `valid_from` if that is given."""
        day = self._asked.valid_from or day
        if not (pool := self._workspace.era_on(day).pools.get(self._asked.pool)):
            raise InputError(
                f"Pool {self._asked.pool} does not exist on {day}. Give the first day of its rates "
                "as --valid-from."
            )
        return pool

    def _quantity(self) -> str:
        """What the rates are per: `--per`, or else the pool's own quantity."""
        pool = self._pool_on(self._asked.last)
        if not (per := self._asked.per or (not pool.method and pool.quantity)):
            raise InputError(
                f"Pool {self._asked.pool} is by {pool.by}, which does not say what a rate is per. "
                "Give --per, such as energy."
            )
        return per

    def _rules_on(self, day: date) -> Pool:
        """The pool as if the method shared it. `per` stays, so that its master data has the
        zones."""
        as_method = {"by": self._asked.method, "rest": self._per, "residual": "postage_stamp"}
        pool = self._pool_on(day).model_copy(update=as_method)
        return pool.normalised().model_copy(update={"per": self._per})

    def _costs_of(self, pool: str) -> CostSchedule:
        """The pool's costs. With `valid_from`, those of that day apply to the whole span."""
        schedule, day = self._workspace.costs_of(pool), self._asked.valid_from
        if day is None:
            return schedule
        costs = (cost for cost in schedule.costs if cost.applies_on(day))
        return CostSchedule([cost._replace(first=date.min, last=date.max) for cost in costs])

    def price(self, lake: Lake) -> None:
        """Price the span month by month, and fill in the sums."""
        asked, planner = self._asked, Planner(lake, self._workspace)
        span, settled = days_between(asked.first, asked.last), SettledDays(planner)
        if outside := [d for d in span if d not in planner.history and not planner.is_needed(d)]:
            raise InputError(
                f"The span has days outside [settlement] start and end: {spans(outside)}. Leave "
                "them out of --from and --to."
            )
        drafter = JobDrafter(lake, self._workspace, settled, self._costs_of)
        _require_settled(settled.obstacles(span, "the span"))
        months = [list(days) for _, days in groupby(span, month_of)]
        for done, days in enumerate(months):
            progress.report("Pricing months", done, len(months))
            basis = PoolBasis(lake, drafter.job(asked.pool, days, self._rules_on))
            _require_settled(basis.job.waiting)
            for stretch in basis.job.stretches:
                self._add_stretch(basis, stretch)
        self._require_usable_sums()

    def _require_usable_sums(self) -> None:
        """Raise InputError if a payer lacks its contracted MW, or the pool has no cost."""
        if self.uncontracted:
            raise InputError(
                f"points.csv has no contracted_mw for {some(sorted(self.uncontracted))}. Fill it in, "
                "even with 0, or name the pool under exempt."
            )
        if not any(self.has_share.values()):
            raise InputError(
                f"Pool {self._asked.pool} has no cost in that span. Name it in assets.csv or costs.csv, "
                "or give a day on which it has one as --valid-from."
            )

    def _part_of_month(self, job: PoolJob) -> float:
        """The fraction of a month's billed hours that the job has.

        A rate per peak MW is for all of a month's billed days, of which the span may have only
        some.
        """
        month = days_of_month(job.month)
        billed = self._workspace.billed_days(job.month)
        if not set(job.days) <= set(billed):
            billed = month
        if len(billed) < len(month):
            self.notes.append(
                f"Only {spans(billed)} of {job.month} is billed, at a whole month's rate per MW. "
                "For rates that suit whole months, leave it out of the span."
            )
        hours_of = self._workspace.calendar.hours_of
        return sum(map(hours_of, job.days)) / sum(map(hours_of, billed))

    def _add_stretch(self, basis: PoolBasis, stretch: Stretch) -> None:
        """Add the cost, the usage amounts and the quantities of days with the same rules."""
        rules = stretch.rules
        points = basis.points(stretch, at_peak=rules.periods == "peak")
        if rules.has_peaks and not stretch.peaks:
            raise InputError(f"{basis.job.month} has no peak period. Correct the peaks' months.")
        cost = float(sum(basis.costs(stretch.days).values())) / MICRO
        quantity = basis.quantity(rules.rest, stretch).sum(axis=(0, 2))
        if rules.rest in AT_A_PEAK:
            quantity *= self._part_of_month(basis.job)
        usage = _usage_amounts(basis, stretch)
        parts = points.time_shares().sum(axis=0)
        for place, side in enumerate(SIDES):
            self.cost[side] += rules.share(side) * cost
            self.has_share[side] |= bool(rules.share(side))
            for row, part, own in zip(points.rows, parts, quantity[place], strict=True):
                if row.is_exempt or not (part or own) or not rules.share(side):
                    continue
                if own or side in usual_sides(row.kind, rules.rest):
                    if rules.rest == "contracted" and row.contracted_mw is None:
                        self.uncontracted.add(row.element_id)
                    zone = self.zones[side][self._zone_then.get(row.element_id, row.zone) or ""]
                    zone.usage += part * usage[row.element_id, side]
                    zone.quantity += own


def _usage_amounts(basis: PoolBasis, stretch: Stretch) -> dict[tuple[str, str], float]:
    """What the method charges for usage, by point and side; 0 for any other key."""
    usage: dict[tuple[str, str], float] = defaultdict(float)
    for entry in MethodStretch(basis, stretch).entries():
        usage[entry.payer.point_id, entry.payer.side] += entry.amount
    return usage


def _require_settled(obstacles: list[str]) -> None:
    if obstacles:
        lines = ["No rates can be proposed.", *obstacles, "Run `gridtoll backfill` for those days."]
        raise GridtollError("\n  ".join(lines))
