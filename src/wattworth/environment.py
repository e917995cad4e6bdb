"""What the libraries must find in the environment before they are imported."""

import atexit
import gc
import os

_NO_CALLS_HOME = {
    "DO_NOT_TRACK": "1",
    "DVC_NO_ANALYTICS": "1",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
_QUIET = {
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def silence_libraries() -> None:
    """Turn off telemetry and chatter, unless the user's environment says otherwise."""
    for name, value in (_NO_CALLS_HOME | _QUIET).items():
        os.environ.setdefault(name, value)


def use_one_thread() -> None:
    """Keep numerical libraries to one thread: cells fill the cores, and sums keep their order."""
    os.environ.update(_ONE_THREAD)


def collect_garbage_rarely() -> None:
    """In a process of our own: spare the many passes over the objects that imported libraries create."""
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)
