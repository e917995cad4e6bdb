"""Opening MLflow's store: the workspace's own, or the one that `MLFLOW_TRACKING_URI` names."""

import os
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from sqlalchemy import URL
from sqlalchemy.exc import SQLAlchemyError

from wattworth.errors import InputError
from wattworth.tracking.templates import copy_template, keep_template
from wattworth.tracking.writers import ClientWriter, DatabaseWriter, RunWriter

_ARTIFACTS = "/mlruns/artifacts/"
_COLUMNS_WITH_PATHS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def _sqlite_url(path: Path) -> str:
    """Escape what a URL would misread in a folder's name, such as `?` or `%20`."""
    return URL.create("sqlite", database=path.as_posix()).render_as_string()


class Store:
    """A client for one store, and the folder `mlruns/` that goes with it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._database = folder / "mlflow.db"
        chosen = os.environ.get("MLFLOW_TRACKING_URI")
        # Name the driver that our extra installs. SQLAlchemy's default is another.
        named = re.sub(r"^postgresql://", "postgresql+psycopg2://", chosen or "")
        self.uri = named or _sqlite_url(self._database)
        self.is_server = self.uri.startswith(("http://", "https://"))
        self.artifacts = f"{folder.as_uri()}/artifacts/"
        folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(folder / ".lock")  # Two processes cannot create or migrate a database at once.
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")
        try:
            with self._lock:
                if not chosen:
                    self._prepare_database()
                self.client = MlflowClient(self.uri, self.uri)
                self.client.get_experiment_by_name("arbitrage")
        except (MlflowException, SQLAlchemyError, ImportError, sqlite3.Error) as error:
            raise InputError(self._explain(error, bool(chosen))) from None

    def experiment(self, name: str) -> str:
        """Return the id of an experiment, which is created or restored if need be."""
        with self._lock:
            found = self.client.get_experiment_by_name(name)
            if found is None:
                location = None if self.is_server else self.artifacts + name
                tags = {"mlflow.experimentKind": "custom_model_development"}
                return self.client.create_experiment(name, location, tags)
            if found.lifecycle_stage == "deleted":
                self.client.restore_experiment(found.experiment_id)
            return str(found.experiment_id)

    def run_writer(self) -> RunWriter:
        """Return the quickest way to store the runs of tasks here."""
        is_own = self.uri == _sqlite_url(self._database)
        return DatabaseWriter(self._database) if is_own else ClientWriter(self.client)

    def _prepare_database(self) -> None:
        """Create the database whole or not at all, and follow the workspace if it has moved."""
        if not self._database.exists():
            self._create_database()
        with closing(sqlite3.connect(self._database, timeout=30)) as database, database:
            locations = [row[0] for row in database.execute("SELECT artifact_location FROM experiments")]
            roots = {path.rpartition(_ARTIFACTS)[0] + _ARTIFACTS for path in locations if _ARTIFACTS in path}
            for old in roots - {self.artifacts}:
                for table, column in _COLUMNS_WITH_PATHS:
                    database.execute(
                        f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (old, self.artifacts)
                    )

    def _create_database(self) -> None:
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        draft = self.folder / ".draft.db"
        for leftover in self.folder.glob(".draft.db*"):
            leftover.unlink()
        if not copy_template("mlflow", draft):
            SqlAlchemyStore(_sqlite_url(draft), self.artifacts.rstrip("/")).engine.dispose()
            keep_template("mlflow", draft)
        with closing(sqlite3.connect(draft)) as database:
            with database:  # The only experiment so far is MLflow's default one.
                database.execute("UPDATE experiments SET artifact_location = ?", (f"{self.artifacts}0",))
            database.execute("PRAGMA journal_mode=WAL")  # The UI reads while a study writes.
        draft.replace(self._database)

    def _explain(self, error: Exception, chosen: bool) -> str:
        if "db upgrade" in str(error):
            address = '"$MLFLOW_TRACKING_URI"' if chosen else "sqlite:///mlruns/mlflow.db"
            return (
                f"MLflow's store is from another version. Back it up, then run: mlflow db upgrade {address}"
            )
        if not chosen:
            return (
                f"Cannot open mlruns/mlflow.db: {str(error).splitlines()[0]}. Check the disk, or restore it."
            )
        parts = urlsplit(self.uri)
        place = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
        return (
            f"Cannot use MLflow at {place} ({type(error).__name__}). Check MLFLOW_TRACKING_URI, its password "
            "and its database driver, or unset it."
        )
