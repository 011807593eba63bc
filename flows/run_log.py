"""Follows the runs of some deployments, for a log with one line for each that ends."""

import re
from datetime import UTC, datetime
from typing import NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort

CATCH_UP_TAG = "catch-up"
_ENDED = (StateType.COMPLETED, StateType.FAILED, StateType.CRASHED, StateType.CANCELLED)
# Far more than can end between two looks.
_LATEST_RUNS = 50
# What Prefect puts before the message of one of gridtoll's own errors.
_PREAMBLE = re.compile(
    r"^Flow run encountered an exception: ((Incomplete\w*|Gridtoll|Input)Error: )?"
)


class EndedRun(NamedTuple):
    """A flow run that is over."""

    ended: datetime
    name: str
    state: str
    """Such as "completed", "failed", "crashed" or "cancelled"."""
    reason: str

    @property
    def is_completed(self) -> bool:
        return self.state == "completed"

    def line(self) -> str:
        """The run as a line of the log."""
        reason = f": {self.reason}" if self.reason and not self.is_completed else ""
        return f"{self.ended.isoformat(' ', 'seconds')} {self.name} {self.state}{reason}"


class RunLog:
    """Reports each of the deployments' runs once it has ended. It asks the server, which also knows
    of a run whose process was killed or never started."""

    def __init__(self, deployment_ids: list[UUID], zone: ZoneInfo) -> None:
        self._filter = runs_filter(deployment_ids, *_ENDED)
        self._zone, self._since = zone, datetime.now(UTC)
        self._client = get_client(sync_client=True)
        self._reported: set[tuple[UUID, datetime]] = set()
        """Each run's id with the time of its end, since a run can be retried from Prefect's UI."""

    def newly_ended(self) -> list[EndedRun]:
        """The runs that have ended since the last call, in that order."""
        latest = self._client.read_flow_runs(
            flow_run_filter=self._filter,
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
            limit=_LATEST_RUNS,
        )
        news = []
        for run in latest:
            ended = self._ended(run)
            if ended.ended >= self._since and (run.id, ended.ended) not in self._reported:
                self._reported.add((run.id, ended.ended))
                news.append(ended)
        return sorted(news)

    def _ended(self, run: FlowRun) -> EndedRun:
        assert run.state
        return EndedRun(
            datetime.fromtimestamp(run.state.timestamp.timestamp(), self._zone),
            f"{run.name} ({CATCH_UP_TAG})" if CATCH_UP_TAG in run.tags else run.name,
            run.state.type.value.lower(),
            " ".join(_PREAMBLE.sub("", run.state.message or "").split()),
        )


def runs_filter(deployment_ids: list[UUID], *states: StateType) -> FlowRunFilter:
    """Selects the deployments' runs that are in one of these states."""
    return FlowRunFilter.model_validate(
        {"deployment_id": {"any_": deployment_ids}, "state": {"type": {"any_": states}}}
    )
