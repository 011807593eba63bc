"""Made-up CGMES cases, and the editing of their XML."""

import re
import zipfile

from tests.network.as_read import read
from tests.network.support import CASES

# Lines of 0.1 p.u. join TN1a, TN2a and TN3a. G gives 90 MW at the first; A takes 60 and B 30.
RING = CASES / "seq_cgmes_new_node_ids/master.zip"
# The same between N1, N2 and N3, with a phase shifter for the first line: steps of 5°.
SHIFTER = CASES / "cgmes_sv_tap/net.zip"


def cim(kind, name, values):
    """An object's XML. A name or a value that starts with # refers to an object."""
    body = "".join(
        f'<cim:{key} rdf:resource="#_{value[1:]}"/>'
        if str(value).startswith("#")
        else f"<cim:{key}>{value}</cim:{key}>"
        for key, value in values.items()
    )
    key = f'rdf:about="#_{name[1:]}"' if name.startswith("#") else f'rdf:ID="_{name}"'
    return f"<cim:{kind} {key}>{body}</cim:{kind}>"


class Draft:
    """A case to be edited, by profile."""

    def __init__(self, source, folder):
        self.path = folder / "edited.zip"
        with zipfile.ZipFile(source) as archive:
            self.files = {name: archive.read(name).decode() for name in archive.namelist()}

    def replace(self, profile, pattern, new):
        name = next(name for name in self.files if f"_{profile}" in name)
        self.files[name], count = re.subn(pattern, new, self.files[name], count=1, flags=re.DOTALL)
        assert count
        return self

    def add(self, profile, kind, name, values):
        return self.replace(profile, "</rdf:RDF>", cim(kind, name, values) + "</rdf:RDF>")

    def attach(self, kind, name, nodes, values=None):
        common = {"IdentifiedObject.name": name, "Equipment.EquipmentContainer": "#V1"}
        self.add("EQ", kind, name, common | (values or {}))
        for end, node in enumerate(nodes, 1):
            own = {"Terminal.ConductingEquipment": f"#{name}", "ACDCTerminal.sequenceNumber": end}
            self.add("EQ", "Terminal", f"{name}_T{end}", own)
            self.add("TP", "Terminal", f"#{name}_T{end}", {"Terminal.TopologicalNode": f"#{node}"})
            self.add("SSH", "Terminal", f"#{name}_T{end}", {"ACDCTerminal.connected": "true"})
        return self

    def disconnect(self, terminal):
        return self.replace("SSH", rf'(#_{terminal}">.*?connected>)true', r"\1false")

    def without(self, profile):
        self.files = {name: text for name, text in self.files.items() if f"_{profile}" not in name}
        return self

    def read(self):
        with zipfile.ZipFile(self.path, "w") as archive:
            for name, text in self.files.items():
                archive.writestr(name, text)
        return read(self.path)
