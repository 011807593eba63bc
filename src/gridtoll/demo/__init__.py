"""A sample workspace. The network is pandapower's case39; everything else is synthetic.

`build` writes its files, with the readings that `profiles` makes up.
"""

from pathlib import Path

from gridtoll.errors import InputError

MONTH = "2025-03"
# The first line of the sample's settings, by which the demo knows a folder as its own.
MARK = "# Written by `gridtoll demo`. The profiles, costs and parties are synthetic."


def require_free(root: Path) -> None:
    """Refuse a folder for the demo, unless it is new, empty, or the sample of an earlier run."""
    settings = root / "gridtoll.toml"
    if settings.is_file() and settings.read_bytes().startswith(MARK.encode()):
        return
    if root.is_file() or (root.is_dir() and any(root.iterdir())):
        raise InputError(f"{root} is not empty. Name a new folder for the demo.")
