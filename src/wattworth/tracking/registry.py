"""Champions in MLflow's model registry: a registered model per subject, a version per promotion."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from mlflow.exceptions import MlflowException

from wattworth.tracking.models import load_model
from wattworth.tracking.store import Store

ALIAS = "champion"
FORMAT = 1
_LAST_TRIAL = "last_contest"


@dataclass(frozen=True)
class Champion:
    """A version that is or was the champion, with its error and excess cost per day when it won."""

    version: int
    run_id: str
    trained_through: date
    data_version: str
    mae: float
    excess_cost_per_day: float


def _champion(version: ModelVersion) -> Champion:
    tags = version.tags
    return Champion(
        int(version.version),
        str(version.run_id),
        date.fromisoformat(tags["trained_through"]),
        tags["data_version"],
        float(tags["mae"]),
        float(tags["excess_cost_per_day"]),
    )


class Lineage:
    """The successive champions of one subject: the market, or a household."""

    def __init__(self, store: Store, study: str, subject: str) -> None:
        self._client = store.client
        self.study, self.subject = study, subject
        plain = re.sub(r"[^A-Za-z0-9_-]", "_", subject)[:100]
        suffix = "" if plain == subject else f"-{sha256(subject.encode()).hexdigest()[:8]}"
        self.name = f"{study}-{plain}{suffix}"

    def champion(self) -> Champion | None:
        model = self._registered()
        if model is None or ALIAS not in model.aliases:
            return None
        return _champion(self._client.get_model_version(self.name, model.aliases[ALIAS]))

    def history(self) -> list[Champion]:
        versions = self._client.search_model_versions(f"name = '{self.name}'")
        found = [_champion(version) for version in versions if "trained_through" in version.tags]
        return sorted(found, key=lambda champion: champion.version)

    def load(self, champion: Champion) -> Any:
        with TemporaryDirectory() as folder:
            return load_model(Path(self._client.download_artifacts(champion.run_id, "model", folder)))

    def register(self, run_id: str, tags: Mapping[str, object], description: str) -> int:
        """Add a run's model as a version, not yet promoted, with the fields of `Champion` as its tags."""
        if self._registered() is None:
            about = {"study": self.study, "subject": self.subject, "format": str(FORMAT)}
            self._client.create_registered_model(self.name, about)
        source = f"{self._client.get_run(run_id).info.artifact_uri}/model"
        text = {key: str(value) for key, value in tags.items()}
        made = self._client.create_model_version(self.name, source, run_id, text, description=description)
        return int(made.version)

    def promote(self, version: int) -> None:
        self._client.set_registered_model_alias(self.name, ALIAS, str(version))

    def last_trial(self) -> str:
        """Return the hash of the data and settings that the last challenger was judged on."""
        model = self._registered()
        return str(model.tags.get(_LAST_TRIAL, "")) if model else ""

    def record_trial(self, fingerprint: str) -> None:
        self._client.set_registered_model_tag(self.name, _LAST_TRIAL, fingerprint)

    def _registered(self) -> RegisteredModel | None:
        try:
            return self._client.get_registered_model(self.name)
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise


def lineages(store: Store) -> list[Lineage]:
    """List the subjects that have had a champion."""
    page = store.client.search_registered_models(max_results=1000)
    models = list(page)
    while page.token:
        page = store.client.search_registered_models(max_results=1000, page_token=page.token)
        models += page
    ours = [model.tags for model in models if {"study", "subject"} <= set(model.tags)]
    return [Lineage(store, tags["study"], tags["subject"]) for tags in ours]
