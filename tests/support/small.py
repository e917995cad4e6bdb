"""A workspace whose studies take a second each."""

from functools import cache

import pandas as pd
from ruamel.yaml import YAML

from wattworth.csvfile import to_csv
from wattworth.sample import SAMPLES
from wattworth.series.dataset import STEP
from wattworth.workspace.scaffold import create

PARAMS = {
    "data": {kind: f"data/raw/{kind}" for kind in SAMPLES},
    "arbitrage": {
        "strategies": ["yesterday"],
        "sizing": {"hours": []},
        "forecast": {"champion": "similar-days"},
    },
    "prosumers": {"pipelines": ["naive", "median"], "origins": 3, "controls": []},
    "aggregation": {"years": [2024], "scenarios": ["pv"], "methods": ["ward"], "days": [4]},
    "parameters": {"bundles": 100, "scenarios": ["pv"], "selectors": ["forward"], "sizes": [2]},
}


@cache
def sample(kind):
    return SAMPLES[kind]().frame.drop(columns=STEP)


def last_days(kind, days):
    frame = sample(kind)
    return frame[frame.index > frame.index.max() - pd.Timedelta(days=days)]


def drop(root, name, frame):
    """Put a file into data/raw."""
    (root / "data/raw" / name).write_text(to_csv(frame.reset_index()))


def write_params(root, **sections):
    YAML().dump(PARAMS | sections, root / "params.yaml")


def make_workspace(root, **sections):
    """Return a workspace with three months of prices, and no other data."""
    write_params(root, **sections)
    create(root)
    drop(root, "market/prices.csv", last_days("market", 92))
    return root
