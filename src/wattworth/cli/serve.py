"""`wattworth serve`: both UIs and the deployments, until Ctrl-C."""

import os
import signal
import time
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING

from wattworth.errors import InputError

if TYPE_CHECKING:
    from wattworth.servers.child import Child


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth serve`."""
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="The address to listen on. Any but this machine's own needs a password in WATTWORTH_PASSWORD.",
    )
    parser.add_argument("--prefect-port", type=int, default=4200, metavar="PORT", help="By default, 4200.")
    parser.add_argument("--mlflow-port", type=int, default=5000, metavar="PORT", help="By default, 5000.")


def run(arguments: Namespace) -> int:
    """Serve until interrupted, or until one of the processes ends."""
    endings = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    for ending in endings:
        signal.signal(ending, signal.default_int_handler)
    with ExitStack() as running:
        with suppress(KeyboardInterrupt):
            children = _start(arguments, running)
            while True:
                time.sleep(1)
                for child in children:
                    child.check()
        for ending in endings:
            signal.signal(ending, signal.SIG_IGN)
    return 0


def _start(arguments: Namespace, running: ExitStack) -> list["Child"]:
    from wattworth.operations.alerts import recipients
    from wattworth.servers.addresses import Addresses, announced, answers, free_port, login, public_url, url
    from wattworth.servers.child import Child
    from wattworth.servers.guard import is_loopback
    from wattworth.servers.launch import check_users_prefect, mlflow_server, prefect_server
    from wattworth.workspace import Workspace

    workspace, host = Workspace.find(), arguments.host
    recipients(workspace)  # A faulty address is named now, not on the night when it is needed.
    if not is_loopback(host) and not login():
        raise InputError(
            f"Others could reach {host}, and run code through it. Set a password in WATTWORTH_PASSWORD."
        )
    users_prefect = os.environ.get("PREFECT_API_URL")
    users_mlflow = os.environ.get("MLFLOW_TRACKING_URI", "").startswith(("http://", "https://"))
    prefect_port = 0 if users_prefect else free_port(host, arguments.prefect_port, "--prefect-port")
    mlflow_port = 0 if users_mlflow else free_port(host, arguments.mlflow_port, "--mlflow-port")
    if prefect_port == mlflow_port != 0:
        raise InputError(f"Both servers would use port {prefect_port}. Choose another with --mlflow-port.")
    prefect_api = users_prefect or f"{url(host, prefect_port)}/api"
    prefect_ui = public_url(
        users_prefect.rstrip("/").removesuffix("/api") if users_prefect else url(host, prefect_port), host
    )
    mlflow_ui = public_url(
        os.environ["MLFLOW_TRACKING_URI"] if users_mlflow else url(host, mlflow_port), host
    )
    running.enter_context(announced(workspace, Addresses(prefect_api, mlflow_ui)))
    print("Starting the servers ...", flush=True)
    children: list[Child] = []

    def start_mlflow() -> None:
        from wattworth.tracking.store import Store

        store = Store(workspace.mlruns)
        if not users_mlflow:
            child = running.enter_context(
                closing(mlflow_server(workspace, host, mlflow_port, store.uri, store.artifacts))
            )
            child.wait_until(lambda: answers(f"{url(host, mlflow_port)}/health", login()))
            children.append(child)

    if users_prefect:
        check_users_prefect()
        start_mlflow()
    else:
        children.append(
            running.enter_context(
                prefect_server(workspace, host, prefect_port, with_ui=True, meanwhile=start_mlflow)
            )
        )
    ready = workspace.scratch("deployments.ready")
    ready.unlink(missing_ok=True)
    chatty = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO"}
    words = ["wattworth.flows", str(ready), *([] if users_prefect else ["--own-server"])]
    runner = Child("The runner of deployments", words, chatty, workspace.scratch("runner.log"))
    running.enter_context(closing(runner)).wait_until(ready.exists)

    nightly = workspace.params.retrain
    print(f"Prefect: {prefect_ui}")
    print(f"MLflow:  {mlflow_ui}/#/experiments?workflowType=machine_learning")
    if login():
        print("Log in as wattworth. Prefect asks for both in one field: wattworth:PASSWORD")
    print(f"Retrain: {f'{nightly.cron} ({nightly.timezone})' if nightly.cron else 'not scheduled'}")
    from wattworth.operations.gates import daily_times
    from wattworth.operations.subjects import operated_studies

    for study in operated_studies(workspace):
        for gate, due in daily_times(workspace, study).items():
            print(f"Plan for {gate or study}: daily at {due:%H:%M} ({due.tzinfo})")
    print("Ctrl-C ends everything.", flush=True)
    return [*children, runner]
