"""`wattworth serve`: both UIs, the start page and the deployments, until Ctrl-C."""

import signal
import sys
import time
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack, suppress
from pathlib import Path

from wattworth.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth serve`."""
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="The address to listen on. Any but this machine's own needs a password in WATTWORTH_PASSWORD.",
    )
    parser.add_argument(
        "--port", type=int, metavar="PORT", help="Of the start page. By default 4300, or any if that is busy."
    )
    parser.add_argument("--prefect-port", type=int, default=4200, metavar="PORT", help="By default, 4200.")
    parser.add_argument("--mlflow-port", type=int, default=5000, metavar="PORT", help="By default, 5000.")


def run(arguments: Namespace) -> int:
    """Serve until interrupted. A process that stops is restarted."""
    endings = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    for ending in endings:
        signal.signal(ending, signal.default_int_handler)
    with ExitStack() as running:
        with suppress(KeyboardInterrupt):
            _serve(arguments, running)
        for ending in endings:
            signal.signal(ending, signal.SIG_IGN)
    return 0


def _serve(arguments: Namespace, running: ExitStack) -> None:
    from wattworth.operations.alerts import alert
    from wattworth.operations.watch import report_killed_runs
    from wattworth.servers.serving import Ports, Serving
    from wattworth.servers.supervisor import Supervisor
    from wattworth.workspace import Workspace
    from wattworth.workspace.folder import find_root

    root = find_root()

    def tell(fault: str) -> None:
        print(f"wattworth: {fault}", file=sys.stderr, flush=True)
        alert(root, "serve has trouble", [fault])

    try:
        ports = Ports(arguments.prefect_port, arguments.mlflow_port, arguments.port)
        serving = Serving(Workspace.find(), arguments.host, ports, running)
        print("Starting the servers ...", flush=True)
        serving.start(tell)
    except InputError as error:
        _alert_once(root, str(error))
        raise
    print("\n".join([*serving.describe(), "Ctrl-C ends everything."]), flush=True)
    report_killed_runs(root)
    supervisor = Supervisor(serving.children, tell)
    while True:
        time.sleep(1)
        supervisor.look()


def _alert_once(root: Path, fault: str) -> None:
    """Say that `serve` cannot start, but not at each of the tries that systemd then makes."""
    from wattworth.operations.alerts import alert
    from wattworth.workspace.folder import scratch_path

    with suppress(OSError):
        told = scratch_path(root, "serve.fault")
        is_recent = told.exists() and time.time() - told.stat().st_mtime < 6 * 3600
        if not (is_recent and told.read_bytes() == fault.encode()):
            alert(root, "serve cannot start", [fault])
            told.write_bytes(fault.encode())
