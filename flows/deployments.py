"""The flows that the Prefect UI and the schedules start, and the process that serves them."""

import asyncio
import os
import socket
import sys
from collections.abc import Callable, Collection
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal
from uuid import UUID

from prefect import Flow, State, flow, get_client
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.responses import DeploymentResponse
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.runtime import flow_run
from prefect.schedules import Cron
from prefect.states import Failed
from prefect.types.entrypoint import EntrypointType

from wattworth.arbitrage.settings import Market
from wattworth.environment import use_one_thread
from wattworth.errors import InputError
from wattworth.flows.forms import OWN_SETTINGS, differences, form_schema
from wattworth.flows.operation import track_daily_plan, track_retrain
from wattworth.flows.tracked import final_state, track_job
from wattworth.operations.gates import daily_times
from wattworth.operations.subjects import operated_studies, timetable
from wattworth.runner.executor import Executor
from wattworth.runner.job import parse_sweep, plan_job, with_preset
from wattworth.runner.overrides import parse, replace
from wattworth.runner.workers import FlowResult
from wattworth.servers.child import tether
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace, catalogue

_ROOT = "WATTWORTH_WORKSPACE"


def _in_workspace(body: Callable[[Workspace, Store, Executor], FlowResult]) -> State[Any]:
    """Run with today's `params.yaml`. Bad input fails the flow run with its message, and no traceback."""
    os.chdir(os.environ.get(_ROOT, "."))
    try:
        workspace = Workspace.find()
        with workspace.executor() as executor:
            return final_state(body(workspace, Store(workspace.mlruns), executor))
    except InputError as error:
        return Failed(message=str(error))


def _study_flow(name: str) -> Flow[..., State[Any]]:
    def sweep_study(
        sweep: list[dict[str, str]] | None = None,
        changes: list[dict[str, str]] | None = None,
        preset: str = OWN_SETTINGS,
        settings: dict[str, Any] | None = None,
    ) -> State[Any]:
        def body(workspace: Workspace, store: Store, executor: Executor) -> FlowResult:
            study, own = catalogue.study(name), workspace.settings(name)
            edited = differences(settings or {}, own.model_dump(mode="json", by_alias=True))
            edited |= {r["setting"]: parse(study.settings, r["setting"], r["value"]) for r in changes or ()}
            chosen = replace(with_preset(study, own, preset), edited)
            axes = parse_sweep(study, [(row["setting"], row["values"]) for row in sweep or ()])
            job = plan_job(study, chosen, workspace.read(study.kind), axes)
            out = workspace.root / "sweeps" / f"{name}-{datetime.now():%Y%m%d-%H%M}-{str(flow_run.id)[-8:]}"
            return track_job(job, workspace, store, executor, out)

        return _in_workspace(body)

    sweep_study.__name__ = sweep_study.__qualname__ = name
    return flow(name=name, persist_result=False, validate_parameters=False)(sweep_study)


arbitrage = _study_flow("arbitrage")
prosumers = _study_flow("prosumers")
aggregation = _study_flow("aggregation")
parameters = _study_flow("parameters")
_STUDIES = (arbitrage, prosumers, aggregation, parameters)


@flow(name="retrain", persist_result=False)
def retrain() -> State[Any]:
    """Take in new data, train challengers, and promote those that earn more than the model in use."""
    return _in_workspace(track_retrain)


@flow(name="daily-plan", persist_result=False)
def daily_plan(
    study: Literal["arbitrage", "prosumers"], day: date | None = None, gate: Market | None = None
) -> State[Any]:
    """Download, settle earlier days, then plan and commit a day: by default tomorrow, if it is in time.

    In several markets, the bids are those of `gate`, which by default is the next one.
    """

    def body(workspace: Workspace, store: Store, executor: Executor) -> FlowResult:
        # A run that starts a day late, after a crash, must not plan another day than its own.
        due = timetable(workspace, study, today := workspace.now().date(), gate)[0]
        scheduled = flow_run.scheduled_start_time.astimezone(due.tzinfo).date()
        planned = day or scheduled + (today - due.date())
        return track_daily_plan(study, planned, day is None, workspace, store, executor, gate)

    return _in_workspace(body)


def deployments(workspace: Workspace) -> list[RunnerDeployment]:
    """Return a deployment per study, and those of the retrain and the daily plans with their schedules."""

    def deploy(deployed: Flow[..., Any], purpose: str, **options: Any) -> RunnerDeployment:
        return RunnerDeployment.from_flow(
            deployed,
            name=f"{purpose}-{_folder(workspace)}",  # Several workspaces may share a server.
            entrypoint_type=EntrypointType.MODULE_PATH,
            **options,
        )

    sweeps = [
        deploy(
            each,
            f"{each.name}-sweep",
            description=f"Run the {each.name} study on the workspace's data. “Custom run” opens the form.",
            parameters={"sweep": [], "changes": [], "preset": OWN_SETTINGS},
            enforce_parameter_schema=False,  # The settings model checks them, in better words.
        )
        for each in _STUDIES
    ]
    nightly = workspace.params.retrain
    schedules = [Cron(nightly.cron, timezone=nightly.timezone)] if nightly.cron else []
    plans = []
    for study in operated_studies(workspace):
        daily = [
            Cron(
                f"{due.minute} {due.hour} * * *",
                timezone=str(due.tzinfo),
                parameters={"gate": gate} if gate else None,
            )
            for gate, due in daily_times(workspace, study).items()
        ]
        purpose = f"plan-{catalogue.study(study).kind}"
        plans.append(deploy(daily_plan, purpose, schedules=daily, parameters={"study": study}))
    return [*sweeps, deploy(retrain, "nightly", schedules=schedules), *plans]


def _folder(workspace: Workspace) -> str:
    return "".join(letter if letter.isalnum() else "-" for letter in workspace.root.name)


def _is_orphan(deployment: DeploymentResponse, workspace: Workspace, own_server: bool) -> bool:
    """Tell whether a deployment that was not just registered is one of ours that nothing will serve."""
    if not (deployment.entrypoint or "").startswith("wattworth.flows."):
        return False
    place = deployment.job_variables
    gone = place.get("host") == socket.gethostname() and not Path(place["workspace"], "params.yaml").exists()
    return own_server or gone or deployment.name == f"sweep-{_folder(workspace)}"


async def _remove_orphans(workspace: Workspace, registered: Collection[UUID], own_server: bool) -> None:
    async with get_client() as client:
        for deployment in await client.read_deployments():
            if deployment.id not in registered and _is_orphan(deployment, workspace, own_server):
                await client.delete_deployment(deployment.id)


async def _serve(ready: Path, own_server: bool) -> None:
    workspace, runner = Workspace.find(), Runner("wattworth", query_seconds=3, prefetch_seconds=3, limit=8)
    registered = [await runner.aadd_deployment(deployment) for deployment in deployments(workspace)]
    async with get_client() as client:
        place = {"host": socket.gethostname(), "workspace": str(workspace.root)}
        for identity in registered:
            await client.update_deployment(identity, DeploymentUpdate(job_variables=place))
        for identity, each in zip(registered, _STUDIES, strict=False):
            form = DeploymentUpdate(parameter_openapi_schema=form_schema(catalogue.study(each.name)))
            await client.update_deployment(identity, form)
    await _remove_orphans(workspace, registered, own_server)
    ready.touch()
    await runner.start()


def serve() -> None:
    """Register the deployments, touch the file that the first argument names, and start their runs."""
    tether()
    use_one_thread()
    os.environ[_ROOT] = str(Path.cwd())
    asyncio.run(_serve(Path(sys.argv[1]), "--own-server" in sys.argv))
