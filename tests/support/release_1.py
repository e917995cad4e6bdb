"""A user's program against the release of format 1. It must print the same with every later one."""

import contextlib
import io
import json

import pandas as pd

import wattworth
from wattworth import sample
from wattworth.cli import main


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(words)
    return text.getvalue()


prices = wattworth.read_series("data/raw/market/prices.csv")["price_eur_mwh"]
battery = wattworth.Battery(capacity=2, charge_power=1, discharge_power=1, charge_efficiency=0.9)
schedule = wattworth.dispatch(battery, prices, site=wattworth.Site(import_limit=0.5))
system = sample.system().frame.loc["2024", ["demand_mw", "pv", "wind"]]
days = wattworth.reduce_to_days(system, 4)
selector = wattworth.CNRSelector().fit(system[["pv", "wind"]].iloc[:500], system["demand_mw"].iloc[:500])
studies = ["arbitrage", "prosumers", "aggregation", "parameters"]
others = [
    "demo",
    "init",
    "run",
    "reduce",
    "read",
    "fetch",
    "prepare",
    "retrain",
    "champions",
    "plan",
    "serve",
]
found = {
    "figures": [
        schedule.profit,
        schedule.cycles,
        *days.weights,
        *pd.Series(selector.get_support(), dtype=float),
    ],
    "names": {
        "functions": wattworth.__all__,
        **{
            name: [w.strip("[],") for w in printed(name, "--help").split() if w.startswith("[--")]
            for name in studies + others
        },
        **{
            f"{name} keys": [line.split()[0] for line in printed(name, "--settings").splitlines()[::2]]
            for name in studies
        },
    },
}
print(json.dumps(found))
