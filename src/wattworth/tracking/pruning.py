"""Removing the runs of old retrains that led to no champion. The runs of studies are the user's, and stay."""

from collections.abc import Collection
from datetime import datetime

from mlflow.entities import Run, ViewType
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from wattworth.tracking.earnings import EXPERIMENT as LEDGER
from wattworth.tracking.store import Store

RETRAIN = "retrain"


def prune_runs(store: Store, champions: Collection[str], cutoff: datetime) -> int:
    """Remove the retrains' runs from before `cutoff`, and return how many there were.

    The runs of `champions` stay, with those of the nights that they won on, and so does any run that a
    registered version names. The ledger's runs go only once a newer one has replaced them.
    """
    ours = "tags.`mlflow.source.name` = 'wattworth'"
    old = f"attributes.start_time < {int(cutoff.timestamp() * 1000)} AND {ours}"
    is_local = not store.is_server
    runs = _search(store, RETRAIN, old, ViewType.ALL if is_local else ViewType.ACTIVE_ONLY)
    kept = {*champions, *_registered_runs(store)}
    kept |= {run.data.tags.get("parent", "") for run in runs if run.info.run_id in kept}
    unneeded = [run for run in runs if run.info.run_id not in kept]
    unneeded += _search(store, LEDGER, old, ViewType.DELETED_ONLY) if is_local else []
    for run in unneeded:
        _remove(store, run)
    return len(unneeded)


def _search(store: Store, experiment: str, condition: str, view: int) -> list[Run]:
    found = store.client.get_experiment_by_name(experiment)
    if found is None:
        return []
    page = store.client.search_runs([found.experiment_id], condition, view)
    runs = list(page)
    while page.token:
        page = store.client.search_runs([found.experiment_id], condition, view, page_token=page.token)
        runs += page
    return runs


def _registered_runs(store: Store) -> set[str]:
    page = store.client.search_model_versions()
    versions = list(page)
    while page.token:
        page = store.client.search_model_versions(page_token=page.token)
        versions += page
    return {str(version.run_id) for version in versions}


def _remove(store: Store, run: Run) -> None:
    """Do for one run what `mlflow gc` does. A server keeps the run in its bin, without its files."""
    get_artifact_repository(run.info.artifact_uri, store.uri).delete_artifacts()
    if run.info.lifecycle_stage == "active":
        store.client.delete_run(run.info.run_id)
    backend = store.client._tracking_client.store
    if hasattr(backend, "_hard_delete_run"):
        backend._hard_delete_run(run.info.run_id)
