"""From a method's parts to what each point and transaction pays, the residual included."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gridtoll.allocation.case import Case
from gridtoll.allocation.sharing import SIDES, Part, ProRata, Stakes
from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.grid import Grid


class Accounts:
    """Who can be charged: each point's pool, and each transaction at both of its points.

    They stand in the order of point and transaction ids, which is what breaks rounding ties.
    """

    def __init__(self, grid: Grid) -> None:
        points, transactions = np.arange(len(grid.points)), np.arange(len(grid.transactions))
        point = np.concatenate([points, grid.source, grid.sink])
        transaction = np.concatenate([np.full(len(points), -1), transactions, transactions])
        order = np.lexsort((transaction, point))
        self.point: Ints = point[order]
        self.transaction: Ints = transaction[order]
        cuts = [len(points), len(points) + len(transactions)]
        self.pool, *ends = np.split(np.argsort(order), cuts)
        self.end = dict(zip(SIDES, ends, strict=True))
        parties = grid.points["party_id"] + 2 * grid.transactions["party_id"]
        self.party_ids: list[str] = np.array(parties, object)[order].tolist()
        self.point_ids: list[str] = np.array(grid.points.ids, object)[self.point].tolist()
        names = np.array([*grid.transactions.ids, None], object)
        self.transaction_ids: list[str | None] = names[self.transaction].tolist()

    def __len__(self) -> int:
        return len(self.point)

    def fractions(self, case: Case) -> Floats:
        """Periods × accounts: the fraction of its point that each account stands for."""
        fractions = np.empty((len(case.cost), len(self)))
        fractions[:, self.pool] = case.pool_fraction
        for side in SIDES:
            fractions[:, self.end[side]] = case.fraction(side)
        return fractions

    def on_load_side(self, case: Case) -> Flags:
        """Periods × accounts. The ends of an idle transaction keep their usual sides."""
        on_load_side = case.on_load_side[:, self.point]
        for side in SIDES:
            own = on_load_side[:, self.end[side]]
            on_load_side[:, self.end[side]] = np.where(case.delivered > 0, own, side == "load")
        return on_load_side

    def stakes(self, part: Part, fractions: Floats) -> Floats:
        """Periods × accounts: how much of its point's amount in this part each account pays."""
        if part.payer == "points":
            return fractions
        stakes = np.zeros(fractions.shape)
        stakes[:, self.pool if part.payer == "pool" else self.end[part.side][part.payer]] = 1.0
        return stakes


@dataclass(frozen=True)
class Charges:
    usage: Floats
    """Periods × accounts."""
    residual: Floats
    unrecovered: Floats


def charge(case: Case, accounts: Accounts, parts: Iterable[Part]) -> Charges:
    fractions = accounts.fractions(case)
    usage, residual = np.zeros(fractions.shape), np.zeros(fractions.shape)
    cost = case.cost.sum(axis=1)
    unpaid = {side: case.share(side) * cost for side in SIDES}
    for part in parts:
        if case.share(part.side):
            amounts = part.sharing.spread(part.pot)
            unpaid[part.side] -= amounts.sum(axis=1)
            usage += Stakes(accounts.point, accounts.stakes(part, fractions)).of(amounts)
    noise = 1e-10 * np.maximum(cost, np.abs(usage).sum(axis=1))
    unrecovered = np.zeros(len(cost))
    for side in SIDES:
        left = np.where(np.abs(unpaid[side]) > noise, unpaid[side], 0.0)
        if case.options.residual == "postage_stamp" and left.any():
            amounts = ProRata(case.mw[side], 1).spread(left[:, None])
            residual += amounts[:, accounts.point] * fractions
            left = np.where(case.mw[side].any(axis=1), 0.0, left)
        unrecovered += left
    return Charges(usage, residual, unrecovered)


def by_group(case: Case, accounts: Accounts, parts: Iterable[Part], groups: csr_array) -> Floats:
    """[group, side, account] The usage amounts of all periods, split by groups of branches.
    `groups` is [group, branch]: the fraction of each branch that belongs to each."""
    fractions = accounts.fractions(case)
    amounts = np.zeros((groups.shape[0], len(SIDES), len(accounts)))
    for part in parts:
        if case.share(part.side):
            stakes = Stakes(accounts.point, accounts.stakes(part, fractions))
            amounts[:, SIDES.index(part.side)] += part.sharing.spread_by_group(
                part.pot, groups, stakes
            )
    return amounts


def by_branch(case: Case, accounts: Accounts, parts: Iterable[Part], chosen: Ints) -> list[Floats]:
    """The usage and the amount of the chosen accounts, each as periods × branches."""
    fractions = accounts.fractions(case)
    usage, amounts = np.zeros(case.cost.shape), np.zeros(case.cost.shape)
    for part in parts:
        held = np.zeros(case.pool_fraction.shape)
        np.add.at(held.T, accounts.point[chosen], accounts.stakes(part, fractions)[:, chosen].T)
        if held.any():
            share = part.sharing.gather(held)
            amounts += part.pot * share
            # A transaction's own use of a branch stands in the parts of both of its ends.
            twice = isinstance(part.payer, int) and all(
                accounts.end[side][part.payer] in chosen for side in SIDES
            )
            usage += part.sharing.usage() * share / (2 if twice else 1)
    return [usage, amounts]
