"""Representative days beside tsam and beside the thesis. Prints a Markdown table.

python benchmarks/aggregation.py [accuracy] [thesis] [battery] [speed] [memory]
"""

import subprocess
import sys
import time
import warnings
from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd
import tsam
from threadpoolctl import threadpool_limits

from real_data import real_data
from wattworth import reduce_to_days
from wattworth.aggregation.planning import evaluate_plan
from wattworth.aggregation.refined_model import solve_benders, solve_refined
from wattworth.aggregation.settings import PUBLISHED
from wattworth.capacity.cutting_planes import solve_periods
from wattworth.capacity.model import solve_lp
from wattworth.capacity.periods import Original, Periods
from wattworth.capacity.reduction import represent
from wattworth.capacity.technologies import DEMAND, PUBLISHED_SYSTEM, SCENARIOS, GridBattery, PowerSystem
from wattworth.capacity.years import columns_of

COUNTRIES = ("de", "fr", "es")
YEARS = range(2015, 2020)
UNTUNED_YEARS = range(2017, 2020)
DAYS = (6, 12, 20)
SYSTEM = PowerSystem(**PUBLISHED_SYSTEM)
THESIS_MAE_GW = {  # Table 4.2 of Fladerer (2024): aggregated, and profiled.
    ("pv", "pv"): (1.8, 1.3),
    ("pv", "flexible"): (2.5, 0.2),
    ("pv", "inert"): (0.4, 0.2),
    ("wind", "wind"): (8.0, 1.9),
    ("wind", "flexible"): (2.8, 0.6),
    ("wind", "inert"): (1.9, 0.4),
}
WIDE_SERIES = """
import time
import numpy as np, pandas as pd
from wattworth import reduce_to_days, sample

start = time.process_time()
hours = pd.date_range("2015", "2025", freq="h", inclusive="left")
weather = [sample.system(seed).frame for seed in range(10)]
columns = {
    f"{name}_{place}": np.resize(np.roll(frame[name], 24 * place), len(hours))
    for place, frame in enumerate(weather)
    for name in ("demand_mw", "pv", "wind")
}
reduce_to_days(pd.DataFrame(columns, hours), 12)
peak = [line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")]
print(int(peak[0]) / 1024**2, time.process_time() - start)
"""


def cases(countries=COUNTRIES, years=YEARS, scenarios=SCENARIOS):
    for country in countries:
        frame = pd.read_csv(real_data(f"system/{country}_2015_2019.csv"), index_col=0, parse_dates=True)
        for year, scenario in product(years, scenarios):
            yield year, scenario, frame.loc[str(year), columns_of(scenario)]


def tsam_at_its_best(series, days):
    """Return tsam's result, given a residual load too. Its extreme days are appended, beyond `days`."""
    supplies = list(series.columns[1:])
    residual = series[DEMAND] / series[DEMAND].max() - series[supplies].sum(axis=1)
    return tsam.aggregate(
        series.assign(residual=residual),
        days,
        cluster=tsam.ClusterConfig(method="hierarchical", representation="distribution_minmax"),
        extremes=tsam.ExtremeConfig(method="append", max_value=[DEMAND, "residual"], min_period=supplies),
    )


def by_tsam(series, days):
    result = tsam_at_its_best(series, days)
    values = result.cluster_representatives[list(series.columns)].sort_index().to_numpy()
    weights = pd.Series(result.cluster_counts).sort_index().to_numpy(dtype=float)
    order = np.asarray(result.cluster_assignments)
    return Periods(values.reshape(len(weights), 24, -1), weights, order, tuple(series.columns), 1.0)


def by_default(series, days):
    periods = represent(Original.of(series), days, "ward", "residual", [DEMAND])
    assert len(periods.weights) <= days
    return periods


def accuracy():
    systems = {
        f"{percent} % interest": SYSTEM.model_copy(update={"interest": percent / 100})
        for percent in (3, 5, 7)
    } | {"default costs": PowerSystem()}
    rows = []
    for year, _, series in cases():
        reduced = [(by_default(series, days), by_tsam(series, days)) for days in DAYS]
        for costs, system in systems.items():
            reference = solve_periods(system, Original.of(series).whole())
            for pair in reduced:
                rows.append(
                    (costs, year, *(solve_periods(system, each).error_mw(reference) for each in pair))
                )
    errors = pd.DataFrame(rows, columns=["costs", "year", "ours", "tsam"])
    for costs, every in errors.groupby("costs", sort=False):
        untuned = every[every["year"].isin(UNTUNED_YEARS)]
        figure = f"{against_tsam(every['ours'], every['tsam'])}; 2017–2019 alone: "
        yield (
            f"Capacity error, {costs}",
            "",
            f"{figure}{untuned['ours'].sum() / untuned['tsam'].sum():.3f}",
        )


