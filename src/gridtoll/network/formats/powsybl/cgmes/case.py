"""A CGMES case as its XML states it, for all that the importer does not pass on."""

from collections import defaultdict
from math import isnan

from gridtoll.errors import FileError
from gridtoll.network.formats.powsybl.cgmes.objects import CimObject, objects_of
from gridtoll.network.formats.powsybl.cgmes.profiles import Profile
from gridtoll.network.formats.powsybl.equipment import UNKNOWN, SolvedVoltage

SWITCH_CLASSES = (
    "Switch", "Breaker", "Disconnector", "LoadBreakSwitch", "ProtectedSwitch", "GroundDisconnector",
    "Jumper", "Fuse", "Recloser", "Sectionaliser", "DisconnectingCircuitBreaker", "Cut",
)  # fmt: skip
TAP_CHANGER_CLASSES = (
    "RatioTapChanger", "PhaseTapChangerLinear", "PhaseTapChangerSymmetrical",
    "PhaseTapChangerAsymmetrical", "PhaseTapChangerTabular",
)  # fmt: skip
# What each kind of solved value refers to.
_SUBJECTS = {
    "SvVoltage": "TopologicalNode",
    "SvPowerFlow": "Terminal",
    "SvTapStep": "TapChanger",
    "SvShuntCompensatorSections": "ShuntCompensator",
    "SvStatus": "ConductingEquipment",
    "SvSwitch": "Switch",
}
_ABSENT = CimObject("", "")
# Less than this is no flow.
LEAST_MVA = 1e-3


class Case:
    """All profiles of a case, merged by object. An object that it lacks has no values."""

    def __init__(self, profiles: list[Profile], name: str) -> None:
        self._objects = objects_of(profiles, name)
        self._by_kind = defaultdict[str, list[CimObject]](list)
        for item in self._objects.values():
            self._by_kind[item.kind].append(item)
        self._terminals = self._by_reference("ConductingEquipment", "Terminal")
        self._windings = self._by_reference("Terminal", "PowerTransformerEnd")
        self._tap_changers = self._by_reference("TransformerEnd", *TAP_CHANGER_CLASSES)
        self._shunt_sections = self._by_reference(
            "NonlinearShuntCompensator", "NonlinearShuntCompensatorPoint"
        )
        self._topological_nodes = {
            terminal.text("ConnectivityNode"): terminal.text("TopologicalNode")
            for terminal in self.all("Terminal")
            if terminal.text("TopologicalNode") and terminal.flag("connected", True)
        } | {"": ""}
        """By connectivity node, the topological node that a connected terminal there names."""
        self._solved = {
            kind: {item.text(subject): item for item in self.all(kind)}
            for kind, subject in _SUBJECTS.items()
        }
        self._require_one_solution(name)

    def __getitem__(self, object_id: str) -> CimObject:
        return self._objects.get(object_id, _ABSENT)

    def all(self, *kinds: str) -> list[CimObject]:
        """The objects of these CIM classes."""
        return [item for kind in kinds for item in self._by_kind.get(kind, [])]

    def with_terminals(self) -> list[CimObject]:
        """All conducting equipment."""
        return [self[owner] for owner in self._terminals if owner in self._objects]

    def terminals(self, equipment_id: str) -> list[CimObject]:
        return self._terminals.get(equipment_id, [])

    def winding(self, terminal_id: str) -> CimObject:
        """The transformer winding at a terminal."""
        return self._windings.get(terminal_id, [_ABSENT])[0]

    def tap_changers(self, winding_id: str) -> list[CimObject]:
        return self._tap_changers.get(winding_id, [])

    def shunt_sections(self, shunt_id: str) -> list[CimObject]:
        return self._shunt_sections.get(shunt_id, [])

    def solved(self, kind: str, subject_id: str) -> CimObject:
        """The solved value of this class for an object, such as the SvTapStep of a tap changer."""
        return self._solved[kind].get(subject_id, _ABSENT)

    def solved_mva(self, terminal_id: str) -> complex:
        """The solved flow into the equipment at a terminal; NaN if there is none."""
        flow = self.solved("SvPowerFlow", terminal_id)
        return flow.mva if flow.values else UNKNOWN

    def is_in_service(self, equipment_id: str) -> bool:
        """Whether equipment is in service by its solved status, or else its set one, or carries
        power anyway."""
        planned = self[equipment_id].flag("inService", True)
        if self.solved("SvStatus", equipment_id).flag("inService", planned):
            return True
        # Some tools call all converters out of service, beside the currents that they solved.
        flows = [self.solved_mva(terminal.id) for terminal in self.terminals(equipment_id)]
        return bool(self[equipment_id].number("idc", 0)) or any(
            abs(mva) > LEAST_MVA for mva in flows
        )

    def is_open(self, switch_id: str) -> bool:
        """Whether a switch is open: by its solved position, or else its set one, or else its normal
        one."""
        planned = self[switch_id].flag("open", self[switch_id].flag("normalOpen", False))
        return self.solved("SvSwitch", switch_id).flag("open", planned)

    def is_connected(self, terminal_id: str) -> bool:
        return self[terminal_id].flag("connected", True)

    def is_live(self, equipment_id: str, terminal_id: str) -> bool:
        """Whether the equipment is in service, and connected at this terminal."""
        return self.is_connected(terminal_id) and self.is_in_service(equipment_id)

    def topological_node(self, terminal_id: str) -> str:
        """The id of the bus that the TP profile gives a terminal; empty if there is none."""
        terminal = self[terminal_id]
        node = terminal.text("ConnectivityNode")
        return (
            terminal.text("TopologicalNode")
            or self[node].text("TopologicalNode")
            or self._topological_nodes.get(node, "")
        )

    def node(self, terminal_id: str) -> str:
        """A terminal's topological node, or in a case without them its connectivity node."""
        return self.topological_node(terminal_id) or self[terminal_id].text("ConnectivityNode")

    def voltage(self, topological_node: str) -> SolvedVoltage | None:
        solved = self.solved("SvVoltage", topological_node)
        voltage = SolvedVoltage(solved.number("v"), solved.number("angle"))
        return voltage if voltage.kv > 0 and not isnan(voltage.angle_deg) else None

    def _by_reference(self, reference: str, *kinds: str) -> dict[str, list[CimObject]]:
        """The objects of these classes, by the object that they refer to."""
        referring = defaultdict[str, list[CimObject]](list)
        for item in self.all(*kinds):
            if target := item.text(reference):
                referring[target].append(item)
        return referring

    def _require_one_solution(self, name: str) -> None:
        """Refuse a case with two different solved flows at one terminal."""
        for flow in self.all("SvPowerFlow"):
            if abs(flow.number("p") - self.solved_mva(flow.text("Terminal")).real) > LEAST_MVA:
                raise FileError(
                    f"{name}: holds two solved states, which differ at terminal "
                    f"{flow.text('Terminal')}. Keep only one SV profile for each part of the grid."
                )
