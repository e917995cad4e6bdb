"""Who has news, and whether a challenger has won: the decisions of a retrain, apart from their effects."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from math import inf, sqrt
from typing import Self

import numpy as np
import pandas as pd
from scipy.stats import t as student

from wattworth.errors import InputError
from wattworth.operations.challenger import Holdout, train_model
from wattworth.operations.subjects import DAY, Subject
from wattworth.runner.fingerprints import data_hash, digest
from wattworth.study import Cell, Score
from wattworth.tracking.registry import Champion, LastChallenge
from wattworth.workspace.params import RetrainSettings

_FEWEST_DAYS = 3


@dataclass(frozen=True)
class Gain:
    """The money by which one way to run a battery beat another over the same days, and its noise."""

    money: float
    noise: float
    days: int

    @classmethod
    def of(cls, costs: Mapping[date, float], rivals: Mapping[date, float], confidence: float) -> Self:
        """A one-sided, paired t-test: the noise is t · s · √n, with s the spread of the n daily gains."""
        gains = np.array([rivals[day] - cost for day, cost in costs.items() if day in rivals])
        if (days := len(gains)) < _FEWEST_DAYS:
            return cls(float(gains.sum()), inf, days)
        noise = student.ppf(confidence, days - 1) * gains.std(ddof=1) * sqrt(days)
        return cls(float(gains.sum()), max(float(noise), 0.005), days)  # Rounding errors win nothing.

    @property
    def is_win(self) -> bool:
        return self.money > self.noise

    def __str__(self) -> str:
        noise = f"noise {self.noise:,.2f}" if self.noise < inf else "too few days to tell from noise"
        return (
            f"{abs(self.money):,.2f} {'behind' if self.money < 0 else 'ahead'} in {self.days} days ({noise})"
        )


@dataclass(frozen=True)
class Challenge:
    """A subject with data or settings that no challenger has been tried on, and the days to try it on."""

    subject: Subject
    first_day: date
    last_day: date
    trial: LastChallenge

    @classmethod
    def of(cls, subject: Subject, retrain: RetrainSettings) -> Self | None:
        """Return nothing if the last challenger saw the same days under the same settings."""
        frame, last_day = subject.data.frame, subject.last_day
        rows = frame[frame["household"] == subject.name] if "household" in frame else frame
        past = rows[pd.DatetimeIndex(rows.index).tz_localize(None) < pd.Timestamp(last_day + DAY)]
        rules = [retrain.holdout_days, retrain.confidence, subject.settings.model_dump_json()]
        trial = LastChallenge(digest(str(last_day), data_hash({"rows": past}), rules), subject.recipe)
        if trial == subject.lineage.last_trial():
            return None
        if (champion := subject.lineage.champion()) and last_day < champion.trained_through:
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
    def loses_money(self) -> bool:
        return self.candidate.subject.study == "arbitrage" and self.challenger.cost > 0

    @property
    def promoted(self) -> bool:
        """A recipe that is the baseline itself has nothing to prove against it."""
        subject = self.candidate.subject
        is_baseline = subject.operator.recipe(subject.settings).get("forecast.champion") == subject.baseline
        beats_champion = self.over_champion is None or self.over_champion.is_win
        return not self.loses_money and (is_baseline or self.over_baseline.is_win) and beats_champion

    @property
    def retires_champion(self) -> bool:
        """Whether the champion gives way to the baseline, since it no longer fits the settings or data."""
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
        lost = f" It lost {self.challenger.cost:,.2f} €." if self.loses_money else ""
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


def decide(candidate: Challenge, challenger: Score, confidence: float) -> Decision:
    """Run the baseline and the champion on the challenger's days."""
    subject, first, last = candidate.subject, candidate.first_day, candidate.last_day
    baseline, champion = subject.score(None, first, last), subject.lineage.champion()
    incumbent, remark = None, ""
    if champion:
        run_id, trained_through = champion.before(first)
        model = subject.lineage.load(run_id)
        try:
            if subject.is_outdated(champion, model):
                raise InputError("its recipe differs from theirs.")
            unseen = max(first, trained_through + DAY)
            incumbent = subject.score(model, unseen, last) if unseen <= last else Score(0, 0, np.nan, {})
        except InputError as error:
            remark = f"Version {champion.version} no longer fits the data or the settings: {error}"
    return Decision(candidate, challenger, baseline, champion, incumbent, confidence, remark)
