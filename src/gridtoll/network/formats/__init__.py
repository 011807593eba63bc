"""Reads the network files of other tools. They are parsed as data; nothing in them runs.

`read_network` takes a file through these steps:

1. `network_format` tells its format, and picks a reader: `matpower`, `pandapower`, `psse`, or
   `powsybl` for CGMES and UCTE.
2. The reader fills in a `network.Network`. `read_as_stated` stops here.
3. `proof` checks that the file's voltages balance each bus in gridtoll's model. `implied_state`
   works out the power that they imply, and `digits` how finely they are printed.
4. `completion` puts the solved state in place of the set points, and gives the slack its MW.

A new reader is a module with `read(path, name) -> Network`, listed in `_READERS` and `_ENDINGS`
below; `matpower` is the shortest example. A reader must supply:

- Buses, branches and points, through `add_bus`, `add_branch` and `add_point`. Impedances are in
  p.u. of `base_mva`. Ids must be unique, hold no blanks, and stay the same from one export to the
  next, since the master data names them.
- Each point's `p_mw` and `q_mvar`, positive for what a load draws and for what any other point
  injects; `vm_pu` for one that holds its voltage; and `p_from_mw` and `p_to_mw` for an HVDC link.
- The bus voltages exactly as printed, through `add_voltage`.
- The reference buses in `references`, and the points that balance the grid in `slack`.
- A count of what it read in `inventory`, and in `unmodelled` whatever carries power and has no row.
- A `FileError` for a file that it cannot read, which starts with `name` and says what to do.

The other fields of `Network` are optional. The proof then tests the reader on every solved file: a
record that it drops or mistakes shows as a mismatch.
"""

import gzip
import re
import shutil
import tempfile
import zipfile
from importlib import import_module
from pathlib import Path

from gridtoll.errors import FileError
from gridtoll.files import limits
from gridtoll.files.containers import GZIP, ZIP, is_workbook, undamaged, unpacked
from gridtoll.network.formats.network import Network

# The module of this package that reads each format. It is imported only when a file needs it.
_READERS = {
    "MATPOWER": "matpower",
    "pandapower": "pandapower",
    "PSS/E": "psse",
    "UCTE": "powsybl",
    "CGMES": "powsybl",
}
_ENDINGS = {
    ".m": "MATPOWER", ".mat": "MATPOWER", ".json": "pandapower", ".raw": "PSS/E", ".rawx": "PSS/E",
    ".uct": "UCTE", ".ucte": "UCTE", ".xml": "CGMES",
}  # fmt: skip
_CGMES_PART = re.compile(r"(\.xml|_(EQ|TP|SSH|SV)[\w-]*\.zip)$", re.IGNORECASE)
_TABLE = re.compile(r"\.(csv|tsv|xlsx|parquet|gz)$", re.IGNORECASE)


def network_format(path: Path, name: str | None = None) -> str | None:
    """The format of a network file, or None for a table. `name` is what the user called it."""
    ending = Path((name or path.name).casefold().strip().removesuffix(".gz")).suffix
    if path.is_dir():
        return "CGMES"
    with path.open("rb") as file, undamaged(name or path.name):
        if file.read(4) == ZIP:
            return "CGMES" if _is_cgmes_archive(zipfile.ZipFile(file)) else None
    return _ENDINGS.get(ending)


def _is_cgmes_archive(archive: zipfile.ZipFile) -> bool:
    """Whether a zip holds CGMES profiles and no tables. A workbook is a zip of XML files too."""
    members = archive.namelist()
    has_profiles = any(map(_CGMES_PART.search, members))
    has_tables = any(map(_TABLE.search, members))
    return has_profiles and not has_tables and not is_workbook(archive)


def read_network(path: Path, name: str, boundary: Path | None = None) -> Network:
    """Read a network file, prove it, and put its solved state in place of the set points.

    `name` is what messages call the file. `boundary` has CGMES boundary files that lie outside it.
    """
    # The proof imports pandapower, which takes a second that `gridtoll status` need not spend.
    from gridtoll.network.formats.completion import complete

    network = read_as_stated(path, name, boundary)
    complete(network)
    return network


def read_as_stated(path: Path, name: str, boundary: Path | None = None) -> Network:
    """Read a network file without proving or completing it.

    That is enough for the master data, which takes only the rows.
    """
    kind = network_format(path, name)
    if kind is None:
        raise FileError(
            f"{name}: is no network file. Use pandapower .json, MATPOWER .m or .mat, PSS/E .raw, "
            "UCTE .uct, or a zip of CGMES profiles. Pickles are never loaded."
        )
    reader = import_module(f"{__name__}.{_READERS[kind]}")
    with undamaged(name), tempfile.TemporaryDirectory() as scratch:
        if path.is_file():
            path = _without_gzip(path, name, Path(scratch))
            limits.require(path.stat().st_size, limits.IN_MEMORY_BYTES, "bytes", name)
        options = (kind, boundary, Path(scratch)) if _READERS[kind] == "powsybl" else ()
        network: Network = reader.read(path, name, *options)
    network.require_consistency(name)
    return network


def _without_gzip(path: Path, name: str, scratch: Path) -> Path:
    """The file itself or, if it is gzipped, an unpacked copy in the folder `scratch`."""
    with path.open("rb") as file:
        if file.read(2) != GZIP:
            return path
    size, copy_path = path.stat().st_size, scratch / "unpacked"
    with unpacked(gzip.GzipFile(path), size, name) as plain, copy_path.open("wb") as copy:
        shutil.copyfileobj(plain, copy)
    return copy_path
