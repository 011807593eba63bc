"""CGMES and UCTE-DEF files, read through pypowsybl and then held to the file's own word.

importer            runs pypowsybl, and keeps its warnings for `notes`
java_heap           keeps its memory from growing with the number of files
tables              turns its tables into the records of `equipment`
cgmes, ucte         put in what the file states and the importer leaves out
boundary_nodes      joins the halves of tie lines
interpretation      settles what tools read differently, by the file's solved state
rows, slack         turn the records into a `Network`
"""

from importlib.util import find_spec
from pathlib import Path

from gridtoll.errors import FileError
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.powsybl.cgmes import read_cgmes
from gridtoll.network.formats.powsybl.ucte import read_ucte


def read(path: Path, name: str, kind: str, boundary: Path | None, scratch: Path) -> Network:
    """`kind` is "CGMES" or "UCTE". `scratch` is an empty folder for the importer's input."""
    if find_spec("pypowsybl") is None:
        raise FileError(
            f"{name}: {kind} needs the formats extra. Install it from the project's folder: "
            'pip install ".[formats]"'
        )
    if kind == "CGMES":
        return read_cgmes(path, name, boundary, scratch)
    return read_ucte(path, name, scratch)
