"""Runs a pool's method on the stored inputs of its chosen periods, and of no others."""

from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.charges import GridPayers, charge
from gridtoll.allocation.registry import parts_of, unmet_needs_on
from gridtoll.errors import BlockedError, some
from gridtoll.kernels import Floats, Ints
from gridtoll.money import MICRO
from gridtoll.network.grid import Grid
from gridtoll.periods import Calendar
from gridtoll.readings.periods.day import MEASURED
from gridtoll.schemas.methods import MethodName
from gridtoll.schemas.results import SIDES
from gridtoll.settlement.calculation import flows_of
from gridtoll.settlement.inputs import DayInputs, stored_flows, stored_inputs
from gridtoll.settlement.job import stored_grid
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.job import Stretch
from gridtoll.settlement.pools.outcome import blocked_by
from gridtoll.storage.runs import Run
from gridtoll.tariffs.branch_costs import ChosenPeriods, CostSpread
from gridtoll.tariffs.entries import USAGE, Entry, Payer
from gridtoll.tariffs.holdings import Holding, Holdings
from gridtoll.tariffs.metering import GRADES, by_grade, grades_of


class PayerShare(NamedTuple):
    """The part of one of a day's payers that a holder of the month pays."""

    payer_index: int
    payer: Payer
    """It has no side, since a payer may be on either."""
    fraction: float


class _SideUsage(NamedTuple):
    """What one side's payers are charged for their usage, in the periods of one case."""

    amount: Floats
    """[grade, payer] In money."""
    quantity: Floats
    """[payer] Metered MWh, or these periods' part of the mean MW at the peaks."""


@dataclass(frozen=True)
class MethodDay:
    """A day's chosen periods, solved, and with the pool's costs."""

    inputs: DayInputs
    cases: list[Case]
    payers: GridPayers
    shares: list[PayerShare]
    """The holders behind each payer. One without a share, such as an exempt point's, joins the residual."""
    repeats: Floats
    """[period] How many times each counts."""


