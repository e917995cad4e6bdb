"""CNR beside the other selectors, and its regressions beside statsmodels. Prints a Markdown table.

python benchmarks/parameters.py [regressions] [selectors] [battery]
"""

import resource
import sys
import time
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

from real_data import real_data
from wattworth import run_parameters
from wattworth.capacity.statistics import names_for
from wattworth.parameters.regression import Regressions
from wattworth.parameters.selectors import Trial, run_trial
from wattworth.parameters.settings import PUBLISHED

THESIS_MAE_GW = {  # Section 4.2.1 of Fladerer (2024).
    "pv": {"cnr": 1.0, "lasso": 3.0, "lasso-lars": 3.1, "elastic-net": 3.8},
    "wind": {"cnr": 5.2, "lasso": 12.1, "lasso-lars": 12.4, "elastic-net": 13.6},
}


def criteria(fit, names):
    return [getattr(fit, name) for name in names]


def regressions():
    """Time R², p-values, AIC and BIC of 10 among 180 columns, on 9,000 rows, the Gram matrix included."""
    random = np.random.default_rng(0)
    features = random.normal(size=(9000, 30)) @ random.normal(size=(30, 180)) + random.normal(
        size=(9000, 180)
    )
    target = features[:, :5].sum(axis=1) + random.normal(size=9000)
    subsets = random.random((50_000, 180)).argsort(axis=1)[:, :10]
    Regressions.of(features[:50], target[:50]).fit(np.ascontiguousarray(subsets[:1]))  # Compiles.

    start = time.process_time()
    criteria(
        Regressions.of(features, target).fit(np.ascontiguousarray(subsets)), ["r2", "p_values", "aic", "bic"]
    )
    middle = time.process_time()
    for subset in subsets[:100]:
        criteria(
            sm.OLS(target, sm.add_constant(features[:, subset])).fit(), ["rsquared", "pvalues", "aic", "bic"]
        )
    ratio = (time.process_time() - middle) / 100 / ((middle - start) / len(subsets))
    yield "Speed per subset, against statsmodels", "≥ 100 times", f"{ratio:,.0f} times"


def selectors():
    """Run the whole study on Germany, with the thesis's costs and CNR, in all three scenarios."""
    data = pd.read_csv(real_data("system/de_2015_2019.csv"), index_col=0, parse_dates=True)
    cache, start = TemporaryDirectory(), time.process_time()
    outcome = run_parameters(data, preset="published", scenarios=[], cache=cache.name)
    minutes, gigabytes = (
        (time.process_time() - start) / 60,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
    )
    yield "The whole study, in one process", "20 min of CPU, 4 GB", f"{minutes:.0f} min, {gigabytes:.1f} GB"

    exchanging = PUBLISHED | {"selectors": ["cnr"], "cnr": {}}
    more = run_parameters(data, cache=cache.name, **exchanging).results.assign(selector="cnr with exchange")
    errors_gw = (
        pd.concat([outcome.results, more]).groupby(["scenario", "selector"], sort=False)["test_mae_mw"].mean()
        / 1000
    )
    for scenario in errors_gw.index.unique("scenario"):
        for selector, error_gw in errors_gw.xs(scenario).items():
            thesis = THESIS_MAE_GW.get(scenario, {}).get(selector)
            yield (
                f"Test MAE in {scenario}, {selector}",
                f"thesis: {thesis} GW" if thesis else "",
                f"{error_gw:.2f} GW",
            )


def battery():
    """Explain a battery's size in Germany, with and without the statistics of the days' shapes."""
    data = pd.read_csv(real_data("system/de_2015_2019.csv"), index_col=0, parse_dates=True)
    start = time.process_time()
    outcome = run_parameters(
        data, scenarios=["pv+wind"], battery={"enabled": True}, selectors=["cnr", "forward"]
    )
    yield "The study with a battery", "", f"{(time.process_time() - start) / 60:.0f} min of CPU"
    database = outcome.database
    built_mw = database["battery_mw_in_pv+wind"]
    yield "Battery built, mean", "", f"{built_mw.mean() / 1000:.2f} GW"
    yield "Always guessing the median", "", f"{(built_mw - built_mw.median()).abs().mean() / 1000:.2f} GW"
    models = outcome.results.query("technology == 'battery'")
    for selector, error_mw in models.groupby("selector")["test_mae_mw"].mean().items():
        yield f"Test MAE of the battery, {selector}", "", f"{error_mw / 1000:.2f} GW"
    yield "Three statistics by cnr", "", models.query("selector == 'cnr' and size == 3")["parameters"].iloc[0]
    trial = Trial(selector="cnr", sizes=tuple(range(2, 11)), folds=5, cnr=None, seed=0)
    bundles = database[["year", "family"]].assign(capacity_mw=built_mw)
    plain = run_trial(trial, database[list(names_for("pv+wind"))], bundles)
    yield "The same by cnr, without the days' shapes", "", f"{plain.metrics['test_mae_mw'] / 1000:.2f} GW"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (regressions, selectors, battery)}
    print("| Measure | Target | Measured |\n|---|---|---|")
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            for row in parts[name]():
                print(f"| {' | '.join(row)} |", flush=True)
