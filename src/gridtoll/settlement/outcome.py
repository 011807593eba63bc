"""The result of a settlement run: each day's status, and the warnings."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date

from gridtoll.errors import GridtollError, counted, some
from gridtoll.periods import spans
from gridtoll.readings.ingest import IngestReport
from gridtoll.schemas.findings import for_any_day
from gridtoll.settlement.job import DayResult
from gridtoll.settlement.pools.outcome import PoolState, in_words
from gridtoll.settlement.sources import stored_sources
from gridtoll.storage.runs import Run


def result_of(run: Run, *, new: bool) -> DayResult:
    """A stored run as its day's result. `new` says whether this command stored it."""
    if run.settled:
        warnings = sum(item.severity == "warning" for item in run.findings()) if new else 0
        return DayResult(run.day, "settled", run.version, new, warnings=warnings)
    errors = [item.message for item in run.findings() if item.severity == "error"]
    more = f" ({len(errors) - 1} more in the findings view)" if len(errors) > 1 else ""
    if stored_sources(run) is None and any(item.rule == "connection" for item in run.findings()):
        more += " This release follows such a snapshot: run `gridtoll backfill --recompute`."
    return DayResult(run.day, "blocked", run.version, new, errors[0] + more)


@dataclass(frozen=True)
class Outcome:
    """What one run of ``settle`` or ``backfill`` did.

    Attributes:
        days: A result for each day that was asked for, and for each other day that got a new version
            or failed, in order of date.
        intake: What became of the inbox's files.
        notes: Warnings about the workspace and the database.
        passed_over: Days outside a backfill's range whose inputs have changed.
        issued_months: Messages on the changes that reach months which are issued or closed.
        pools: The state of each pool in the months that were asked for, and of each other pool that
            got a new version or failed.
    """

    days: list[DayResult]
    intake: IngestReport
    notes: list[str]
    passed_over: list[date]
    """Days outside a backfill's range whose inputs have changed."""
    issued_months: list[str] = field(default_factory=list)
    """What has reached the months that are issued, in words."""
    pools: list[PoolState] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        """Whether no day is blocked, missing or failed, and no pool is blocked or failed."""
        return not self.undone and not any(pool.is_undone for pool in self.pools)

    @property
    def undone(self) -> list[DayResult]:
        """The days that are blocked, missing or failed."""
        return [result for result in self.days if result.status in ("blocked", "missing", "failed")]

    def headline(self) -> str:
        """The counts in one line, such as "27 days up to date, 1 day settled, 1 pool final"."""
        counts = Counter(
            "up to date" if result.status == "settled" and not result.new else result.status
            for result in self.days
        )
        of_pools = Counter(pool.status for pool in self.pools if pool.new or pool.is_undone)
        return ", ".join(
            f"{counted(count, noun)} {status}"
            for noun, own in (("day", counts), ("pool", of_pools))
            for status, count in own.most_common()
        )

    def warnings(self) -> list[str]:
        """A message for each thing that the operator should know, but that stopped no day or pool."""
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
        if outside := [result.day for result in self.days if result.status == "not billed"]:
            lines.append(
                f"Not settled, since outside [settlement] start and end: {spans(outside)}."
            )
        lines += in_words([pool for pool in self.pools if not pool.is_undone])
        return lines + self.issued_months

    def problems(self) -> list[str]:
        """A message for each reason that days or pools were not settled, naming them."""
        groups: dict[tuple[str, str], list[date]] = {}
        for result in self.undone:
            groups.setdefault((result.status, for_any_day(result.reason)), []).append(result.day)
        lines = [f"{spans(days)} {status}: {reason}" for (status, reason), days in groups.items()]
        return lines + in_words([pool for pool in self.pools if pool.is_undone])


class IncompleteError(GridtollError):
    """Some days or pools could not be settled. The others were, and are stored.

    Attributes:
        outcome: What the run did, with the reasons.
    """

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        return "\n".join([self.outcome.headline() + ".", *self.outcome.problems()[:20]])
