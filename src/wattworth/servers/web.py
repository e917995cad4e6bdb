"""The process that serves Prefect or MLflow, behind the guard: `python -m wattworth.servers.web`."""

import os
import sys
from typing import cast

import uvicorn
from starlette.types import ASGIApp

from wattworth.environment import collect_garbage_rarely
from wattworth.servers.child import tether
from wattworth.servers.guard import Guard


def _application(name: str) -> ASGIApp:
    if name == "mlflow":
        from mlflow.server.fastapi_app import app

        return cast(ASGIApp, app)
    from prefect.server.api.server import create_app

    return create_app(ephemeral=name == "prefect-for-one-run", final=True)


def main(name: str, host: str, port: str) -> None:
    """Serve until the parent process ends."""
    tether()
    collect_garbage_rarely()
    login = os.environ.get("WATTWORTH_LOGIN")
    # Prefect checks the password itself, on a page of its own.
    app = Guard(_application(name), loopback_only=not login, login=login if name == "mlflow" else None)
    uvicorn.run(app, host=host, port=int(port), log_level="warning", timeout_graceful_shutdown=3)


if __name__ == "__main__":
    main(*sys.argv[1:])
