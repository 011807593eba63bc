"""Gathers a case's XML profiles from zips and folders."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from gridtoll.errors import FileError
from gridtoll.files import limits
from gridtoll.files.containers import ZIP, members

_SET_POINTS = "SteadyStateHypothesis"


class Profile(NamedTuple):
    """One XML file of a case, such as its EQ or its SV."""

    name: str
    xml: bytes

    @property
    def header(self) -> str:
        """The text up to the end of its model description, which says what profile it is and for
        when."""
        return self.xml[: 2**20].partition(b"</md:FullModel>")[0].decode("latin-1")


def gather(path: Path, name: str, boundary: Path | None) -> list[Profile]:
    """The profiles of a case and its boundary files: each once, even if it is in both."""
    if boundary and not boundary.exists():
        raise FileError(f"{boundary.name}: does not exist. Correct [network] boundary.")
    by_content: dict[bytes, Profile] = {}
    sources = [(path, name), (boundary, boundary.name)] if boundary else [(path, name)]
    for source, label in sources:
        for file in sorted(source.rglob("*.*")) if source.is_dir() else [source]:
            for profile in _unpacked(file.name if source.is_dir() else label, file.read_bytes()):
                by_content.setdefault(profile.xml, profile)
                limits.require(sum(map(len, by_content)), limits.IN_MEMORY_BYTES, "bytes", name)
    profiles = list(by_content.values())
    _require_whole_case(profiles, name)
    return profiles


def _require_whole_case(profiles: list[Profile], name: str) -> None:
    """Refuse a case without its set points and a further profile, or with a DOCTYPE."""
    for profile in profiles:
        if b"<!DOCTYPE" in profile.xml.replace(b"\0", b""):
            raise FileError(
                f"{name}: {profile.name} declares a DOCTYPE, which CGMES never has. Remove it."
            )
    if len(profiles) < 2 or not any(_SET_POINTS in profile.header for profile in profiles):
        raise FileError(
            f"{name}: is no whole CGMES case. Zip its EQ, TP, SSH and SV profiles together."
        )


def _unpacked(label: str, content: bytes, depth: int = 0) -> Iterator[Profile]:
    """The XML files in a file's content: itself, or the members of a zip and of the zips in
    that."""
    if content.startswith(ZIP):
        limits.require(depth, 2, "archives within archives", label)
        archive = zipfile.ZipFile(io.BytesIO(content))
        for member in members(archive, label, limits.IN_MEMORY_BYTES):
            yield from _unpacked(member.filename, archive.read(member), depth + 1)
    elif label.casefold().endswith(".xml"):
        yield Profile(label, content)


def scenario_time(profiles: list[Profile], name: str) -> datetime | None:
    """The instant that the set points are for, or None if they state no valid one."""
    headers = [profile.header for profile in profiles if _SET_POINTS in profile.header]
    texts = re.findall(r"scenarioTime>\s*(\d[^<\s]+)", "".join(headers))
    try:
        moments = {datetime.fromisoformat(text) for text in texts}
    except ValueError:
        return None
    # CGMES times are UTC, whether or not they say so.
    moments = {moment if moment.tzinfo else moment.replace(tzinfo=UTC) for moment in moments}
    if len(moments) > 1:
        raise FileError(
            f"{name}: holds cases of {len(moments)} different times. Zip each by itself."
        )
    return next(iter(moments), None)


def write_zip(profiles: list[Profile], folder: Path) -> Path:
    """Write the profiles into one flat zip for the importer, and return its path.

    The importer's node numbers, and so the ids of node-breaker buses, depend on the members' names
    and order.
    """
    with zipfile.ZipFile(folder / "network.zip", "w") as archive:
        for number, profile in enumerate(profiles):
            archive.writestr(f"network_{number}.xml", profile.xml)
    return folder / "network.zip"
