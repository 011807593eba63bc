"""What came of a settlement run."""

from collections import Counter
from dataclasses import dataclass
from datetime import date

from gridtoll.errors import GridtollError, counted, some
from gridtoll.periods import spans
from gridtoll.readings.ingest import Intake
from gridtoll.settlement.job import DayResult


@dataclass(frozen=True)
class Outcome:
    days: list[DayResult]
    intake: Intake
    notes: list[str]
    passed_over: list[date]
    """Days outside a backfill's range whose inputs have changed."""

    @property
    def undone(self) -> list[DayResult]:
        return [result for result in self.days if result.status != "settled"]

    def headline(self) -> str:
        counts = Counter(
            "up to date" if r.status == "settled" and not r.new else r.status for r in self.days
        )
        return ", ".join(
            f"{counted(count, 'day')} {status}" for status, count in counts.most_common()
        )

    def warnings(self) -> list[str]:
        lines = [*self.notes, *self.intake.notes]
        lines += [f"Set aside: {reason}" for reason in self.intake.set_aside]
        if self.intake.unfinished:
            lines.append(
                f"Still being written, and left for later: {some(self.intake.unfinished)}."
            )
        if self.passed_over:
            lines.append(
                f"Outside the range, inputs have changed for {spans(self.passed_over)}. "
                "`gridtoll settle` takes those up."
            )
        return lines

    def problems(self) -> list[str]:
        """A line for each reason, with its days."""
        groups: dict[tuple[str, str], list[date]] = {}
        for result in self.undone:
            groups.setdefault((result.status, result.reason), []).append(result.day)
        return [f"{spans(days)} {status}: {reason}" for (status, reason), days in groups.items()]


class IncompleteError(GridtollError):
    """Some days could not be settled. The others were."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        return "\n".join([self.outcome.headline() + ".", *self.outcome.problems()[:20]])
