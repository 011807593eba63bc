"""What every method returns: `Part`s, each with money per branch and a rule that shares it.

A rule stands for S[period, branch, point], the share of the branch that falls on the point. That
array would not fit in memory, so a rule only multiplies by it:

    spread(x)[t, p] = Σ over branches l of x[t, l] × S[t, l, p]     charges the points
    gather(y)[t, l] = Σ over points p of S[t, l, p] × y[t, p]       explains a charge by branch
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from gridtoll.kernels import Floats, Ints, ratio

Side = Literal["generation", "load"]
SIDES: tuple[Side, Side] = ("generation", "load")


def other(side: Side) -> Side:
    return "load" if side == "generation" else "generation"


class PayerFractions(NamedTuple):
    """How the points' amounts fall on their payers: the points' parties and the transactions."""

    point: Ints
    """[payer] The position of its point."""
    fraction: Floats
    """[period, payer] The fraction of its point's amount that it pays."""

    def of(self, per_point: Floats) -> Floats:
        """[period, payer] Each payer's part of these amounts, which are [period, point]."""
        return np.asarray(per_point.take(self.point, axis=1) * self.fraction)


class Sharing(Protocol):
    """A rule that shares each branch among the points of one side."""

    def spread(self, per_branch: Floats) -> Floats:
        """[period, point] What each point gets of these amounts, which are [period, branch]. A
        branch without users passes nothing on."""

    def spread_by_group(
        self, per_branch: Floats, groups: csr_array, payers: PayerFractions
    ) -> Floats:
        """[group, payer] As `spread`, summed over the periods, for each group of branches.
        `groups` is [group, branch]: the fraction of each branch that belongs to each."""

    def gather(self, per_point: Floats) -> Floats:
        """[period, branch] The share of each branch that falls on some points. `per_point` is
        [period, point]: the fraction of each point that counts."""

    def usage(self) -> Floats:
        """[period, branch] The usage of all points together, in the method's own measure."""


@dataclass(frozen=True)
class Part:
    """Some of a method's result: money that one side pays, and the rule that shares it."""

    side: Side
    branch_cost: Floats
    """[period, branch] The money that `sharing` shares."""
    sharing: Sharing
    payer: Literal["points", "party"] | int = "points"
    """Who pays a point's amount. With "points", its party and its transactions do, by their MW.
    With "party" its party pays alone, and with a transaction's position that transaction does."""


def _alike_by_group(
    sharing: Sharing, per_branch: Floats, groups: csr_array, payers: PayerFractions
) -> Floats:
    """`spread_by_group` for a rule that shares every branch alike, so that one unit of money shows
    how any amount is shared."""
    of_one_unit = payers.of(sharing.spread(np.ones((len(per_branch), 1))))
    return np.asarray((groups @ per_branch.T) @ of_one_unit)


@dataclass(frozen=True)
class ProRata:
    """The `Sharing` that splits every branch alike: S = weight ÷ max(Σ weights, `at_least`)."""

    weights: Floats
    """[period, point]"""
    branches: int
    """How many there are."""
    at_least: float = 0.0

    @property
    def _divisor(self) -> Floats:
        return np.asarray(np.maximum(self.weights.sum(axis=1, keepdims=True), self.at_least))

    def spread(self, per_branch: Floats) -> Floats:
        return self.weights * ratio(per_branch.sum(axis=1, keepdims=True), self._divisor)

    def spread_by_group(
        self, per_branch: Floats, groups: csr_array, payers: PayerFractions
    ) -> Floats:
        return _alike_by_group(self, per_branch, groups, payers)

    def gather(self, per_point: Floats) -> Floats:
        held = (self.weights * per_point).sum(axis=1, keepdims=True)
        return ratio(held, self._divisor).repeat(self.branches, axis=1)

    def usage(self) -> Floats:
        return self._divisor.repeat(self.branches, axis=1)


@dataclass(frozen=True)
class ToOnePoint:
    """The `Sharing` that gives all of every branch to one point."""

    point: int
    """Its position."""
    points: int
    """How many there are."""
    used: Floats
    """[period, branch] Its usage, in the method's own measure."""

    def spread(self, per_branch: Floats) -> Floats:
        amounts = np.zeros((len(per_branch), self.points))
        amounts[:, self.point] = per_branch.sum(axis=1)
        return amounts

    def spread_by_group(
        self, per_branch: Floats, groups: csr_array, payers: PayerFractions
    ) -> Floats:
        return _alike_by_group(self, per_branch, groups, payers)

    def gather(self, per_point: Floats) -> Floats:
        return np.broadcast_to(per_point[:, [self.point]], self.used.shape)

    def usage(self) -> Floats:
        return self.used
