"""From a method's parts to what each point and transaction pays, the residual included."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridtoll.allocation.case import Case
from gridtoll.allocation.sharing import SIDES, Part, PayerFractions, ProRata, Side
from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.grid import Grid


class GridPayers:
    """A grid's payers: each point's party, for the MW under no transaction (the pool), and each
    transaction, once at its source and once at its sink.

    They stand in the order of point and transaction ids, which is what breaks rounding ties.
    """

    def __init__(self, grid: Grid) -> None:
        points, transactions = np.arange(len(grid.points)), np.arange(len(grid.transactions))
        # Before sorting: the points' parties, the transactions' sources, and their sinks.
        point = np.concatenate([points, grid.source, grid.sink])
        transaction = np.concatenate([np.full(len(points), -1), transactions, transactions])
        parties = grid.points["party_id"] + 2 * grid.transactions["party_id"]
        order = np.lexsort((transaction, point))
        self.point: Ints = point[order]
        """[payer] The position of its point."""
        self.transaction: Ints = transaction[order]
        """[payer] The position of its transaction; -1 for a point's own party."""
        cuts = [len(points), len(points) + len(transactions)]
        of_party, at_source, at_sink = np.split(np.argsort(order), cuts)
        self.of_party: Ints = of_party
        """[point] The payer of what is under no transaction there."""
        self.end: dict[Side, Ints] = {"generation": at_source, "load": at_sink}
        """By side, [transaction] Its payer at its source, or at its sink."""
        self.party_ids: list[str] = np.array(parties, object)[order].tolist()
        self.point_ids: list[str] = np.array(grid.points.ids, object)[self.point].tolist()
        names = np.array([*grid.transactions.ids, None], object)
        self.transaction_ids: list[str | None] = names[self.transaction].tolist()

    def __len__(self) -> int:
        return len(self.point)

    def fractions(self, case: Case) -> Floats:
        """[period, payer] The fraction of its point's MW that is the payer's."""
        fractions = np.empty((len(case.cost), len(self)))
        fractions[:, self.of_party] = case.fraction_outside_transactions
        for side in SIDES:
            fractions[:, self.end[side]] = case.transaction_fraction(side)
        return fractions

    def on_load_side(self, case: Case) -> Flags:
        """[period, payer] Whether it withdraws. An idle transaction's ends keep their usual sides."""
        on_load_side = case.on_load_side[:, self.point]
        for side in SIDES:
            own = on_load_side[:, self.end[side]]
            on_load_side[:, self.end[side]] = np.where(case.delivered > 0, own, side == "load")
        return on_load_side

    def fractions_paid(self, part: Part, fractions: Floats) -> Floats:
        """[period, payer] The fraction of its point's amount in this part that each one pays.

        `fractions` is what `self.fractions` gives for the case.
        """
        if part.payer == "points":
            return fractions
        paid = np.zeros(fractions.shape)
        paid[:, self.of_party if part.payer == "party" else self.end[part.side][part.payer]] = 1.0
        return paid


@dataclass(frozen=True)
class Charges:
    """One method's amounts, in the money of the case's cost and not rounded."""

    usage: Floats
    """[period, payer] What the method itself charges."""
    residual: Floats
    """[period, payer] Its part of what the method left unpaid on its side."""
    unrecovered: Floats
    """[period] What nobody is charged."""


class BranchCharges(NamedTuple):
    """Some payers' usage charges, split by branch. Both arrays are [period, branch]."""

    usage: Floats
    """In the method's own measure."""
    amount: Floats


def charge(case: Case, payers: GridPayers, parts: Iterable[Part]) -> Charges:
    """Share out each part, and then each side's residual: what it has not paid of its share of the
    cost. That goes pro rata to MW, or stays unrecovered, as the option `residual` says."""
    fractions = payers.fractions(case)
    usage, residual = np.zeros(fractions.shape), np.zeros(fractions.shape)
    cost = case.cost.sum(axis=1)
    unpaid = {side: case.share(side) * cost for side in SIDES}
    for part in parts:
        if case.share(part.side):
            amounts = part.sharing.spread(part.branch_cost)
            unpaid[part.side] -= amounts.sum(axis=1)
            usage += PayerFractions(payers.point, payers.fractions_paid(part, fractions)).of(
                amounts
            )
    noise = 1e-10 * np.maximum(cost, np.abs(usage).sum(axis=1))
    unrecovered = np.zeros(len(cost))
    for side in SIDES:
        left = np.where(np.abs(unpaid[side]) > noise, unpaid[side], 0.0)
        if case.options.residual == "postage_stamp" and left.any():
            amounts = ProRata(case.mw[side], 1).spread(left[:, None])
            residual += amounts[:, payers.point] * fractions
            left = np.where(case.mw[side].any(axis=1), 0.0, left)
        unrecovered += left
    return Charges(usage, residual, unrecovered)


def by_group(case: Case, payers: GridPayers, parts: Iterable[Part], groups: csr_array) -> Floats:
    """[group, side, payer] The usage amounts of all periods, split by groups of branches. `groups`
    is [group, branch]: the fraction of each branch that belongs to each."""
    fractions = payers.fractions(case)
    amounts = np.zeros((groups.shape[0], len(SIDES), len(payers)))
    for part in parts:
        if case.share(part.side):
            paying = PayerFractions(payers.point, payers.fractions_paid(part, fractions))
            amounts[:, SIDES.index(part.side)] += part.sharing.spread_by_group(
                part.branch_cost, groups, paying
            )
    return amounts


def by_branch(case: Case, payers: GridPayers, parts: Iterable[Part], chosen: Ints) -> BranchCharges:
    """What the payers at the `chosen` positions together use of each branch, and pay for that."""
    fractions = payers.fractions(case)
    usage, amounts = np.zeros(case.cost.shape), np.zeros(case.cost.shape)
    for part in parts:
        held = np.zeros(case.fraction_outside_transactions.shape)
        np.add.at(held.T, payers.point[chosen], payers.fractions_paid(part, fractions)[:, chosen].T)
        if held.any():
            share = part.sharing.gather(held)
            amounts += part.branch_cost * share
            # A transaction's own use of a branch stands in the parts of both of its ends.
            twice = isinstance(part.payer, int) and all(
                payers.end[side][part.payer] in chosen for side in SIDES
            )
            usage += part.sharing.usage() * share / (2 if twice else 1)
    return BranchCharges(usage, amounts)
