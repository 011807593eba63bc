"""Chooses each island's slack among the units that the file offers."""

from gridtoll.network.formats.powsybl.equipment import Equipment, Injection
from gridtoll.network.joined import group_numbers


def slack_units(equipment: Equipment) -> list[Injection]:
    """The connected units with the lowest `slack_rank` in each island, the lowest first.

    Units of equal rank in one island are all its slack.
    """
    offered = [
        unit
        for unit in equipment.injections
        if unit.slack_rank is not None and unit.terminal.is_connected
    ]
    if len(offered) < 2:
        return offered
    live = (branch for branch in equipment.branches if branch.is_live)
    island = group_numbers(
        [
            *([unit.terminal.bus] for unit in offered),
            *([branch.from_end.bus, branch.to_end.bus] for branch in live),
        ]
    )
    best_rank: dict[int, int | None] = {}
    return [
        unit
        for unit in sorted(offered, key=lambda unit: unit.slack_rank or 0)
        if best_rank.setdefault(island[unit.terminal.bus], unit.slack_rank) == unit.slack_rank
    ]
