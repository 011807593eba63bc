"""CGMES and UCTE-DEF files, read through pypowsybl and then corrected from the file's own text.

`cgmes.read_cgmes` and `ucte.read_ucte` each take a file through these steps:

1. `importer` runs pypowsybl, and keeps its warnings, of which `notes` makes a few sentences.
   `java_heap` keeps its memory from growing with the number of files.
2. `tables` turns pypowsybl's tables into the records of `equipment`, in ohms and kV, at the buses
   that `terminals` names.
3. `cgmes` or `ucte` puts in what the file states and the importer leaves out.
4. `boundary_nodes` joins the halves of tie lines, and makes points of the exchanges.
5. `interpretation` settles what tools read differently, by the file's solved state.
6. `rows` turns the records into a `Network` in per unit, with the slack that `slack` chooses.
"""

from importlib.util import find_spec
from pathlib import Path

from gridtoll.errors import FileError
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.powsybl.cgmes import read_cgmes
from gridtoll.network.formats.powsybl.ucte import read_ucte


def read(path: Path, name: str, kind: str, boundary: Path | None, scratch: Path) -> Network:
    """The network of a file whose `kind` is "CGMES" or "UCTE".

    `boundary` has CGMES boundary files that lie outside it. `scratch` is an empty folder for the
    importer's input.
    """
    if find_spec("pypowsybl") is None:
        raise FileError(
            f"{name}: {kind} needs the formats extra. Install it from the project's folder: "
            'pip install ".[formats]"'
        )
    if kind == "CGMES":
        return read_cgmes(path, name, boundary, scratch)
    return read_ucte(path, name, scratch)
