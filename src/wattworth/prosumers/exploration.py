"""How homes use electricity, and which of them are alike."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.prosumers.homes.home import Home
from wattworth.settings import Settings
from wattworth.study import Cell, CellResult

_LEAST_HOMES_TO_CLUSTER = 4
_NEIGHBOURS = 4


class HouseholdClustering(Settings):
    """The clustering of households by the shape of their mean day."""

    clusters: int = Field(description="Number of clusters.")
    seed: int = Field(description="Seed of the starting centres.")


@dataclass(frozen=True)
class Exploration:
    """`hourly_kw` has a column per home with readings, and a row per hour of the local clock."""

    hourly_kw: pd.DataFrame

    @classmethod
    def of(cls, homes: Mapping[str, Home]) -> "Exploration":
        measured = {name: home for name, home in homes.items() if np.isfinite(home.load).any()}
        return cls(pd.DataFrame({name: _hourly_kw(home) for name, home in measured.items()}))

    @cached_property
    def _standard(self) -> pd.DataFrame:
        """The loads that vary, each less its mean and over its standard deviation."""
        loads = self.hourly_kw.loc[:, self.hourly_kw.std() > 1e-9]
        return (loads - loads.mean()) / loads.std()

    @cached_property
    def neighbours(self) -> pd.DataFrame:
        """Each home's nearest homes, by the root mean square distance over the hours that both have.

        With gaps as zeros, Σ (a − b)² over the shared hours = Σ a² [b present] + Σ b² [a present] − 2 Σ a b.
        """
        values = self._standard.fillna(0)
        present = self._standard.notna().astype(float)
        squares = (values**2).T @ present
        shared_hours = present.T @ present
        sums = (squares + squares.T - 2 * values.T @ values).clip(lower=0)
        distances = (sums / shared_hours.where(shared_hours > 0)) ** 0.5
        rows = [
            (name, other, distance)
            for name in distances
            for other, distance in distances[name].drop(name).dropna().nsmallest(_NEIGHBOURS).items()
        ]
        return pd.DataFrame(rows, columns=["household", "neighbour", "distance"])

    @cached_property
    def mean_days(self) -> pd.DataFrame:
        """Each home's mean day, standardised so that only its shape counts: a row per home and hour."""
        days = self._standard.groupby(pd.DatetimeIndex(self._standard.index).hour).mean().reindex(range(24))
        shapes = ((days - days.mean()) / days.std()).dropna(axis=1).rename_axis("hour")
        return shapes.melt(var_name="household", value_name="shape", ignore_index=False).reset_index()

    def cells(self, seed: int) -> list[Cell]:
        """Return the cell that clusters n homes into √(n / 2) groups, as in the thesis, unless n is small."""
        shapes = self.mean_days.pivot(index="household", columns="hour", values="shape")
        count = len(shapes.round(6).drop_duplicates())
        if count < _LEAST_HOMES_TO_CLUSTER:
            return []
        settings = HouseholdClustering(clusters=max(round(np.sqrt(count / 2)), 2), seed=seed)
        return [Cell("clusters of households", cluster, settings, {"days": self.mean_days})]


def _hourly_kw(home: Home) -> "pd.Series[float]":
    """Return the mean load of each hour of the local clock. A longer step fills all its hours."""
    power = pd.Series(home.load / home.step_hours, home.clock).dropna()
    hourly = power.groupby(pd.DatetimeIndex(power.index).floor("h")).mean().asfreq("h")
    return hourly.ffill(limit=int(np.ceil(home.step_hours)) - 1) if home.step_hours > 1 else hourly


def cluster(settings: HouseholdClustering, days: pd.DataFrame) -> CellResult:
    """Cluster mean days by tslearn's k-means. Without warping, since the hour of a peak is what it costs."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # tslearn lists the optional packages that it lacks.
        from tslearn.clustering import TimeSeriesKMeans

    shapes = days.pivot(index="household", columns="hour", values="shape")
    means = TimeSeriesKMeans(settings.clusters, metric="euclidean", n_init=10, random_state=settings.seed)
    labels = means.fit_predict(shapes.to_numpy()[..., None])
    clusters = pd.DataFrame({"household": shapes.index, "cluster": pd.factorize(labels)[0] + 1})
    return CellResult({"inertia": float(means.inertia_)}, {"clusters": clusters})
