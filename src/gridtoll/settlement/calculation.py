"""A day's calculation: the power flow, then each method, rounded to exact amounts."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from gridtoll.allocation.case import Case, cut_transactions
from gridtoll.allocation.charges import Charges, GridPayers, charge
from gridtoll.allocation.losses import loss_case, loss_parts
from gridtoll.allocation.registry import parts_of
from gridtoll.allocation.sharing import SIDES, Part
from gridtoll.errors import BlockedError
from gridtoll.kernels import Floats, Ints
from gridtoll.money import MICRO, round_rows
from gridtoll.network import power_flow
from gridtoll.network.state import State
from gridtoll.schemas.findings import Finding, error, warning
from gridtoll.schemas.settings import LOSSES, Rules
from gridtoll.settlement.costs import Costs, costs_of
from gridtoll.settlement.inputs import DayInputs
from gridtoll.settlement.tariff import tariff_weights

# What DECIMAL(18,6) holds.
_LARGEST_DAY = 1e12
# Charges and credits of more than so many times a period's cost get a warning.
_EXTREME = 10
_Number = TypeVar("_Number", bound=np.generic)


@dataclass(frozen=True)
class SolvedDay:
    """A day whose power flow is solved and whose costs are known, ready for the methods."""

    inputs: DayInputs
    state: State
    cases: list[Case]
    """One for each network that the day's periods have."""
    payers: GridPayers
    costs: Costs

    def by_period(self, of_case: Callable[[Case], NDArray[_Number]]) -> NDArray[_Number]:
        """The day's array, from one for each case whose rows are its periods."""
        return self.in_order([of_case(case) for case in self.cases])

    def in_order(self, arrays: Sequence[NDArray[_Number]]) -> NDArray[_Number]:
        """[period, ...] The day's array in order of time, from one array for each of `cases`."""
        if len(arrays) == 1:
            return arrays[0]
        periods = np.concatenate([case.solution.periods for case in self.cases])
        return np.concatenate(arrays)[np.argsort(periods)]

    def energy_mwh(self) -> Floats:
        """[period, payer] The metered energy in MWh, without its sign."""
        metered = np.abs(self.inputs.dispatch.p_mw) * self.inputs.hours[:, None]
        return np.asarray(metered[:, self.payers.point] * self.by_period(self.payers.fractions))

    def parts(self, method: str) -> Iterator[tuple[Case, Iterable[Part]]]:
        """Each of `cases` with the method's parts for it. Priced losses have a case of their own,
        whose cost they are."""
        for case in self.cases:
            if method == LOSSES:
                price = self.inputs.rules.losses.price or 0.0
                losses = loss_case(case, price * self.inputs.hours[case.solution.periods, None])
                yield losses, loss_parts(case, losses)
            else:
                yield case, parts_of(method, case)


@dataclass(frozen=True)
class MethodAmounts:
    """One method's result for a day, in exact millionths."""

    amount: Ints
    """[period, payer] The charge, with the residual. A credit is negative."""
    residual: Ints
    """[period, payer] The part of `amount` that is not for usage."""
    cost: Ints
    """[period] The cost that was to be allocated."""

    @property
    def unrecovered(self) -> Ints:
        """[period] The part of the cost that nobody is charged."""
        return np.asarray(self.cost - self.amount.sum(axis=1))


def flows_of(inputs: DayInputs) -> power_flow.DaySolution:
    """The power flow alone, by the inputs' own model."""
    rules = inputs.rules
    return power_flow.solve_day(inputs.groups, inputs.dispatch, rules.power_flow, rules.estimation)


def solve(inputs: DayInputs) -> SolvedDay:
    """Solves the day's power flow, and works out its costs."""
    flows = flows_of(inputs)
    return _with_costs(inputs, flows.by_network, flows.state)


def priced_again(solved: SolvedDay, inputs: DayInputs) -> SolvedDay:
    """The day with the flows of `solved`, for inputs that differ only in costs, parties or the
    rules of allocation."""
    solutions = [
        replace(case.solution, grid=group.grid, dispatch=group.dispatch)
        for case, group in zip(solved.cases, inputs.groups, strict=True)
    ]
    return _with_costs(inputs, solutions, solved.state)


def _with_costs(inputs: DayInputs, solutions: list[power_flow.Solution], state: State) -> SolvedDay:
    grid, rules = inputs.grid, inputs.rules
    costs = costs_of(grid, rules, inputs.day, state.flow, inputs.stand_for)
    cases = [Case(one, costs.by_branch[one.periods], rules.allocation) for one in solutions]
    return SolvedDay(inputs, state, cases, GridPayers(grid), costs)


