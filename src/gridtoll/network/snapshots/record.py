"""A snapshot's network under the file's own ids, with what its proof found."""

from cmath import rect
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from math import radians
from operator import itemgetter
from typing import NamedTuple

from gridtoll.network.formats.network import Mismatch, Network
from gridtoll.schemas.master import Row

ADMITTANCES = ("b_pu", "g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu")


class Bus(NamedTuple):
    """A bus's shunt: the MW that it draws and the Mvar that it injects at 1 p.u."""

    shunt_mw: float
    shunt_mvar: float


class Branch(NamedTuple):
    """A branch with the columns of the branch table, in p.u. of the snapshot's own base."""

    from_bus: str
    to_bus: str
    kind: str
    in_service: bool
    tap: float
    shift_deg: float
    x_pu: float | None
    r_pu: float
    b_pu: float
    g_from_pu: float
    b_from_pu: float
    g_to_pu: float
    b_to_pu: float
    is_switch: bool

    def rebased(self, ratio: float) -> "Branch":
        """The same branch on an MVA base that is `ratio` times its own."""
        if ratio == 1:
            return self
        admittances = {name: getattr(self, name) / ratio for name in ADMITTANCES}
        return self._replace(
            x_pu=self.x_pu and self.x_pu * ratio, r_pu=self.r_pu * ratio, **admittances
        )

    def reversed(self) -> "Branch":
        """The same branch from its other end, to which the tap moves."""
        moved = self.rebased(self.tap**2)
        return moved._replace(
            from_bus=self.to_bus,
            to_bus=self.from_bus,
            tap=1 / self.tap,
            shift_deg=0.0 - self.shift_deg,
            g_from_pu=moved.g_to_pu,
            b_from_pu=moved.b_to_pu,
            g_to_pu=moved.g_from_pu,
            b_to_pu=moved.b_from_pu,
        )


class Point(NamedTuple):
    """A generator, load or other point: where it is, and its Mvar limits."""

    bus_id: str
    is_load: bool
    q_min_mvar: float | None
    q_max_mvar: float | None
    nameplate: str = ""
    """Its ratings, where only order gives it its id."""


@dataclass(frozen=True)
class Equipment:
    """A network's buses, branches and points, each by its id."""

    buses: dict[str, Bus]
    branches: dict[str, Branch]
    points: dict[str, Point]

    @staticmethod
    def of(
        buses: Iterable[Row],
        branches: Iterable[Row],
        points: Iterable[Row],
        switches: Collection[str],
        nameplates: Mapping[str, str],
    ) -> "Equipment":
        """The equipment in rows of the master data's tables.

        The last two arguments are as in `Network`.
        """
        return Equipment(
            buses={row["bus_id"]: Bus(row["shunt_mw"], row["shunt_mvar"]) for row in buses},
            branches={row["branch_id"]: _branch(row, switches) for row in branches},
            points={
                row["point_id"]: Point(
                    bus_id=row["bus_id"],
                    is_load=row["kind"] == "load",
                    q_min_mvar=row["q_min_mvar"],
                    q_max_mvar=row["q_max_mvar"],
                    nameplate=nameplates.get(row["point_id"], ""),
                )
                for row in points
            },
        )


_columns_of_branch = itemgetter(*Branch._fields[:-1])


def _branch(row: Row, switches: Collection[str]) -> Branch:
    is_switch = row["kind"] != "hvdc" and (row["branch_id"] in switches or row["x_pu"] == 0)
    return Branch._make((*_columns_of_branch(row), is_switch))


@dataclass(frozen=True)
class Snapshot:
    """One file's network, and what its voltages say of it. The fields mean what those of `Network`
    do.

    It is stored under these names, with its buses, branches and points in the order of their
    fields.
    """

    equipment: Equipment
    base_mva: float
    references: list[str]
    ids_follow_order: bool = False
    has_boundary_nodes: bool = False
    implied: list[str] = field(default_factory=list)
    """Points that its format leaves out while they are at 0."""
    residuals: list[str] = field(default_factory=list)
    """Points that are no equipment, but what an estimator left over at a bus."""
    voltages: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """By bus: p.u. and degrees, fine enough to start a power flow. Empty for a flat start."""
    is_solved: bool = False
    losses_mw: float = 0.0
    mismatches: list[Mismatch] = field(default_factory=list)

    @staticmethod
    def of(network: Network) -> "Snapshot":
        """The snapshot of a completed network, with each half-open branch ending at a bus of its
        own."""
        buses, branches = network.as_energised()
        voltages = {
            bus: (round(voltage.magnitude / voltage.base, 6), round(voltage.angle_deg, 4))
            for bus, voltage in network.voltages.items()
        }
        return Snapshot(
            equipment=Equipment.of(
                buses, branches, network.points, network.switches, network.nameplates
            ),
            base_mva=network.base_mva,
            references=network.references,
            has_boundary_nodes=network.has_boundary_nodes,
            ids_follow_order=network.ids_follow_order,
            implied=sorted(network.implied),
            residuals=sorted(network.residuals),
            voltages=voltages if network.claims_solution else {},
            is_solved=network.is_solved,
            losses_mw=network.losses_mw,
            mismatches=network.mismatches,
        )

    def voltage(self, bus_id: str) -> complex:
        """A bus's complex voltage in p.u.; 0 if there is none."""
        magnitude, angle_deg = self.voltages.get(bus_id, (0.0, 0.0))
        return rect(magnitude, radians(angle_deg))
