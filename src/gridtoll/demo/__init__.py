"""A sample workspace. The network is pandapower's case39; everything else is synthetic."""

from pathlib import Path

from gridtoll.errors import InputError

MONTH = "2025-03"
MARK = "# Written by `gridtoll demo`. The profiles, costs and parties are synthetic."


def require_free(root: Path) -> None:
    settings = root / "gridtoll.toml"
    if settings.is_file() and settings.read_bytes().startswith(MARK.encode()):
        return
    if root.is_file() or (root.is_dir() and any(root.iterdir())):
        raise InputError(f"{root} is not empty. Name a new folder for the demo.")
