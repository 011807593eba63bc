"""Which gridtoll made a stored result, so that other figures from later code are not damage."""

import hashlib
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

# The top-level folders are packages of their own in a checkout.
_PACKAGES = ("gridtoll", "gridtoll.flows", "gridtoll.schemas", "gridtoll.tasks")
_NUMERIC_LIBRARIES = ("numba", "numpy", "pandapower", "scipy")


class Release(NamedTuple):
    version: str
    build: str
    """A hash of the code and of its numeric libraries' versions, since two releases from the
    repository may bear one version number. Empty in format 1."""

    def as_fields(self) -> dict[str, str]:
        return {"gridtoll": self.version, "build": self.build}

    @staticmethod
    def in_manifest(manifest: dict[str, Any]) -> "Release":
        # Format 1 has one release, and names it in runs only.
        return Release(manifest.get("gridtoll", "0.1.0"), manifest.get("build", ""))

    def __str__(self) -> str:
        return f"gridtoll {self.version}" + (f", build {self.build}" if self.build else "")


@cache
def this_release() -> Release:
    contents = set()
    for name in _PACKAGES:
        spec = find_spec(name)
        assert spec and spec.origin
        contents |= {path.read_bytes() for path in Path(spec.origin).parent.rglob("*.py")}
    build = hashlib.sha256(b"".join(sorted(contents)))
    build.update(repr([version(name) for name in _NUMERIC_LIBRARIES]).encode())
    return Release(version("gridtoll"), build.hexdigest()[:12])
