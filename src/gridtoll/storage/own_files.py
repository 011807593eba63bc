"""Tells a workspace's own files from others that lie in or near it, such as an analyst's exports."""

import fnmatch
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from gridtoll.errors import GridtollError, InputError
from gridtoll.schemas.master import MASTER_TABLES
from gridtoll.storage.batches import batches
from gridtoll.storage.connection import DATABASE
from gridtoll.storage.lake import Lake
from gridtoll.workspace.settings_file import SETTINGS_FILE_NAME, SettingsFile
from gridtoll.workspace.table_reader import ENDINGS

# By their paths within the workspace. They count before they exist: a new `costs.csv` would be billed.
_ROLES = {
    SETTINGS_FILE_NAME: "its settings",
    **{table.name + ending: "its master data" for table in MASTER_TABLES for ending in ENDINGS},
    DATABASE: "its database",
    f"{DATABASE}.wal": "its database",
    "lake": "its lake",
    "lake/*": "its lake",
    ".gridtoll": "its lock and notes",
    ".gridtoll/*": "its lock and notes",
    "expectations/*.json": "its expectations",
    "invoices/*/drafts/*": "its drafts",
    "invoices/*/journal.csv": "its issued documents",
}
_ROLES_IF_PRESENT = {
    "inbox/*": "its inbox",
    "reports/*.html": "its reports",
    "studies/*/report.html": "its studies",
    "studies/*/charges.csv": "its studies",
}
_NAMED_BY_SETTINGS = {"network": ("file", "boundary"), "invoice": ("template", "logo")}


def require_no_own_file(path: Path, root: Path, *, whole_folder: bool = False) -> None:
    """Refuses a path that belongs to the workspace at `root`, or to any other that it lies in. With
    `whole_folder`, nothing below it may belong to one either."""
    below = filter(Path.is_file, path.rglob("*") if whole_folder else ())
    known: dict[Path, _OwnFiles] = {}
    for entry in chain([path], below):
        # A link may lead into the workspace, or out of it, as to a lake on another disk.
        for place in (entry.resolve(), Path(os.path.normpath(entry.absolute()))):
            around = [folder for folder in place.parents if (folder / SETTINGS_FILE_NAME).is_file()]
            for workspace in {root.resolve(), *around}:
                if workspace not in known:
                    known[workspace] = _OwnFiles(workspace)
                if role := known[workspace].role_of(place):
                    raise InputError(
                        f"That would write over {entry}, which the workspace {workspace} keeps for "
                        f"{role}. It is unchanged. Export under another name, or to another folder."
                    )


class _OwnFiles:
    """The paths that one workspace keeps for itself, each with its role in words."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._listed = {path.resolve(): role for path, role in self._listed_files()}

    def role_of(self, path: Path) -> str | None:
        """What the workspace keeps at this absolute path, if anything."""
        if role := self._listed.get(path):
            return role
        name = Path(os.path.relpath(path, self._root)).as_posix().casefold()
        roles = _ROLES | _ROLES_IF_PRESENT if path.is_file() else _ROLES
        return next((roles[own] for own in roles if fnmatch.fnmatchcase(name, own)), None)

    def _listed_files(self) -> Iterator[tuple[Path, str]]:
        """The own files that no pattern gives, with their roles: what links lead to, what the
        settings name, and what was issued. A damaged workspace can still be queried, so what cannot
        be read is passed over."""
        for entry in self._root.iterdir():
            if entry.is_symlink() and (role := _ROLES.get(entry.name.casefold())):
                yield entry, role
        with suppress(GridtollError):
            for era in SettingsFile(self._root).eras:
                for section, keys in _NAMED_BY_SETTINGS.items():
                    values = era.raw.get(section)
                    for key, name in values.items() if isinstance(values, dict) else ():
                        if key in keys and isinstance(name, str):
                            yield self._root / name, f"its [{section}] {key}"
        with suppress(GridtollError):
            for batch in batches(Lake(self._root)):
                for name in batch.documents():
                    yield self._root / "invoices" / batch.month / name, "its issued documents"
