"""A case: all the typed records of one file."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from gridtoll.errors import FileError, some
from gridtoll.network.formats.psse import device_records as devices
from gridtoll.network.formats.psse import records as ac
from gridtoll.network.formats.psse.tables import AnyRecord, Record, Table, records

AnyEquipment = TypeVar("AnyEquipment", bound=ac.Equipment)


@dataclass
class Case:
    """The records of one file, by kind. Buses and correction tables are by their numbers."""

    name: str
    """What messages call the file."""
    header: ac.Header
    zero_impedance_pu: float
    buses: dict[int, ac.Bus]
    loads: list[ac.Load]
    fixed_shunts: list[ac.FixedShunt]
    switched_shunts: list[ac.SwitchedShunt]
    generators: list[ac.Generator]
    lines: list[ac.Line]
    switching_devices: list[ac.SwitchingDevice]
    transformers: list[ac.Transformer]
    correction_tables: dict[int, list[ac.CorrectionPoint]]
    dc_lines: list[devices.DcLine]
    vsc_lines: list[devices.VscLine]
    facts_devices: list[devices.FactsDevice]
    induction_machines: list[devices.InductionMachine]
    nodes: list[devices.Node]
    node_switches: list[devices.NodeSwitch]
    terminals: list[devices.Terminal]
    notes: list[str]
    """What was replaced while the records were read, as sentences for `Network.notes`."""
    unmodelled: list[str]
    """The equipment that carries power and was left out, for `Network.unmodelled`."""

    @cached_property
    def is_flat(self) -> bool:
        """Whether all live buses have one angle, so that the voltages are no solution."""
        live = (bus for bus in self.buses.values() if bus.type != ac.ISOLATED_BUS)
        return len({bus.angle_deg for bus in live}) <= 1

    def error(self, record: Record, problem: str) -> FileError:
        """The error for a problem with this record, which names the file and the place in it."""
        return FileError(f"{self.name}, {record.place}: {problem}. Correct the record.")


def case_of(tables: dict[str, Table], name: str) -> Case:
    """The case in a file's tables. `name` is what messages call the file."""
    reader = _RecordReader(tables, name)
    header = reader.header()
    settings = reader.records(ac.Settings, "general") or [ac.Settings("", 0.0001)]
    corrections = defaultdict(list)
    for point in reader.records(ac.CorrectionPoint, "impcor"):
        if point.real or point.imaginary:
            corrections[point.table].append(point)
    reader.unmodelled += [
        device.label
        for device in (
            *reader.records(devices.MultiTerminalDc, "ntermdc"),
            *reader.records(devices.GneDevice, "gne"),
        )
        if device.status
    ]
    return Case(
        name=name,
        header=header,
        zero_impedance_pu=settings[-1].zero_impedance_pu,
        buses=reader.buses,
        loads=reader.equipment(ac.Load, "load"),
        fixed_shunts=reader.equipment(ac.FixedShunt, "fixshunt"),
        switched_shunts=reader.equipment(ac.SwitchedShunt, "swshunt"),
        generators=reader.equipment(ac.Generator, "generator"),
        lines=reader.equipment(ac.Line, "acline"),
        switching_devices=reader.equipment(ac.SwitchingDevice, "sysswd"),
        transformers=reader.equipment(ac.Transformer, "transformer"),
        correction_tables=dict(corrections),
        dc_lines=reader.equipment(devices.DcLine, "twotermdc"),
        vsc_lines=reader.equipment(devices.VscLine, "vscdc"),
        facts_devices=reader.equipment(devices.FactsDevice, "facts"),
        induction_machines=reader.equipment(devices.InductionMachine, "indmach"),
        nodes=reader.records(devices.Node, "subnode"),
        node_switches=reader.records(devices.NodeSwitch, "subswd"),
        terminals=reader.records(devices.Terminal, "subterm"),
        notes=reader.notes,
        unmodelled=reader.unmodelled,
    )


class _RecordReader:
    """Makes records of a file's tables, and notes what it leaves out on the way."""

    def __init__(self, tables: dict[str, Table], name: str) -> None:
        self._tables, self._name = tables, name
        self.notes: list[str] = []
        self.unmodelled: list[str] = []

    def records(self, kind: type[AnyRecord], table: str) -> list[AnyRecord]:
        return records(kind, self._tables.get(table, Table()), self._name)

    def header(self) -> ac.Header:
        """The case identification.

        A file of changes, or one without a positive MVA base, is refused.
        """
        header = next(iter(self.records(ac.Header, "caseid")), None)
        if header is None:
            raise FileError(f"{self._name}: has an empty caseid. Export it again.")
        if header.change_code:
            raise FileError(
                f"{self._name}, {header.place}: IC is {header.change_code}, so the file holds "
                "changes to another case. Apply them in PSS/E, and save the whole case."
            )
        if header.base_mva <= 0:
            raise FileError(f"{self._name}, {header.place}: SBASE is not positive. Correct it.")
        return header

    @cached_property
    def buses(self) -> dict[int, ac.Bus]:
        """The buses by number. A later record replaces an earlier one."""
        listed = self.records(ac.Bus, "bus")
        buses = {bus.number: bus for bus in listed}
        self._note_replaced("bus", [bus for bus in listed if buses[bus.number] is not bus])
        return buses

    def equipment(self, kind: type[AnyEquipment], table: str) -> list[AnyEquipment]:
        """The records of one kind of equipment whose buses exist.

        As in PSS/E, a later record replaces an earlier one for the same equipment. One that is in
        service at an unknown bus counts as unmodelled.
        """
        kept: dict[tuple[str, tuple[int, ...]], AnyEquipment] = {}
        replaced, known = [], self.buses.keys()
        for record in self.records(kind, table):
            buses = sorted(record.buses)
            if known >= set(buses):
                key = record.name.rstrip(), () if kind.has_unique_name else tuple(buses)
                if key in kept:
                    replaced.append(kept[key])
                kept[key] = record
            elif record.status:
                absent = some(bus for bus in buses if bus not in known)
                self.unmodelled.append(f"{record.label} ({record.place}: there is no bus {absent})")
        self._note_replaced(kind.noun, replaced)
        return list(kept.values())

    def _note_replaced(self, noun: str, replaced: list[AnyRecord]) -> None:
        if replaced:
            places = some((record.place for record in replaced), separator="; ")
            self.notes.append(f"A later record for the same {noun} replaces that of {places}.")
