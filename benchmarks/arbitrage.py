"""The arbitrage study's figures on real prices.

Run `python benchmarks/arbitrage.py [PART ...]`. The parts zones, gate, quarters and tradable use the default
settings, and recent, prices, published and thesis use `--preset published`. All take about 20 minutes of one
core.
"""

import resource
import sys
import time

import pandas as pd
from threadpoolctl import threadpool_limits

from real_data import real_data
from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.imitation.classifiers import classifier
from wattworth.arbitrage.imitation.labels import optimal_labels
from wattworth.arbitrage.scores import share_interval
from wattworth.arbitrage.settings import PUBLISHED, ArbitrageSettings
from wattworth.arbitrage.study import STUDY
from wattworth.arbitrage.trading import Trader, trade_with_hindsight
from wattworth.flows.job import run_directly
from wattworth.report import Table
from wattworth.runner.executor import Executor
from wattworth.runner.job import plan_job, with_preset
from wattworth.runner.workers import ThisProcess
from wattworth.series import Source, read_dataset
from wattworth.series.dataset import Dataset
from wattworth.study.search import try_candidates

SECONDS = {}
TABLE_10 = {
    "optimum": (7735, 1.00, 519),
    "shift-week": (5421, 0.67, 519),
    "shift-day": (4881, 0.65, 519),
    "knn": (5665, 0.75, 401),
    "tree": (5030, 0.70, 452),
    "forest": (5303, 0.77, 336),
    "logistic": (6038, 0.77, 444),
    "svc-linear": (5119, 0.75, 438),
    "svc-rbf": (5110, 0.74, 371),
    "neural-network": (6116, 0.79, 450),
}
"""Zwieb (2018), Table 10: profit in €, F1 and cycles in 2015."""


def market(*names):
    sources = [Source(path=real_data(f"market/{name}.csv")) for name in names]
    return read_dataset(sources, "market", "Europe/Berlin" if len(names) > 1 else None).frame


class TimingExecutor(Executor):
    def run(self, cell):
        start = time.process_time()
        execution = super().run(cell)
        SECONDS[cell.name] = time.process_time() - start
        return execution


def study(frame, preset="published", **values):
    settings = with_preset(STUDY, ArbitrageSettings.check({"sizing": {"hours": []}} | values), preset)
    data = Dataset(frame)
    return run_directly(plan_job(STUDY, settings, data), TimingExecutor(ThisProcess())).outcome


def lead(outcome, strategy, baseline):
    """Return by how many points of the optimum a strategy beats a baseline on the same days."""
    steps = outcome.tables["schedules.parquet"]
    daily = steps.groupby([steps["time"].dt.date, "strategy"])["profit_eur"].sum().unstack()
    gain = (daily[strategy] - daily[baseline]).to_numpy()
    low, high = share_interval(gain, daily["optimum"].to_numpy(), 0)
    return f"{100 * gain.sum() / daily['optimum'].sum():+.1f} points ({100 * low:+.1f} to {100 * high:+.1f})"


def overall(outcome):
    return outcome.tables["economics.csv"].set_index("strategy")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def share(figures):
    return f"{figures['share_of_optimum']:.1%} ({figures['share_low']:.1%} to {figures['share_high']:.1%})"


def in_full(figures):
    error = figures["mae_eur_mwh"]
    accuracy = f"F1 {figures['f1']:.2f}" if pd.isna(error) else f"MAE {error:.3f}"
    return f"{share(figures)}, {figures['profit_eur']:,.0f} €, {accuracy}"


def thesis():
    frame, published = market("de_2010_2015"), ArbitrageSettings.check(PUBLISHED)
    trader = Trader(battery=published.battery, simultaneous=True)
    most = trade_with_hindsight(trader, frame).metrics["profit_eur"]
    row("Optimum, 2010–2015 in one piece", f"{most:,.2f} € (thesis: 52,959.40 €)")
    row("Replay of its labels", f"{optimal_labels(trader, frame)[1].max():,.0f} € (thesis: 52,864 €)")
    outcome = study(frame, years=[2015], strategies=["thesis"])
    beside_table_10(overall(outcome))
    print_tables(outcome, "Imitating the optimum")


