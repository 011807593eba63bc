"""The records of a case's AC network, with PSS/E's defaults. Per-unit values are on its base."""

from dataclasses import dataclass
from typing import ClassVar

from gridtoll.network.formats.psse.tables import Record, column, parts, plain

OFF_OR_ON = range(2)
# A switch is open, closed, or stuck closed.
SWITCH_STATES = range(3)
LOAD_BUS, GENERATOR_BUS, SWING_BUS, ISOLATED_BUS = BUS_TYPES = range(1, 5)


@dataclass
class Header(Record):
    """The case identification, on a RAW file's first line."""

    change_code: int = column("ic", 0)
    """0 for a whole case; otherwise the file holds changes to another."""
    base_mva: float = column("sbase", 100.0)
    version: float = column("rev", 30.0)


@dataclass
class Settings(Record):
    """The one solution setting that bears on the network."""

    zero_impedance_pu: float = column("thrshz", 0.0001)
    """The reactance up to which PSS/E solves a line without resistance as one of zero impedance."""


@dataclass
class Bus(Record):
    """A bus with its voltage. Only version 30 has a shunt here."""

    number: int = column("ibus")
    base_kv: float = column("baskv", 0.0)
    type: int = column("ide", LOAD_BUS, BUS_TYPES)
    area: int = column("area", 1)
    vm_pu: float = column("vm", 1.0)
    angle_deg: float = column("va", 0.0)
    shunt_mw: float = column("gl", 0.0)
    shunt_mvar: float = column("bl", 0.0)


@dataclass
class Equipment(Record):
    """Anything that is connected to buses."""

    noun: ClassVar[str]
    """What messages and the inventory call it."""
    code: ClassVar[str]
    """Its type in a substation's terminal records."""
    has_unique_name: ClassVar[bool] = False
    """Whether its name alone identifies it. Otherwise the name only tells it from others of its
    kind at the same buses."""

    name: str = column("name", "")
    status: int = column("stat", 1, OFF_OR_ON)

    @property
    def buses(self) -> tuple[int, ...]:
        """The numbers of the buses that it is connected to."""
        raise NotImplementedError

    @property
    def label(self) -> str:
        """What a message calls it, as in "line '1' at bus 4-5"."""
        where = "" if self.has_unique_name else f" at bus {'-'.join(map(str, self.buses))}"
        return f"{self.noun} '{plain(self.name)}'{where}"


@dataclass
class AtOneBus(Equipment):
    """Equipment with a single terminal."""

    bus: int = column("ibus")

    @property
    def buses(self) -> tuple[int, ...]:
        return (self.bus,)


@dataclass
class Load(AtOneBus):
    """A load with parts of constant power, current and admittance, each at 1 p.u., and with
    distributed generation."""

    noun, code = "load", "L"
    name: str = column("loadid", "")
    p_mw: float = column("pl", 0.0)
    q_mvar: float = column("ql", 0.0)
    current_mw: float = column("ip", 0.0)
    current_mvar: float = column("iq", 0.0)
    admittance_mw: float = column("yp", 0.0)
    admittance_mvar: float = column("yq", 0.0)
    """Positive for a capacitive load, unlike the other Mvar."""
    generation_mw: float = column("dgenp", 0.0)
    generation_mvar: float = column("dgenq", 0.0)
    generation_status: int = column("dgenm", 0, OFF_OR_ON)


@dataclass
class FixedShunt(AtOneBus):
    """A shunt, by the MW that it draws and the Mvar that it injects at 1 p.u."""

    noun, code = "fixed shunt", "F"
    name: str = column("shntid", "")
    p_mw: float = column("gl", 0.0)
    q_mvar: float = column("bl", 0.0)


@dataclass
class SwitchedShunt(AtOneBus):
    """A switched shunt, which is taken to stay at its present Mvar."""

    noun, code = "switched shunt", "S"
    name: str = column("shntid", "1 ")
    q_mvar: float = column("binit", 0.0)
    regulated_bus: int = column("swreg", 0)
    regulated_node: int = column("nreg", 0)


@dataclass
class Generator(AtOneBus):
    """A machine with its output, its Mvar limits and its voltage control."""

    noun, code = "generator", "M"
    name: str = column("machid", "")
    p_mw: float = column("pg", 0.0)
    q_mvar: float = column("qg", 0.0)
    q_max_mvar: float = column("qt", 9999.0)
    q_min_mvar: float = column("qb", -9999.0)
    set_point_pu: float = column("vs", 1.0)
    regulated_bus: int = column("ireg", 0)
    regulated_node: int = column("nreg", 0)
    control_mode: int = column("wmod", 0, range(5))
    """Where the Mvar limits of a wind or solar plant come from; 0 for any other."""
    power_factor: float = column("wpf", 1.0)


