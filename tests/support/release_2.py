"""A user's program against what the second release added. It must print the same with every later one."""

import contextlib
import inspect
import io
import json

import wattworth
from wattworth import sample
from wattworth.cli import main


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return [word.strip("[],") for word in text.getvalue().split() if word.startswith("[--")]


battery = wattworth.run_arbitrage(
    sample.market().frame.loc["2024-05"],
    strategies=["yesterday"],
    battery={"power_mw": 0.5},
    economics={"cycle_life": 20_000},  # The life is then whole years, which are discounted as before.
    sizing={"hours": []},
    sweep={"battery.capacity_mwh": [1, 2]},
)
days = wattworth.run_aggregation(
    sample.system().frame, years=[2024], scenarios=["pv"], methods=["ward"], days=[4]
)
assert len(sample.other_markets().frame)
functions = ["read_series", "dispatch", "Battery", "Site", "reduce_to_days", "CNRSelector", "run_prosumers"]
found = {
    "figures": [
        *battery.summary["npv_eur"],
        *battery.results["profit_eur"],
        battery.schedules["sold_mwh"].sum(),
        days.metrics["extra_cost_eur"],
    ],
    "names": {
        **{command: flags(command) for command in ("expand", "ledger")},
        **{name: list(inspect.signature(getattr(wattworth, name)).parameters) for name in functions},
        **{f"{name} columns": list(table) for name, table in (battery.tables | days.tables).items()},
        "metrics": [*battery.metrics, *days.metrics],
    },
}
print(json.dumps(found))