def print_tables(outcome, title):
    """Print the tables of one of the report's sections."""
    (section,) = (each for each in outcome.report.sections if each.title == title)
    for table in (block for block in section.blocks if isinstance(block, Table)):
        heading(*table.frame.columns)
        for cells in table.rows():
            row(*cells)


def adapted():
    """The thesis's battery and years, with our own training."""
    beside_table_10(
        overall(study(market("de_2010_2015"), None, **PUBLISHED, years=[2015], strategies=["thesis"]))
    )


def beside_table_10(found):
    heading("Strategy", "Profit, €", "Thesis", "Share", "Thesis", "F1", "Thesis", "Cycles", "Thesis")
    for name in [*TABLE_10, "boosting"]:
        ours = found.loc[name].fillna({"f1": 1.0})
        columns = [ours["profit_eur"], ours["share_of_optimum"], ours["f1"], ours["cycles"]]
        theirs = TABLE_10.get(name)
        theirs = [theirs[0], theirs[0] / TABLE_10["optimum"][0], *theirs[1:]] if theirs else [None] * 4
        pairs = zip(columns, theirs, (",.0f", ".1%", ".2f", ".0f"), strict=True)
        row(f"`{name}`", *("–" if v is None else format(v, spec) for *both, spec in pairs for v in both))


def preparations():
    """What each scaler and each way to condense the features does for `logistic`, in 2015."""
    frame = market("de_2010_2015")
    for learning in [
        *({"scaling": name} for name in ("standard", "quantile", "robust", "normalizing")),
        {"components": 40},
        {"reduction": "lda"},
        {"reduction": "kernel-pca"},
    ]:
        found = overall(
            study(frame, None, **PUBLISHED, years=[2015], strategies=["logistic"], learning=learning)
        )
        row(f"`logistic`, {learning}", share(found.loc["logistic"]))


def search():
    """Score whole grids on half a year, then let each search try 8 candidates of them, under 60 seeds."""
    learning = {"search": "grid", "folds": 2, "training_days": 182, "tune_threshold": False}
    for name in ("tree", "logistic", "knn", "svc-rbf"):
        values = {"years": [2015], "last_day": "2015-01-07", "strategies": [name], "learning": learning}
        settings = ArbitrageSettings.check(PUBLISHED | values)
        cell = MarketBacktest.of(settings, Dataset(market("de_2010_2015"))).first_cell(2015, name)
        scores = cell.compute().tables["search"].set_index("parameters")["score"]

        def loss(candidate, scores=scores):
            return -scores[", ".join(f"{key}={value}" for key, value in candidate.items())]

        grid = classifier(name, settings.learning, 0).grid
        best = pd.DataFrame(
            {
                method: [
                    -min(lost for _, lost in try_candidates(grid, loss, method, 8, seed))
                    for seed in range(60)
                ]
                for method in ("bayes", "random")
            }
        )
        lead = best["bayes"] - best["random"]
        row(
            f"`{name}`: F1 of the best found by `bayes`; by `random`; by all {len(scores)}",
            f"{best['bayes'].mean():.4f}; {best['random'].mean():.4f} "
            f"(lead {lead.mean():+.4f} ± {lead.sem():.4f}); {scores.max():.4f}",
        )


def zones():
    """Quarter-hours in three zones, from prices alone."""
    strategies = ["forecast", "similar-days", "mean-28-days", "day-ahead-logistic"]
    days = {"first_day": "2025-10-02", "last_day": "2026-08-22"}
    for zone, country in (("DE-LU", "de"), ("FI", "fi"), ("PL", "pl")):
        outcome = study(
            market(f"{country}_day_ahead_2024_2026"), None, zone=zone, strategies=strategies, **days
        )
        found = overall(outcome)
        row(f"The optimum, {zone}", f"{found['profit_eur']['optimum']:,.0f} €")
        for name in strategies:
            row(f"`{name}`, {zone}", in_full(found.loc[name]))
        row(f"`forecast` over `similar-days`, {zone}", lead(outcome, "forecast", "similar-days"))


