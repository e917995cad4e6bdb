"""A workspace that holds the synthetic sample, with settings that run in a minute or two."""

from functools import reduce
from io import StringIO
from operator import getitem
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from wattworth.csvfile import to_csv
from wattworth.errors import InputError
from wattworth.sample import SAMPLES, other_markets
from wattworth.series.dataset import STEP
from wattworth.workspace.scaffold import create, template

STUDIES = ("arbitrage", "prosumers", "aggregation")

_QUICK: dict[str, Any] = {
    "arbitrage.strategies": ["forecast", "similar-days"],
    "arbitrage.sizing": {"power_mw": [1.0], "hours": [1, 2, 4]},
    "arbitrage.economics.ageing": {"fade_per_year": 0.01, "fade_per_1000_cycles": 0.03},
    "prosumers.households": ["heat-pump"],
    "prosumers.place": {"latitude": 52.5, "longitude": 13.4},
    "prosumers.pv.sizes_kwp": [3.0, 6.0],
    "prosumers.origins": 3,
    "prosumers.refit_days": 91,
    "prosumers.controls": ["follow", "self-consumption"],
    "prosumers.sizes_kwh": [5.0, 10.0],
    "prosumers.tariff": {"buy_per_kwh": 0.36, "sell_per_kwh": 0.08},
    "prosumers.tariffs": {"dynamic": {"fee_per_kwh": 0.22}},
    "aggregation.scenarios": ["pv+wind"],
    "parameters.bundles": 400,
    "retrain.stale_days": None,
    "daily.enabled": False,
}
_FIRST_LINE = "# synthetic sample from Wattworth: it measures nothing\n"


def create_demo(root: Path) -> None:
    """Set the demo up in a new or empty folder, or complete an earlier one."""
    paths = {kind: f"data/raw/{kind}/sample.csv" for kind in SAMPLES}
    is_demo = (root / paths["market"]).exists()
    if root.is_dir() and any(root.iterdir()) and not is_demo:
        raise InputError(f"{root} holds other files, which the sample must not mix with. Name a new folder.")
    samples = {paths[kind]: sample for kind, sample in SAMPLES.items()}
    samples["data/raw/market/sample-other-markets.csv"] = other_markets
    contents = {
        path: _FIRST_LINE + to_csv(sample().frame.drop(columns=STEP).reset_index())
        for path, sample in samples.items()
    }
    create(root, contents | {"params.yaml": _quick_params()})


def _quick_params() -> str:
    yaml = YAML()
    yaml.default_flow_style = None
    yaml.width = 200
    yaml.representer.add_representer(type(None), _write_null)
    params = yaml.load(template("params.yaml"))
    for key, value in _QUICK.items():
        *sections, last = key.split(".")
        reduce(getitem, sections, params)[last] = value
    text = StringIO()
    yaml.dump(params, text)
    return text.getvalue().replace("at their defaults", "made small for the demo")


def _write_null(representer: Any, _: None) -> Any:
    return representer.represent_scalar("tag:yaml.org,2002:null", "null")
