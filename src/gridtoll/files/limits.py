"""Limits on input files, set above what operators bring, so that a stray file fails fast."""

from gridtoll.errors import FileError

GIB = 2**30
FILE_BYTES = 16 * GIB
UNPACKED_BYTES = 32 * GIB
# Readings pack about tenfold, and constant ones some hundredfold.
PACKING_RATIO = 500
ARCHIVE_MEMBERS = 50_000
# Workbooks and networks are held in memory whole.
IN_MEMORY_BYTES = 1 * GIB
WORKSHEET_CELLS = 50_000_000
COLUMNS = 200_000
LINE_CHARACTERS = 16 * 2**20
MASTER_ROWS = 2_000_000


def require(size: int, limit: int, what: str, name: str) -> None:
    """Raises FileError if the file `name` has more than `limit` of `what`, such as "columns"."""
    if size > limit:
        raise FileError(f"{name}: has more than {limit:,} {what}. Split it into smaller files.")


def require_unpacked(size: int, packed: int, name: str, limit: int = UNPACKED_BYTES) -> None:
    """Raises FileError if `packed` bytes unpack to a `size` above the limit, or to a large one that
    is out of all proportion."""
    require(size, limit, "bytes when unpacked", name)
    if size > max(GIB // 4, PACKING_RATIO * packed):
        raise FileError(
            f"{name}: unpacks to more than {PACKING_RATIO} times its size. Deliver it unpacked."
        )
