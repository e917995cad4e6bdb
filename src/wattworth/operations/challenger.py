"""The cells that train a subject's model: as a challenger, scored on days that it has not seen, or on all."""

from datetime import date

import pandas as pd
from pydantic import SerializeAsAny

from wattworth.operations.operators import OPERATORS
from wattworth.series.dataset import Dataset
from wattworth.settings import Settings
from wattworth.study import CellResult, Score, StudySettings


class Holdout(Settings):
    """A model is trained through one day, and scored on any days from then to `last_day`."""

    study: str
    subject: str
    trained_through: date
    last_day: date
    settings: SerializeAsAny[StudySettings]


def train_model(holdout: Holdout, frame: pd.DataFrame) -> CellResult:
    """Train a model, and score it as it comes back from storage."""
    operator = OPERATORS[holdout.study]
    data = Dataset(frame)
    model = operator.train(holdout.settings, data, holdout.subject, holdout.trained_through)
    if holdout.trained_through == holdout.last_day:
        return CellResult(model=model)
    predictor = model.load(operator.plugins(holdout.settings))
    first = holdout.trained_through + date.resolution
    score = operator.score(holdout.settings, data, holdout.subject, predictor, first, holdout.last_day)
    days = pd.DataFrame(score.daily_cost.items(), columns=["day", "cost"])
    metrics = {"cost": score.cost, "excess_cost": score.excess_cost, "mae": score.mae}
    return CellResult(metrics, {"days": days}, model)


def score_in(result: CellResult) -> Score:
    """Return the score that `train_model` found."""
    days = result.tables["days"]
    return Score(**result.metrics, daily_cost=dict(zip(days["day"], days["cost"], strict=True)))
