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
    """A two-terminal DC line with line-commutated converters."""

    noun, code, has_unique_name = "two-terminal DC line", "D", True
    status: int = column("mdc", 0, range(3))
    """0 for blocked, 1 for a power order, and 2 for a current order."""
    r_ohm: float = column("rdc")
    order: float = column("setvl")
    """Amperes; or MW, at the rectifier if positive and at the inverter if negative."""
    scheduled_kv: float = column("vschd")
    compounding_ohm: float = column("rcomp", 0.0)
    converters: tuple[Converter, ...] = parts(Converter, "ri")
    """The rectifier, then the inverter."""

    @property
    def buses(self) -> tuple[int, ...]:
        return tuple(converter.bus for converter in self.converters)


@dataclass
class VscConverter(Record):
    """One end of a VSC DC line."""

    bus: int = column("ibus{}")
    dc_control: int = column("type{}", choices=range(3))
    """0 for out of service, 1 if it holds the DC voltage, and 2 if it holds the MW."""
    ac_control: int = column("mode{}", 1, range(1, 3))
    """1 if it holds the AC voltage, and 2 if it holds a power factor."""
    dc_set_point: float = column("dcset{}", 0.0)
    """DC kV, or the MW that it feeds into its bus."""
    ac_set_point: float = column("acset{}", 1.0)
    """A voltage in p.u., or a power factor."""
    fixed_loss_kw: float = column("aloss{}", 0.0)
    loss_kw_per_ampere: float = column("bloss{}", 0.0)
    min_loss_kw: float = column("minloss{}", 0.0)
    q_max_mvar: float = column("maxq{}", 9999.0)
    q_min_mvar: float = column("minq{}", -9999.0)
    regulated_bus: int = column("vsreg{}", 0)


@dataclass
class VscLine(Equipment):
    """A DC line between two voltage source converters."""

    noun, code, has_unique_name = "VSC DC line", "V", True
    status: int = column("mdc", 1, OFF_OR_ON)
    r_ohm: float = column("rdc")
    converters: tuple[VscConverter, ...] = parts(VscConverter, "12")

    @property
    def buses(self) -> tuple[int, ...]:
        return tuple(converter.bus for converter in self.converters)


@dataclass
class MultiTerminalDc(Equipment):
    """A multi-terminal DC grid. It is read only to be named as unmodelled."""

    noun, has_unique_name = "multi-terminal DC", True
    status: int = column("mdc", 0, range(3))


@dataclass
class GneDevice(Equipment):
    """A generic network element, with a model of the user's.

    It is read only to be named as unmodelled.
    """

    noun, has_unique_name = "GNE device", True


@dataclass
class FactsDevice(Equipment):
    """A shunt element at the sending bus, and perhaps a series element to the terminal bus."""

    noun, code, has_unique_name = "FACTS device", "A", True
    status: int = column("mode", 1, range(9))
    """0 for out of service, and else its control mode."""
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
    """An induction motor or generator. Its equivalent circuit is in p.u. of its own base, and a
    cage of 999 p.u. is absent."""

    noun, code = "induction machine", "I"
    name: str = column("imid", "")
    base_mva: float | None = column("mbase", None)
    rated_kv: float = column("ratekv", 0.0)
    power_code: int = column("pcode", 1, range(1, 3))
    """1 if `p_mw` is at the shaft, and 2 if it is at the terminals."""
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
    """A connection point within a substation, which belongs to one bus."""

    substation: int = column("isub")
    number: int = column("inode")
    bus: int = column("ibus")
    status: int = column("stat", 1, OFF_OR_ON)
    vm_pu: float = column("vm", 1.0)
    angle_deg: float = column("va", 0.0)


@dataclass
class NodeSwitch(Record):
    """A switching device between two nodes of a substation."""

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
    """The kind of equipment, as `Equipment.code` has it."""
    name: str = column("eqid", "")
    bus: int = column("ibus")
    second_bus: int = column("jbus", 0)
    third_bus: int = column("kbus", 0)
