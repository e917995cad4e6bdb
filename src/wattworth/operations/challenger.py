"""The cell that trains a challenger and scores it on days that it has not seen."""

from dataclasses import asdict
from datetime import date
from typing import Any

import pandas as pd
from pydantic import SerializeAsAny

from wattworth.arbitrage.operator import OPERATOR as MARKET
from wattworth.errors import InputError
from wattworth.prosumers.operator import OPERATOR as HOMES
from wattworth.series.dataset import Dataset
from wattworth.settings import Settings
from wattworth.study import CellResult, StudySettings
from wattworth.study.operation import Operator
from wattworth.workspace import Workspace, catalogue

OPERATORS: dict[str, Operator[Any]] = {"arbitrage": MARKET, "prosumers": HOMES}


def operated_data(workspace: Workspace) -> dict[str, Dataset]:
    """Read the raw data of each battery study that `params.yaml` names, and that has files."""
    kinds = {study: catalogue.study(study).kind for study in OPERATORS if study in workspace.studies}
    found = {study: workspace.read(kind) for study, kind in kinds.items() if workspace.sources(kind)}
    if not found:
        raise InputError(
            "There is nothing to operate. Put prices into data/raw/market or meter readings into "
            "data/raw/homes, and keep the section arbitrage or prosumers in params.yaml."
        )
    return found


class Holdout(Settings):
    """A challenger is trained through one day, and scored on later ones."""

    study: str
    subject: str
    trained_through: date
    first_day: date
    last_day: date
    settings: SerializeAsAny[StudySettings]

    @property
    def days(self) -> int:
        return (self.last_day - self.first_day).days + 1


def train_challenger(holdout: Holdout, frame: pd.DataFrame) -> CellResult:
    """Train the challenger, and score it as it comes back from storage."""
    operator, data = OPERATORS[holdout.study], Dataset(frame)
    model = operator.train(holdout.settings, data, holdout.subject, holdout.trained_through)
    predictor = model.load(operator.plugins(holdout.settings))
    score = operator.score(
        holdout.settings, data, holdout.subject, predictor, holdout.first_day, holdout.last_day
    )
    return CellResult(asdict(score), model=model)
