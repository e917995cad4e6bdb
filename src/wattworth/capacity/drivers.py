"""The statistics that drive a plan, which the aggregation report tracks: the user's own, or Germany's."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from wattworth.capacity.statistics import names_for
from wattworth.capacity.technologies import Scenario
from wattworth.errors import InputError

USUAL_FOLDER = "results/parameters"

ENOUGH = 0.1
"""The few statistics that matter are the smallest model whose test error is within this share of the best."""

DRIVERS: Mapping[str, tuple[str, ...]] = {
    "pv": (
        "pv_trimmed_mean",
        "covariance_demand_with_pv",
        "residual_pv_trimmed_mean",
        "demand_at_max_residual_pv",
        "demand_range_over_median",
    ),
    "wind": (
        "wind_min",
        "wind_q40",
        "wind_trimmed_mean",
        "demand_range_over_median",
        "residual_wind_mean",
        "pearson_wind_with_residual_wind",
    ),
    "pv+wind": (
        "pv_trimmed_mean",
        "covariance_demand_with_pv",
        "wind_min",
        "wind_q40",
        "wind_median",
        "wind_in_top_tenth_residual_both",
        "demand_range_over_median",
    ),
}
"""By scenario, the two statistics that the published CNR chooses for each capacity, in Germany 2015–2019."""

_GERMAN = "the two for each capacity that the parameters study finds for Germany in 2015–2019"


@dataclass(frozen=True)
class TrackedStatistics:
    """The statistics of each scenario, and a sentence or two that say whose list they are."""

    names: Mapping[str, tuple[str, ...]]
    source: str


def leading_selector(selectors: Sequence[str]) -> str:
    """Return the selector whose choices count: CNR if it ran, else the first."""
    return "cnr" if "cnr" in selectors else next(iter(selectors), "")


def smallest_good_model(models: pd.DataFrame) -> tuple[list[str], float]:
    """Return the few statistics that matter, and their test error in MW, from one capacity's models."""
    good = models[models["test_mae_mw"] <= (1 + ENOUGH) * models["test_mae_mw"].min()]
    model = good.sort_values(["size", "test_mae_mw"]).iloc[0]
    return model["parameters"].split(), float(model["test_mae_mw"])


@dataclass(frozen=True)
class _Result:
    """What a parameters study found for each scenario, and whether its data was synthetic."""

    names: dict[str, tuple[str, ...]]
    synthetic: bool


def tracked_statistics(
    folder: str | None, scenarios: Sequence[Scenario], synthetic: bool
) -> TrackedStatistics:
    """Take each scenario's statistics from the parameters result in `folder`, or else the German ones.

    The usual folder may be missing or hold anything, and its result from the synthetic sample serves only
    data that is `synthetic` too. A folder that the user names must hold a result.
    """
    own: dict[str, tuple[str, ...]] = {}
    advice = "Run wattworth parameters on your data first, and this report tracks what drives your own plan."
    if folder == USUAL_FOLDER:
        found = _read(Path(folder))
        if found and (synthetic or not found.synthetic):
            own = found.names
        elif found:
            advice = f"The result in {folder} is passed over, since it is from the synthetic sample. {advice}"
        elif Path(folder, "results.csv").exists():
            advice = f"{folder} holds no result of the parameters study that can be read. {advice}"
    elif folder:
        if not (found := _read(Path(folder))):
            raise InputError(
                f"parameters_result: {folder} holds no result of the parameters study that can be read. Name "
                "the folder that wattworth parameters wrote, or null for the built-in statistics."
            )
        own = found.names

    names = {scenario: own.get(scenario, DRIVERS[scenario]) for scenario in map(str, scenarios)}
    lacking = [scenario for scenario in scenarios if scenario not in own]
    if not own:
        return TrackedStatistics(names, f"The statistics are the built-in list: {_GERMAN}. {advice}")
    source = f"The statistics are those that matter in your own parameters result, in {folder}."
    if len(lacking) == len(scenarios):
        source = f"Your own parameters result, in {folder}, is for other scenarios."
    if lacking:
        source += f" For {' and '.join(lacking)}, the statistics are the built-in list: {_GERMAN}."
    return TrackedStatistics(names, source)


def _read(folder: Path) -> _Result | None:
    """Return the result in a folder, or None if there is none that can be read."""
    by_scenario: dict[str, tuple[str, ...]] = {}
    try:
        record = json.loads((folder / "run.json").read_bytes())
        models = pd.read_csv(folder / "results.csv")
        models = models[models["size"] > 0]
        models = models[models["selector"] == leading_selector(list(models["selector"].unique()))]
        for (scenario, _), rows in models.groupby(["scenario", "technology"], sort=False):
            names = (*by_scenario.get(str(scenario), ()), *smallest_good_model(rows)[0])
            by_scenario[str(scenario)] = tuple(dict.fromkeys(names))
        known = all(
            set(names) <= set(names_for(scenario, with_storage=True))
            for scenario, names in by_scenario.items()
        )
        return _Result(by_scenario, bool(record["synthetic"])) if known else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None
