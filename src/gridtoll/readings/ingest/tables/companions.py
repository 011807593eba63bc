"""Which columns of quality or units go with which column of values."""

import re
from bisect import bisect
from collections.abc import Iterator
from typing import NamedTuple

from gridtoll.readings.ingest.tables import words
from gridtoll.readings.ingest.tables.profile import Profile
from gridtoll.workspace.table_reader import FLAGS

# Saves taking apart each header of a table with thousands of tags.
_WORTH_A_LOOK = re.compile(
    r"qual|stat|flag|valid|unit|uom|einheit|calidad|kwaliteit|kvalitet", re.IGNORECASE
)


class Companion(NamedTuple):
    """A column of units or of quality, and its `owner`, the column of values that it is about."""

    column: int
    owner: int
    is_unit: bool


def named_companions(
    profile: Profile, values: list[int], quality: list[int], *, has_codes: bool
) -> Iterator[Companion]:
    """The columns whose headers name a column of values. A column such as "G quality" or "Unit G"
    belongs to the column "G", or "G [MW]". A "status" of 1 and 0 is a switch's, unless the settings
    speak of quality codes."""
    header = profile.header
    if not (candidates := [i for i in [*values, *quality] if _WORTH_A_LOOK.search(header[i])]):
        return
    by_name = {words.squashed(words.name_in(header[column])): column for column in values}
    for column in candidates:
        is_binary = profile.mostly(column, lambda text: text.casefold() in FLAGS)
        for name, word in _halves(header[column]):
            owner = by_name.get(words.squashed(name), column)
            is_switch = is_binary and words.squashed(word) == "status" and not has_codes
            is_unit = words.is_unit(word) and profile.is_text[column]
            is_quality = words.is_quality(word) and (column in quality or not is_switch)
            if owner != column and (is_unit or is_quality or (is_binary and words.yes_means(word))):
                yield Companion(column, owner, is_unit)
                break


def _halves(title: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a title in two at a space or a sign, in both orders."""
    for gap in re.finditer(r"[\W_]+", title):
        left, right = title[: gap.start()], title[gap.end() :]
        yield from ((left, right), (right, left))


def by_value(
    companions: list[int], values: list[int], owners: dict[int, int]
) -> dict[int, list[int]]:
    """For each column of values, the companions that apply to it. One that names no owner applies
    to all, unless there are several among the values: then each to its neighbour."""
    values = sorted(values)
    loose = sorted(column for column in companions if column not in owners)
    owned = {column: owners[column] for column in companions if column in owners}
    if len(values) > 1 and loose and any(loose[0] < value < loose[-1] for value in values):
        precede = loose[0] < values[0]
        for column in loose:
            place = bisect(values, column) - (0 if precede else 1)
            owned[column] = values[min(place, len(values) - 1)]
        loose = []
    of_value = {value: list(loose) for value in values}
    for column, owner in owned.items():
        of_value[owner].insert(0, column)
    return of_value
