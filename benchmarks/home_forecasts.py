"""Whether two ways to train a home's forecast differ: python benchmarks/home_forecasts.py [PART ...]

The parts are search, habits, holidays and trees. Each difference of errors is paired by home and origin, and
has its standard error after ±.
"""

import sys
import time
from unittest.mock import patch

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from real_data import real_data
from wattworth import read_series, run_prosumers
from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.forecasting import quantile
from wattworth.prosumers.forecasting.features import Pool
from wattworth.prosumers.forecasting.forecasters import Learner
from wattworth.prosumers.forecasting.trees import Nodes, grow
from wattworth.prosumers.homes.habits import habit_changes
from wattworth.prosumers.homes.holidays import on_holiday
from wattworth.prosumers.homes.home import DAY
from wattworth.prosumers.pipelines import RECIPES
from wattworth.prosumers.scoring.backtest import backtest
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.series import Source, read_dataset

SEEDS = {"tree": 4, "boosting-lags-windows": 1}
"""A single tree owes much to chance, so its searches are repeated."""


def experiments():
    for name in ("fontana_2016_2017", "estonia_2021"):
        data = read_dataset([Source(path=real_data(f"homes/{name}.csv"))], "homes", None)
        yield Experiment.of(ProsumerSettings(), data)


def change(new, old, groups):
    """Word the change of a mean in percent. Rows of one group are not taken as independent."""
    sums = (new - old).groupby(groups).sum()
    return f"{sums.sum() / old.sum():+.1%} ± {sums.sem() * len(sums) / old.sum():.1%}"


def search():
    """Fit each home at three origins, with six candidates, and forecast the week that follows each."""
    homes = [home for experiment in experiments() for home in experiment.homes.values()]
    errors = {name: [] for name in SEEDS}
    for number, home in enumerate(homes):
        pool = Pool(home)
        for day in range(60 + 5 * number, 350, 105):
            examples = pool.cut(home.view(slice(24 * day, 24 * day + 24)), 30)
            week, load = pool.cut(home.view(slice(24 * day + 168, 24 * day + 192)), 7)
            for name, rows in errors.items() if len(load) else ():
                recipes = [RECIPES[name].model_copy(update={"search": way}) for way in ("bayes", "random")]
                seeds = range(day, day + 1000 * SEEDS[name], 1000)
                models = [[Learner(recipe, *examples, seed, name) for seed in seeds] for recipe in recipes]
                forecasts = np.array([[each.predict(week)["load_kwh"] for each in way] for way in models])
                rows.append(np.abs(forecasts - load).mean(axis=(1, 2)))
    for name, rows in errors.items():
        table = pd.DataFrame(rows, columns=["bayes", "random"])
        found = change(table["bayes"], table["random"], table.index)
        yield (
            f"`{name}`, {len(table)} origins: MAE after `bayes`; after `random`",
            f"{means(table)} ({found})",
        )


def means(table):
    return "; ".join(f"{value:.3f}" for value in table.mean())


def habits():
    """Score eight origins, five days apart, from the day on which each change is noticed."""
    parts = []
    for experiment in experiments():
        for name, home in experiment.homes.items():
            for noticed in (each.noticed for each in habit_changes(home)):
                origins = pd.DataFrame({"origin": pd.date_range(noticed, periods=8, freq=5 * DAY)})
                for pipeline in ("quantile", "boosting"):
                    for forgets in (False, True):
                        run = experiment.pipeline_run(pipeline, [name])
                        run = run.model_copy(update={"forget_old_habits": forgets})
                        scores = backtest(run, experiment.households.tables[name], origins).tables["scores"]
                        parts.append(scores.assign(forgets=forgets, change=f"{name} {noticed}"))
    scores = pd.concat([part.assign(origin=part["origin"].astype(str)) for part in parts])
    for pipeline, rows in scores.groupby("pipeline"):
        for measure in ("mae_kwh", "excess_cost", "follow_excess_cost"):
            table = rows.pivot(index=["change", "origin"], columns="forgets", values=measure).iloc[:, ::-1]
            found = change(table[True], table[False], "change")
            what = f"`{pipeline}`, {len(table)} origins after {rows['change'].nunique()} changes: {measure}"
            yield f"{what} if old habits are forgotten; if not", f"{means(table)} ({found})"


def holidays():
    """Forecast the holidays on weekdays, by boosting on 300 days, with the feature and without."""
    recipe = RECIPES["boosting"].model_copy(update={"history_days": 300})
    parts = []
    for experiment, place in zip(experiments(), ("US", "EE"), strict=True):
        for name, home in experiment.homes.items():
            days = (
                home.clock[(on_holiday(home.clock, place) > 0) & (home.clock.dayofweek < 5)]
                .normalize()
                .unique()
            )
            origins = pd.DataFrame({"origin": days[days > home.clock[0] + 60 * DAY]})
            for told in (place, None):
                run = experiment.pipeline_run("boosting", [name]).model_copy(
                    update={"recipe": recipe, "holidays": told}
                )
                scores = backtest(run, experiment.households.tables[name], origins).tables["scores"]
                parts.append(scores.assign(told=told is not None, origin=scores["origin"].astype(str)))
    table = (
        pd.concat(parts).pivot(index=["household", "origin"], columns="told", values="mae_kwh").iloc[:, ::-1]
    )
    found = change(table[True], table[False], "origin")
    yield f"{len(table)} holidays of a home: MAE with the feature; without", f"{means(table)} ({found})"


def scikit_learns_tree(examples, leaf_rows, tries, random):
    """Grow a tree as `trees.grow` does, by the library's quickest way."""
    from sklearn import config_context
    from sklearn.tree import ExtraTreeRegressor

    seed = int(random.integers(2**31))
    with config_context(skip_parameter_validation=True):
        regressor = ExtraTreeRegressor(min_samples_leaf=leaf_rows, max_features=tries, random_state=seed)
        tree = regressor.fit(examples.rows, examples.target, examples.weights, check_input=False).tree_
    return Nodes(
        tree.feature.copy(), tree.threshold.copy(), np.column_stack([tree.children_left, tree.children_right])
    )


def trees():
    """Time the default study of one home and year with our trees and with scikit-learn's, in turns."""
    home = read_series(real_data("homes/fontana_2016_2017.csv")).query("household == 'B01'")
    growers = {"ours": grow, "scikit-learn": scikit_learns_tree}
    seconds = {name: [] for name in growers}
    bills = {}
    for _ in range(3):
        for name, grower in growers.items():
            started = time.process_time()
            with patch.object(quantile, "grow", grower):
                bills[name] = run_prosumers(home).metrics["bill_per_year"]
            seconds[name].append(time.process_time() - started)
    ours, theirs = (min(each) for each in seconds.values())
    yield (
        "A study's CPU seconds: our trees; scikit-learn's",
        f"{ours:.1f}; {theirs:.1f} ({theirs / ours - 1:+.0%})",
    )
    yield "Its yearly bill: the same", "; ".join(f"{bill:.2f}" for bill in bills.values())


PARTS = {part.__name__: part for part in (search, habits, holidays, trees)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(f"There is no part {unknown.pop()}. Choose from {', '.join(PARTS)}.")
    print("| What | Measured |\n|---|---|")
    with threadpool_limits(1):
        for name in sys.argv[1:] or PARTS:
            for row in PARTS[name]():
                print(f"| {' | '.join(row)} |", flush=True)
