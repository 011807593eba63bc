"""The flows as deployments on a schedule, and the catching up of what a stop has missed."""

import asyncio
import contextvars
import hashlib
import threading
from typing import cast
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import State, StateType
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from gridtoll.errors import GridtollError
from gridtoll.flows.invoicing import invoice
from gridtoll.flows.run_log import CATCH_UP_TAG, runs_filter
from gridtoll.flows.settlement import backfill, settle
from gridtoll.periods import days_of_month, month_before
from gridtoll.prefect_internals import ask_to_stop
from gridtoll.settlement.schedule import bad_cron_line
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import versions
from gridtoll.workspace.model import Workspace


def _cron(workspace: Workspace, key: str) -> Schedule:
    """The schedule that this key of `[schedule]` gives, in the workspace's time zone."""
    line = getattr(workspace.settings.schedule, key)
    try:
        return Cron(line, timezone=workspace.settings.settlement.timezone, slug=key)
    except ValueError:
        raise bad_cron_line(key, line) from None


def deployments(workspace: Workspace) -> dict[str, RunnerDeployment]:
    """The workspace's deployments, by flow: `settle` and `invoice` on their schedules, and
    `backfill` on none."""
    root = str(workspace.root)
    # The hash keeps two workspaces with the same folder name apart on one server.
    plain = "".join(char if char.isalnum() else "-" for char in workspace.root.name)
    name = f"{plain}-{hashlib.sha256(root.encode()).hexdigest()[:6]}"
    return {
        flow.name: cast(
            RunnerDeployment,
            flow.to_deployment(
                name,
                schedule=None if flow is backfill else _cron(workspace, flow.name),
                parameters={"workspace": root},
                entrypoint_type=EntrypointType.MODULE_PATH,
            ),
        )
        for flow in (settle, invoice, backfill)
    }


def _missed(workspace: Workspace) -> list[str]:
    """The flows to run at once: `settle`, since one nightly run takes up every day that is behind,
    and `invoice` if last month has runs but no documents."""
    month, lake = month_before(workspace.calendar.today()), Lake(workspace.root)
    drafted = (workspace.root / "invoices" / month).exists()
    has_runs = any(versions(lake, day) for day in days_of_month(month))
    return ["settle", "invoice"] if has_runs and not drafted else ["settle"]


class Scheduler:
    """Registers the deployments, and runs what falls due. It works in a thread, so that the caller
    keeps the signals and is not held up by a server that does not answer."""

    def __init__(self, workspace: Workspace, offered: dict[str, RunnerDeployment]) -> None:
        self._workspace = workspace
        # One at a time, since each would only wait for the workspace's lock.
        self._runner = Runner(name="gridtoll", limit=1, pause_on_shutdown=True)
        self._ids = {
            name: cast(UUID, self._runner.add_deployment(deployment))
            for name, deployment in offered.items()
        }
        self._polling: threading.Thread | None = None
        self._failure: BaseException | None = None

    @property
    def deployment_ids(self) -> list[UUID]:
        return list(self._ids.values())

    def start(self) -> None:
        """Starts looking for due runs. It first marks as crashed the runs that the last scheduler
        left under way, and orders those that it missed."""
        under_way = runs_filter(self.deployment_ids, StateType.PENDING, StateType.RUNNING)
        with get_client(sync_client=True) as client:
            for run in client.read_flow_runs(flow_run_filter=under_way):
                cut_off: State[None] = Crashed(
                    message="`gridtoll serve` ended while this was under way."
                )
                client.set_flow_run_state(run.id, cut_off, force=True)
            for name in _missed(self._workspace):
                client.create_flow_run_from_deployment(
                    self._ids[name], name=f"catch up: {name}", tags=[CATCH_UP_TAG]
                )
        # Prefect's settings are in a context variable.
        with_settings = contextvars.copy_context().run
        self._polling = threading.Thread(target=with_settings, args=[self._poll], daemon=True)
        self._polling.start()

    def require_running(self) -> None:
        """Raises GridtollError if the thread that looks for due runs has ended."""
        if self._polling and self._polling.is_alive():
            return
        failure = self._failure
        while isinstance(failure, BaseExceptionGroup):
            failure = failure.exceptions[0]
        raise GridtollError(
            f"Prefect has stopped looking for runs ({type(failure).__name__}). Read its server's "
            "log, and start `gridtoll serve` again."
        ) from self._failure

    def stop(self) -> None:
        """Cancels the run under way, and pauses the schedules."""
        while self._polling and self._polling.is_alive():
            ask_to_stop(self._runner)
            self._polling.join(1)

    def _poll(self) -> None:
        try:
            asyncio.run(self._runner.start())
        except BaseException as failure:
            self._failure = failure
