"""What the cells found, gathered into tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from wattworth.aggregation.representative_year import COLUMNS, rank_years
from wattworth.aggregation.settings import AggregationSettings
from wattworth.capacity.drivers import TrackedStatistics
from wattworth.capacity.methods import BENDERS, DOWNSAMPLE, FULL, REFINED, Repair
from wattworth.capacity.statistics import describe
from wattworth.capacity.technologies import DEMAND, SCENARIOS, TECHNOLOGIES, CapacityPlan, Scenario
from wattworth.capacity.years import columns_of
from wattworth.study import CellResult

NEARLY_A_YEAR = 350
_GAPS = ["capacity_error_mw", "extra_cost_eur", "unserved_mwh", "shortfall_mw"]


class PlanKey(NamedTuple):
    """What a cell is about."""

    year: str
    scenario: Scenario
    method: str
    days: int
    profiling: Repair

    @property
    def case(self) -> tuple[str, Scenario]:
        """What plans must share to be compared."""
        return self.year, self.scenario

    @property
    def name(self) -> str:
        reduction = "" if self.method in (FULL, BENDERS) else f" {self.days} days"
        profiling = "" if self.profiling == "none" else f" {self.profiling}"
        return f"{self.year} {self.scenario} {self.method}{reduction}{profiling}"


@dataclass(frozen=True)
class AggregationResults:
    """The series of each year, the cells that succeeded, and the statistics that the report tracks.

    For a future climate, `as_observed` holds the plan for the data's own climate under each reference's key.
    """

    settings: AggregationSettings
    years: Mapping[str, pd.DataFrame]
    cells: Mapping[PlanKey, CellResult]
    tracked: TrackedStatistics
    as_observed: Mapping[PlanKey, CellResult]

    @property
    def technologies(self) -> list[str]:
        return [*TECHNOLOGIES, "battery"] if self.settings.battery.enabled else list(TECHNOLOGIES)

    def technologies_in(self, scenario: str) -> list[str]:
        """Name what may be built in a scenario."""
        absent = {"pv", "wind"} - set(scenario.split("+"))
        return [name for name in self.technologies if name not in absent]

    @cached_property
    def plans(self) -> pd.DataFrame:
        """A row per cell, with each capacity's error and its extra cost as a share."""
        capacities = [f"{name}_mw" for name in self.technologies]
        rows = pd.DataFrame(
            key._asdict() | dict.fromkeys(_GAPS, 0.0) | dict(cell.metrics) for key, cell in self.cells.items()
        )
        full = rows[["year", "scenario"]].merge(rows[rows["method"] == FULL], how="left")
        errors = {f"{name}_error_mw": rows[f"{name}_mw"] - full[f"{name}_mw"] for name in self.technologies}
        table = rows[[*PlanKey._fields, *capacities, *_GAPS, "cost_eur"]]
        return table.assign(extra_cost_share=rows["extra_cost_eur"] / full["cost_eur"], **errors)

    @cached_property
    def full(self) -> pd.DataFrame:
        return self.plans[self.plans["method"] == FULL]

    @cached_property
    def benders(self) -> pd.DataFrame:
        return self.plans[self.plans["method"] == BENDERS]

    @cached_property
    def reduced(self) -> pd.DataFrame:
        """The plans from representative days, those without profiling included."""
        return self.plans[~self.plans["method"].isin([FULL, BENDERS])]

    @cached_property
    def asked(self) -> pd.DataFrame:
        """The plans from representative days with a profiling that the settings name."""
        return self.reduced[self.reduced["profiling"].isin([*self.settings.profiling, "prices"])]

    @property
    def profilings(self) -> list[Repair]:
        return list(self.reduced["profiling"].unique())

    def results(self) -> pd.DataFrame:
        """Return each reference, followed by its reductions."""
        rows = pd.concat([self.full, self.asked, self.benders])
        groups = rows.groupby(["year", "scenario"], sort=False).ngroup()
        return rows.iloc[groups.argsort(kind="stable")].reset_index(drop=True)

    def errors(self, by: list[str]) -> pd.DataFrame:
        """Return the mean error, the MAE and the spread of each technology that may be built, in MW."""
        parts = []
        for name in self.technologies:
            offering = [scenario for scenario in SCENARIOS if name in self.technologies_in(scenario)]
            plans = self.reduced[self.reduced["scenario"].isin(offering)]
            parts.append(
                plans[list(PlanKey._fields)].assign(technology=name, error=plans[f"{name}_error_mw"])
            )
        errors = pd.concat(parts).sort_index(kind="stable")
        groups = errors.assign(size=errors["error"].abs()).groupby(by, sort=False)
        figures = {
            "mean_error_mw": groups["error"].mean(),
            "mae_mw": groups["size"].mean(),
            "spread_mw": groups["error"].std(ddof=0),
        }
        return pd.DataFrame(figures).reset_index()

    @cached_property
    def climate(self) -> pd.DataFrame:
        """A row per year and scenario: what the climate changes, and how the observed year's plan fares."""
        rows = []
        for key, observed in self.as_observed.items():
            future = self.cells[key].metrics
            row: dict[str, object] = {"year": key.year, "scenario": key.scenario}
            for name in self.technologies:
                row[f"{name}_mw"] = future[f"{name}_mw"]
                row[f"{name}_change_mw"] = future[f"{name}_mw"] - observed.metrics[f"{name}_mw"]
            row["cost_change_eur"] = future["cost_eur"] - observed.metrics["cost_eur"]
            rows.append(row | {gap: observed.metrics[gap] for gap in _GAPS})
        return pd.DataFrame(rows)

    def days(self) -> pd.DataFrame:
        """Return the representative days behind each row of the results."""
        tables = [
            cell.tables["days"].assign(**key._asdict())
            for key, cell in self.cells.items()
            if "days" in cell.tables and key.profiling in (*self.settings.profiling, "prices")
        ]
        columns = [*PlanKey._fields, "day", "step", "weight", *next(iter(self.years.values()))]
        return (pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()).reindex(columns=columns)

    def summary(self) -> pd.DataFrame:
        """Return each method's extra cost and its capacity error by days, or else the references."""
        if self.reduced.empty:
            names = {f"{name}_mw": f"{name} (MW)" for name in self.technologies}
            table = self.full[["year", "scenario", *names]].round().rename(columns=names)
            return table.assign(**{"cost (M€ a year)": self.full["cost_eur"] / 1e6})
        reductions = self.reduced.groupby(["method", "profiling"], sort=False)
        errors = self.reduced.groupby(["method", "profiling", "days"])["capacity_error_mw"].mean().unstack()
        few = errors.columns[:: -(-len(errors.columns) // 4)]
        table = errors[few].rename(columns="error, {} days (MW)".format).rename_axis(columns=None)
        table.insert(0, "extra cost (M€ a year)", reductions["extra_cost_eur"].mean() / 1e6)
        table.insert(1, "extra cost (%)", 100 * reductions["extra_cost_share"].mean())
        return table.reindex(reductions.size().index).reset_index()

    def metrics(self) -> dict[str, float]:
        """Return the means over all plans asked for, the error by profiling, and the references' cost."""
        means = self.asked[_GAPS].mean().dropna()
        errors = self.reduced.groupby("profiling", sort=False)["capacity_error_mw"].mean()
        return {
            **{str(name): float(mean) for name, mean in means.items()},
            **{f"capacity_error_{profiling}_mw": float(error) for profiling, error in errors.items()},
            "full_cost_eur": float(self.full["cost_eur"].mean()),
        }

    @cached_property
    def distortions(self) -> pd.DataFrame:
        """A row per reduction and driving statistic: its `true` value, and its `value` in the days."""
        rows = []
        originals = {}
        for key, cell in self.cells.items():
            series = self.years[key.year][columns_of(key.scenario)]
            names = self.tracked.names[key.scenario]
            peak_mw = float(series[DEMAND].max())
            step_hours = (series.index[1] - series.index[0]) / pd.Timedelta(hours=1)
            if key.method == FULL:
                originals[key.case] = describe(series, names, peak_demand_mw=peak_mw, step_hours=step_hours)
            if (days := cell.tables.get("days")) is None:
                continue
            day_step = None if key.method in (DOWNSAMPLE, REFINED) else step_hours  # Those are no days.
            kept = describe(days, names, peak_demand_mw=peak_mw, weights=days["weight"], step_hours=day_step)
            for name, value in kept.items():
                rows.append((*key, name, originals[key.case][name], value))
        return pd.DataFrame(rows, columns=[*PlanKey._fields, "statistic", "true", "value"])

    @cached_property
    def ranked_years(self) -> pd.DataFrame:
        """A row per scenario and whole year, the most representative first, if there are years to compare.

        With a battery, years rank by their distance from the mean, in which two would always tie.
        """
        system = None if self.settings.battery.enabled else self.settings.power_system()
        tables = []
        for scenario in self.full["scenario"].unique():
            plans = {
                key.year: CapacityPlan(**cell.metrics)
                for key, cell in self.cells.items()
                if (key.scenario, key.method) == (scenario, FULL) and key.days >= NEARLY_A_YEAR
            }
            if len(plans) >= (2 if system else 3):
                years = {year: self.years[year][columns_of(scenario)] for year in plans}
                tables.append(
                    rank_years(years, plans, self.tracked.names[scenario], system).assign(scenario=scenario)
                )
        table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
        return table.reindex(columns=["scenario", *COLUMNS])
