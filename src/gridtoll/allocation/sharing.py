"""The shape that every method returns: money per branch, and a rule that shares it among points.

A rule never holds the array of periods × branches × points. It multiplies by it instead, from
the one side to charge points and from the other to explain a charge by branch.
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


class Stakes(NamedTuple):
    """How the points' amounts fall on the accounts that pay them."""

    point: Ints
    """[account]"""
    fraction: Floats
    """[period, account] Of its point's amount."""

    def of(self, per_point: Floats) -> Floats:
        """[period, account] from [period, point]."""
        return np.asarray(per_point.take(self.point, axis=1) * self.fraction)


class Sharing(Protocol):
    def spread(self, per_branch: Floats) -> Floats:
        """What each point gets of these amounts. A branch without users passes nothing on."""

    def spread_by_group(self, per_branch: Floats, groups: csr_array, stakes: Stakes) -> Floats:
        """[group, account] As `spread`, summed over the periods, for each group of branches.
        `groups` is [group, branch]: the fraction of each branch that belongs to each."""

    def gather(self, per_point: Floats) -> Floats:
        """The share of each branch that these fractions of the points hold."""

    def usage(self) -> Floats:
        """All points' usage of each branch, in the method's own measure."""


@dataclass(frozen=True)
class Part:
    side: Side
    pot: Floats
    """Periods × branches: the money that `sharing` shares."""
    sharing: Sharing
    payer: Literal["points", "pool"] | int = "points"
    """Points share their charge with their transactions. The pool, or a transaction given by
    its position, pays alone."""


def _alike_by_group(
    sharing: Sharing, per_branch: Floats, groups: csr_array, stakes: Stakes
) -> Floats:
    """Where every branch is shared alike, one unit of money shows how any amount is."""
    of_one_unit = stakes.of(sharing.spread(np.ones((len(per_branch), 1))))
    return np.asarray((groups @ per_branch.T) @ of_one_unit)


@dataclass(frozen=True)
class ProRata:
    """Every branch alike, by the points' weights."""

    weights: Floats
    branches: int
    at_least: float = 0.0

    @property
    def _whole(self) -> Floats:
        return np.asarray(np.maximum(self.weights.sum(axis=1, keepdims=True), self.at_least))

    def spread(self, per_branch: Floats) -> Floats:
        return self.weights * ratio(per_branch.sum(axis=1, keepdims=True), self._whole)

    def spread_by_group(self, per_branch: Floats, groups: csr_array, stakes: Stakes) -> Floats:
        return _alike_by_group(self, per_branch, groups, stakes)

    def gather(self, per_point: Floats) -> Floats:
        held = (self.weights * per_point).sum(axis=1, keepdims=True)
        return ratio(held, self._whole).repeat(self.branches, axis=1)

    def usage(self) -> Floats:
        return self._whole.repeat(self.branches, axis=1)


@dataclass(frozen=True)
class Whole:
    """All of it to one point."""

    point: int
    points: int
    used: Floats

    def spread(self, per_branch: Floats) -> Floats:
        amounts = np.zeros((len(per_branch), self.points))
        amounts[:, self.point] = per_branch.sum(axis=1)
        return amounts

    def spread_by_group(self, per_branch: Floats, groups: csr_array, stakes: Stakes) -> Floats:
        return _alike_by_group(self, per_branch, groups, stakes)

    def gather(self, per_point: Floats) -> Floats:
        return np.broadcast_to(per_point[:, [self.point]], self.used.shape)

    def usage(self) -> Floats:
        return self.used
