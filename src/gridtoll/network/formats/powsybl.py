"""Loads PSS/E RAW, UCTE-DEF and CGMES files through pypowsybl, and guards against its silences."""

import io
import logging
import re
import zipfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gridtoll.errors import FileError
from gridtoll.files import limits
from gridtoll.files.containers import ZIP, members
from gridtoll.files.encoding import detect
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.powsybl_net import convert

_RAW_VERSIONS = ("32", "33", "35")
_BOUNDARY = (
    "If it refers to boundary nodes, add the boundary files (EQ_BD, TP_BD) to the zip, or name "
    "them in [network] boundary"
)


def read(path: Path, name: str, kind: str, boundary: Path | None, scratch: Path) -> Network:
    logging.getLogger("powsybl").setLevel(logging.CRITICAL)
    logging.getLogger("pypowsybl").setLevel(logging.CRITICAL)
    try:
        import pypowsybl
    except ImportError:
        raise FileError(
            f"{name}: {kind} needs the formats extra. Install it from the project's folder: "
            'pip install ".[formats]"'
        ) from None
    time, base_mva = None, 100.0
    if kind == "CGMES":
        source, time = _cgmes(path, name, boundary, scratch)
    else:
        with path.open("rb") as file:
            text = path.read_text(detect(file, name, "latin-1")[0], "replace")
        ending = "uct" if kind == "UCTE" else "rawx" if text.lstrip().startswith("{") else "raw"
        if ending == "raw":
            base_mva = _raw_base(text, name)
        # The importer goes by the ending, and fixed columns count bytes.
        source = scratch / f"network.{ending}"
        source.write_bytes(text.encode("ascii", "replace"))
    try:
        loaded: Any = pypowsybl.network.load(source, {}, [])
        if not len(loaded.get_voltage_levels()):
            raise ValueError("it gives no buses")
        network = convert(loaded, base_mva)
    except (pypowsybl.PyPowsyblError, ValueError) as problem:
        remedy = _BOUNDARY if kind == "CGMES" else "Check that the export is complete"
        reason = str(problem).replace(str(source), name).rstrip(".")
        raise FileError(f"{name}: cannot be read as {kind}: {reason}. {remedy}.") from None
    # Only a time found in the text is the file's own: pypowsybl falls back on the clock.
    network.time = time
    return network


def _raw_base(text: str, name: str) -> float:
    first = next((line for line in text.splitlines() if not line.startswith("@!")), "")
    fields = re.split(r"\s*,\s*|\s+", first.partition("/")[0].strip())
    version = fields[2].partition(".")[0] if len(fields) > 2 else "unknown"
    if version not in _RAW_VERSIONS or not re.fullmatch(r"[1-9]\d*\.?\d*", fields[1]):
        raise FileError(
            f"{name}, line 1: is PSS/E RAW version {version}, which cannot be read. Save it as "
            f"version {', '.join(_RAW_VERSIONS[:-1])} or {_RAW_VERSIONS[-1]}."
        )
    # Buses, loads, shunts, generators, lines and transformers each end in a record of 0.
    if len(re.findall(r"(?m)^\s*0\s*(?:/.*)?$", text)) < 6 + (version == "35") and not re.search(
        r"(?m)^\s*Q\s*$", text
    ):
        raise FileError(f"{name}: ends before its transformers do. It is cut off; export it again.")
    return float(fields[1])


def _profiles(label: str, content: bytes, depth: int = 0) -> Iterator[tuple[str, bytes]]:
    if content.startswith(ZIP):
        limits.require(depth, 2, "archives within archives", label)
        archive = zipfile.ZipFile(io.BytesIO(content))
        for member in members(archive, label, limits.IN_MEMORY_BYTES):
            yield from _profiles(member.filename, archive.read(member), depth + 1)
    elif label.casefold().endswith(".xml"):
        yield label, content


def _header(profile: bytes) -> str:
    return profile[: 2**20].partition(b"</md:FullModel>")[0].decode("latin-1")


def _cgmes(
    path: Path, name: str, boundary: Path | None, scratch: Path
) -> tuple[Path, datetime | None]:
    """One flat zip of all profiles, and the time of the case."""
    if boundary and not boundary.exists():
        raise FileError(f"{boundary.name}: does not exist. Correct [network] boundary.")
    found: dict[bytes, str] = {}
    for source, label in ((path, name), *([(boundary, boundary.name)] if boundary else [])):
        for file in sorted(source.rglob("*.*")) if source.is_dir() else [source]:
            for profile, text in _profiles(
                file.name if source.is_dir() else label, file.read_bytes()
            ):
                found.setdefault(text, profile)
                limits.require(sum(map(len, found)), limits.IN_MEMORY_BYTES, "bytes", name)
    times = set()
    with zipfile.ZipFile(scratch / "network.zip", "w") as archive:
        for number, (text, profile) in enumerate(found.items()):
            if b"<!DOCTYPE" in text.replace(b"\0", b""):
                raise FileError(
                    f"{name}: {profile} declares a DOCTYPE, which CGMES never has. Remove it."
                )
            archive.writestr(f"network_{number}.xml", text)
            head = _header(text)
            if "SteadyStateHypothesis" in head:
                times |= set(re.findall(r"scenarioTime>\s*(\d[^<\s]+)", head))
    if not any("SteadyStateHypothesis" in _header(text) for text in found) or len(found) < 2:
        raise FileError(
            f"{name}: is no whole CGMES case. Zip its EQ, TP, SSH and SV profiles together."
        )
    try:
        moments = {datetime.fromisoformat(text) for text in times}
    except ValueError:
        moments = set()
    # CGMES times are UTC, whether or not they say so.
    moments = {moment if moment.tzinfo else moment.replace(tzinfo=UTC) for moment in moments}
    if len(moments) > 1:
        raise FileError(
            f"{name}: holds cases of {len(moments)} different times. Zip each by itself."
        )
    return scratch / "network.zip", next(iter(moments), None)
