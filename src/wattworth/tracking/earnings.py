"""The ledger in MLflow: a run per subject, which shows its totals, and its settled days by date.

The metrics `expected`, `realised`, `optimum` and `baseline` are running totals, so the value that MLflow
lists is the total. Their twins, such as `realised_per_day`, hold each day's money. A step is the number of
the settled day, and its timestamp is that day's noon in UTC.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, time
from hashlib import sha256

import pandas as pd
from mlflow.entities import Metric, Run, RunTag

from wattworth.tracking.store import Store

EXPERIMENT = "ledger"


@dataclass(frozen=True)
class Earnings:
    """A subject's settled `days`, with a column for each kind of money, and the same for people to read."""

    model: str
    subject: str
    days: pd.DataFrame
    markdown: str
    csv: str


def log_earnings(store: Store, earnings: Earnings) -> None:
    """Add the days that the subject's run lacks.

    MLflow cannot change a metric. So if an earlier day has changed, a new run replaces the old one.
    """
    client = store.client
    experiment = store.experiment(EXPERIMENT)
    days = earnings.days
    found = client.search_runs([experiment], f"tags.model = '{earnings.model}'")
    run = next((each for each in found if _holds_start_of(each, days)), None)
    logged = int(run.data.tags["days"]) if run else 0
    if run is None:
        tags = {"model": earnings.model, "mlflow.source.name": "wattworth"}
        run = client.create_run(experiment, tags=tags, run_name=earnings.subject[:250])
    run_id = run.info.run_id
    if logged < len(days):
        described = {"days": str(len(days)), "hash": _hash(days), "mlflow.note.content": earnings.markdown}
        client.log_batch(run_id, _metrics(days, logged))
        client.log_text(run_id, earnings.csv, "ledger.csv")
        client.log_batch(run_id, tags=[RunTag(*each) for each in described.items()])
        client.set_terminated(run_id)
    for outdated in found:
        if outdated.info.run_id != run_id:
            client.delete_run(outdated.info.run_id)


def _holds_start_of(run: Run, days: pd.DataFrame) -> bool:
    tags = run.data.tags
    return "days" in tags and bool(tags.get("hash") == _hash(days.iloc[: int(tags["days"])]))


def _hash(days: pd.DataFrame) -> str:
    return sha256(days.to_numpy(float).round(6).tobytes()).hexdigest()[:16]


def _metrics(days: pd.DataFrame, first: int) -> list[Metric]:
    known = days.fillna(0.0)
    series = known.cumsum().join(known.add_suffix("_per_day"))
    metrics = []
    for number in range(first, len(days)):
        noon = datetime.combine(days.index[number], time(12), UTC)
        for name, value in series.iloc[number].items():
            metrics.append(Metric(str(name), value, int(noon.timestamp() * 1000), number + 1))
    return metrics
