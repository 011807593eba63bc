"""What a study lays over a workspace as it opens it. The workspace's own files stay as they are."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from gridtoll.periods import DateSpan
from gridtoll.schemas.settings import Change
from gridtoll.workspace.eras import ChangeMistake, Key, WrittenEra, under_scenario
from gridtoll.workspace.toml_file import TomlTable


@dataclass(frozen=True)
class ScenarioEdits:
    """One scenario's differences from the workspace."""

    days: DateSpan
    """The study's days, which take the place of `[settlement] start` and `end`."""
    change: Change
    """The scenario's settings. They hold on all of the days, whatever the change's own date."""
    overlay: Path | None
    """A folder with rows of master data."""
    heading: str
    """What messages call the scenario, such as "[scenarios.wind_farm]"."""
    line_of: Callable[[Key], str]
    """Gives the study's file and the line of a key."""
    reads_expectations: bool = True
    """Whether `expectations/` is read. A scenario may lack the elements that those name."""

    def applied_to(self, eras: list[WrittenEra]) -> tuple[list[WrittenEra], list[ChangeMistake]]:
        """The eras under this scenario, and the mistakes in its keys."""
        edited, mistakes = under_scenario(eras, self.change, self.days)
        return [replace(era, raw=self._for_the_study(era.raw)) for era in edited], mistakes

    def _for_the_study(self, raw: TomlTable) -> TomlTable:
        """The settings cut to the study's days, and with no method beside the tariff's.

        `methods` gets the postage stamp, which needs no data that a scenario might lack.
        """
        first, last = self.days
        return raw | {
            "settlement": raw["settlement"] | {"start": first, "end": last},
            "allocation": raw.get("allocation", {}) | {"methods": ["postage_stamp"]},
        }

    def whole_file(self, raw: TomlTable, eras: list[WrittenEra]) -> TomlTable:
        """The keys of a gridtoll.toml by which the inbox is read as in these edited eras."""
        if not reads_files_otherwise(self.change):
            return self._for_the_study(raw)
        changes = [
            {
                "from": era.days[0],
                "settlement": {"period_minutes": era.raw["settlement"]["period_minutes"]},
                "network": era.raw.get("network", {}),
            }
            for era in eras[1:]
        ]
        return eras[0].raw | {"changes": changes}


def reads_files_otherwise(change: Change) -> bool:
    """Whether a change sets the period's length or the boundary files, by which the inbox is
    read."""
    return (
        bool(change.settlement)
        or "boundary" in change.network
        or "network.boundary" in change.unset
    )
