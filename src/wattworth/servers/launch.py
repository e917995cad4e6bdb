"""Starting the servers, and pointing this process at them."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from wattworth.environment import silence_libraries
from wattworth.errors import InputError
from wattworth.servers.addresses import LOOPBACK, answers, free_port, login, served_at, url
from wattworth.servers.child import Child
from wattworth.tracking.templates import copy_template, keep_template
from wattworth.workspace import Workspace

if TYPE_CHECKING:
    from wattworth.tracking.store import Store

_WEB = "wattworth.servers.web"


def point_at_prefect(workspace: Workspace, api: str) -> None:
    """Make this process and its children use a server of ours. Prefect reads this when it is imported."""
    os.environ["PREFECT_HOME"] = str(workspace.scratch("prefect"))
    os.environ["PREFECT_API_URL"] = api
    if credentials := login():
        os.environ["PREFECT_API_AUTH_STRING"] = credentials
    workspace.scratch("prefect").mkdir(exist_ok=True)


@contextmanager
def prefect_server(
    workspace: Workspace, host: str, port: int, *, with_ui: bool, meanwhile: Callable[[], object]
) -> Iterator[Child]:
    """Run Prefect's server on the workspace's database. `meanwhile` is called while it starts."""
    api = f"{url(host, port)}/api"
    point_at_prefect(workspace, api)
    environment = _prefect_environment(workspace, url(host, port), with_ui=with_ui)
    arguments = [_WEB, "prefect" if with_ui else "prefect-for-one-run", host, str(port)]
    # Servers share the database, but not its creation.
    migrating = FileLock(workspace.scratch("prefect.lock"))
    migrating.acquire()
    try:
        database = None if _has_users_database() else _PrefectDatabase(workspace.scratch("prefect"))
        if database:
            environment |= database.environment()
        child = Child("Prefect's server", arguments, environment, workspace.scratch("prefect.log"))
        with closing(child):
            meanwhile()
            child.wait_until(lambda: answers(f"{api}/admin/version", login()))
            if database:
                database.mark_as_migrated()
            migrating.release()
            yield child
    finally:
        migrating.release()


def _prefect_environment(workspace: Workspace, address: str, *, with_ui: bool) -> dict[str, str]:
    environment = {
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": address,
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": str(with_ui),
        # Storing task states in fewer, larger batches costs far less. The last are stored when it ends.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "3" if with_ui else "30",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
        "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": str(with_ui),  # Automations are for `serve` to run.
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(workspace.scratch("prefect") / "ui"),
    }
    if days := workspace.params.retain.days:
        environment["PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED"] = "events,flow_runs"
        environment["PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD"] = str(days * 24 * 3600)
    if credentials := login():
        environment |= {"PREFECT_SERVER_API_AUTH_STRING": credentials, "WATTWORTH_LOGIN": credentials}
    return environment


def _has_users_database() -> bool:
    return any(name.startswith(("PREFECT_SERVER_DATABASE_", "PREFECT_API_DATABASE_")) for name in os.environ)


class _PrefectDatabase:
    """The workspace's own database of Prefect. A marker names the version that last came up on it."""

    def __init__(self, home: Path) -> None:
        self._path = home / "prefect.db"
        self._marker = home / "created"
        if not self._marker.exists():  # A first start that was killed leaves half a schema.
            for leftover in home.glob("prefect.db*"):
                leftover.unlink()
        self._is_new = not self._path.exists()
        if self._is_new:
            self._is_migrated = copy_template("prefect", self._path)
        else:
            self._is_migrated = self._marker.read_text() == version("prefect")

    def environment(self) -> dict[str, str]:
        # From the working folder, since Prefect would not escape a `?` or `%` in the workspace's own path.
        relative = Path(os.path.relpath(self._path)).as_posix()
        return {
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{relative}",
            "PREFECT_API_DATABASE_MIGRATE_ON_START": str(not self._is_migrated),
        }

    def mark_as_migrated(self) -> None:
        self._marker.write_text(version("prefect"))
        if self._is_new and not self._is_migrated:
            keep_template("prefect", self._path)


def mlflow_server(workspace: Workspace, host: str, port: int, store_uri: str, artifacts: str) -> Child:
    """Start the MLflow UI as one process, without its job runners."""
    environment = {
        "_MLFLOW_SERVER_FILE_STORE": store_uri,
        "_MLFLOW_SERVER_REGISTRY_STORE": store_uri,
        "_MLFLOW_SERVER_ARTIFACT_ROOT": artifacts,
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    if credentials := login():
        # MLflow's own check knows only local host names. The guard takes its place.
        environment |= {"WATTWORTH_LOGIN": credentials, "MLFLOW_SERVER_DISABLE_SECURITY_MIDDLEWARE": "true"}
    return Child(
        "The MLflow UI", [_WEB, "mlflow", host, str(port)], environment, workspace.scratch("mlflow.log")
    )


def start_page_server(workspace: Workspace, host: str, port: int) -> Child:
    """Start the pages of the status, the plans, the ledger and the reports."""
    credentials = login()
    environment = {"WATTWORTH_LOGIN": credentials} if credentials else {}
    arguments = [_WEB, "start-page", host, str(port)]
    return Child("The start page", arguments, environment, workspace.scratch("start-page.log"))


def check_users_prefect() -> None:
    """Say so if the server that `PREFECT_API_URL` names does not answer."""
    os.environ.setdefault("PREFECT_CLIENT_MAX_RETRIES", "2")
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
    except Exception as error:
        raise InputError(
            f"The Prefect server at PREFECT_API_URL does not let us in ({type(error).__name__}). "
            "Start it, check PREFECT_API_AUTH_STRING, or unset the address."
        ) from None


@contextmanager
def prefect_api(workspace: Workspace) -> Iterator["Store"]:
    """Use the user's Prefect server, or that of `wattworth serve`, or else start one for the time being.

    Gives MLflow's store, which is opened while the server starts.
    """
    silence_libraries()

    @cache
    def store() -> "Store":
        from wattworth.tracking.registry import Registry

        import_module("prefect.flow_engine")
        return Registry(workspace.mlruns).store()

    served = served_at(workspace)
    if os.environ.get("PREFECT_API_URL"):
        check_users_prefect()
        yield store()
    elif served and answers(f"{served.prefect_api}/admin/version", login()):
        point_at_prefect(workspace, served.prefect_api)
        yield store()
    else:
        with prefect_server(workspace, LOOPBACK, free_port(), with_ui=False, meanwhile=store):
            try:
                yield store()
            finally:
                _flush_prefect()


def _flush_prefect() -> None:
    """Send the last events and logs while the server is still there."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (EventsWorker, APILogWorker):
        with suppress(TimeoutError):
            worker.drain_all(timeout=10)
