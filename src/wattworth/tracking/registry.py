"""Champions in MLflow's model registry: a registered model per subject, a version per promotion."""

import os
import re
import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any, NamedTuple

from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from wattworth.errors import InputError
from wattworth.tracking.models import load_model
from wattworth.tracking.store import Store

ALIAS = "champion"
FORMAT = 1
_TRIAL_TAGS = ("last_contest", "last_recipe")
_REPAIR = (
    "To repair it, run `wattworth restore BACKUP --only mlruns --overwrite`. Without a backup, move the "
    "folder mlruns away and retrain."
)


class DamagedModelError(InputError):
    """A stored model's files are damaged or gone."""


class Registry:
    """MLflow's store, opened when it is first needed. If that fails, it is not tried again."""

    def __init__(self, folder: Path, store: Store | None = None) -> None:
        self._folder = folder
        self._store = store
        self._fault: str | None = None
        self._opening = Lock()

    def store(self) -> Store:
        with self._opening:
            if self._store is None and self._fault is None:
                try:
                    self._store = Store(self._folder)
                except Exception as error:
                    self._fault = self._with_repair(error)
        if self._store is None:
            raise InputError(self._fault)
        return self._store

    def diagnose(self, error: Exception) -> str | None:
        """Explain an error that came from the store, and return None for any other."""
        is_from_store = isinstance(error, MlflowException | SQLAlchemyError | sqlite3.Error)
        return self._with_repair(error) if is_from_store else None

    @staticmethod
    def _with_repair(error: Exception) -> str:
        is_own = not os.environ.get("MLFLOW_TRACKING_URI")
        if "database is locked" in str(error):
            return "Another program holds mlruns/mlflow.db locked. End it, or wait for it."
        if isinstance(error, InputError):
            return f"{error} {_REPAIR}" if is_own and "db upgrade" not in str(error) else str(error)
        if not is_own:  # The error's own words may repeat the address, with its password.
            return f"MLflow's store failed ({type(error).__name__}). Check MLFLOW_TRACKING_URI."
        first_line = str(error).strip().partition("\n")[0][:200]
        return f"Cannot read mlruns/mlflow.db: {first_line}. {_REPAIR}"


def model_name(study: str, subject: str) -> str:
    """Name a subject's registered model, and its folder in the ledger."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", subject)[:100]
    suffix = "" if plain == subject else f"-{sha256(subject.encode()).hexdigest()[:8]}"
    return f"{study}-{plain}{suffix}"


@dataclass(frozen=True)
class Champion:
    """A version that is or was the champion, with its error and excess cost per day when it won."""

    version: int
    run_id: str
    trained_through: date
    data_version: str
    mae: float
    excess_cost_per_day: float
    recipe: str | None
    before_refit: tuple[str, date] | None

    @property
    def run_ids(self) -> list[str]:
        """The runs that hold its models."""
        return [self.run_id, self.before_refit[0]] if self.before_refit else [self.run_id]

    def before(self, day: date) -> tuple[str, date]:
        """Return the run of a model that has not seen `day` if there is one, and its last day of training.

        A champion is refitted on the days on which it won. For those, its model from before stands in.
        """
        seen = day <= self.trained_through
        return self.before_refit if seen and self.before_refit else (self.run_id, self.trained_through)


class LastChallenge(NamedTuple):
    """Hashes of the data and settings that the last challenger was tried on, and of its recipe."""

    fingerprint: str
    recipe: str


def _champion(version: ModelVersion) -> Champion:
    tags = version.tags
    trial = tags.get("trial_run_id")
    return Champion(
        int(version.version),
        str(version.run_id),
        date.fromisoformat(tags["trained_through"]),
        tags["data_version"],
        float(tags["mae"]),
        float(tags["excess_cost_per_day"]),
        tags.get("recipe"),
        (trial, date.fromisoformat(tags["first_day"]) - date.resolution) if trial else None,
    )


class Lineage:
    """The successive champions of one subject: the market, or a household."""

    def __init__(self, store: Store, study: str, subject: str) -> None:
        self._client = store.client
        self.study = study
        self.subject = subject
        self.name = model_name(study, subject)

    def is_registered(self) -> bool:
        """Tell whether a challenger has ever been tried for this subject."""
        return self._registered() is not None

    def champion(self) -> Champion | None:
        model = self._registered()
        if model is None or ALIAS not in model.aliases:
            return None
        return _champion(self._client.get_model_version(self.name, model.aliases[ALIAS]))

    def history(self) -> list[Champion]:
        versions = self._client.search_model_versions(f"name = '{self.name}'")
        found = [_champion(version) for version in versions if "trained_through" in version.tags]
        return sorted(found, key=lambda champion: champion.version)

    def params(self, champion: Champion) -> dict[str, str]:
        return dict(self._client.get_run(champion.run_id).data.params)

    def load(self, run_id: str) -> Any:
        """Load a run's model. Raises a `DamagedModelError` if its files are not as they were stored."""
        self._client.get_run(run_id)  # A store that fails here says nothing about the model's files.
        try:
            with TemporaryDirectory() as folder:
                return load_model(Path(self._client.download_artifacts(run_id, "model", folder)))
        except InputError:
            raise
        except Exception as error:
            raise DamagedModelError(
                f"The champion's file in MLflow's run {run_id} is damaged or gone ({type(error).__name__}). "
                "The next retrain replaces it, or you can restore mlruns from a backup."
            ) from None

    def register(self, run_id: str, tags: Mapping[str, object], description: str) -> int:
        """Add a run's model as a version, not yet promoted, with the fields of `Champion` as its tags."""
        self._create()
        source = f"{self._client.get_run(run_id).info.artifact_uri}/model"
        text = {key: str(value) for key, value in tags.items()}
        made = self._client.create_model_version(self.name, source, run_id, text, description=description)
        return int(made.version)

    def promote(self, version: int | None) -> None:
        """Make a version the champion, or with None leave the subject without one."""
        if version is None:
            self._client.delete_registered_model_alias(self.name, ALIAS)
        else:
            self._client.set_registered_model_alias(self.name, ALIAS, str(version))

    def last_trial(self) -> LastChallenge:
        tags = model.tags if (model := self._registered()) else {}
        return LastChallenge(*(str(tags.get(tag, "")) for tag in _TRIAL_TAGS))

    def record_trial(self, trial: LastChallenge) -> None:
        self._create()
        for tag, value in zip(_TRIAL_TAGS, trial, strict=True):
            self._client.set_registered_model_tag(self.name, tag, value)

    def _create(self) -> None:
        if self._registered() is None:
            about = {"study": self.study, "subject": self.subject, "format": str(FORMAT)}
            self._client.create_registered_model(self.name, about)

    def _registered(self) -> RegisteredModel | None:
        try:
            return self._client.get_registered_model(self.name)
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise


def lineages(store: Store) -> list[Lineage]:
    """List the subjects for which a challenger has been tried."""
    page = store.client.search_registered_models(max_results=1000)
    models = list(page)
    while page.token:
        page = store.client.search_registered_models(max_results=1000, page_token=page.token)
        models += page
    ours = [model.tags for model in models if {"study", "subject"} <= set(model.tags)]
    return [Lineage(store, tags["study"], tags["subject"]) for tags in ours]
