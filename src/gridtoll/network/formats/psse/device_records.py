"""The records of DC lines, FACTS devices, induction machines and substations."""

from dataclasses import dataclass

from gridtoll.network.formats.psse.records import OFF_OR_ON, SWITCH_STATES, AtOneBus, Equipment
from gridtoll.network.formats.psse.tables import Record, column, parts


@dataclass
class Converter(Record):
    """The rectifier or the inverter of a two-terminal DC line."""

    bus: int = column("ip{}")
    bridges: int = column("nb{}", 1)
    max_angle_deg: float = column("anmx{}", 90.0)
    min_angle_deg: float = column("anmn{}", 0.0)
    x_ohm: float = column("xc{}", 0.0)
    base_kv: float = column("ebas{}", 0.0)
    ratio: float = column("tr{}", 1.0)
    tap: float = column("tap{}", 1.0)


@dataclass
class DcLine(Equipment):
    noun, code, has_unique_name = "two-terminal DC line", "D", True
    status: int = column("mdc", 0, range(3))
    """Blocked, with a power order, or with a current order."""
    r_ohm: float = column("rdc")
    order: float = column("setvl")
    """Amperes; or MW, at the rectifier if positive and at the inverter if negative."""
    scheduled_kv: float = column("vschd")
    compounding_ohm: float = column("rcomp", 0.0)
    converters: tuple[Converter, ...] = parts(Converter, "ri")

    @property
    def buses(self) -> tuple[int, ...]:
        return tuple(converter.bus for converter in self.converters)


@dataclass
class VscConverter(Record):
    bus: int = column("ibus{}")
    dc_control: int = column("type{}", choices=range(3))
    """Out of service, DC voltage, or MW."""
    ac_control: int = column("mode{}", 1, range(1, 3))
    """AC voltage, or power factor."""
    dc_set_point: float = column("dcset{}", 0.0)
    ac_set_point: float = column("acset{}", 1.0)
    fixed_loss_kw: float = column("aloss{}", 0.0)
    loss_kw_per_ampere: float = column("bloss{}", 0.0)
    min_loss_kw: float = column("minloss{}", 0.0)
    q_max_mvar: float = column("maxq{}", 9999.0)
    q_min_mvar: float = column("minq{}", -9999.0)
    regulated_bus: int = column("vsreg{}", 0)


@dataclass
class VscLine(Equipment):
    noun, code, has_unique_name = "VSC DC line", "V", True
    status: int = column("mdc", 1, OFF_OR_ON)
    r_ohm: float = column("rdc")
    converters: tuple[VscConverter, ...] = parts(VscConverter, "12")

    @property
    def buses(self) -> tuple[int, ...]:
        return tuple(converter.bus for converter in self.converters)


@dataclass
class MultiTerminalDc(Equipment):
    noun, has_unique_name = "multi-terminal DC", True
    status: int = column("mdc", 0, range(3))


@dataclass
class GneDevice(Equipment):
    noun, has_unique_name = "GNE device", True


@dataclass
class FactsDevice(Equipment):
    noun, code, has_unique_name = "FACTS device", "A", True
    status: int = column("mode", 1, range(9))
    sending_bus: int = column("ibus")
    terminal_bus: int = column("jbus", 0)
    """0 for a device without a series element."""
    p_mw: float = column("pdes", 0.0)
    q_mvar: float = column("qdes", 0.0)
    set_point_pu: float = column("vset", 1.0)
    shunt_limit_mva: float = column("shmx", 9999.0)
    r_pu: float = column("set1", 0.0)
    x_pu: float = column("set2", 0.0)
    regulated_bus: int = column("fcreg", 0)

    @property
    def buses(self) -> tuple[int, ...]:
        return (self.sending_bus, self.terminal_bus) if self.terminal_bus else (self.sending_bus,)


@dataclass
class InductionMachine(AtOneBus):
    """Its equivalent circuit is in p.u. of its own base. A cage of 999 p.u. is absent."""

    noun, code = "induction machine", "I"
    name: str = column("imid", "")
    base_mva: float | None = column("mbase", None)
    rated_kv: float = column("ratekv", 0.0)
    power_code: int = column("pcode", 1, range(1, 3))
    """Whether `p_mw` is at the shaft, or at the terminals."""
    p_mw: float = column("pset")
    """Positive for a motor."""
    stator_r: float = column("ra", 0.0)
    stator_x: float = column("xa", 0.0)
    magnetising_x: float = column("xm", 2.5)
    first_cage_r: float = column("r1", 999.0)
    first_cage_x: float = column("x1", 999.0)
    second_cage_r: float = column("r2", 999.0)
    second_cage_x: float = column("x2", 999.0)
    rotor_x: float = column("x3", 0.0)


@dataclass
class Node(Record):
    substation: int = column("isub")
    number: int = column("inode")
    bus: int = column("ibus")
    status: int = column("stat", 1, OFF_OR_ON)
    vm_pu: float = column("vm", 1.0)
    angle_deg: float = column("va", 0.0)


@dataclass
class NodeSwitch(Record):
    substation: int = column("isub")
    from_node: int = column("inode")
    to_node: int = column("jnode")
    name: str = column("swdid", "")
    status: int = column("stat", 1, SWITCH_STATES)


@dataclass
class Terminal(Record):
    """The node at which one end of some equipment is connected."""

    substation: int = column("isub")
    node: int = column("inode")
    code: str = column("type")
    name: str = column("eqid", "")
    bus: int = column("ibus")
    second_bus: int = column("jbus", 0)
    third_bus: int = column("kbus", 0)
