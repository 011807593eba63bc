"""A study's tables: the charges, who gains and who loses, and each scenario's statistics."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import pandas as pd
from babel.numbers import get_currency_precision

from gridtoll.analysis.study.charges import ChargeSums
from gridtoll.analysis.study.rate_statistics import RateStatistics, quotient, rate_statistics
from gridtoll.analysis.study.scenarios import Study
from gridtoll.errors import counted
from gridtoll.listing import Listing
from gridtoll.money import MICRO, from_micro
from gridtoll.periods import month_of, spans
from gridtoll.schemas.results import SIDES
from gridtoll.schemas.study import BASE


class ScenarioMonth(NamedTuple):
    """What a study sums its charges by."""

    scenario: str
    month: str


@dataclass(frozen=True)
class StudyResult:
    """A finished study, from which its tables are made.

    They have the scenarios in the file's order, and amounts in money. `StudyTables` describes their
    columns.
    """

    study: Study
    days: list[date]
    """The days that were priced."""
    by_month: dict[ScenarioMonth, ChargeSums]
    overlay_days: dict[str, set[date]]
    """For each scenario whose overlay has readings: the days that those are for."""
    findings: pd.DataFrame
    remarks: list[str]

    @cached_property
    def totals(self) -> dict[str, ChargeSums]:
        """Each scenario's charges over all months."""
        return {
            scenario.name: ChargeSums.sum(
                charges for (name, _), charges in self.by_month.items() if name == scenario.name
            )
            for scenario in self.study.scenarios
        }

    @cached_property
    def _exact(self) -> pd.Series:
        """The charges in millionths, by scenario, party and point."""
        sums = {
            name: own.lines.groupby(["party_id", "point_id"]).amount.sum()
            for name, own in self.totals.items()
        }
        return pd.concat(sums, names=["scenario"])

    @cached_property
    def notes(self) -> list[str]:
        """The `remarks` of the pricing, and one for each scenario that changes no charge."""
        charged = self._exact[self._exact != 0]
        paid = {
            name: own.droplevel("scenario").to_dict() for name, own in charged.groupby("scenario")
        }
        same = [name for name in self.totals if name != BASE and paid.get(name) == paid.get(BASE)]
        return self.remarks + [
            f"Scenario {name} charges exactly what the base does." for name in same
        ]

    def exact_charges(self) -> Listing:
        """The rows of charges.csv, with amounts as exact Decimals."""
        rows = [
            (scenario, party, point or None, from_micro(amount))
            for (scenario, party, point), amount in self._exact.items()
        ]
        return Listing("", ("scenario", "party_id", "point_id", "amount"), rows)

    def charges(self) -> pd.DataFrame:
        """The same rows with amounts as floats."""
        return (self._exact / MICRO).reset_index().replace({"point_id": {"": None}})

    @cached_property
    def _by_party(self) -> pd.DataFrame:
        """Parties against scenarios, in millionths."""
        sums = self._exact.groupby(["party_id", "scenario"]).sum()
        return sums.unstack(fill_value=0)[list(self.totals)]

    def parties(self) -> pd.DataFrame:
        """Each party in each scenario, also where it pays nothing."""
        base, tables = self._by_party[BASE], {}
        for name, amount in self._by_party.items():
            swing = self._swing(str(name))
            tables[name] = pd.DataFrame(
                {
                    "amount": amount / MICRO,
                    "change": (amount - base) / MICRO,
                    "relative_change": (amount - base) / base.abs().where(base != 0),
                    "swing": swing.step / swing.level.where(swing.level > 0),
                }
            )
        return pd.concat(tables, names=["scenario"]).reset_index()

    @cached_property
    def months(self) -> pd.DataFrame:
        """Each party's amount by scenario and month. A study of given periods has no rows."""
        rows = [
            (name, month, party, amount / MICRO)
            for name in ([] if self.study.hours else self.totals)
            for (own, month), charges in self.by_month.items()
            if own == name
            for party, amount in charges.lines.groupby("party_id").amount.sum().items()
        ]
        return pd.DataFrame(rows, columns=["scenario", "month", "party_id", "amount"])

    def per_hour(self, scenario: str) -> pd.DataFrame:
        """Parties against months: the charge per hour, so that a month's length does not count."""
        hours: dict[str, float] = defaultdict(float)
        for day in self.days:
            hours[month_of(day)] += self.study.hours_of(day)
        own = self.months[self.months.scenario == scenario]
        amounts = own.pivot(index="party_id", columns="month", values="amount")
        return amounts.reindex(self._by_party.index).fillna(0.0) / pd.Series(hours)[amounts.columns]

    def _swing(self, scenario: str) -> pd.DataFrame:
        """By party: the mean `step` from one month to the next, and the mean `level`, both as sizes.
        Without a second month they are NaN."""
        per_hour = self.per_hour(scenario)
        step = per_hour.diff(axis=1).abs().mean(axis=1)
        return pd.DataFrame({"step": step, "level": per_hour.abs().mean(axis=1)}, dtype=float)

    def summary(self) -> pd.DataFrame:
        """A row for each scenario, with its totals and what moves between the parties."""
        rows = []
        for name, (lines, cost, _) in self.totals.items():
            charged = int(lines["amount"].sum())
            losses = int(lines["losses"].sum())
            residual = int(lines["residual"].sum())
            change, swing = self._by_party[name] - self._by_party[BASE], self._swing(name)
            rows.append(
                {
                    "scenario": name,
                    "cost": cost / MICRO,
                    "charged": charged / MICRO,
                    "residual": residual / MICRO,
                    "unrecovered": (cost - charged + losses) / MICRO,
                    "losses": losses / MICRO,
                    "paid_more": change.clip(lower=0).sum() / MICRO,
                    "paid_less": (-change).clip(lower=0).sum() / MICRO,
                    "swing": quotient(swing.step.sum(min_count=1), swing.level.sum()),
                }
            )
        return pd.DataFrame(rows)

    def overview(self) -> Listing:
        """For the terminal: what each party pays in the base, and how much more in each scenario."""
        amounts, places = self._by_party, get_currency_precision(self.study.settlement.currency)
        changes = amounts.drop(columns=BASE).sub(amounts[BASE], axis=0)
        table = pd.concat([amounts[BASE], changes], axis=1).sort_values(
            BASE, ascending=False, kind="stable"
        )
        rows = [(party, *map(from_micro, own)) for party, *own in table.itertuples()]
        rows.append(("(all)", *map(from_micro, table.sum())))
        title = f"Charges in the base, and each scenario's change, {self.label}"
        return Listing(title, ("party_id", *table.columns), rows).rounded(places)

    @property
    def label(self) -> str:
        """The time that is priced, in words."""
        if not self.study.hours:
            return spans(self.days)
        count = sum(len(self.study.hours[day]) for day in self.days)
        return (
            f"{counted(count, 'period')} for {sum(map(self.study.hours_of, self.days)):,.10g} hours"
        )

    def statistics(self) -> pd.DataFrame:
        rows = [
            (name, side, *rate_statistics(charges, side))
            for name, charges in self.totals.items()
            for side in SIDES
        ]
        return pd.DataFrame(rows, columns=["scenario", "side", *RateStatistics._fields])
