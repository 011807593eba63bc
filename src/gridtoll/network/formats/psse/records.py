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
    change_code: int = column("ic", 0)
    base_mva: float = column("sbase", 100.0)
    version: float = column("rev", 30.0)


@dataclass
class Settings(Record):
    zero_impedance_pu: float = column("thrshz", 0.0001)


@dataclass
class Bus(Record):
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
    code: ClassVar[str]
    """Its type in a substation's terminal records."""
    has_unique_name: ClassVar[bool] = False
    """Else the name tells it only from others of its kind at the same buses."""

    name: str = column("name", "")
    status: int = column("stat", 1, OFF_OR_ON)

    @property
    def buses(self) -> tuple[int, ...]:
        raise NotImplementedError

    @property
    def label(self) -> str:
        where = "" if self.has_unique_name else f" at bus {'-'.join(map(str, self.buses))}"
        return f"{self.noun} '{plain(self.name)}'{where}"


@dataclass
class AtOneBus(Equipment):
    bus: int = column("ibus")

    @property
    def buses(self) -> tuple[int, ...]:
        return (self.bus,)


@dataclass
class Load(AtOneBus):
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
    noun, code = "fixed shunt", "F"
    name: str = column("shntid", "")
    p_mw: float = column("gl", 0.0)
    q_mvar: float = column("bl", 0.0)


@dataclass
class SwitchedShunt(AtOneBus):
    noun, code = "switched shunt", "S"
    name: str = column("shntid", "1 ")
    q_mvar: float = column("binit", 0.0)
    regulated_bus: int = column("swreg", 0)
    regulated_node: int = column("nreg", 0)


@dataclass
class Generator(AtOneBus):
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
    power_factor: float = column("wpf", 1.0)


@dataclass
class Branch(Equipment):
    """A minus before a bus number marks the metered end."""

    name: str = column("ckt", "")
    from_bus: int = column("ibus")
    to_bus: int = column("jbus")

    @property
    def buses(self) -> tuple[int, ...]:
        return abs(self.from_bus), abs(self.to_bus)


@dataclass
class Line(Branch):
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
    noun, code = "switching device", "B"
    status: int = column("stat", 1, SWITCH_STATES)
    x_pu: float = column("xpu", 0.0001)
    rating_mva: float = column("rate1", 0.0)


@dataclass
class Winding(Record):
    voltage: float | None = column("windv{}", None)
    """In the unit that the transformer's `ratio_code` names, as are the limits of a ratio."""
    nominal_kv: float = column("nomv{}", 0.0)
    angle_deg: float = column("ang{}", 0.0)
    rating_mva: float = column("wdg{}rate1", 0.0)
    control_mode: int = column("cod{}", 0)
    regulated_bus: int = column("cont{}", 0)
    regulated_node: int = column("node{}", 0)
    upper_limit: float = column("rma{}", 1.1)
    lower_limit: float = column("rmi{}", 0.9)
    tap_positions: int = column("ntp{}", 33)
    correction_table: int = column("tab{}", 0)


@dataclass
class WindingPair(Record):
    """The impedance between two windings, in the units that `impedance_code` names."""

    r: float = column("r{}", 0.0)
    x: float | None = column("x{}", None)
    base_mva: float | None = column("sbase{}", None)


@dataclass
class Transformer(Branch):
    noun, code = "transformer", "2"
    status: int = column("stat", 1, range(5))
    third_bus: int = column("kbus", 0)
    ratio_code: int = column("cw", 1, range(1, 4))
    impedance_code: int = column("cz", 1, range(1, 4))
    magnetising_code: int = column("cm", 1, range(1, 3))
    magnetising_g: float = column("mag1", 0.0)
    magnetising_b: float = column("mag2", 0.0)
    corrects_pairs: int = column("zcod", 0, OFF_OR_ON)
    star_vm_pu: float = column("vmstar", 1.0)
    star_angle_deg: float = column("anstar", 0.0)
    pairs: tuple[WindingPair, ...] = parts(WindingPair, ("1_2", "2_3", "3_1"))
    windings: tuple[Winding, ...] = parts(Winding, "123")

    @property
    def buses(self) -> tuple[int, ...]:
        return (*super().buses, abs(self.third_bus)) if self.third_bus else super().buses


@dataclass
class CorrectionPoint(Record):
    table: int = column("itable")
    position: float = column("tap", 0.0)
    """A turns ratio, or a phase shift in degrees."""
    real: float = column("refact", 0.0)
    imaginary: float = column("imfact", 0.0)
