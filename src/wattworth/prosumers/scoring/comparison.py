"""The pipelines side by side, on the origins that all completed, and ranked after Demšar (2006)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from wattworth.prosumers.settings import SELF_CONSUMPTION

SIGNIFICANCE = 0.05
MEASURES = ["mae_kwh", "cost", "excess_cost", "perfect_cost", "no_battery_cost", "owner_cost"]
FOLLOW_MEASURES = ["follow_cost", "follow_excess_cost", "self_consumption_cost"]
_KEYS = ["household", "pipeline"]


@dataclass(frozen=True)
class Ranking:
    """Pipelines by their mean rank over `blocks` pairs of household and origin; rank 1 is the best."""

    mean_ranks: "pd.Series[float]"
    blocks: int
    statistic: float
    p_value: float
    critical_distance: float

    def groups(self) -> list[list[str]]:
        """List the longest runs of two or more pipelines that lie within the critical distance."""
        ranks = self.mean_ranks
        runs = [list(ranks.index[ranks.between(rank, rank + self.critical_distance)]) for rank in ranks]
        longest = {run[-1]: run for run in reversed(runs)}
        return [run for run in reversed(longest.values()) if len(run) > 1]

    def leaders(self) -> list[str]:
        """List the pipelines that the tests cannot tell from the best."""
        reach = self.critical_distance if self.p_value < SIGNIFICANCE else np.inf
        return list(self.mean_ranks.index[self.mean_ranks <= self.mean_ranks.iloc[0] + reach])


def rank(losses: pd.DataFrame) -> Ranking:
    """Rank at least two pipelines (columns) within each of N blocks (rows), and test for a difference.

    With M pipelines of mean ranks Rᵢ, and V the mean squared distance of all ranks from (M + 1) / 2:

        χ² = N (M − 1) / (M V) × Σ (Rᵢ − (M + 1) / 2)²        CD = q(α, M) / √2 × √(M (M + 1) / 6N)

    Without ties V is (M² − 1) / 12, which gives the thesis's formula.
    """
    blocks, count = losses.shape
    ranks = losses.round(9).rank(axis=1)
    centred = ranks.to_numpy() - (count + 1) / 2
    variance = float((centred**2).mean())
    spread = float((centred.mean(axis=0) ** 2).sum())
    statistic = blocks * (count - 1) / (count * variance) * spread if variance else 0.0
    quantile = _range_quantile(count) / np.sqrt(2)
    return Ranking(
        mean_ranks=ranks.mean().sort_values(kind="stable"),
        blocks=blocks,
        statistic=statistic,
        p_value=float(chdtrc(count - 1, statistic)),
        critical_distance=float(quantile * np.sqrt(count * (count + 1) / (6 * blocks))),
    )


@cache
def _range_quantile(count: int) -> float:
    """Return q(α, M), the studentised range of so many means, at infinite degrees of freedom."""
    from scipy.stats import studentized_range

    return float(studentized_range.ppf(1 - SIGNIFICANCE, count, np.inf))


@dataclass(frozen=True)
class Comparison:
    """`scores` has a row per household, pipeline and origin."""

    scores: pd.DataFrame

    @classmethod
    def of(cls, scores: pd.DataFrame, households: Sequence[str], pipelines: Sequence[str]) -> "Comparison":
        """Keep the reported pipelines in the order of the settings, or their members if none has a result."""
        shown = pipelines if scores["pipeline"].isin(pipelines).any() else list(scores["pipeline"].unique())
        order = pd.MultiIndex.from_product([households, shown], names=_KEYS)
        return cls(order.to_frame(index=False).merge(scores)[scores.columns])

    def arrange(self, table: pd.DataFrame) -> pd.DataFrame:
        """Keep a table's rows for the households and pipelines that are compared, in their order."""
        return self.scores[_KEYS].drop_duplicates().merge(table)[table.columns]

    @cached_property
    def common(self) -> pd.DataFrame:
        """The scores of the pairs of household and origin that every pipeline completed.

        If failures leave no such pair, the pipelines that completed least are dropped until one is left.
        """
        scores = self.scores
        while not (shared := _completed(scores) == scores["pipeline"].nunique()).any():
            scores = scores[scores["pipeline"] != scores["pipeline"].value_counts().index[-1]]
        return scores[shared]

    @cached_property
    def results(self) -> pd.DataFrame:
        """Means per household and pipeline, over the origins that all of that household's pipelines share."""
        shared = _completed(self.scores) == self.scores.groupby("household")["pipeline"].transform("nunique")
        groups = self.scores[shared].groupby(["household", "pipeline"], sort=False)
        means = groups[MEASURES].mean().assign(origins=groups.size()).join(groups[FOLLOW_MEASURES].mean())
        return means.dropna(axis=1, how="all").reset_index()

    @cached_property
    def overall(self) -> pd.DataFrame:
        """Means per pipeline over the common scores, the cheapest first, and the households that it wins."""
        means = self.common.groupby("pipeline", sort=False)[MEASURES + FOLLOW_MEASURES].mean()
        wins = self.winners["pipeline"].value_counts().reindex(means.index, fill_value=0)
        return means.assign(households_won=wins).sort_values("excess_cost", kind="stable")

    @cached_property
    def with_self_consumption(self) -> pd.DataFrame:
        """`overall` with a row for the inverter's own rule, the cheapest under `follow` first."""
        cost = self.overall["self_consumption_cost"].iloc[0]
        excess = round(cost - self.overall["perfect_cost"].iloc[0], 9) + 0.0
        row = {"cost": cost, "excess_cost": excess, "follow_cost": cost, "follow_excess_cost": excess}
        rule = pd.DataFrame(row, pd.Index([SELF_CONSUMPTION], name="pipeline"))
        # In a tie, the rule that needs no forecast comes first.
        table = pd.concat([rule, self.overall])[self.overall.columns]
        return table.sort_values("follow_excess_cost", kind="stable", key=lambda costs: costs.round(8))

    @cached_property
    def winners(self) -> pd.DataFrame:
        """Each household's cheapest pipeline, beside its most accurate one."""
        results = self.results.merge(self.common[_KEYS].drop_duplicates())
        groups = results.groupby("household", sort=False)
        accurate = results.loc[groups["mae_kwh"].idxmin(), "pipeline"].to_numpy()
        return results.loc[groups["excess_cost"].idxmin()].assign(most_accurate=accurate)

    def ranking(self, measure: str) -> Ranking | None:
        """Rank the pipelines by a measure, and by a cost self-consumption too, given two blocks or more."""
        losses = self.common.pivot(index=["household", "origin"], columns="pipeline", values=measure)
        if measure != "mae_kwh":
            blocks = self.common.groupby(["household", "origin"]).first()
            losses[SELF_CONSUMPTION] = blocks["self_consumption_cost"] - blocks["perfect_cost"]
        return rank(losses) if min(losses.shape) > 1 else None

    def ultimate_ensemble(self, members: Sequence[str]) -> pd.DataFrame | None:
        """Bound what choosing among two or more pipelines could gain, as Vargunin (2023) does.

        By measure, `best` is the least mean of any one member, `ultimate` the mean of each day's least, and
        `most_accurate` the mean of each day's member with the least MAE.
        """
        scores = self.common[self.common["pipeline"].isin(members)]
        if scores["pipeline"].nunique() < 2:
            return None
        measures = ["mae_kwh", "excess_cost", "follow_excess_cost"]
        days = scores.groupby(["household", "origin"])
        columns = {
            "best": scores.groupby("pipeline")[measures].mean().min(),
            "most_accurate": scores.loc[days["mae_kwh"].idxmin(), measures].mean(),
            "ultimate": days[measures].min().mean(),
        }
        return pd.DataFrame(columns)

    def correlation(self) -> float:
        """Return Pearson's correlation between the error and the excess cost of single forecasts."""
        return float(self.common[["mae_kwh", "excess_cost"]].corr().to_numpy()[0, 1])

    def baseline(self) -> str | None:
        """Name the baseline that excess costs are set against, if the run has one with any excess."""
        excess = self.overall["excess_cost"]
        return next((name for name in ("median", "naive") if excess.get(name, 0) > 0), None)


def _completed(scores: pd.DataFrame) -> "pd.Series[int]":
    """Count for each score the pipelines that completed its household and origin."""
    return scores.groupby(["household", "origin"])["pipeline"].transform("size")