def allocate(solved: SolvedDay, method: str) -> MethodAmounts:
    """Runs one method and rounds its charges to exact millionths.

    Each period is rounded by largest remainder, so that Σ amount + unrecovered = cost exactly. Raises
    BlockedError if the amounts are too large to store.
    """
    by_case = [(case, charge(case, solved.payers, parts)) for case, parts in solved.parts(method)]
    charges = Charges(
        usage=solved.in_order([own.usage for _, own in by_case]),
        residual=solved.in_order([own.residual for _, own in by_case]),
        unrecovered=solved.in_order([own.unrecovered for _, own in by_case]),
    )
    cost = solved.costs.by_period
    if method == LOSSES:
        priced = solved.in_order([case.cost.sum(axis=1) for case, _ in by_case])
        cost = np.rint(priced * MICRO).astype(np.int64)
    exact = np.column_stack([charges.usage + charges.residual, charges.unrecovered])
    if not np.abs(exact).sum() < _LARGEST_DAY:
        message = (
            f"The charges by {method} come to more than {_LARGEST_DAY:,.0f} in a day. Check the "
            'costs. With counterflow = "credit", usages that all but cancel also do this.'
        )
        raise BlockedError([error("amounts", message)])
    amount = round_rows(exact * MICRO, cost)[:, :-1]
    return MethodAmounts(amount, _rounded_residual(charges, amount), cost)


def _rounded_residual(charges: Charges, amount: Ints) -> Ints:
    """[period, payer] The residual's part of each rounded amount, in millionths. It is the whole
    amount where there is no usage, and rounding never lifts it above an amount without a credit."""
    residual = np.rint(charges.residual * MICRO).astype(np.int64)
    residual = np.where(
        (charges.usage >= 0) & (residual > 0), np.minimum(residual, amount), residual
    )
    return np.where(charges.usage == 0, amount, residual)


def calculation_warnings(solved: SolvedDay, results: dict[str, MethodAmounts]) -> list[Finding]:
    """The warnings of the power flow and of the methods."""
    inputs, delivered = solved.inputs, solved.by_period(lambda case: case.delivered)
    cuts = cut_transactions(inputs.grid, inputs.dispatch, delivered)
    findings = [*solved.state.findings, *cuts, *_nobody_pays(solved)]
    for method, result in results.items():
        if (extreme := np.abs(result.amount).sum(axis=1) > _EXTREME * result.cost).any():
            message = (
                f"The charges and credits by {method} are over {_EXTREME} times the cost at "
                f"{solved.inputs.dispatch.when(extreme)}, since usages all but cancel on a branch. "
                'Consider counterflow = "ignore".'
            )
            findings.append(warning("extreme_charges", message))
    return findings


def _nobody_pays(solved: SolvedDay) -> list[Finding]:
    """A warning of the periods in which a side has a share of the cost, but no MW to charge it to."""
    share, has_cost = solved.cases[0].share, solved.costs.by_period > 0
    idle = {
        side: ~solved.in_order([case.mw[side] for case in solved.cases]).any(axis=1) & has_cost
        for side in SIDES
    }
    sides = [side for side in SIDES if share(side) and idle[side].any()]
    if not sides:
        return []
    cost = sum(share(side) * solved.costs.by_period[idle[side]].sum() for side in sides)
    periods = np.any([idle[side] for side in sides], axis=0)
    message = (
        f"There is no {' and no '.join(sides)} at {solved.inputs.dispatch.when(periods)}, so "
        f"{cost / MICRO:,.2f} of the cost is billed to nobody. If the meters wrote 0 in error, "
        "deliver the right readings."
    )
    return [warning("unrecovered", message)]


def blend(rules: Rules, results: dict[str, MethodAmounts]) -> dict[str, Ints]:
    """[period, payer] The millionths that are billed of each method in the tariff: amount ×
    weight, rounded to add up to each period's cost. Priced losses are billed in full."""
    weights = {name: weight for name, weight in tariff_weights(rules).items() if name != LOSSES}
    losses = {LOSSES: results[LOSSES].amount} if LOSSES in results else {}
    if not weights or list(weights.values()) == [1]:
        # Nothing to blend: a lone method's amounts are rounded already.
        return {name: results[name].amount for name in weights} | losses
    weighted = [weight * results[name].amount for name, weight in weights.items()]
    unrecovered = np.sum(
        [weight * results[name].unrecovered for name, weight in weights.items()], axis=0
    )
    billed = round_rows(
        np.column_stack([*weighted, unrecovered]), results[next(iter(weights))].cost
    )
    by_method = dict(zip(weights, np.hsplit(billed[:, :-1], len(weights)), strict=True))
    return by_method | losses
