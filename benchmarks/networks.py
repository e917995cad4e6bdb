"""PyPSA networks: `reduce` against the optimum, and `expand` against HiGHS. Prints a Markdown table.

python benchmarks/networks.py [reduce] [segments] [expand] [years] [whole] [italy]

Times are seconds of CPU in one process, from the network in memory to the plan operated in every step.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from real_data import real_data
from wattworth.capacity.expansion import benders
from wattworth.capacity.expansion.model import solve_plan
from wattworth.capacity.expansion.operation import Part, default_penalty
from wattworth.capacity.expansion.segments import Segments, ward_segments
from wattworth.environment import use_one_thread
from wattworth.networks.planning import reduce_network
from wattworth.networks.reading import input_series, model_of, quiet_pypsa, read_network
from wattworth.networks.writing import segments_model, with_series

OPTIMA = {"model_energy": 8_078_135_675, "new_england": 9_455_991_200}


def network_named(name):
    return read_network(real_data(f"networks/{name}.nc"))


def weather_years(count):
    """Return model_energy on German years, then on French ones scaled to Germany's demand."""
    frames = [
        pd.read_csv(real_data(f"system/{country}_2015_2019.csv"), index_col=0) for country in ("de", "fr")
    ]
    frames[1]["demand_mw"] *= frames[0]["demand_mw"].mean() / frames[1]["demand_mw"].mean()
    hours = pd.concat(frames)[["demand_mw", "pv", "wind"]].iloc[: 8760 * count].clip(lower=0)
    steps = hours.groupby(np.arange(len(hours)) // 3).mean()
    network = network_named("model_energy")
    series = input_series(network)
    steps["demand_mw"] *= series["Load"].mean(axis=None) / steps["demand_mw"].mean()
    names = {"demand": "demand_mw", "solar": "pv", "wind": "wind"}
    table = steps[[names[name] for *_, name in series.columns]].set_axis(series.columns, axis=1)
    times = pd.date_range("2015", periods=len(table), freq="3h")
    longer = with_series(network, table, pd.DataFrame(3.0, times, network.snapshot_weightings.columns))
    for static in (longer.generators, longer.links, longer.stores, longer.storage_units):
        static["capital_cost"] *= count
    return longer


def expanded(source, gap):
    network = network_named(source) if isinstance(source, str) else weather_years(source)
    start = time.process_time()
    model = model_of(network)
    for bounds in benders.expand(model, gap):  # noqa: B007
        pass
    bounds, _ = benders.operate_whole(model, bounds)
    seconds = time.process_time() - start
    peak_kb = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    above = f", {bounds.cost / OPTIMA[source] - 1:.3%} above the optimum" if source in OPTIMA else ""
    return (
        seconds,
        f"gap {bounds.gap:.3%}{above}; {bounds.round} rounds, {seconds:.0f} s, {peak_kb / 1e6:.1f} GB",
    )


def apart(*arguments):
    """Expand in a process of its own, whose peak of memory is then that of this run."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(expanded, *arguments).result()


def reduce():
    for name, steps, target in (
        ("model_energy", 720, "≤ 0.2 %"),
        ("model_energy", 288, "≤ 5 %"),
        ("new_england", 720, ""),
    ):
        network, start = network_named(name), time.process_time()
        cost = reduce_network(network, steps, lambda _: None)[0].meta["wattworth"]["cost"]
        yield (
            f"{name} in {steps} steps",
            target,
            f"{cost / OPTIMA[name] - 1:.3%} too dear, {time.process_time() - start:.0f} s",
        )


def segments():
    """The baseline of `reduce`: neighbours merged by Ward's criterion, as in PyPSA's `segment`."""
    for name, steps in (("model_energy", 720), ("model_energy", 288), ("new_england", 720)):
        model = model_of(network := network_named(name))
        small = segments_model(
            network, Segments(ward_segments(model.series, model.hours, steps), model.hours)
        )
        plan, _ = solve_plan(small.program(), len(model.capacities))
        operation = Part.whole(model).operate(plan, default_penalty(model), None)
        cost = model.investment(plan) + operation.cost - operation.penalties
        figure = f"{cost / OPTIMA[name] - 1:.3%} too dear{', and infeasible' if operation.violation else ''}"
        yield f"{name} in {steps} of PyPSA's segments", "", figure


def expand():
    for name, gap in (("model_energy", 0.001), ("new_england", 0.005)):
        yield f"Expanding {name}", f"≤ {gap:.1%}", apart(name, gap)[1]


def years():
    for count in (1, 10):
        yield f"model_energy on {count} years of weather", "", apart(count, 0.001)[1]


def whole():
    with quiet_pypsa():
        highs = (
            network_named("new_england").optimize.create_model(include_objective_constant=False).to_highspy()
        )
    for option, value in {
        "solver": "ipm",
        "run_crossover": "off",
        "threads": 1,
        "output_flag": False,
    }.items():
        highs.setOptionValue(option, value)
    start = time.process_time()
    highs.run()
    seconds = time.process_time() - start
    yield (
        "new_england to 0.5 %, over HiGHS on the whole",
        "≤ 0.333",
        f"{apart('new_england', 0.005)[0] / seconds:.3f} of {seconds:.0f} s",
    )


def italy():
    yield "Expanding italy", "≤ 1 % in an hour", apart("italy", 0.01)[1]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (reduce, segments, expand, years, whole, italy)}
    use_one_thread()
    print("| Measure | Target | Measured |\n|---|---|---|")
    for name in sys.argv[1:] or parts:
        for row in parts[name]():
            print(f"| {' | '.join(row)} |", flush=True)
