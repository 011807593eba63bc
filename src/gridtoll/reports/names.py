"""How the pages name a party: by its name in the master data, with its id kept in view for SQL.

Points, branches, buses and areas have no name but their id.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

_LONGEST_ON_AXIS = 28


@dataclass(frozen=True)
class Names:
    """Names by id. An id that has none stands for itself, so `Names()` shows plain ids."""

    by_id: Mapping[str, str] = field(default_factory=dict)

    def name(self, party_id: str) -> str:
        return self.by_id.get(party_id) or party_id

    def with_id(self, party_id: str) -> str:
        """The whole name and the id, as in "Sample Town (town)", for a tooltip."""
        name = self.name(party_id)
        return name if name == party_id else f"{name} ({party_id})"

    def short(self, party_ids: Sequence[str]) -> list[str]:
        """The names, cut to fit an axis or a legend. One that looks like another gets its id too.

        All known names are compared, so that a party has the same label in every chart.
        """
        cut = {one: _shortened(self.name(one)) for one in {*self.by_id, *party_ids}}
        uses = Counter(map(_as_read, cut.values()))
        labels = []
        for party_id in party_ids:
            if uses[_as_read(cut[party_id])] == 1:
                labels.append(cut[party_id])
            elif self.name(party_id) == party_id:
                labels.append(party_id)
            else:
                labels.append(f"{cut[party_id]} ({party_id})")
        return labels


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_ON_AXIS else name[: _LONGEST_ON_AXIS - 1] + "…"


def _as_read(label: str) -> str:
    """A label without the differences of case and spacing, which a reader would overlook."""
    return " ".join(label.casefold().split())
