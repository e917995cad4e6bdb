"""The process that serves Prefect, MLflow or the start page, behind the guard."""

import os
import sys
from pathlib import Path
from typing import cast

import uvicorn
from starlette.types import ASGIApp

from wattworth.environment import collect_garbage_rarely
from wattworth.servers.child import tether
from wattworth.servers.guard import Guard


def _application(name: str) -> ASGIApp:
    if name == "mlflow":
        from mlflow.server.fastapi_app import app

        from wattworth.servers.mlflow_page import with_start_page

        return with_start_page(cast(ASGIApp, app))
    if name == "start-page":
        from wattworth.servers.start_page import application

        return application(Path.cwd())
    from prefect.server.api.server import create_app

    return create_app(ephemeral=name == "prefect-for-one-run", final=True)


def main(name: str, host: str, port: str) -> None:
    """Serve until the parent process ends."""
    tether()
    collect_garbage_rarely()
    login = os.environ.get("WATTWORTH_LOGIN")
    # Prefect checks the password itself, on a page of its own.
    is_prefect = name.startswith("prefect")
    app = Guard(_application(name), loopback_only=not login, login=None if is_prefect else login)
    uvicorn.run(app, host=host, port=int(port), log_level="warning", timeout_graceful_shutdown=3)


if __name__ == "__main__":
    main(*sys.argv[1:])
