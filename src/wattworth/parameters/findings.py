"""What the trials found, gathered into tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import pandas as pd

from wattworth.capacity.drivers import leading_selector, smallest_good_model
from wattworth.capacity.technologies import Scenario
from wattworth.study import CellResult

_NOTHING_MW = 1e-6
_RARE = 0.02
_COLUMNS = ["scenario", "technology", "selector", "size", "parameters", "test_mae_mw"]
_PLANTS = {
    "pv": "PV",
    "wind": "wind power",
    "flexible": "the flexible plant",
    "inert": "the inert plant",
    "battery": "the battery",
}


@dataclass(frozen=True)
class Target:
    """A capacity to explain. `skip_reason` says why it is not regressed, and is empty if it is."""

    scenario: Scenario
    technology: str
    skip_reason: str

    @classmethod
    def of(cls, scenario: Scenario, technology: str, capacity_mw: "pd.Series[float]") -> Self:
        built = capacity_mw > _NOTHING_MW
        if not built.any():
            skip_reason = "never built"
        elif built.mean() < _RARE:
            skip_reason = f"built in only {built.sum():,} of {len(built):,} bundles"
        elif capacity_mw.std() < 1e-6 * capacity_mw.max():
            skip_reason = f"always built at {capacity_mw.mean():,.0f} MW"
        else:
            skip_reason = ""
        return cls(scenario, technology, skip_reason)

    @property
    def varies(self) -> bool:
        return not self.skip_reason

    @property
    def plant(self) -> str:
        return _PLANTS[self.technology]


@dataclass(frozen=True)
class SelectionResults:
    """The database, and the trials that succeeded, by target and selector."""

    database: pd.DataFrame
    targets: Sequence[Target]
    trials: Mapping[tuple[Target, str], CellResult]

    @cached_property
    def selectors(self) -> list[str]:
        return list(dict.fromkeys(selector for _, selector in self.trials))

    @cached_property
    def lead(self) -> str:
        """The selector whose choices the report puts into words."""
        return leading_selector(self.selectors)

    @cached_property
    def explained(self) -> list[Target]:
        return [target for target in self.targets if (target, self.lead) in self.trials]

    @cached_property
    def results(self) -> pd.DataFrame:
        """A row per target, selector and size; one under the selector `none` for a target not regressed."""
        rows: list[dict[Any, Any]] = []
        for target in self.targets:
            place = {"scenario": target.scenario, "technology": target.technology}
            if not target.varies:
                rows.append(place | {"selector": "none", "size": 0, "parameters": target.skip_reason})
            for selector in self.selectors:
                if trial := self.trials.get((target, selector)):
                    labels = {**place, "selector": selector, "selectivity": trial.metrics.get("selectivity")}
                    rows.extend(trial.tables["models"].assign(**labels).to_dict("records"))
        figures = ["train_mae_mw", "r2", "aic", "bic", "selectivity"]
        table = pd.DataFrame(rows, columns=[*_COLUMNS, *figures])
        return table.astype(dict.fromkeys(["test_mae_mw", *figures], float))

    def folds(self) -> pd.DataFrame:
        """Return what each selector chose while some years were held out, and its error on those."""
        parts = [
            trial.tables["folds"].assign(
                scenario=target.scenario, technology=target.technology, selector=selector
            )
            for (target, selector), trial in self.trials.items()
        ]
        table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
        return table.reindex(columns=[*_COLUMNS[:3], "held_out", *_COLUMNS[3:]])

    def mean_by_scenario(self, column: str) -> pd.DataFrame:
        """Average a column over sizes and technologies, with a row per selector and a column per scenario.

        Only targets that every selector finished count, so that a failed trial flatters nobody.
        """
        tried = self.results[self.results["size"] > 0]
        finished = tried.groupby(["scenario", "technology"])["selector"].transform("nunique")
        complete = tried[finished == len(self.selectors)]
        means = complete.groupby(["selector", "scenario"])[column].mean().unstack()
        return means.reindex(index=self.selectors, columns=complete["scenario"].unique())

    def drivers(self, target: Target) -> tuple[list[str], float]:
        """Return the few statistics that matter for a target, and the test error of their model in MW."""
        return smallest_good_model(self.trials[target, self.lead].tables["models"])

    def summary(self) -> pd.DataFrame:
        """Return each selector's mean test error, or else why there is none, with a row per target."""
        rows: list[dict[str, Any]] = []
        for target in self.targets:
            errors = {
                f"{selector} MAE (MW)": round(trial.metrics["test_mae_mw"], 1)
                for selector in self.selectors
                if (trial := self.trials.get((target, selector)))
            }
            note = {"note": target.skip_reason} if any(each.skip_reason for each in self.targets) else {}
            rows.append({"scenario": target.scenario, "technology": target.technology, **errors, **note})
        table = pd.DataFrame(rows)
        return table[sorted(table.columns, key=lambda name: name == "note")]

    def metrics(self) -> dict[str, float]:
        """Return the best and each selector's mean test error, and the number of bundles."""
        errors = self.mean_by_scenario("test_mae_mw").mean(axis=1).dropna()
        named = {f"{str(name).replace(':', '.')}_test_mae_mw": error for name, error in errors.items()}
        best = {"test_mae_mw": errors.min()} if named else {}
        return {**best, **named, "bundles": len(self.database)}
