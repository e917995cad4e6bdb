"""The prosumers study's figures on real homes: python benchmarks/prosumers.py [PART ...]

The parts controls, spot, peaks and pv call the study. The parts estonia, fontana, thesis, scaling and
newcomers run the command line in an empty folder.
"""

import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from real_data import real_data
from wattworth import read_series, run_prosumers
from wattworth.prosumers.pipelines import SINGLES
from wattworth.prosumers.scoring.comparison import Comparison

ESTONIA, FONTANA = "homes/estonia_2021.csv", "homes/fontana_2016_2017.csv"
FONTANA_ORIGINS = "--preset published --first-origin 2016-11-01 --origins 30 --origin-every 9d"


@dataclass(frozen=True)
class Run:
    scores: pd.DataFrame
    cpu_seconds: float
    worker_megabytes: float

    @property
    def means(self):
        return self.scores.groupby("pipeline")[["excess_cost", "mae_kwh"]].mean()

    def ultimate(self):
        least = Comparison(self.scores).ultimate_ensemble(SINGLES)["ultimate"]
        return f"{least['excess_cost'] / self.means['excess_cost']['median']:.2f}; {least['mae_kwh']:.3f} kWh"

    def share(self, pipeline):
        """A pipeline's excess cost over that of `median`."""
        return self.means["excess_cost"][pipeline] / self.means["excess_cost"]["median"]


