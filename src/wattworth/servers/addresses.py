"""Ports, and the addresses at which a workspace is being served."""

import errno
import json
import os
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import httpx
from filelock import FileLock, Timeout

from wattworth.errors import InputError
from wattworth.files import write_atomically
from wattworth.workspace import Workspace
from wattworth.workspace.folder import SCRATCH

LOOPBACK = "127.0.0.1"
START_PAGE_PORT = 4300


@dataclass(frozen=True)
class Addresses:
    """Where programs reach Prefect's API, and where people reach the two UIs and the start page."""

    prefect_api: str
    mlflow_ui: str
    prefect_ui: str = ""
    start_page: str = ""


def free_port(host: str = LOOPBACK, port: int = 0, option: str = "") -> int:
    """Return `port` if it is free, or any free port for 0."""
    try:
        with socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        ) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is busy. End what uses it, or choose another with {option}."
            ) from None
        raise InputError(f"Cannot listen on {host}, port {port}. Check --host and {option}.") from None


def url(host: str, port: int) -> str:
    """Return the address at which this machine reaches a server that listens on `host`."""
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def public_url(address: str, host: str = LOOPBACK) -> str:
    """Return an address to show: without a password, and by this machine's name if it listens everywhere."""
    if host in ("0.0.0.0", "::"):
        address = address.replace(url(host, 0).removesuffix("0"), f"http://{socket.gethostname()}:")
    return re.sub(r"//[^/]*@", "//", address).rstrip("/")


def login() -> str | None:
    """Return `user:password` for both servers, if a password is set."""
    password = os.environ.get("WATTWORTH_PASSWORD")
    return f"wattworth:{password}" if password else None


def answers(address: str, credentials: str | None = None) -> bool:
    """Tell whether a server of ours answers, and lets us in."""
    user, _, password = (credentials or "").partition(":")
    try:
        return _client().get(address, auth=(user, password) if credentials else None).is_success
    except httpx.HTTPError:
        return False


@cache
def _client() -> httpx.Client:
    """Return one client for all questions, since each new one loads the certificates of the web."""
    return httpx.Client(timeout=10, trust_env=False, headers={"Connection": "close"})


@contextmanager
def announced(workspace: Workspace, addresses: Addresses) -> Iterator[None]:
    """Tell the workspace's other commands where it is served, for as long as that lasts."""
    lock = FileLock(workspace.scratch("serve.lock"), timeout=1)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            "This workspace is already being served. End that `wattworth serve` first."
        ) from None
    try:
        write_atomically(workspace.scratch("serve.json"), json.dumps(asdict(addresses)))
        yield
    finally:
        workspace.scratch("serve.json").unlink(missing_ok=True)
        lock.release()


def served_at(workspace: Workspace) -> Addresses | None:
    """Return the addresses of a `wattworth serve` that is running in this workspace."""
    return addresses_in(workspace.root)


def addresses_in(root: Path) -> Addresses | None:
    """Return the addresses at which a folder is served, without reading its settings or writing to it."""
    try:
        addresses = Addresses(**json.loads((root / SCRATCH / "serve.json").read_text()))
        with FileLock(root / SCRATCH / "serve.lock", timeout=0):
            return None
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    except Timeout:
        return addresses


def start_page(workspace: Workspace) -> str:
    """Return the address of the start page, or the one that it has by default while nothing is served."""
    served = served_at(workspace)
    return served.start_page if served and served.start_page else url(LOOPBACK, START_PAGE_PORT)


def report_address(workspace: Workspace, run_id: str) -> str:
    """Return where `serve` shows the report that a run in MLflow holds."""
    return f"{start_page(workspace)}/runs/{run_id}"
