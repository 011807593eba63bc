"""Identifies the release that made a stored result, so that `verify` can tell a later release's
other figures from damage."""

import hashlib
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

# The top-level folders are packages of their own in a checkout.
_PACKAGES = ("gridtoll", "gridtoll.flows", "gridtoll.schemas", "gridtoll.tasks")
_NUMERIC_LIBRARIES = ("numba", "numpy", "pandapower", "scipy")


class Release(NamedTuple):
    """One build of gridtoll: its version number, and a hash of its code."""

    version: str
    build: str
    """A hash of the code and of its numeric libraries' versions, since two releases from the
    repository may bear one version number. Empty in format 1."""

    def as_fields(self) -> dict[str, str]:
        """The release as the two fields under which a manifest names it."""
        return {"gridtoll": self.version, "build": self.build}

    def __str__(self) -> str:
        return f"gridtoll {self.version}" + (f", build {self.build}" if self.build else "")


@cache
def this_release() -> Release:
    """The release that is running."""
    contents = set()
    for name in _PACKAGES:
        spec = find_spec(name)
        assert spec and spec.origin
        contents |= {path.read_bytes() for path in Path(spec.origin).parent.rglob("*.py")}
    build = hashlib.sha256(b"".join(sorted(contents)))
    build.update(repr([version(name) for name in _NUMERIC_LIBRARIES]).encode())
    return Release(version("gridtoll"), build.hexdigest()[:12])
