"""All that `wattworth serve` starts: Prefect, MLflow, the start page, and the runner of deployments."""

import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass

from wattworth.errors import InputError
from wattworth.operations.alerts import alert_settings, check_addresses
from wattworth.servers.addresses import (
    START_PAGE_PORT,
    Addresses,
    announced,
    answers,
    free_port,
    login,
    public_url,
    url,
)
from wattworth.servers.child import Child
from wattworth.servers.guard import is_loopback
from wattworth.servers.launch import check_users_prefect, mlflow_server, prefect_server, start_page_server
from wattworth.workspace import Workspace, catalogue


@dataclass(frozen=True)
class Ports:
    """The ports that are asked for. Without one, the start page takes its usual port or any free one."""

    prefect: int
    mlflow: int
    start_page: int | None


class Serving:
    """The processes of one workspace. They end when `running` is closed.

    Where the environment names the user's own Prefect or MLflow server, that one is used.
    """

    def __init__(self, workspace: Workspace, host: str, asked: Ports, running: ExitStack) -> None:
        check_addresses(alert_settings(workspace.root))  # Now, not on the night when one is needed.
        if not is_loopback(host) and not login():
            raise InputError(
                f"Others could reach {host}, and run code through it. Set a password in WATTWORTH_PASSWORD."
            )
        self._workspace = workspace
        self._host = host
        self._running = running
        self.children: list[Child] = []
        users_prefect = os.environ.get("PREFECT_API_URL", "")
        tracking = os.environ.get("MLFLOW_TRACKING_URI", "")
        users_mlflow = tracking if tracking.startswith(("http://", "https://")) else ""
        self._prefect_port = 0 if users_prefect else free_port(host, asked.prefect, "--prefect-port")
        self._mlflow_port = 0 if users_mlflow else free_port(host, asked.mlflow, "--mlflow-port")
        if self._prefect_port == self._mlflow_port != 0:
            raise InputError(
                f"Both servers would use port {self._mlflow_port}. Choose another with --mlflow-port."
            )
        self._page_port = self._port_of_start_page(asked.start_page)
        prefect_api = users_prefect or f"{url(host, self._prefect_port)}/api"
        self.addresses = Addresses(
            prefect_api=prefect_api,
            mlflow_ui=public_url(users_mlflow or url(host, self._mlflow_port), host),
            prefect_ui=public_url(prefect_api.rstrip("/").removesuffix("/api"), host),
            start_page=public_url(url(host, self._page_port), host),
        )
        running.enter_context(announced(workspace, self.addresses))

    def _port_of_start_page(self, asked: int | None) -> int:
        taken = (self._prefect_port, self._mlflow_port)
        if asked and asked in taken:
            raise InputError(f"Two servers would use port {asked}. Choose another with --port.")
        if asked is not None:
            return free_port(self._host, asked, "--port")
        try:
            return free_port(self._host, 0 if START_PAGE_PORT in taken else START_PAGE_PORT)
        except InputError:
            return free_port(self._host)

    def start(self, tell: Callable[[str], object]) -> None:
        """Start each process, and wait until it answers. `tell` hears of one that has to be left out."""
        workspace = self._workspace

        def start_pages() -> None:
            self._add_server(start_page_server(workspace, self._host, self._page_port), self._page_port)
            try:
                self._start_mlflow()
            except InputError as error:
                tell(f"{error} Until then the baseline plans, and MLflow is off. Then restart serve.")

        if self._prefect_port:
            server = prefect_server(
                workspace, self._host, self._prefect_port, with_ui=True, meanwhile=start_pages
            )
            self.children.append(self._running.enter_context(server))
        else:
            check_users_prefect()
            start_pages()
        ready = workspace.scratch("deployments.ready")
        ready.unlink(missing_ok=True)
        words = ["wattworth.flows", str(ready), *(["--own-server"] if self._prefect_port else [])]
        chatty = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO"}
        runner = Child("The runner of deployments", words, chatty, workspace.scratch("runner.log"))
        self._running.enter_context(closing(runner)).wait_until(ready.exists)
        self.children.append(runner)

    def _start_mlflow(self) -> None:
        from wattworth.tracking.registry import Registry

        store = Registry(self._workspace.mlruns).store()
        if self._mlflow_port:
            child = mlflow_server(self._workspace, self._host, self._mlflow_port, store.uri, store.artifacts)
            self._add_server(child, self._mlflow_port)

    def _add_server(self, child: Child, port: int) -> None:
        self._running.enter_context(closing(child))
        child.wait_until(lambda: answers(f"{url(self._host, port)}/health", login()))
        self.children.append(child)

    def describe(self) -> list[str]:
        """Say what is scheduled, and where people find it all."""
        from wattworth.operations.timetable import operated_studies, scheduled_slots

        workspace = self._workspace
        nightly = workspace.params.retrain
        lines = [f"Retrain: {f'{nightly.cron} ({nightly.timezone})' if nightly.cron else 'not scheduled'}"]
        for study in operated_studies(workspace):
            for slot in scheduled_slots(workspace, study):
                planned = slot.gate or catalogue.study(study).kind
                lines.append(f"Plan for {planned}: daily at {slot.due:%H:%M} ({slot.due.tzinfo})")
        lines.append(f"Prefect: {self.addresses.prefect_ui}")
        lines.append(f"MLflow:  {self.addresses.mlflow_ui}/#/experiments?workflowType=machine_learning")
        lines.append(f"Start here, for the status, plans, ledger and reports: {self.addresses.start_page}")
        if login():
            lines.append("Log in as wattworth. Prefect asks for both in one field: wattworth:PASSWORD")
        return lines
