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
    name: str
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
    unmodelled: list[str]

    @cached_property
    def is_flat(self) -> bool:
        """All buses have one angle, so the voltages are no solution."""
        live = (bus for bus in self.buses.values() if bus.type != ac.ISOLATED_BUS)
        return len({bus.angle_deg for bus in live}) <= 1

    def error(self, record: Record, problem: str) -> FileError:
        return FileError(f"{self.name}, {record.place}: {problem}. Correct the record.")


def case_of(tables: dict[str, Table], name: str) -> Case:
    source = _Source(tables, name)
    header = source.header()
    settings = source.records(ac.Settings, "general") or [ac.Settings("", 0.0001)]
    corrections = defaultdict(list)
    for point in source.records(ac.CorrectionPoint, "impcor"):
        if point.real or point.imaginary:
            corrections[point.table].append(point)
    source.unmodelled += [
        device.label
        for device in (
            *source.records(devices.MultiTerminalDc, "ntermdc"),
            *source.records(devices.GneDevice, "gne"),
        )
        if device.status
    ]
    return Case(
        name=name,
        header=header,
        zero_impedance_pu=settings[-1].zero_impedance_pu,
        buses=source.buses,
        loads=source.equipment(ac.Load, "load"),
        fixed_shunts=source.equipment(ac.FixedShunt, "fixshunt"),
        switched_shunts=source.equipment(ac.SwitchedShunt, "swshunt"),
        generators=source.equipment(ac.Generator, "generator"),
        lines=source.equipment(ac.Line, "acline"),
        switching_devices=source.equipment(ac.SwitchingDevice, "sysswd"),
        transformers=source.equipment(ac.Transformer, "transformer"),
        correction_tables=dict(corrections),
        dc_lines=source.equipment(devices.DcLine, "twotermdc"),
        vsc_lines=source.equipment(devices.VscLine, "vscdc"),
        facts_devices=source.equipment(devices.FactsDevice, "facts"),
        induction_machines=source.equipment(devices.InductionMachine, "indmach"),
        nodes=source.records(devices.Node, "subnode"),
        node_switches=source.records(devices.NodeSwitch, "subswd"),
        terminals=source.records(devices.Terminal, "subterm"),
        notes=source.notes,
        unmodelled=source.unmodelled,
    )


class _Source:
    """A file's tables, and what was left out on the way to their records."""

    def __init__(self, tables: dict[str, Table], name: str) -> None:
        self._tables, self._name = tables, name
        self.notes: list[str] = []
        self.unmodelled: list[str] = []

    def records(self, kind: type[AnyRecord], table: str) -> list[AnyRecord]:
        return records(kind, self._tables.get(table, Table()), self._name)

    def header(self) -> ac.Header:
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
        listed = self.records(ac.Bus, "bus")
        buses = {bus.number: bus for bus in listed}
        self._note_replaced("bus", [bus for bus in listed if buses[bus.number] is not bus])
        return buses

    def equipment(self, kind: type[AnyEquipment], table: str) -> list[AnyEquipment]:
        """As in PSS/E, a later record replaces an earlier one for the same equipment."""
        kept: dict[tuple[object, ...], AnyEquipment] = {}
        replaced, known = [], self.buses.keys()
        for record in self.records(kind, table):
            buses = sorted(record.buses)
            if known >= set(buses):
                key = (record.name.rstrip(), *([] if kind.has_unique_name else buses))
                replaced += [kept[key]] if key in kept else []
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
