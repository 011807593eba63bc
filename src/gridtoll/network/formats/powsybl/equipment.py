"""A case's equipment in ohms, siemens, kV and MVA, on its way from the importer to a `Network`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isfinite, nan
from typing import Literal, NamedTuple

UNKNOWN = complex(nan, nan)
# What the inventory calls an SvInjection.
RESIDUAL = "solved-state injection"


def plain_id(text: str) -> str:
    """An id without spaces, since a contract path separates ids by them."""
    return "_".join(text.split())


def first_known(*values: float) -> float:
    """The first of the values that is finite, or NaN."""
    return next((value for value in values if isfinite(value)), nan)


class SolvedVoltage(NamedTuple):
    kv: float
    angle_deg: float


class MvarLimits(NamedTuple):
    """The least and the most Mvar that a unit can inject; NaN for a limit that is not given."""

    least: float
    most: float


@dataclass
class Terminal:
    """Where a piece of equipment meets a bus."""

    bus: str
    is_connected: bool = True
    is_node_breaker: bool = False
    """Whether `bus` is a node of a substation whose switches are modelled."""
    solved_mva: complex = UNKNOWN
    """The solved flow out of the bus, into the equipment. Either part is NaN if it is unknown."""
    mrid: str = ""
    """Its id in a CGMES file."""

    @property
    def is_open(self) -> bool:
        """Whether it is disconnected, and no switch shows that.

        Among nodes it is the switches that disconnect, and they are branches of their own.
        """
        return not self.is_connected and not self.is_node_breaker


@dataclass
class Branch:
    """A line, transformer or switch: an ideal transformer at the from end, and then a π model."""

    id: str
    kind: Literal["line", "transformer", "switch"]
    from_end: Terminal
    to_end: Terminal
    impedance: complex = 0j
    from_shunt: complex = 0j
    to_shunt: complex = 0j
    ratio: float = 1.0
    """The kV behind the ideal transformer for each kV at the from end."""
    advance_deg: float = 0.0
    """The angle by which the ideal transformer advances the voltage: minus the row's
    `shift_deg`."""
    in_service: bool = True
    winding_of: str = ""
    """The id of the three-winding transformer that it is a part of, if any."""

    @property
    def is_live(self) -> bool:
        return self.in_service and not self.from_end.is_open and not self.to_end.is_open


@dataclass
class BoundaryLine:
    """A branch whose to end is at a boundary node (CGMES) or X-node (UCTE), where two grids
    meet."""

    branch: Branch
    node: str
    is_paired: bool
    """The importer found the other half of the tie line, and the two share their outer bus."""
    transformer_kv: float | None = None
    """For a transformer, its rated voltage at the node."""


@dataclass
class Injection:
    """A load, a machine, a compensator, or the exchange at a boundary node."""

    id: str
    kind: Literal["generator", "load", "storage", "interconnector"]
    noun: str
    """What the inventory counts it as; empty for a part of something that is counted already."""
    terminal: Terminal
    planned_mva: complex = 0j
    """Its set point, into the grid."""
    holds_voltage: bool | None = None
    """Whether it regulates a voltage; None if it never can."""
    target_kv: float = nan
    """The set point for its own bus. One for a remote bus is of no use here, and gives NaN."""
    mvar_limits: MvarLimits | None = None
    is_mvar_estimated: bool = False
    """The Mvar of its set point are not the file's own."""
    slack_rank: int | None = None
    """Its rank, if the file offers it as the slack. The lowest in an island is taken."""

    @property
    def mva(self) -> complex:
        """What it injects into the grid: its solved values where known, and else its set points."""
        if not self.terminal.is_connected:
            return 0j
        solved, planned = -self.terminal.solved_mva, self.planned_mva
        return complex(
            first_known(solved.real, planned.real), first_known(solved.imag, planned.imag, 0.0)
        )


@dataclass
class Converter:
    """One end of an HVDC link. Its MW belong to the link, and its Mvar to a point."""

    id: str
    point: Injection
    mw: float
    """What it takes out of its bus, into the link."""


@dataclass
class Link:
    """A point-to-point HVDC link."""

    id: str
    from_end: Converter
    to_end: Converter
    in_service: bool = True
    is_recovered: bool = False
    """Whether the importer drops it, so that it was made from the file's own text."""

    @property
    def converters(self) -> tuple[Converter, Converter]:
        return self.from_end, self.to_end


@dataclass
class Shunt:
    """A shunt compensator, with the admittance of its sections in use."""

    id: str
    terminal: Terminal
    admittance: complex


@dataclass
class Equipment:
    """All the equipment of one case, which each step of reading corrects in place."""

    base_kv: dict[str, float] = field(default_factory=dict)
    """The nominal voltage of every bus."""
    voltages: dict[str, SolvedVoltage] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    """All branches, those of the boundary lines among them."""
    boundary_lines: list[BoundaryLine] = field(default_factory=list)
    exchanges: dict[str, Injection] = field(default_factory=dict)
    """By boundary node: all that is injected there. `boundary_nodes` makes points of them."""
    links: list[Link] = field(default_factory=list)
    injections: list[Injection] = field(default_factory=list)
    shunts: list[Shunt] = field(default_factory=list)

    idle_points: set[str] = field(default_factory=set)
    """Points that the file implies to be at 0 without listing them."""
    corrected: set[str] = field(default_factory=set)
    """Branches and buses that are not as the importer gives them."""
    unmodelled: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def terminals(self) -> Iterator[Terminal]:
        """The terminals of all branches, converters, injections and shunts."""
        for branch in self.branches:
            yield from (branch.from_end, branch.to_end)
        for link in self.links:
            yield from (converter.point.terminal for converter in link.converters)
        yield from (injection.terminal for injection in self.injections)
        yield from (shunt.terminal for shunt in self.shunts)
