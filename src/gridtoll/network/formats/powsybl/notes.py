"""The importer's warnings as a few sentences, without those that cannot bear on flows."""

import re
from collections import defaultdict

from gridtoll.errors import counted

# What cannot bear on flows.
_HARMLESS = (
    r"'opf' extra|Location of boundaries|Data extension is empty",
    r"limit|permissible|\b[PT]ATL\b|capability ?curve|Empty curve|minQ/maxQ|Rating\b",
    r"Missing: name|Fixed: Version|Country\. ISO|Tie ?Flow|Control ?Area|E block not supported",
    r"have been merged in IIDM|end buses are the same bus|same bus at both ends",
    r"invalid value for voltage|does not match any Country|power is undefined, set value to 0",
    r"Invalid date|has both Ratio and Phase Tap Changer|cannot exceed",
    # UCTE's plausibility checks, which change nothing.
    r"(blank|zero) is not allowed|cannot be negative|must be (greater|larger)|should not be zero",
)
# What this package reads from the file itself, or names in `Network.unmodelled`.
_HANDLED = (
    r"do not consider them as a merged line|Multiple unpaired BoundaryLines",
    r"More than two AcLineSegments at boundary|only one equivalent injection",
    r"Converted as a boundary line with zero impedance|Create small impedance boundary line",
    r"fixed tap at position|TT block not supported|Impedance 21|Missing node|Missing: VoltageLevel of",
    r"^Duplicate key|DCIsland|DCNode|HVDC Converter Station",
)
# Taps and shunts stay where the file puts them, whatever they are set to control.
_TAP_CONTROL = (
    r"target deadband|bad target value: |load tap changing capability|Ratio tap changer",
    r"Phase regulation of transformer .* target voltage|\bslope\b",
)
# A solved state tells what came of any control.
_CONTROL = re.compile(
    r"regulat(ing|ion) ?(control|terminal|mode)|control ?mode|IIDM terminal for", re.IGNORECASE
)
_NEVER_NOTED = re.compile("|".join((*_HARMLESS, *_HANDLED, *_TAP_CONTROL)), re.IGNORECASE)
# Warnings that differ only in these are of one kind.
_NAME_OR_NUMBER = re.compile(r"'[^']*'|\S*[\d_]\S*")
_MOST_NOTES, _MOST_LETTERS = 6, 240


def notes_of(warnings: list[str], *, is_solved: bool) -> list[str]:
    """One sentence for each kind of warning, the most frequent first."""
    by_kind = defaultdict[str, list[str]](list)
    for warning in sorted({" ".join(text.split()).rstrip(".") for text in warnings}):
        if not _NEVER_NOTED.search(warning) and not (is_solved and _CONTROL.search(warning)):
            by_kind[" ".join(_NAME_OR_NUMBER.sub("", warning).split())].append(warning)
    kinds = sorted(by_kind.values(), key=lambda alike: -len(alike))
    notes = [_sentence(alike) for alike in kinds[:_MOST_NOTES]]
    if left := sum(len(alike) for alike in kinds[_MOST_NOTES:]):
        notes.append(f"The importer has {counted(left, 'further warning')}.")
    return notes


def _sentence(alike: list[str]) -> str:
    """A note that quotes the first of some like warnings, and counts the rest."""
    first = alike[0]
    example = first if len(first) <= _MOST_LETTERS else first[:_MOST_LETTERS] + "…"
    more = f", and {len(alike) - 1:,} more like it" if len(alike) > 1 else ""
    return f'The importer says "{example}"{more}.'
