"""The flows that the Prefect UI and the schedules start, and the process that serves them."""

import asyncio
import os
import socket
import sys
from collections.abc import Callable, Collection
from datetime import date, datetime
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import Flow, State, flow, get_client
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import DeploymentResponse
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.runtime import flow_run
from prefect.schedules import Cron
from prefect.states import Failed
from prefect.types.entrypoint import EntrypointType

from wattworth.environment import use_one_thread
from wattworth.errors import InputError
from wattworth.flows.forms import OWN_SETTINGS, form_schema, job_from_form
from wattworth.flows.operation import track_daily_plan, track_retrain
from wattworth.flows.tracked import final_state, track_job
from wattworth.operations.day_plan import PlanRequest
from wattworth.operations.operators import OPERATORS
from wattworth.operations.timetable import operated_studies, scheduled_day, scheduled_slots, slots
from wattworth.operations.watch import RETRAIN, RunResult, report_failure, report_killed_runs, watched
from wattworth.runner.workers import FlowResult
from wattworth.servers.child import tether
from wattworth.tracking.registry import Registry
from wattworth.workspace import Workspace, catalogue

_ROOT = "WATTWORTH_WORKSPACE"


def _root() -> Path:
    return Path(os.environ.get(_ROOT, ".")).absolute()


def _in_workspace(body: Callable[[], FlowResult]) -> State[Any]:
    """Run in the workspace's folder. Bad input fails the flow run with its message, and no traceback."""
    os.chdir(_root())
    try:
        return final_state(body())
    except InputError as error:
        return Failed(message=str(error))


def _study_flow(name: str) -> Flow[..., State[Any]]:
    def sweep_study(
        sweep: list[dict[str, str]] | None = None,
        changes: list[dict[str, str]] | None = None,
        preset: str = OWN_SETTINGS,
        settings: dict[str, Any] | None = None,
        sample: bool = False,
    ) -> State[Any]:
        def body() -> FlowResult:
            workspace = Workspace.find()
            job = job_from_form(workspace, name, sweep, changes, preset, settings, sample)
            out = workspace.root / "sweeps" / f"{name}-{datetime.now():%Y%m%d-%H%M}-{str(flow_run.id)[-8:]}"
            with workspace.executor() as executor:
                return track_job(job, workspace, Registry(workspace.mlruns).store(), executor, out)

        return _in_workspace(body)

    sweep_study.__name__ = sweep_study.__qualname__ = name
    return flow(name=name, persist_result=False, validate_parameters=False)(sweep_study)


arbitrage = _study_flow("arbitrage")
prosumers = _study_flow("prosumers")
aggregation = _study_flow("aggregation")
parameters = _study_flow("parameters")
_STUDIES = (arbitrage, prosumers, aggregation, parameters)


def _plan_name(study: object) -> str:
    return f"{catalogue.study(str(study)).kind} plan" if study in OPERATORS else "plan"


def _report_crash(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """In the runner's process: tell of a run that died, even if that was before it could watch itself."""
    if not report_killed_runs(_root()):
        name = RETRAIN if flow.name == RETRAIN else _plan_name(flow_run.parameters.get("study"))
        report_failure(_root(), name, [f"Its run crashed. {state.message or ''}".strip()])


@flow(name=RETRAIN, persist_result=False, on_crashed=[_report_crash])
def retrain() -> State[Any]:
    """Take in new data, train challengers, and promote those that earn more than the model in use."""

    def body() -> RunResult:
        workspace = Workspace.find()
        with workspace.executor(cached=False) as executor:
            return track_retrain(workspace, Registry(workspace.mlruns).store(), executor)

    return _in_workspace(lambda: watched(_root(), RETRAIN, body))


@flow(name="daily-plan", persist_result=False, validate_parameters=False, on_crashed=[_report_crash])
def daily_plan(study: str, day: date | str | None = None, gate: str | None = None) -> State[Any]:
    """Download, settle earlier days, then plan and commit a day: by default tomorrow, if it is in time.

    In several markets, the bids are those of `gate`, which by default is the next one.
    """

    def body() -> RunResult:
        if study not in OPERATORS:
            raise InputError(f"Study: there is no '{study}' to plan. Choose from {', '.join(OPERATORS)}.")
        workspace = Workspace.find(lenient=True)
        named = _day_in(day)
        planned = named or scheduled_day(workspace, study, gate or None, flow_run.scheduled_start_time)
        request = PlanRequest(
            workspace, workspace.now, planned, commit=True, live=not named, gate=gate or None
        )
        with workspace.executor() as executor:
            return track_daily_plan(request, study, executor)

    return _in_workspace(lambda: watched(_root(), _plan_name(study), body))


def _day_in(field: date | str | None) -> date | None:
    try:
        return date.fromisoformat(str(field).strip()[:10]) if field else None
    except ValueError:
        raise InputError(f"Day: '{field}' is no date. Write it like 2025-03-30, or leave it empty.") from None


def _plan_form(workspace: Workspace, study: str) -> dict[str, Any]:
    """Return the JSON schema of a daily plan's form."""
    fields: dict[str, dict[str, Any]] = {
        "study": {
            "title": "Study",
            "description": "Whose batteries are planned. The plans are committed to the ledger, for good.",
            "enum": [study],
        },
        "day": {
            "title": "Day",
            "description": "Leave it empty for tomorrow, which is refused once its deadline has passed. "
            "A day that you give, as 2025-03-30, is entered in any case, and marked if it is late.",
        },
    }
    if gates := [slot.gate for slot in slots(workspace, study, workspace.now().date()) if slot.gate]:
        description = "The last market to bid in. Leave it empty for the next one that is open."
        fields["gate"] = {"title": "Gate", "description": description, "enum": gates}
    placed = {
        name: field | {"type": "string", "position": position}
        for position, (name, field) in enumerate(fields.items())
    }
    return {"type": "object", "title": "Parameters", "properties": placed, "required": ["study"]}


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
            parameters={"sweep": [], "changes": [], "preset": OWN_SETTINGS, "sample": False},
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
                f"{slot.due.minute} {slot.due.hour} * * *",
                timezone=str(slot.due.tzinfo),
                parameters={"gate": slot.gate} if slot.gate else None,
            )
            for slot in scheduled_slots(workspace, study)
        ]
        options = {"schedules": daily, "parameters": {"study": study}, "enforce_parameter_schema": False}
        plans.append(deploy(daily_plan, f"plan-{catalogue.study(study).kind}", **options))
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
    workspace = Workspace.find()
    runner = Runner("wattworth", query_seconds=3, prefetch_seconds=3, limit=8)
    place = {"host": socket.gethostname(), "workspace": str(workspace.root)}
    sweeps = {each.name for each in _STUDIES}
    registered = []
    async with get_client() as client:
        for deployment in deployments(workspace):
            registered.append(await runner.aadd_deployment(deployment))
            changes: dict[str, Any] = {"job_variables": place}
            if deployment.flow_name in sweeps:
                changes["parameter_openapi_schema"] = form_schema(catalogue.study(deployment.flow_name))
            elif deployment.flow_name == daily_plan.name:
                changes["parameter_openapi_schema"] = _plan_form(workspace, deployment.parameters["study"])
            await client.update_deployment(registered[-1], DeploymentUpdate(**changes))
    await _remove_orphans(workspace, registered, own_server)
    ready.touch()
    await runner.start()


def serve() -> None:
    """Register the deployments, touch the file that the first argument names, and start their runs."""
    tether()
    use_one_thread()
    os.environ[_ROOT] = str(Path.cwd())
    asyncio.run(_serve(Path(sys.argv[1]), "--own-server" in sys.argv))
