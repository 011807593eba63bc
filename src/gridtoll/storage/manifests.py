"""The fields that the lake's manifests have in common, and the check of a manifest's seal."""

from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from gridtoll.release import Release
from gridtoll.storage.lake import MANIFEST, digest, read_json


class ReleaseFields(BaseModel):
    """The release that wrote a stored record. The defaults are for format 1, which has one release
    and names it in runs only."""

    gridtoll: str = "0.1.0"
    build: str = ""

    @property
    def release(self) -> Release:
        return Release(self.gridtoll, self.build)


class Manifest(ReleaseFields):
    """A sealed folder's `manifest.json`. Each kind of folder adds fields of its own."""

    files: dict[str, str] = {}
    """The SHA-256 of each other file, by its path in the folder. `Lake.seal` fills it in."""
    seal: str = ""
    """The hash of all other fields. `Lake.seal` fills it in."""


class SealCheck(NamedTuple):
    """Whether a manifest matches its own seal, and the hashes that it claims for its files."""

    is_intact: bool
    files: dict[str, str]


def check_seal(folder: Path) -> SealCheck:
    """Hashes a manifest as raw JSON, so that a field which no record knows counts too."""
    content = read_json(folder / MANIFEST)
    seal = content.pop("seal", None)
    return SealCheck(seal == digest(content), content.get("files", {}))
