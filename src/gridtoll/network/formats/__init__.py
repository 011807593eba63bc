"""Networks and snapshots written by other tools. They are parsed as data; nothing in them runs."""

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
            archive = zipfile.ZipFile(file)
            parts, tables = (
                any(map(kind.search, archive.namelist())) for kind in (_CGMES_PART, _TABLE)
            )
            return "CGMES" if parts and not tables and not is_workbook(archive) else None
    return _ENDINGS.get(ending)


def read_network(path: Path, name: str, boundary: Path | None = None) -> Network:
    """With its proof, and its solved state in place of the set points."""
    # The proof imports pandapower, which takes a second that `gridtoll status` need not spend.
    from gridtoll.network.formats.completion import complete

    network = read_as_stated(path, name, boundary)
    complete(network)
    return network


def read_as_stated(path: Path, name: str, boundary: Path | None = None) -> Network:
    """Enough for the master data, which takes only the rows."""
    kind = network_format(path, name)
    if kind is None:
        raise FileError(
            f"{name}: is no network file. Use pandapower .json, MATPOWER .m or .mat, PSS/E .raw, "
            "UCTE .uct, or a zip of CGMES profiles. Pickles are never loaded."
        )
    reader = import_module(f"{__name__}.{_READERS[kind]}")
    with undamaged(name), tempfile.TemporaryDirectory() as scratch:
        if path.is_file():
            with path.open("rb") as file:
                packed = file.read(2) == GZIP
            if packed:
                size, source, path = path.stat().st_size, path, Path(scratch, "unpacked")
                with unpacked(gzip.GzipFile(source), size, name) as plain, path.open("wb") as copy:
                    shutil.copyfileobj(plain, copy)
            limits.require(path.stat().st_size, limits.IN_MEMORY_BYTES, "bytes", name)
        options = (kind, boundary, Path(scratch)) if _READERS[kind] == "powsybl" else ()
        network: Network = reader.read(path, name, *options)
    network.require_consistency(name)
    return network