@dataclass
class Branch(Equipment):
    """Equipment between two buses. A minus before a bus number marks the metered end."""

    name: str = column("ckt", "")
    from_bus: int = column("ibus")
    to_bus: int = column("jbus")

    @property
    def buses(self) -> tuple[int, ...]:
        return abs(self.from_bus), abs(self.to_bus)


@dataclass
class Line(Branch):
    """An AC line as a π model, with a further shunt at each end."""

    noun, code = "line", "B"
    r_pu: float = column("rpu", 0.0)
    x_pu: float = column("xpu")
    charging_pu: float = column("bpu", 0.0)
    rating_mva: float = column("rate1", 0.0)
    g_from_pu: float = column("gi", 0.0)
    b_from_pu: float = column("bi", 0.0)
    g_to_pu: float = column("gj", 0.0)
    b_to_pu: float = column("bj", 0.0)
    bypass: int = column("bp", 0)


@dataclass
class SwitchingDevice(Branch):
    """A breaker or switch between two buses, outside any substation's data."""

    noun, code = "switching device", "B"
    status: int = column("stat", 1, SWITCH_STATES)
    x_pu: float = column("xpu", 0.0001)
    rating_mva: float = column("rate1", 0.0)


@dataclass
class Winding(Record):
    """One winding of a transformer, with its tap and what the tap controls."""

    voltage: float | None = column("windv{}", None)
    """Its ratio, in the unit that the transformer's `ratio_code` names, as are the limits of a
    ratio."""
    nominal_kv: float = column("nomv{}", 0.0)
    angle_deg: float = column("ang{}", 0.0)
    rating_mva: float = column("wdg{}rate1", 0.0)
    control_mode: int = column("cod{}", 0)
    regulated_bus: int = column("cont{}", 0)
    regulated_node: int = column("node{}", 0)
    upper_limit: float = column("rma{}", 1.1)
    """The tap's highest ratio or, for a phase shifter, its highest angle in degrees."""
    lower_limit: float = column("rmi{}", 0.9)
    tap_positions: int = column("ntp{}", 33)
    correction_table: int = column("tab{}", 0)
    """The number of its impedance correction table; 0 for none."""


@dataclass
class WindingPair(Record):
    """The impedance between two windings, in the units that `impedance_code` names."""

    r: float = column("r{}", 0.0)
    x: float | None = column("x{}", None)
    base_mva: float | None = column("sbase{}", None)


@dataclass
class Transformer(Branch):
    """A transformer with two windings, or with three if it has a `third_bus`. It always has three
    `windings` and `pairs`, and `windings.py` makes sense of its three codes."""

    noun, code = "transformer", "2"
    status: int = column("stat", 1, range(5))
    """0 for out of service and 1 for in. With 2, 3 or 4, only winding 2, 3 or 1 is out."""
    third_bus: int = column("kbus", 0)
    ratio_code: int = column("cw", 1, range(1, 4))
    impedance_code: int = column("cz", 1, range(1, 4))
    magnetising_code: int = column("cm", 1, range(1, 3))
    magnetising_g: float = column("mag1", 0.0)
    magnetising_b: float = column("mag2", 0.0)
    corrects_pairs: int = column("zcod", 0, OFF_OR_ON)
    """Whether correction tables apply to the impedances between windings, or else to each winding's
    own."""
    star_vm_pu: float = column("vmstar", 1.0)
    star_angle_deg: float = column("anstar", 0.0)
    pairs: tuple[WindingPair, ...] = parts(WindingPair, ("1_2", "2_3", "3_1"))
    windings: tuple[Winding, ...] = parts(Winding, "123")

    @property
    def buses(self) -> tuple[int, ...]:
        return (*super().buses, abs(self.third_bus)) if self.third_bus else super().buses


@dataclass
class CorrectionPoint(Record):
    """One point of an impedance correction table: the complex factor on an impedance at one tap."""

    table: int = column("itable")
    position: float = column("tap", 0.0)
    """A turns ratio, or a phase shift in degrees."""
    real: float = column("refact", 0.0)
    imaginary: float = column("imfact", 0.0)