def run(data, options):
    """Run the study on a file or a table, with one worker, and watch what it uses."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "homes.csv") if isinstance(data, pd.DataFrame) else data.resolve()
        if isinstance(data, pd.DataFrame):
            data.to_csv(path, index=False)
        words = ["prosumers", str(path), *options.split(), "--direct", "--workers", "1", "--out", "out"]
        before, peak = _cpu_seconds(), 0
        process = psutil.Popen(
            [sys.executable, "-m", "wattworth", *words], cwd=folder, stdout=subprocess.DEVNULL
        )
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max([peak, *(child.memory_info().rss for child in process.children(recursive=True))])
            time.sleep(1)
        if process.returncode:
            raise SystemExit(f"This failed: wattworth {' '.join(words)}")
        scores = pd.read_parquet(Path(folder, "out/scores.parquet"))
    return Run(scores, _cpu_seconds() - before, peak / 1e6)


def _cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def shares(homes, **settings):
    """Return the shares of the best saving: all homes' by control, and each home's."""
    quick = {"pipelines": ["quantile"], "origins": 1, "sizes_kwh": [], "controls": ["follow"]}
    study = run_prosumers(homes, **quick | settings)
    each = study.sizing.pivot_table("share_of_best_saving", "household", "control")
    prefix = "share_of_best_saving_"
    return {name.removeprefix(prefix): share for name, share in study.metrics.items() if prefix in name}, each


def beside_the_inverter(homes, **settings):
    whole, each = shares(homes, **settings)
    lead = (each["follow"] - each["self-consumption"]).min()
    return f"{whole['follow']:.1%}; {whole['self_consumption']:.1%}; least lead of a home {lead:+.3%}"


def first_homes():
    return read_series(real_data(FONTANA)).query("household <= 'B04'")


def controls():
    whole, _ = shares(first_homes(), continuous_days=180, controls=["follow", "replan", "schedule"])
    for name, share in whole.items():
        yield f"Fontana B01–B04, last 180 days: `{name}`", f"{share:.1%}"
    homes = read_series(real_data(FONTANA))
    yield (
        "All 15 Fontana homes, a year: `follow`; self-consumption",
        beside_the_inverter(homes),
    )
    flat = {"buy_per_kwh": 0.3, "sell_per_kwh": 0.08}
    yield (
        "B01–B04 under a flat tariff: the same",
        beside_the_inverter(first_homes(), tariff=flat),
    )

    def cpu_seconds(**settings):
        started = time.process_time()
        shares(homes.query("household == 'B01'"), **settings)
        return time.process_time() - started

    one, five = cpu_seconds(), cpu_seconds(sizes_kwh=[2, 4, 6, 8])
    yield (
        "CPU seconds of a home-year: a whole study; each further size",
        f"{one:.1f}; {(five - one) / 4:.1f}",
    )


def spot():
    estonia = read_series(real_data(ESTONIA))
    yield "Estonia, no PV, its own spot prices", beside_the_inverter(estonia)
    konstanz = read_series(real_data("homes/konstanz_2015_2018.csv"))[["household", "load_kwh", "pv_kwh"]]
    prices = read_series(real_data("market/epf_de_2012_2017.csv"))["price_eur_mwh"].tz_localize(None)
    konstanz["price_eur_mwh"] = prices.reindex(konstanz.index.tz_localize(None)).to_numpy()
    yield "Konstanz, German spot prices of 2017", beside_the_inverter(konstanz)

    prices = read_series(real_data("market/de_lu_2019_2025.csv"))["price_eur_mwh"]
    prices = prices.tz_convert("Etc/GMT-1").tz_localize(None)
    for name, homes in (("B01–B04", first_homes()), ("Konstanz", konstanz)):
        later = homes.index.tz_localize(None) + pd.Timedelta(weeks=417)
        priced = homes[["household", "load_kwh", "pv_kwh"]].assign(
            price_eur_mwh=prices.reindex(later).to_numpy()
        )
        yield (
            f"{name} with the German spot prices of eight years later",
            beside_the_inverter(priced),
        )


def peaks():
    flanders = {"peak_per_kw_year": 50, "peak_minimum_kw": 2.5}
    for name, prices in (("their own", {}), ("flat", {"buy_per_kwh": 0.3, "sell_per_kwh": 0.04})):
        found = beside_the_inverter(first_homes(), tariff=flanders | prices)
        yield f"B01–B04, {name} prices and a peak charge", found


def pv():
    sites = read_series(real_data("homes/laanemaa_pv_2021_2023.csv")).assign(load_kwh=1.0)
    tariff = {"buy_per_kwh": 0.3, "sell_per_kwh": 0.1}
    study = run_prosumers(
        sites, tariff=tariff, pipelines=["naive"], controls=[], first_origin="2021-10-01", origins=608
    )
    rows, produced = study.schedules.set_index("time"), sites["pv_kwh"]
    mean = pd.concat([produced.shift(24 * days) for days in range(1, 22)], axis=1).mean(axis=1)[rows.index]
    errors = pd.DataFrame({"ours": rows["pv_forecast_kwh"], "mean": mean}).sub(rows["pv_kwh"], axis=0).abs()
    for first in ("2021-10-01", "2022-08-01"):
        sums = errors[first:].sum()
        yield (
            f"Läänemaa from {first}: PV's MAE over the 21-day mean's",
            f"{sums['ours'] / sums['mean']:.3f}",
        )


def estonia():
    options = "--preset published --first-origin 2021-04-02 --origins 274 --pipelines median,quantile"
    done = run(real_data(ESTONIA), options)
    yield "Estonia: excess cost of `quantile` over `median`'s", f"{done.share('quantile'):.3f}"


def fontana():
    done = run(real_data(FONTANA), f"{FONTANA_ORIGINS} --pipelines median,quantile,pooled")
    yield "Fontana: excess cost of `quantile` over `median`'s", f"{done.share('quantile'):.3f}"
    yield "Fontana: the same for `pooled`", f"{done.share('pooled'):.3f}"


def thesis():
    """A stack needs seven origins to learn from, so those are left out for all pipelines."""
    origins = "--preset published --first-origin 2016-10-01 --origins 22 --origin-every 13d"
    done = run(real_data(FONTANA), f"{origins} --households B01,B02,B03,B04 --pipelines thesis")
    done = replace(done, scores=done.scores[done.scores["origin"].rank(method="dense") > 7])
    yield "The ultimate ensemble: excess cost over `median`'s; MAE", done.ultimate()
    yield f"4 homes × 22 origins × {len(done.means)} pipelines: CPU minutes", f"{done.cpu_seconds / 60:.1f}"
    for name, mae_kwh in done.means.sort_values("excess_cost")["mae_kwh"].items():
        yield f"`{name}`: excess cost over `median`'s; MAE", f"{done.share(name):.2f}; {mae_kwh:.3f} kWh"


def scaling():
    homes = pd.read_csv(real_data(FONTANA))
    copies = [
        homes.assign(household=homes["household"] + f"-{copy}", load_kwh=homes["load_kwh"] * factor)
        for copy, factor in enumerate(np.linspace(1, 2, 10))
    ]
    options = "--preset published --first-origin 2017-05-01 --origins 3 --pipelines median,boosting"
    few, many = run(copies[0], options), run(pd.concat(copies), options)
    yield "150 homes over 15: CPU time", f"{many.cpu_seconds / few.cpu_seconds:.1f}"
    yield (
        "150 homes over 15: a worker's peak memory",
        f"{many.worker_megabytes / few.worker_megabytes:.2f}",
    )


def newcomers():
    """Three homes join with two weeks of readings, while the others have their whole past."""
    homes, new = pd.read_csv(real_data(FONTANA)), ["B01", "B02", "B03"]
    homes = homes[~homes["household"].isin(new) | (homes["time"] >= "2017-03-01")]
    options = f"--preset published --first-origin 2017-03-15 --origins 14 --households {','.join(new)}"
    done = run(homes, f"{options} --pipelines median,quantile,pooled")
    shares = f"{done.share('quantile'):.3f}; {done.share('pooled'):.3f}"
    yield "Homes with two weeks of history: `quantile`; `pooled`, over `median`", shares


PARTS = {
    part.__name__: part for part in (controls, spot, peaks, pv, estonia, fontana, thesis, scaling, newcomers)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(f"There is no part {unknown.pop()}. Choose from {', '.join(PARTS)}.")
    print("| What | Measured |\n|---|---|")
    for name in sys.argv[1:] or PARTS:
        for row in PARTS[name]():
            print(f"| {' | '.join(row)} |", flush=True)
