"""The ledger in MLflow: a run per subject, whose metrics have a step per day."""

import time
from collections.abc import Mapping
from datetime import date

from mlflow.entities import Metric

from wattworth.tracking.registry import Lineage
from wattworth.tracking.store import Store


def log_earnings(store: Store, lineage: Lineage, days: Mapping[date, Mapping[str, float]]) -> None:
    """Log each day's money. A step counts the days since 1970, and a correction adds a later value."""
    client, experiment = store.client, store.experiment("ledger")
    if found := client.search_runs([experiment], f"tags.model = '{lineage.name}'", max_results=1):
        run_id = found[0].info.run_id
    else:
        tags = {"model": lineage.name, "mlflow.source.name": "wattworth"}
        run_id = client.create_run(experiment, tags=tags, run_name=lineage.subject[:250]).info.run_id
    now = int(time.time() * 1000)
    steps = {(day - date(1970, 1, 1)).days: money for day, money in days.items()}
    client.log_batch(
        run_id, [Metric(n, value, now, step) for step in steps for n, value in steps[step].items()]
    )
    client.set_terminated(run_id)
