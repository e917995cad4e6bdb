"""How well a part of a year tells a home's yearly saving: python benchmarks/part_years.py [NAME ...]

The names are battery, lengths, options and speed. Each part runs through the study as a user's file would,
with a place but no weather file. The truth is the same study on the whole year, and the baseline scales the
part's saving up to 365 days. The constants of the method were chosen on the homes marked as "tuned".
"""

import subprocess
import sys
from dataclasses import dataclass, replace
from os import times
from tempfile import TemporaryDirectory

import pandas as pd
from threadpoolctl import threadpool_limits

from real_data import real_data
from wattworth import read_series, run_prosumers

FLAT = {"buy_per_kwh": 0.30, "sell_per_kwh": 0.08, "currency": "EUR"}
DYNAMIC = {"tax": 0.19, "fee_per_kwh": 0.18, "sell_per_kwh": 0.08}
TUNED = ("B01", "B02", "B03", "B04", "B05", "B08", "Konstanz 2016", "Konstanz 2017")
DEAD_FOR_WEEKS = ("B06", "B07", "B14")
QUICK = {"pipelines": ["median"], "origins": 1, "controls": ["self-consumption"]}
FIVE_KWH = {"battery": {"capacity_kwh": 5, "power_kw": 2.5}, "sizes_kwh": [], "pv": {"sizes_kwp": [0]}}


@dataclass(frozen=True)
class Site:
    """A year of one or more homes at one place."""

    readings: pd.DataFrame
    latitude: float
    longitude: float

    def part(self, first_day, days):
        clock = self.readings.index.tz_localize(None)
        start = clock.min().normalize() + pd.Timedelta(days=first_day)
        return self.readings[(clock >= start) & (clock < start + pd.Timedelta(days=days))]

    def metered(self):
        """Return the site as its meters would show it, without the PV behind them."""
        net = self.readings["load_kwh"] - self.readings["pv_kwh"]
        meter = self.readings[["household"]].assign(
            import_kwh=net.clip(lower=0), export_kwh=(-net).clip(lower=0)
        )
        return replace(self, readings=meter)

    def study(self, readings, **settings):
        place = {"latitude": self.latitude, "longitude": self.longitude}
        return run_prosumers(readings, place=place, **QUICK | settings)


def sites():
    """Return the real home-years. The Dutch home is placed in the middle of its country."""
    fontana = read_series(real_data("homes/fontana_2016_2017.csv"))
    konstanz = read_series(real_data("homes/konstanz_2015_2018.csv"))[["load_kwh", "pv_kwh"]]
    dutch = read_series(real_data("homes/enphase_2023_2024.csv"))
    return [
        Site(fontana[~fontana["household"].isin(DEAD_FOR_WEEKS)], 34.1, -117.4),
        *(
            Site(konstanz.loc[year].assign(household=f"Konstanz {year}"), 47.7, 9.2)
            for year in ("2016", "2017")
        ),
        Site(dutch.assign(household="Netherlands"), 52.1, 5.2),
    ]


def battery_savings(site, days, first_days, tariff):
    """Return a row for each home and part, with the true, the plain and the completed saving of 5 kWh."""

    def sizing(readings):
        table = site.study(readings, tariff=tariff, **FIVE_KWH).sizing
        return table.set_index(["control", "household"])

    truth = sizing(site.readings).loc["self-consumption", "saving_per_year"]
    parts = []
    for first_day in first_days:
        table = sizing(site.part(first_day, days))
        battery = table.loc["self-consumption"]
        plain = (table.loc["no battery", "bill"] - battery["bill"]) * 365.25 / battery["days"]
        parts.append(
            battery[["saving_per_year", "saving_low", "saving_high"]].assign(truth=truth, plain=plain)
        )
    return pd.concat(parts)


def scores(parts):
    error = (parts["saving_per_year"] / parts["truth"] - 1).abs()
    plain_error = (parts["plain"] / parts["truth"] - 1).abs()
    half_width = (parts["saving_high"] - parts["saving_low"]) / 2 / parts["saving_per_year"].abs()
    return {
        "parts": len(parts),
        "error": f"{error.mean():.1%}",
        "worst": f"{error.max():.0%}",
        "plain error": f"{plain_error.mean():.1%}",
        "plain worst": f"{plain_error.max():.0%}",
        "ratio": f"{error.mean() / plain_error.mean():.2f}",
        "range holds": f"{parts['truth'].between(parts['saving_low'], parts['saving_high']).mean():.0%}",
        "range": f"±{half_width.mean():.0%}",
    }


