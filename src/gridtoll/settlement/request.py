"""What `settle` or `backfill` is asked to do."""

from dataclasses import dataclass
from datetime import date

from gridtoll.periods import DAY, days_between, month_of
from gridtoll.settlement.plan import Planner
from gridtoll.workspace.model import Workspace


@dataclass(frozen=True)
class SettlementRequest:
    """The days that one run is to settle."""

    days: list[date]
    """The days that were asked for. Each is reported, also if it has no work or no readings."""
    is_nightly: bool = False
    """Whether it also takes up all the days before."""
    recompute: bool = False

    @staticmethod
    def nightly(workspace: Workspace, day: date | None) -> "SettlementRequest":
        """The request of `settle`: this day, by default yesterday, and all that are behind."""
        return SettlementRequest([day or workspace.calendar.today() - DAY], is_nightly=True)

    @staticmethod
    def backfill(first: date, last: date, *, recompute: bool = False) -> "SettlementRequest":
        return SettlementRequest(days_between(first, last), recompute=recompute)

    @property
    def months(self) -> set[str]:
        return set(map(month_of, self.days))

    def chosen(self, planner: Planner) -> set[date]:
        """The days to look at for work."""
        return planner.nightly_days(self.days[0]) if self.is_nightly else set(self.days)
