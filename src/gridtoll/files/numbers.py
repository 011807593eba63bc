"""Numbers as people write them. A file has one decimal mark, which its own values reveal."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.errors import FileError
from gridtoll.files.sheet import Cells, Sheet
from gridtoll.kernels import Flags, Floats

_SPACERS = " '’\u00a0\u202f\u2009"
SETTING = "`decimal` under [files] or in its [[sources]] entry"

# Names the place of a cell, given its position.
Locate = Callable[[int], str]


def _with_plain_signs(text: pa.Array) -> pa.Array:
    """The texts with ASCII digits, and with -5 for any of −5, (5) and 5-."""
    if not pc.all(pc.string_is_ascii(text)).as_py():
        # East Asian programs may write digits and signs in full width.
        wide = pc.match_substring_regex(text, "[０-９]")
        text = pc.if_else(wide, pc.utf8_normalize(text, "NFKC"), text)
        text = pc.replace_substring_regex(text, "[−–]", "-")
    return pc.replace_substring_regex(text, r"^\(([\d., ]+)\)$|^([\d., ]+)-$", r"-\1\2")


def _is_number(text: pa.Array, mark: str) -> Flags:
    """[cell] Whether it is a number with this decimal mark, with or without thousands
    separators."""
    group = f"[{',' if mark == '.' else '.'}{_SPACERS}]"
    plain = rf"(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?"
    grouped = rf"([1-9]\d{{0,2}}|[1-9]\d?({group}\d\d)+)({group}\d{{3}})+([{mark}]\d*)?"
    matches = pc.match_substring_regex(text, f"^[+-]?({plain}|{grouped})$")
    return np.asarray(matches.to_numpy(zero_copy_only=False))


def decimal_mark(
    sheet: Sheet, columns: Sequence[int], setting: str | None, *, wary: bool = False
) -> str:
    """A table's decimal mark: the setting, or else what the first telling value in these columns
    shows. Raises FileError if a value such as 1,234 could be read either way, and none tells."""
    if setting:
        return setting
    unclear: dict[str, str] = {}
    has_whole_numbers = False
    for block in sheet.blocks():
        cells = block.columns(columns)
        text = cells.text
        marked = np.flatnonzero(pc.or_(*(pc.match_substring(text, mark) for mark in ".,")))
        if not has_whole_numbers and (sheet.delimiter == "\t" or sheet.title):
            has_whole_numbers = _has_whole_numbers(cells)
        for chunk in _few_then_rest(marked):
            values = _with_plain_signs(text.take(chunk))
            point, comma = _is_number(values, "."), _is_number(values, ",")
            if (point != comma).any():
                return "." if point[(point != comma).argmax()] else ","
            for i in np.flatnonzero(point):
                value = values[i].as_py()
                where = f"row {block.rows[chunk[i] // len(columns)]}: {value!r}"
                unclear.setdefault("," if "," in value else ".", where)
    # 1.234 is plain enough, except between the semicolons that go with decimal commas; beside whole
    # numbers, between tabs or as a worksheet's text; and between tabs if the caller is `wary`.
    continental = sheet.delimiter == ";" or has_whole_numbers or (sheet.delimiter == "\t" and wary)
    if doubt := unclear.get(",") or (continental and unclear.get(".")):
        raise FileError(
            f"{sheet.name}, {doubt} could have a decimal mark or a thousands separator, and no "
            f'other value tells. Set {SETTING} to "." or ",".'
        )
    return "."


def _has_whole_numbers(cells: Cells) -> bool:
    """Whether a cell has 1 to 999, as would stand beside thousands written with a separator."""
    if cells.typed is not None and np.isin(np.abs(cells.typed), np.arange(1, 1000)).any():
        return True
    return bool(pc.any(pc.match_substring_regex(cells.text, r"^-?[1-9]\d{0,2}$")).as_py())


def _few_then_rest(positions: np.ndarray) -> Iterable[np.ndarray]:
    """The positions in two chunks, since one of the first few nearly always decides."""
    return (chunk for chunk in np.split(positions, [1000]) if len(chunk))


def plain_text(text: pa.Array, mark: str, locate: Locate) -> pa.Array:
    """The cells as numbers in the form 1234.5, and NULL for whatever is none. Raises FileError for
    a number that has the other decimal mark."""
    signed = _with_plain_signs(text)
    valid = _is_number(signed, mark)
    other = "," if mark == "." else "."
    if not valid.all() and (clash := ~valid & _is_number(signed, other)).any():
        position = int(clash.argmax())
        raise FileError(
            f"{locate(position)}: {text[position].as_py()!r} does not go with the decimal mark "
            f"{mark!r} of this file. Write all numbers alike, or set {SETTING}."
        )
    plain = pc.replace_substring_regex(signed, f"[{other}{_SPACERS}]|^[+]", "")
    return pc.if_else(valid, pc.replace_substring(plain, mark, "."), None)


def numbers(cells: Cells, mark: str, locate: Locate) -> Floats:
    """[cell] Its number; NaN if it is empty or holds no finite one."""
    parsed = None
    if mark == ".":
        with suppress(pa.ArrowInvalid):
            parsed = pc.if_else(pc.equal(cells.text, ""), None, cells.text).cast(pa.float64())
    if parsed is None:
        parsed = plain_text(cells.text, mark, locate).cast(pa.float64())
    values = parsed.to_numpy(zero_copy_only=False)
    if cells.typed is not None:
        values = np.where(np.isnan(cells.typed), values, cells.typed)
    return np.where(np.isfinite(values), values, np.nan)