def show(groups):
    print(pd.DataFrame({name: scores(parts) for name, parts in groups.items()}).T.to_string(), flush=True)


def battery():
    """Predict the year's saving of 5 kWh from each quarter."""
    quarters = (0, 91, 182, 273)
    homes = sites()
    flat = pd.concat([battery_savings(site, 91, quarters, FLAT) for site in homes])
    time_of_use = battery_savings(homes[0], 91, quarters, {})
    metered = pd.concat(
        [battery_savings(each.metered(), 91, quarters, FLAT) for each in (homes[0], homes[3])]
    )
    held_out = flat[~flat.index.isin(TUNED)]
    show(
        {
            "tuned": flat[flat.index.isin(TUNED)],
            "held out": held_out,
            "  in Fontana": held_out[held_out.index.str.startswith("B")],
            "  in the Netherlands": held_out.loc["Netherlands"],
            "held out, from import and export alone": metered[~metered.index.isin(TUNED)],
            "held out, Fontana's own tariff": time_of_use[~time_of_use.index.isin(TUNED)],
            "all": flat,
        }
    )


def lengths():
    """Do the same from shorter and longer parts, for the homes that were held out."""
    first_days = {30: (15, 105, 195, 285), 182: (0, 91, 182), 273: (0, 91)}
    homes = sites()
    groups = {}
    for days, firsts in first_days.items():
        parts = pd.concat([battery_savings(site, days, firsts, FLAT) for site in (homes[0], *homes[3:])])
        groups[f"{days} days"] = parts[~parts.index.isin(TUNED)]
    show(groups)


def options():
    """Predict from each quarter what 6 kWp and a dynamic tariff save European homes, at prices of 2025."""
    estonia = read_series(real_data("homes/estonia_2021.csv"))[["household", "load_kwh"]]
    prices = real_data("market/de_lu_2019_2025.csv")
    settings = FIVE_KWH | {"tariff": FLAT, "tariffs": {"dynamic": DYNAMIC}, "pv": {"sizes_kwp": [6]}}
    rows = []
    for site in [*sites()[1:], Site(estonia, 58.4, 26.7)]:

        def savings(readings, site=site):
            table = site.study(readings, price_years=[prices, 2025], **settings).options
            return table.query("capacity_kwh == 0").set_index(["tariff", "pv_kwp", "household"])

        truth = savings(site.readings)["saving_per_year"]
        rows += [savings(site.part(first, 91)).assign(truth=truth) for first in (0, 91, 182, 273)]
    parts = pd.concat(rows).sort_index()
    for name, option in {"6 kWp of PV": ("current", 6), "a dynamic tariff": ("dynamic", 0)}.items():
        own = parts.loc[option]
        print(
            f"{name}: saves {own['truth'].mean():.0f} € a year, off by "
            f"{(own['saving_per_year'] - own['truth']).abs().mean():.0f} €; the range of "
            f"±{(own['saving_high'] - own['saving_per_year']).mean():.0f} € holds "
            f"{own['truth'].between(own['saving_low'], own['saving_high']).sum()} of {len(own)}"
        )


def speed():
    """Time the first answer for a home, beside the same without a place. Run it again if loops compiled."""
    meter = real_data("homes/enphase_2023_2024.csv")
    flat = [f"--set=tariff.{key}={value}" for key, value in FLAT.items()]
    place = ["--set=place.latitude=52.1", "--set=place.longitude=5.2"]
    commands = {
        "batteries alone, with the comparison of forecasts": [meter, *flat],
        "PV and batteries": [meter, *flat, *place],
        "PV and batteries at four years' spot prices": [
            meter,
            real_data("market/de_lu_2019_2025.csv"),
            *place,
        ],
    }
    for name, arguments in commands.items():
        with TemporaryDirectory() as folder:
            before = times()
            command = [sys.executable, "-m", "wattworth", "prosumers", *arguments, "--direct", "--workers=1"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            after = times()
        seconds = after.children_user + after.children_system - before.children_user - before.children_system
        print(f"{name}: {seconds:.1f} s of CPU", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        for benchmark in (battery, lengths, options, speed):
            if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                print(f"\n{benchmark.__doc__}")
                benchmark()