class MethodStretch:
    """A stretch that a method shares. Raises BlockedError if a day lacks what the method needs."""

    def __init__(self, basis: PoolBasis, stretch: Stretch) -> None:
        assert stretch.rules.method
        self.method: MethodName = stretch.rules.method
        self._basis, self._stretch, self._rules = basis, stretch, stretch.rules
        at_peak = self._rules.periods == "peak"
        self._points = basis.points(stretch, at_peak=at_peak)
        self._transactions = basis.holdings(basis.master.transactions, stretch, at_peak=at_peak)
        self._costs: dict[str, float] = defaultdict(float)
        for key, cost in basis.costs(stretch.days).items():
            if key.branch_id and cost:
                self._costs[key.branch_id] += float(cost) / MICRO
        days = sorted({peak.day for peak in stretch.peaks}) if at_peak else stretch.days
        self._runs = [basis.runs[day] for day in days]

    def days(self, only: Container[date] | None = None) -> Iterator[MethodDay]:
        """Each day with chosen periods, solved. The cost is spread over all of them, even if `only`
        some are asked for."""
        by_flow = self._rules.weights == "flow"
        spread = CostSpread.of(self._costs, map(self._chosen, self._runs), by_flow=by_flow)
        # The residual is shared by the month's `rest`, and not period by period.
        options = self._rules.model_copy(update={"residual": "unrecovered"})
        for run in (run for run in self._runs if only is None or run.day in only):
            chosen, inputs = self._chosen(run), self._inputs(run)
            cost, loading = spread.cost(chosen), spread.loading(chosen)
            kept = self._basis.kept_flows
            solutions = kept(run, inputs) if kept else flows_of(inputs).by_network
            cases = [Case(one, cost[one.periods], options, loading) for one in solutions]
            payers = GridPayers(inputs.grid)
            shares = list(self._shares(run.day, payers))
            yield MethodDay(inputs, cases, payers, shares, chosen.repeats)

    def entries(self) -> list[Entry]:
        """Each payer's usage, with its metered MWh, or its mean MW at the peaks."""
        amounts: dict[Payer, Floats] = defaultdict(lambda: np.zeros(len(GRADES)))
        quantities: dict[Payer, float] = defaultdict(float)
        for day in self.days():
            by_case = [self._usage(day, case) for case in day.cases]
            for side in filter(self._rules.share, SIDES):
                amount = np.sum([usage[side].amount for usage in by_case], axis=0)
                quantity = np.sum([usage[side].quantity for usage in by_case], axis=0)
                is_used = (amount.any(axis=0) | (quantity > 0)).tolist()
                for payer_index, payer, fraction in (
                    one for one in day.shares if is_used[one.payer_index]
                ):
                    on_side = payer._replace(side=side)
                    amounts[on_side] += fraction * amount[:, payer_index]
                    quantities[on_side] += fraction * float(quantity[payer_index])
        unit = self._rules.unit
        return [Entry(payer, USAGE, quantities[payer], unit, own) for payer, own in amounts.items()]

    def _usage(self, day: MethodDay, case: Case) -> dict[str, _SideUsage]:
        """Runs the method on one case, and sums its periods by side."""
        payers, inputs = day.payers, day.inputs
        quality = inputs.readings.point_quality(inputs.grid)[case.solution.periods]
        grade = grades_of(quality != MEASURED)[:, payers.point]
        amount = by_grade(charge(case, payers, parts_of(self.method, case)).usage, grade)
        mw = np.abs(case.solution.dispatch.p_mw)[:, payers.point] * payers.fractions(case)
        mw *= day.repeats[case.solution.periods, None]
        per_period = inputs.calendar.hours
        if self._rules.periods == "peak":
            per_period = self._basis.weight(self._stretch) / len(self._stretch.peaks)
        on_load_side = payers.on_load_side(case)
        return {
            side: _SideUsage(amount.sum(axis=1, where=on), mw.sum(axis=0, where=on) * per_period)
            for side, on in zip(SIDES, (~on_load_side, on_load_side), strict=True)
        }

    def _periods(self, run: Run) -> Ints:
        """The places in the run's day of the periods in which the method runs."""
        if self._rules.periods == "all":
            return np.arange(len(run.starts))
        return np.flatnonzero(np.isin(run.starts, [peak.start for peak in self._stretch.peaks]))

    def _priced_on(self, day: date) -> date:
        """The day whose costs and capacities apply: the day itself, or for a peak outside the
        stretch its last day."""
        return day if day in self._stretch.days else self._stretch.days[-1]

    def _capacities(self, day: date, grid: Grid) -> Floats:
        """[branch] MW as of the day that prices this one; NaN if it is not known. A branch that has
        gone by then keeps its own."""
        then = stored_grid(
            self._basis.lake, self._basis.runs[self._priced_on(day)].grid_key
        ).branches
        known = dict(zip(then.ids, then["capacity_mw"], strict=True))
        own = zip(grid.branches.ids, grid.branches["capacity_mw"], strict=True)
        return np.array([known.get(name, mw) for name, mw in own], float)

    def _annual_costs(self, day: date, grid: Grid) -> list[int]:
        """[branch] The annual cost in this pool, in millionths."""
        day = self._priced_on(day)
        costs = {
            cost.branch_id: cost.annual for cost in self._basis.master.costs if cost.applies_on(day)
        }
        return [costs.get(name, 0) for name in grid.branches.ids]

    def _chosen(self, run: Run) -> ChosenPeriods:
        """The run's chosen periods, with what spreads the cost over them. The flows are the stored
        ones, so that their sums need no power flow."""
        grid, calendar = stored_grid(self._basis.lake, run.grid_key), Calendar(run.rules.settlement)
        periods, branches = self._periods(run), grid.branches
        cost_rate = np.array([name in self._costs for name in branches.ids], float)
        repeats = run.repeats if self._rules.periods == "all" else np.ones(len(periods))
        if self._rules.periods == "all":
            start, end = calendar.year_span(run.day)
            cost_rate = np.array(self._annual_costs(run.day, grid), float) / (end - start)
        flow, capacity = np.zeros((len(periods), len(branches))), np.ones(len(branches))
        if self._rules.weights == "flow" or self._rules.recover != "full":
            flow = stored_flows(run, len(branches))[periods]
        if self._rules.recover != "full":
            capacity = np.where(cost_rate, self._capacities(run.day, grid), 1.0)
            if unrated := [branches.ids[i] for i in np.flatnonzero(np.isnan(capacity))]:
                raise _lacks(f"capacity_mw in assets.csv for {some(unrated)}", "recover", run.day)
        return ChosenPeriods(branches.ids, calendar.hours, cost_rate, flow, capacity, repeats)

    def _inputs(self, run: Run) -> DayInputs:
        """The stored inputs of the chosen periods. Raises BlockedError if the method cannot run on
        them."""
        inputs = stored_inputs(self._basis.lake, run).take(self._periods(run))
        grid, model = inputs.grid, run.rules.power_flow.model
        # A day without transactions is no obstacle, as it is none under `[tariff]`.
        if needed := unmet_needs_on(self.method, grid, model, besides="transactions"):
            raise _lacks(needed, self.method, run.day)
        if self.method == "contract_path":
            # Of two equally short paths it takes the cheaper.
            return replace(inputs, grid=grid.with_costs(self._annual_costs(run.day, grid)))
        return inputs

    def _shares(self, day: date, payers: GridPayers) -> Iterator[PayerShare]:
        """The holders behind a day's payers. A transaction that has ended since leaves its part
        to its points."""
        points = _holders(self._points, day)
        transactions = _holders(self._transactions, day)
        ids = zip(payers.point_ids, payers.transaction_ids, strict=True)
        for payer_index, (point_id, transaction_id) in enumerate(ids):
            for holding, part in points[point_id]:
                if holding.is_exempt:
                    continue
                for deal, own in transactions[transaction_id or ""]:
                    yield PayerShare(
                        payer_index, Payer(deal.party_id, point_id, deal.element_id), part * own
                    )
                if not transactions[transaction_id or ""]:
                    yield PayerShare(payer_index, Payer(holding.party_id, point_id), part)


def _holders(holdings: Holdings, day: date) -> dict[str, list[tuple[Holding, float]]]:
    """By element: who pays for a period of that day, and which part of it."""
    by_element = defaultdict(list)
    for row, part in zip(
        holdings.rows, holdings.time_shares(day).sum(axis=0).tolist(), strict=True
    ):
        if part:
            by_element[row.element_id].append((row, part))
    return by_element


def _lacks(needed: str, what: str, day: date) -> BlockedError:
    remedy = "Add that, and reopen the month if it is closed"
    return blocked_by(f"On {day}, {what} needs {needed}. {remedy}.")
