"""The flows as deployments on a schedule, and the catching up of what a stop has missed."""

import asyncio
import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import cast
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from gridtoll.errors import InputError
from gridtoll.flows.invoicing import invoice
from gridtoll.flows.settlement import backfill, settle
from gridtoll.periods import days_of_month, month_before
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import versions
from gridtoll.workspace.model import Workspace


def _cron(workspace: Workspace, key: str) -> Schedule:
    line = getattr(workspace.settings.schedule, key)
    try:
        return Cron(line, timezone=workspace.settings.settlement.timezone, slug=key)
    except ValueError:
        raise InputError(
            f"gridtoll.toml: [schedule] {key}: {line!r} is no cron line. Write minute, hour, day, "
            "month and weekday, as in '0 3 * * *'."
        ) from None


def deployments(workspace: Workspace) -> dict[str, RunnerDeployment]:
    root = str(workspace.root)
    # The hash keeps two workspaces with the same folder name apart on one server.
    plain = "".join(c if c.isalnum() else "-" for c in workspace.root.name)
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
    """The flows to run at once. One nightly run takes up every day that is behind."""
    month, lake = month_before(workspace.calendar.today()), Lake(workspace.root)
    drafted = (workspace.root / "invoices" / month).exists()
    has_runs = any(versions(lake, day) for day in days_of_month(month))
    return ["settle", *["invoice"] * (has_runs and not drafted)]


def serve(
    workspace: Workspace, offered: dict[str, RunnerDeployment], ready: Callable[[], None]
) -> None:
    # One at a time, since each would only wait for the workspace's lock.
    runner = Runner(name="gridtoll", limit=1, pause_on_shutdown=True)
    ids = {
        name: cast(UUID, runner.add_deployment(deployment)) for name, deployment in offered.items()
    }
    with get_client(sync_client=True) as client:
        for name in _missed(workspace):
            client.create_flow_run_from_deployment(
                ids[name], name=f"catch up: {name}", tags=["catch-up"]
            )
    ready()
    with suppress(asyncio.CancelledError):
        asyncio.run(runner.start())