def tradable():
    """A classifier that bids at the gate, on the German hours of 2025."""
    strategies = ["day-ahead-logistic", "similar-days"]
    outcome = study(market("de_lu_2019_2025"), None, years=[2025], strategies=strategies)
    for name in strategies:
        row(f"`{name}`, 2025", in_full(overall(outcome).loc[name]))
    row("`day-ahead-logistic` over `similar-days`", lead(outcome, "day-ahead-logistic", "similar-days"))


def weather():
    """What the measured temperature does for `logistic`, on Estonian prices of late 2021."""
    home = read_dataset([Source(path=real_data("homes/estonia_2021.csv"))], "homes", None).frame
    for columns in (["price_eur_mwh"], ["price_eur_mwh", "temperature_c"]):
        found = overall(
            study(home[[*columns, "step_hours"]], None, first_day="2021-09-01", strategies=["logistic"])
        )
        row(f"`logistic` from {' and '.join(columns)}", share(found.loc["logistic"]))


def gate():
    plain, joined = market("de_lu_2019_2025"), market("de_lu_2019_2025", "de_exaa_2019_2025")
    runs = (("without EXAA", plain, ["similar-days", "mean-28-days"]), ("with EXAA", joined, ["exaa"]))
    for data, frame, baselines in runs:
        baseline = baselines[0]
        found = overall(study(frame, None, years=[2025], strategies=["forecast", *baselines]))
        for name in ("forecast", *baselines):
            row(f"`{name}`, 2025, {data}", in_full(found.loc[name]))
        own, simple = (SECONDS[f"2025 prices by {s}"] + SECONDS[f"2025 {s}"] for s in ("forecast", baseline))
        row(f"A year of `forecast` {data}", f"{own:.0f} s of CPU, {own / simple:.0f} times `{baseline}`")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    row("Peak memory", f"{peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MB")


def quarters():
    """The last quarter of 2025, with both auctions in quarter-hours."""
    path = real_data("exports/entsoe_new_de_lu_2023_2025.zip")
    sources = [Source(path=path, column=["Sequence 1", "Sequence 2"], as_=["price_eur_mwh", "exaa_eur_mwh"])]
    frame = read_dataset(sources, "market", "Europe/Berlin").frame
    strategies = ["forecast", "similar-days", "exaa"]
    found = overall(study(frame, None, first_day="2025-10-01", last_day="2025-12-31", strategies=strategies))
    for name in strategies:
        row(f"`{name}`, October to December 2025, quarter-hours", in_full(found.loc[name]))


def recent():
    strategies = ["forecast", "similar-days", "mean-28-days"]
    results = study(market("de_lu_2019_2025"), years=[2023, 2024, 2025], strategies=strategies).results
    for name in strategies:
        shares = results.loc[results["strategy"] == name, "share_of_optimum"]
        each = ", ".join(f"{value:.1%}" for value in shares)
        row(f"`{name}`, mean of 2023–2025, published", f"{shares.mean():.1%} ({each})")


def prices():
    strategies, frame = ["forecast", "similar-days", "mean-28-days"], market("de_2010_2015")
    found = overall(study(frame, years=[2015], strategies=strategies, forecast={"inputs": "prices"}))
    for name in strategies:
        row(f"`{name}`, 2015, prices alone, published", share(found.loc[name]))


def published():
    theirs = pd.read_csv(
        real_data("market/epf_de_published_forecasts.csv"), index_col="time", parse_dates=True
    )
    frame, columns = market("epf_de_2012_2017"), ["dnn_ensemble", "lear_ensemble"]
    runs = ((frame, ["forecast"]), (frame.join(theirs[columns]), [f"column:{name}" for name in columns]))
    for data, strategies in runs:  # Apart, or `forecast` would take theirs as inputs.
        found = overall(study(data, first_day="2016-01-04", strategies=strategies))
        for name in strategies:
            row(f"`{name}`, 2016–2017, published", in_full(found.loc[name]))


PARTS = {
    part.__name__: part
    for part in (
        zones,
        gate,
        quarters,
        tradable,
        weather,
        recent,
        prices,
        published,
        thesis,
        adapted,
        preparations,
        search,
    )
}


def main(parts):
    if unknown := set(sys.argv[1:]) - set(parts):
        raise SystemExit(f"There is no part {unknown.pop()}. Choose from {', '.join(parts)}.")
    heading("Measure", "Measured")
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main(PARTS)
