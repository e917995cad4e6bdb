"""Who has news, and whether a challenger has won: the decisions of a retrain, apart from their effects."""

from dataclasses import dataclass
from datetime import date, timedelta
from math import nan
from typing import Self

import pandas as pd

from wattworth.errors import InputError
from wattworth.operations.challenger import Holdout, train_model
from wattworth.operations.money import Gain, Money
from wattworth.operations.subjects import Subject
from wattworth.operations.timetable import DAY
from wattworth.runner.fingerprints import data_hash, digest
from wattworth.study import Cell, Score
from wattworth.tracking.registry import Champion, DamagedModelError, LastChallenge
from wattworth.workspace.params import RetrainSettings


@dataclass(frozen=True)
class Challenge:
    """A subject with data or settings that no challenger has been tried on, and the days to try it on."""

    subject: Subject
    first_day: date
    last_day: date
    trial: LastChallenge

    @classmethod
    def of(cls, subject: Subject, retrain: RetrainSettings) -> Self | None:
        """Return nothing if the last challenger saw the same days and settings, and the champion is whole."""
        rows = subject.rows
        last_day = subject.last_day
        past = rows[pd.DatetimeIndex(rows.index).tz_localize(None) < pd.Timestamp(last_day + DAY)]
        rules = [retrain.holdout_days, retrain.confidence, subject.settings.model_dump_json()]
        trial = LastChallenge(digest(str(last_day), data_hash({"rows": past}), rules), subject.recipe)
        champion = subject.lineage.champion()
        if trial == subject.lineage.last_trial() and not (champion and is_damaged(subject, champion)):
            return None
        if champion and last_day < champion.trained_through:
            raise InputError(
                f"the data ends on {last_day}, within the champion's training. Restore the later files."
            )
        return cls(subject, last_day - timedelta(retrain.holdout_days - 1), last_day, trial)

    def cell(self, through: date) -> Cell:
        """Return the cell that trains a model through a day, and scores it on those after."""
        subject = self.subject
        holdout = Holdout(
            study=subject.study,
            subject=subject.name,
            trained_through=through,
            last_day=self.last_day,
            settings=subject.settings,
        )
        plugins = subject.operator.plugins(subject.settings)
        return Cell(subject.name, train_model, holdout, {"frame": subject.data.frame}, plugins)


@dataclass(frozen=True)
class Decision:
    """The scores of a challenger, the baseline and the champion, if there is one that still counts."""

    candidate: Challenge
    challenger: Score
    baseline: Score
    champion: Champion | None
    incumbent: Score | None
    confidence: float
    remark: str = ""

    @property
    def over_baseline(self) -> Gain:
        return Gain.of(self.challenger.daily_cost, self.baseline.daily_cost, self.confidence)

    @property
    def over_champion(self) -> Gain | None:
        rival = self.incumbent
        return Gain.of(self.challenger.daily_cost, rival.daily_cost, self.confidence) if rival else None

    @property
    def money(self) -> Money:
        subject = self.candidate.subject
        return Money(subject.operator.traits.earns, subject.currency)

    @property
    def loses_money(self) -> bool:
        return self.candidate.subject.operator.traits.earns and self.challenger.cost > 0

    @property
    def promoted(self) -> bool:
        """A recipe that is the baseline itself has nothing to prove against it."""
        subject = self.candidate.subject
        is_baseline = subject.operator.method(subject.settings) == subject.baseline
        beats_champion = self.over_champion is None or self.over_champion.is_win
        return not self.loses_money and (is_baseline or self.over_baseline.is_win) and beats_champion

    @property
    def retires_champion(self) -> bool:
        """Whether the champion gives way to the baseline, since it is damaged or no longer fits."""
        return not self.promoted and self.champion is not None and self.incumbent is None

    @property
    def rivals(self) -> dict[str, Gain]:
        gains = {f"the baseline {self.candidate.subject.baseline}": self.over_baseline}
        if self.champion and self.over_champion:
            gains[f"version {self.champion.version}"] = self.over_champion
        return gains

    @property
    def sentence(self) -> str:
        against = ", and ".join(f"against {rival} it was {gain}" for rival, gain in self.rivals.items())
        span = f"From {self.candidate.first_day} to {self.candidate.last_day}"
        lost = f" It lost {self.money.text(self.challenger.cost)}." if self.loses_money else ""
        return f"{span}, {against}.{lost} {self.remark}".strip()

    def tags(self, trial_run_id: str) -> dict[str, object]:
        """Return what the registered version says about itself."""
        candidate = self.candidate
        return {
            "trained_through": candidate.last_day,
            "data_version": candidate.subject.data_version,
            "recipe": candidate.trial.recipe,
            "mae": self.challenger.mae,
            "excess_cost_per_day": self.challenger.excess_cost / len(self.challenger.daily_cost),
            "beat": "; ".join(self.rivals),
            "beat_by": "; ".join(f"{gain.money:.2f}" for gain in self.rivals.values()),
            "first_day": candidate.first_day,
            "last_day": candidate.last_day,
            "trial_run_id": trial_run_id,
        }


def is_damaged(subject: Subject, champion: Champion) -> bool:
    """Tell whether a champion's file, or that of its model from before the refit, cannot be loaded."""
    try:
        for run_id in champion.run_ids:
            subject.lineage.load(run_id)
    except DamagedModelError:
        return True
    return False


def decide(candidate: Challenge, challenger: Score, confidence: float) -> Decision:
    """Run the baseline and the champion on the challenger's days."""
    subject = candidate.subject
    baseline = subject.score(None, candidate.first_day, candidate.last_day)
    champion = subject.lineage.champion()
    incumbent = None
    remark = ""
    if champion and is_damaged(subject, champion):
        remark = f"The file of version {champion.version} is damaged or gone, so it does not compete."
    elif champion:
        try:
            incumbent = _score_champion(candidate, champion)
        except InputError as error:
            remark = f"Version {champion.version} no longer fits the data or the settings: {error}"
    return Decision(candidate, challenger, baseline, champion, incumbent, confidence, remark)


def _score_champion(candidate: Challenge, champion: Champion) -> Score:
    """Score the champion on those of the challenger's days that it has not seen."""
    subject = candidate.subject
    run_id, trained_through = champion.before(candidate.first_day)
    model = subject.lineage.load(run_id)
    if subject.is_outdated(champion, model):
        raise InputError("its recipe differs from theirs.")
    first_unseen = max(candidate.first_day, trained_through + DAY)
    if first_unseen > candidate.last_day:
        return Score(cost=0, excess_cost=0, mae=nan, daily_cost={})
    return subject.score(model, first_unseen, candidate.last_day)
