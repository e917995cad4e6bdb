"""The arbitrage study's targets on real prices, with the thesis's battery.

Run `python benchmarks/arbitrage.py [PART ...]` with any of: thesis, prices, recent, published. All four take
about ten minutes of one core.
"""

import resource
import sys
import time

import pandas as pd
from threadpoolctl import threadpool_limits

from real_data import real_data
from wattworth.arbitrage.imitation.labels import optimal_labels
from wattworth.arbitrage.settings import CLASSIFIERS, PUBLISHED, ArbitrageSettings
from wattworth.arbitrage.study import STUDY
from wattworth.arbitrage.trading import Trader, trade_with_hindsight
from wattworth.flows.job import run_directly
from wattworth.runner.executor import Executor
from wattworth.runner.job import plan_job
from wattworth.runner.workers import ThisProcess
from wattworth.series import Source, read_dataset
from wattworth.series.dataset import Dataset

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


def market(name):
    return read_dataset([Source(path=real_data(f"market/{name}.csv"))], "market").frame


class TimingExecutor(Executor):
    def run(self, cell):
        start = time.process_time()
        execution = super().run(cell)
        SECONDS[cell.name] = time.process_time() - start
        return execution


def study(frame, **values):
    settings, data = ArbitrageSettings.check(PUBLISHED | {"sizing": {"hours": []}} | values), Dataset(frame)
    return run_directly(plan_job(STUDY, settings, data), TimingExecutor(ThisProcess())).outcome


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


def thesis():
    frame, published = market("de_2010_2015"), ArbitrageSettings.check(PUBLISHED)
    trader = Trader(battery=published.battery, simultaneous=True)
    most = trade_with_hindsight(trader, frame).metrics["profit_eur"]
    row("Optimum, 2010–2015 in one piece", "52,959.41 €", f"{most:,.2f} €")
    row("Replay of its labels", "52,864 €", f"{optimal_labels(trader, frame)[1].max():,.0f} €")
    found = overall(study(frame, years=[2015], strategies=["thesis"]))
    for name, target in {"optimum": 7737, "shift-week": 5421, "shift-day": 4881}.items():
        row(f"`{name}`, 2015", f"{target:,} € ± 0.5%", f"{found['profit_eur'][name]:,.0f} €")
    best = found["share_of_optimum"][list(CLASSIFIERS)].idxmax()
    row("Best classifier, 2015", "≥ 79%", f"`{best}`: {share(found.loc[best])}")

    heading("Strategy", "Profit, €", "Thesis", "Share", "Thesis", "F1", "Thesis", "Cycles", "Thesis")
    for name in [*TABLE_10, "boosting"]:
        ours = found.loc[name].fillna({"f1": 1.0})
        columns = [ours["profit_eur"], ours["share_of_optimum"], ours["f1"], ours["cycles"]]
        theirs = TABLE_10.get(name)
        theirs = [theirs[0], theirs[0] / TABLE_10["optimum"][0], *theirs[1:]] if theirs else [None] * 4
        pairs = zip(columns, theirs, (",.0f", ".1%", ".2f", ".0f"), strict=True)
        row(f"`{name}`", *("–" if v is None else format(v, spec) for *both, spec in pairs for v in both))


def prices():
    strategies = ["forecast", "mean-28-days", "yesterday"]
    outcome = study(
        market("de_2010_2015"), years=[2015], strategies=strategies, forecast={"inputs": "prices"}
    )
    for name, target in zip(strategies, ["≥ 85%", "", ""], strict=True):
        row(f"`{name}`, 2015, prices alone", target, share(overall(outcome).loc[name]))


def recent():
    years, strategies = [2023, 2024, 2025], ["forecast", "mean-28-days"]
    results = study(market("de_lu_2019_2025"), years=years, strategies=strategies).results
    for name, target in zip(strategies, ["≥ 93%", ""], strict=True):
        shares = results.loc[results["strategy"] == name, "share_of_optimum"]
        each = ", ".join(f"{value:.1%}" for value in shares)
        row(f"`{name}`, mean of 2023–2025", target, f"{shares.mean():.1%} ({each})")
    own, baseline = (
        sum(SECONDS[f"{y} prices by {s}"] + SECONDS[f"{y} {s}"] for y in years) for s in strategies
    )
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    cost = f"{own / len(years):.0f} s of CPU, {own / baseline:.0f} times `mean-28-days`; {megabytes:.0f} MB"
    row("A year of `forecast`", "about 60 s, under 1 GB", cost)


def published():
    theirs = pd.read_csv(
        real_data("market/epf_de_published_forecasts.csv"), index_col="time", parse_dates=True
    )
    frame = market("epf_de_2012_2017").join(theirs[["dnn_ensemble", "lear_ensemble"]])
    targets = {"forecast": "MAE < 3.413, most profit", "column:dnn_ensemble": "", "column:lear_ensemble": ""}
    found = overall(study(frame, first_day="2016-01-04", strategies=list(targets)))
    for name, target in targets.items():
        mae, profit = found.loc[name, ["mae_eur_mwh", "profit_eur"]]
        row(f"`{name}`, 2016–2017", target, f"MAE {mae:.3f}, {profit:,.0f} €, {share(found.loc[name])}")


PARTS = {part.__name__: part for part in (recent, prices, published, thesis)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(f"There is no part {unknown.pop()}. Choose from {', '.join(PARTS)}.")
    heading("Measure", "Target", "Measured")
    with threadpool_limits(1):
        for name in sys.argv[1:] or PARTS:
            PARTS[name]()
