"""The start page of `wattworth serve`: the status, and links to the plans, the ledger and every report.

It only reads, and serves no file but reports. Heavy libraries are imported when a page first needs them.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from wattworth.errors import InputError
from wattworth.servers.addresses import addresses_in
from wattworth.workspace import Workspace

_MOST_REPORTS = 50
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
}
_ONE_AT_A_TIME = Lock()  # Two threads must not import a library at once.


def application(root: Path) -> Starlette:
    """Return the pages of the workspace at `root`."""
    pages: dict[str, Callable[..., Response]] = {
        "/": _status,
        "/plans": _plans,
        "/ledger": _ledger,
        "/ledger.csv": _ledger_table,
        "/reports/{folder}/{name}": _report_in_folder,
        "/runs/{run_id}": _report_of_run,
    }
    routes = [Route(path, partial(_answer, page, root)) for path, page in pages.items()]
    return Starlette(routes=[Route("/health", lambda _: PlainTextResponse("OK")), *routes])


def _answer(page: Callable[..., Response], root: Path, request: Request) -> Response:
    try:
        with _ONE_AT_A_TIME:
            response = page(root, **request.path_params)
    except InputError as error:
        response = PlainTextResponse(str(error), 404)
    response.headers.update(_HEADERS)
    return response


def _status(root: Path) -> Response:
    from wattworth.operations.status import find_status

    addresses = addresses_in(root)
    reports = [
        {
            "address": f"/reports/{quote(folder)}/{quote(name)}",
            "title": name if folder == "results" else f"sweep {name}",
            "written": f"{datetime.fromtimestamp(path.stat().st_mtime).astimezone():%Y-%m-%d %H:%M %Z}",
        }
        for (folder, name), path in list(_reports(root).items())[:_MOST_REPORTS]
    ]
    templates = Environment(
        loader=PackageLoader("wattworth.servers", "."), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("start_page.html")
    status = find_status(root, served=addresses is not None)
    return HTMLResponse(page.render(name=root.name, status=status, addresses=addresses, reports=reports))


def _reports(root: Path) -> dict[tuple[str, str], Path]:
    """Find the reports by folder and name: those under `results` first, and the newest first."""
    found = {}
    for folder in ("results", "sweeps"):
        for path in sorted(root.glob(f"{folder}/*/report.html"), key=lambda path: -path.stat().st_mtime):
            found[folder, path.parent.name] = path
    return found


def _plans(root: Path) -> Response:
    from wattworth.operations.plan_tables import plans_report
    from wattworth.report import render

    return HTMLResponse(render(plans_report(Workspace.open(root, lenient=True))))


def _ledger(root: Path) -> Response:
    from wattworth.operations.ledger.report import Accounts, ledger_report
    from wattworth.report import render

    workspace = Workspace.open(root, lenient=True)
    return HTMLResponse(render(ledger_report(Accounts.of(workspace), workspace.params.retrain.confidence)))


def _ledger_table(root: Path) -> Response:
    from wattworth.csvfile import to_csv
    from wattworth.operations.ledger.report import Accounts

    return Response(to_csv(Accounts.of(Workspace.open(root, lenient=True)).table), media_type="text/csv")


def _report_in_folder(root: Path, folder: str, name: str) -> Response:
    if (path := _reports(root).get((folder, name))) is None:
        raise InputError("There is no such report. The start page lists those that there are.")
    return HTMLResponse(path.read_bytes())


def _report_of_run(root: Path, run_id: str) -> Response:
    from mlflow.exceptions import MlflowException

    from wattworth.tracking.registry import Registry

    if re.fullmatch(r"[0-9a-f]{32}", run_id):
        client = Registry(root / "mlruns").store().client
        with suppress(MlflowException, OSError), TemporaryDirectory() as folder:
            return HTMLResponse(Path(client.download_artifacts(run_id, "report.html", folder)).read_bytes())
    raise InputError("MLflow has no report for this run. It may have been pruned: see retain.days.")
