"""A snapshot as changes of the master data's network, matched by equipment id."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from gridtoll.kernels import Flags, Floats
from gridtoll.network.changes import REFERENCES, SITE, Cell, Changes
from gridtoll.network.grid import MVAR_LIMITS, Grid
from gridtoll.network.snapshots.placement import IdentifiedSnapshot, Misfit, Placement, place
from gridtoll.network.snapshots.planned import Planned
from gridtoll.network.snapshots.record import ADMITTANCES
from gridtoll.schemas.master import STATES
from gridtoll.schemas.settings import PowerFlow

_AC_COLUMNS = ("r_pu", *ADMITTANCES)

# Cells of the master data, each with the snapshot's value for it.
_Cells = Iterator[tuple[Cell, float | str]]


@dataclass(frozen=True)
class MatchedNetwork:
    """One instant's network in the terms of the master data."""

    changes: dict[Cell, float | str]
    """The cells in which it differs from the master data, with their values."""
    states: dict[str, Floats]
    """The branches' switch states and taps, by quantity. Each is [branch]."""
    is_listed: Flags
    """[branch] Whether the snapshot has it."""
    on_closing: dict[str, Changes]
    """For each half-open branch, the change that connects its open end."""
    voltages: dict[str, complex]
    """The p.u. voltage at each bus of the changed network, if an AC power flow is to start from
    them."""
    misfits: list[Misfit]

    def connects_like(self, other: "MatchedNetwork") -> bool:
        """Whether both have the same branches in service, and all equipment at the same buses."""
        differing = self.changes.items() ^ other.changes.items()
        is_rewired = any(cell.column in ("from_bus", "to_bus", "bus_id") for cell, _ in differing)
        return not is_rewired and np.array_equal(
            self.states["in_service"], other.states["in_service"]
        )


