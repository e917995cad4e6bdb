"""Who has news, and who wins: the decisions of a night, apart from their effects."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import pandas as pd

from wattworth.errors import InputError
from wattworth.operations.challenger import OPERATORS, Holdout, train_challenger
from wattworth.runner.fingerprints import data_hash, digest
from wattworth.series.dataset import Dataset
from wattworth.study import Cell, Score
from wattworth.tracking.registry import Champion, Lineage
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace


@dataclass(frozen=True)
class Candidate:
    """A subject with data or settings that no challenger has been judged on."""

    lineage: Lineage
    champion: Champion | None
    holdout: Holdout
    data: Dataset
    data_version: str
    fingerprint: str

    @property
    def cell(self) -> Cell:
        plugins = OPERATORS[self.holdout.study].plugins(self.holdout.settings)
        name = self.holdout.subject
        return Cell(name, train_challenger, self.holdout, {"frame": self.data.frame}, plugins)


@dataclass(frozen=True)
class Decision:
    """Both scores on the same days. `incumbent` is absent if there is no champion that can be run."""

    candidate: Candidate
    challenger: Score
    incumbent: Score | None
    remark: str = ""

    @property
    def promoted(self) -> bool:
        return self.incumbent is None or self.challenger.cost < self.incumbent.cost

    @property
    def tags(self) -> dict[str, object]:
        """What the registered version says about itself."""
        holdout, champion = self.candidate.holdout, self.candidate.champion
        return {
            "trained_through": holdout.trained_through,
            "data_version": self.candidate.data_version,
            "mae": self.challenger.mae,
            "excess_cost_per_day": self.challenger.excess_cost / holdout.days,
            "beat": f"version {champion.version}" if champion and self.incumbent else "nobody",
            "beat_by": round(self.incumbent.cost - self.challenger.cost, 2) if self.incumbent else 0,
            "first_day": holdout.first_day,
            "last_day": holdout.last_day,
        }

    @property
    def sentence(self) -> str:
        return "Against {beat}, it gained {beat_by} from {first_day} to {last_day}.".format(**self.tags)


def candidates(
    workspace: Workspace, store: Store, study: str, data: Dataset, data_version: str
) -> Iterator[tuple[str, Candidate | InputError]]:
    """List by name the subjects of a study that have news, or the reason why they cannot compete."""
    for subject in OPERATORS[study].subjects(workspace.settings(study), data):
        try:
            if candidate := _candidate(workspace, Lineage(store, study, subject), data, data_version):
                yield subject, candidate
        except InputError as error:
            yield subject, error


def _candidate(workspace: Workspace, lineage: Lineage, data: Dataset, data_version: str) -> Candidate | None:
    settings = workspace.settings(lineage.study)
    last_day = OPERATORS[lineage.study].last_day(settings, data, lineage.subject)
    rows = data.frame[data.frame["household"] == lineage.subject] if "household" in data.frame else data.frame
    settled = rows[pd.DatetimeIndex(rows.index).tz_localize(None) < pd.Timestamp(last_day + timedelta(1))]
    fingerprint = digest(str(last_day), data_hash({"rows": settled}), settings.model_dump_json())
    if fingerprint == lineage.last_trial():
        return None
    champion = lineage.champion()
    through = last_day - timedelta(workspace.params.retrain.holdout_days)
    first_day = max(through, champion.trained_through if champion else through) + timedelta(1)
    if first_day > last_day:
        raise InputError(
            f"the data ends on {last_day}, within the champion's training. Restore the later files."
        )
    holdout = Holdout(
        study=lineage.study,
        subject=lineage.subject,
        trained_through=through,
        first_day=first_day,
        last_day=last_day,
        settings=settings,
    )
    return Candidate(lineage, champion, holdout, data, data_version, fingerprint)


def decide(candidate: Candidate, challenger: Score) -> Decision:
    """Run the champion on the challenger's days. The lower cost wins, and a tie keeps the champion."""
    if candidate.champion is None:
        return Decision(candidate, challenger, None)
    holdout, model = candidate.holdout, candidate.lineage.load(candidate.champion)
    try:
        incumbent = OPERATORS[holdout.study].score(
            holdout.settings, candidate.data, holdout.subject, model, holdout.first_day, holdout.last_day
        )
    except InputError as error:
        return Decision(
            candidate, challenger, None, f"The champion no longer fits the data or settings: {error}"
        )
    return Decision(candidate, challenger, incumbent)