def against_tsam(ours_mw, tsam_mw):
    ours, theirs = np.mean(ours_mw) / 1000, np.mean(tsam_mw) / 1000
    return f"{ours:.2f} GW against tsam's {theirs:.2f}: {ours / theirs:.3f}"


def thesis():
    errors = defaultdict(list)
    for _, scenario, series in cases(["de"], scenarios=["pv", "wind"]):
        original = Original.of(series)
        reference = solve_periods(SYSTEM, original.whole())
        reductions = product(PUBLISHED["methods"], PUBLISHED["days"], ("none", "published"))
        for method, days, profiling in reductions:
            plan = solve_periods(SYSTEM, represent(original, days, method, profiling, [DEMAND]))
            for name in (scenario, "flexible", "inert"):
                error_mw = getattr(plan, f"{name}_mw") - getattr(reference, f"{name}_mw")
                errors[scenario, name, profiling].append(abs(error_mw) / 1000)
    for (scenario, name), (before, after) in THESIS_MAE_GW.items():
        ours = " → ".join(f"{np.mean(errors[scenario, name, each]):.1f}" for each in ("none", "published"))
        yield f"MAE of {name} in {scenario}, none → published", f"thesis: {before} → {after} GW", f"{ours} GW"


def battery():
    rows, roughness, storage = [], defaultdict(list), GridBattery()
    for _, _, series in cases(years=[2019], scenarios=["pv+wind"]):
        original = Original.of(series)
        year, plans = original.whole(), {}
        reference = solve_lp(SYSTEM, year, storage)
        for name, reducer in {"12 days": by_default, "tsam's 12 days": by_tsam}.items():
            periods = reducer(series, 12)
            plans[name] = solve_lp(SYSTEM, periods, storage)
            roughness[name].append(ramps(periods.values, periods.weights) / ramps(original.values))
        plans["288 refined segments"] = solve_refined(SYSTEM, year, storage, 288)[0]
        plans["Benders"] = solve_benders(SYSTEM, year, storage)
        for name, plan in plans.items():
            share = evaluate_plan(plan, SYSTEM, year, storage).cost_eur / reference.cost_eur - 1
            rows.append((name, 100 * share, plan.error_mw(reference) / 1000))
    for name, (percent, error_gw) in pd.DataFrame(rows).groupby(0, sort=False).mean().iterrows():
        yield f"With a battery, {name}", "", f"{percent:.3f} % too dear, {error_gw:.1f} GW off"
    ours, theirs = (
        " / ".join(f"{ratio:.2f}" for ratio in np.mean(each, axis=0)) for each in roughness.values()
    )
    yield "Hourly ramps of demand / PV / wind, relative to real days", "", f"{ours}; tsam: {theirs}"


def ramps(values, weights=None):
    return np.average(np.abs(np.diff(values, axis=1)).mean(axis=1), axis=0, weights=weights)


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def speed():
    years = [series for _, _, series in cases(["de"], scenarios=["pv+wind"])]
    pairs = [
        (seconds(reduce_to_days, series, days), seconds(tsam_at_its_best, series, days))
        for series, days in product(years * 2, DAYS)
    ]
    ours, theirs = np.median(pairs, axis=0)
    yield "Time to reduce a year of three series", "≤ tsam's", f"{ours / theirs:.2f} of tsam's"

    wholes = [Original.of(series).whole() for series in years]
    pairs = [(seconds(solve_periods, SYSTEM, whole), seconds(solve_lp, SYSTEM, whole)) for whole in wholes]
    fast, pyomo = np.median(pairs, axis=0)
    yield "Cutting planes against Pyomo with HiGHS, full year", "≥ 100 times", f"{pyomo / fast:.0f} times"


def memory():
    child = subprocess.run([sys.executable, "-c", WIDE_SERIES], capture_output=True, text=True, check=True)
    gigabytes, cpu_seconds = map(float, child.stdout.split())
    yield "10 years × 30 columns to 12 days", "≤ 2 GB", f"{gigabytes:.2f} GB, {cpu_seconds:.0f} s of CPU"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, thesis, battery, speed, memory)}
    warnings.filterwarnings("ignore", module="tsam")
    print("| Measure | Target | Measured |\n|---|---|---|")
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            for row in parts[name]():
                print(f"| {' | '.join(row)} |", flush=True)