@dataclass(frozen=True)
class SnapshotMatcher:
    """Matches a day's snapshots with its master data.

    Only what the flow model uses counts as a change.
    """

    master: Grid
    power_flow: PowerFlow
    reference_bus: str | None = None
    """The reference bus of the settings, which goes before a snapshot's own slack."""
    planned: Planned = field(default_factory=Planned)
    """What a study's scenario changes, and no snapshot may."""

    def match(
        self, files: list[IdentifiedSnapshot], newer_ids: Collection[str] = ()
    ) -> MatchedNetwork:
        """One instant's network, from its files.

        `newer_ids` are of the rows that the master data has changed since the snapshot.
        """
        placed = place(files, self.master, with_voltages=self.power_flow.model == "ac")
        branches = self.master.branches
        changes = dict(
            [
                *self._connections(placed),
                *self._impedances(placed),
                *self._shunts(placed),
                *self._references(placed),
                *self._mvar_limits(placed),
            ]
        )
        for cell in self.planned.cells:
            changes.pop(cell, None)
        on_closing: dict[str, Changes] = {
            branches.ids[i]: {
                Cell("branches", branches.ids[i], end): placed.names.current_name(branches[end][i])
            }
            for i, end in placed.open_ends.items()
        }
        return MatchedNetwork(
            changes=changes,
            states=self._states(placed, [*newer_ids, *self.planned.ids]),
            is_listed=np.bincount(placed.positions, minlength=len(branches)) > 0,
            on_closing=on_closing,
            voltages=placed.voltages,
            misfits=placed.misfits,
        )

    @property
    def _uses_mvar(self) -> bool:
        return self.power_flow.model in ("ac", "estimated")

    def _connections(self, placed: Placement) -> _Cells:
        """The buses that splits add, and the branch ends and points that are not at their usual
        bus.

        What the snapshot leaves out stays where the master data has it.
        """
        master, names = self.master, placed.names
        yield from ((Cell("buses", bus, SITE), site) for bus, site in names.site.items())
        for end in ("from_bus", "to_bus"):
            for position, usual_bus in enumerate(master.branches[end]):
                branch = placed.branches.get(position)
                if (
                    bus := getattr(branch, end) if branch else names.current_name(usual_bus)
                ) != usual_bus:
                    yield Cell("branches", master.branches.ids[position], end), bus
        for position, usual_bus in enumerate(master.points["bus_id"]):
            point = placed.points.get(position)
            if (bus := point.bus_id if point else names.current_name(usual_bus)) != usual_bus:
                yield Cell("points", master.points.ids[position], "bus_id"), bus

    def _impedances(self, placed: Placement) -> _Cells:
        usual = self.master.branches
        is_ac = ~self.master.is_hvdc[placed.positions]
        positions = placed.positions[is_ac]
        for column in ("x_pu", *_AC_COLUMNS) if self._uses_mvar else ("x_pu",):
            values = placed.numbers(column)[is_ac]
            for i in np.flatnonzero(_differ(values, usual.numbers(column)[positions])):
                yield Cell("branches", usual.ids[positions[i]], column), float(values[i])

    def _shunts(self, placed: Placement) -> _Cells:
        usual, buses = self.master.buses, list(placed.shunts)
        # A bus that the master data lacks takes the 0 after the last.
        positions = np.array([usual.position.get(bus, -1) for bus in buses], np.int64)
        shunts = np.array(list(placed.shunts.values()), complex)
        columns = {"shunt_mw": shunts.real}
        if self._uses_mvar:
            columns["shunt_mvar"] = shunts.imag
        for column, values in columns.items():
            usual_values = np.append(usual.numbers(column), 0.0)[positions]
            for i in np.flatnonzero(_differ(values, usual_values)):
                yield Cell("buses", buses[i], column), float(values[i])

    def _references(self, placed: Placement) -> _Cells:
        """The reference buses, if they differ: the setting's, then the snapshot's or else the usual
        ones."""
        buses, current_name = self.master.buses, placed.names.current_name
        usual = list(dict.fromkeys(buses.ids[i] for i in self.master.references))
        named = [current_name(self.reference_bus)] if self.reference_bus in buses.position else []
        references = list(
            dict.fromkeys([*named, *(placed.slack_buses or map(current_name, usual))])
        )
        if references != usual:
            yield REFERENCES, "\n".join(references)

    def _mvar_limits(self, placed: Placement) -> _Cells:
        points = self.master.points
        for column in MVAR_LIMITS if self.power_flow.limits_mvar else ():
            usual = points.columns.get(column, [None] * len(points))
            for position, point in placed.points.items():
                if (limit := getattr(point, column)) not in (None, usual[position]):
                    yield Cell("points", points.ids[position], column), limit

    def _states(self, placed: Placement, newer_ids: Collection[str]) -> dict[str, Floats]:
        """Each branch's switch state and tap in the snapshot, by quantity.

        A value that differs from the master data's only by noise is exactly the master data's. A
        branch that the snapshot lacks is out of service, unless it is among `newer_ids`.
        """
        branches, states = self.master.branches, {}
        for quantity in STATES:
            usual = branches.numbers(quantity)
            values = usual.copy()
            if quantity == "in_service":
                newer = [name for name in newer_ids if name in branches.position]
                is_newer = np.zeros(len(values), bool)
                is_newer[branches.positions(newer)] = True
                values *= is_newer
            values[placed.positions] = placed.numbers(quantity)
            planned = branches.positions(
                [cell.element_id for cell in self.planned.cells if cell.column == quantity]
            )
            values[planned] = usual[planned]
            # In the master data a tap of 0 means 1.
            meant = np.where(usual == 0, 1.0, usual) if quantity == "tap" else usual
            states[quantity] = np.where(_differ(values, meant), values, usual)
        return states


def _differ(values: Floats, usual: Floats) -> Flags:
    """Whether each value differs from the usual one by more than the noise of a conversion."""
    return ~np.isclose(values, usual, rtol=1e-9, atol=1e-14)
