"""Where tools read one file in different ways, its solved state tells which way it was meant."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from gridtoll.network.formats.network import Network
from gridtoll.network.formats.powsybl.equipment import Branch, Equipment
from gridtoll.network.formats.powsybl.rows import network_of
from gridtoll.network.formats.proof import Proof

# Gives the equipment as another tool reads it, or the very same object if that makes no difference.
Variant = Callable[[Equipment], Equipment]

# A variant must remove at least this many MW and Mvar of mismatch, and leave at most this share
# at the buses where it makes a difference. A file that is merely wrong does not meet that.
_LEAST_GAIN, _MOST_LEFT = 1.0, 0.25
_LEAST_DIFFERENCE = 1e-3


class _Interpretation:
    """One way to read a file, and how well that suits its voltages."""

    def __init__(self, equipment: Equipment) -> None:
        self.network: Network = network_of(equipment)

    @cached_property
    def _proof(self) -> Proof:
        return Proof(self.network, set())

    @cached_property
    def misfit(self) -> dict[tuple[str, ...], float]:
        """For each group of buses with a mismatch, the sum of its MW and Mvar beyond rounding."""
        return {
            tuple(item.buses): max(item.excess_mw, 0) + max(item.excess_mvar, 0)
            for item in self._proof.mismatches()
            if not item.is_island
        }

    def is_better_than(self, other: "_Interpretation", least_gain: float) -> bool:
        """Whether this one is solved, and removes most of the other's misfit where the two differ.

        It must remove more than `least_gain` MW and Mvar.
        """
        before = after = 0.0
        for buses in sorted(self.misfit.keys() | other.misfit.keys()):
            own, others = self.misfit.get(buses, 0.0), other.misfit.get(buses, 0.0)
            if abs(own - others) > _LEAST_DIFFERENCE:
                before, after = before + others, after + own
        return (
            self._proof.is_solved and before - after > least_gain and after <= _MOST_LEFT * before
        )


def best_interpretation(equipment: Equipment, variants: Sequence[Variant], name: str) -> Network:
    """The network as it is usually read, with each variant that the file's voltages clearly call
    for.

    The variants are tried in turn, each on top of those that were taken.
    """
    best = _Interpretation(with_charging_at_both_ends(equipment))
    if not best.network.claims_solution:
        return best.network
    best.network.require_consistency(name)
    for variant in variants:
        if (other := variant(equipment)) is equipment or sum(best.misfit.values()) < _LEAST_GAIN:
            continue
        rival = _Interpretation(with_charging_at_both_ends(other))
        if rival.is_better_than(best, _LEAST_GAIN):
            equipment, best = other, rival
    if with_charging_at_both_ends(equipment) is not equipment:
        as_imported = _Interpretation(equipment)
        best = as_imported if as_imported.is_better_than(best, _LEAST_DIFFERENCE) else best
    return best.network


def with_charging_at_both_ends(equipment: Equipment) -> Equipment:
    """The equipment with the charging of each boundary line split between its ends, as in any π.

    pypowsybl puts all of it at the inner end, both when it imports and when it solves.
    """
    lines = [line.branch for line in equipment.boundary_lines if not line.transformer_kv]
    return with_branches(equipment, [as_pi(line) for line in lines if line.from_shunt])


def as_pi(branch: Branch) -> Branch:
    """A copy of the branch with half of its shunt admittance at each end."""
    half = (branch.from_shunt + branch.to_shunt) / 2
    return replace(branch, from_shunt=half, to_shunt=half)


def with_branches(equipment: Equipment, changed: list[Branch]) -> Equipment:
    """A copy with these in place of the branches of the same ids; itself if there are none."""
    if not changed:
        return equipment
    by_id = {branch.id: branch for branch in changed}
    branches = [by_id.get(branch.id, branch) for branch in equipment.branches]
    return replace(equipment, branches=branches, corrected=equipment.corrected | set(by_id))
