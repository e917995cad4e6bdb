"""PyPSA networks: `expand` against HiGHS, and `reduce` against other ways to shrink. Prints Markdown tables.

python benchmarks/networks.py expand [NETWORK …]     the time to a first plan, to a gap of 0.5 %, and to the
end python benchmarks/networks.py highs [NETWORK …]      the same, and HiGHS on the whole model in the same
run python benchmarks/networks.py reduce [NETWORK …]     what each method's plan costs above the optimum

Times are seconds of CPU in one process, from the network in memory. A name such as `france_50+script` adds
the losses and the battery tie of PyPSA-Eur's script, and `ten_years` is model_energy on ten years of weather.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from real_data import real_data
from wattworth.capacity.expansion.model import solve_plan
from wattworth.capacity.expansion.operation import Part, default_penalty
from wattworth.capacity.expansion.refinement import GUIDE_GAP, guide_by_search
from wattworth.capacity.expansion.search import Search
from wattworth.capacity.expansion.segments import Segments, ward_segments
from wattworth.environment import use_one_thread
from wattworth.networks.days import days_program
from wattworth.networks.formulation import PLAIN, Formulation, StatedNetwork, model_of
from wattworth.networks.reading import input_series, names_of, quiet_pypsa, read_network
from wattworth.networks.reduction import reduced, segments_model
from wattworth.networks.writing import with_series

GAP = 0.005
HIGHS_SECONDS = 600
SCRIPT = Formulation(tie_batteries=True, options={"transmission_losses": 2})


def network_named(name):
    if name == "ten_years":
        return weather_years(10)
    return read_network(real_data(f"networks/{name.removesuffix('+script')}.nc"))


def formulation_named(name):
    return SCRIPT if name.endswith("+script") else PLAIN


def weather_years(count):
    """Return model_energy on German years, then on French ones scaled to Germany's demand."""
    germany = pd.read_csv(real_data("system/de_2015_2019.csv"), index_col=0)
    france = pd.read_csv(real_data("system/fr_2015_2019.csv"), index_col=0)
    france["demand_mw"] *= germany["demand_mw"].mean() / france["demand_mw"].mean()
    hours = pd.concat([germany, france])[["demand_mw", "pv", "wind"]].iloc[: 8760 * count].clip(lower=0)
    steps = hours.groupby(np.arange(len(hours)) // 3).mean()
    network = network_named("model_energy")
    series = input_series(network)
    steps["demand_mw"] *= series["Load"].mean(axis=None) / steps["demand_mw"].mean()
    columns = {"demand": "demand_mw", "solar": "pv", "wind": "wind"}
    table = steps[[columns[name.asset] for name in names_of(series)]].set_axis(series.columns, axis=1)
    times = pd.date_range("2015", periods=len(table), freq="3h")
    longer = with_series(network, table, pd.DataFrame(3.0, times, network.snapshot_weightings.columns))
    for static in (longer.generators, longer.links, longer.stores, longer.storage_units):
        static["capital_cost"] *= count
    return longer


def expanded(name):
    """Return the row of one network, up to the solved network."""
    network = network_named(name)
    start = time.process_time()
    stated = StatedNetwork.of(network, formulation_named(name))
    search = Search(stated.model, GAP)
    rounds = [(bounds, time.process_time() - start) for bounds in search.rounds()]
    search.finish()
    stated.solved(search.bounds.solution)
    seconds = time.process_time() - start
    first, first_seconds = next(each for each in rounds if each[0].plan is not None)
    peak_kb = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return {
        "Network": name,
        "First plan (s)": f"{first_seconds:.0f}",
        "Its cost over the last": f"{first.cost / search.bounds.cost:.1f}",
        "Gap of 0.5 % (s)": f"{next(then for bounds, then in rounds if bounds.gap <= GAP):.0f}",
        "End (s)": f"{seconds:.1f}",
        "Last gap": f"{search.bounds.gap:.0e}",
        "Last method": search.bounds.method.value,
        "Cost": f"{search.bounds.cost:,.0f}",
        "Memory (GB)": f"{peak_kb / 1e6:.1f}",
    }


def expand(name):
    """Expand in a process of its own, whose peak of memory is then that of this run."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        yield pool.submit(expanded, name).result()


def highs(name):
    """The peer: HiGHS's interior point method without crossover, on the model as PyPSA hands it over."""
    (ours,) = expand(name)
    stated = StatedNetwork.of(network_named(name), formulation_named(name))
    with quiet_pypsa():
        solver = stated.network.model.to_highspy()
    for option, value in {
        "solver": "ipm",
        "run_crossover": "off",
        "threads": 1,
        "output_flag": False,
    }.items():
        solver.setOptionValue(option, value)
    start = time.process_time()
    solver.cbIpmInterrupt.subscribe(
        lambda event: event.interrupt(time.process_time() - start > HIGHS_SECONDS)
    )
    solver.run()
    seconds = time.process_time() - start
    status = solver.modelStatusToString(solver.getModelStatus())
    yield ours | {
        "HiGHS (s)": f"{seconds:.0f}",
        "Its result": f"{solver.getObjectiveValue():,.0f}" if status == "Optimal" else status,
        "Our time over its": f"{float(ours['End (s)']) / seconds:.3f}",
    }


def reduce(name):
    """The baselines are representative days with linked storage, and the segments of PyPSA's `segment`."""
    network = network_named(name)
    model = model_of(network)
    guide = guide_by_search(Search(model, GUIDE_GAP))

    def extra(cost, unserved_mwh, feasible):
        share = f"{cost / guide.lower_bound - 1:.3%}"
        return share if feasible else f"{share}, and lacks {unserved_mwh:,.0f} MWh"

    def extra_of(program):
        plan, _ = solve_plan(program, len(model.capacities))
        operation = Part.whole(model).operate(plan, default_penalty(model), guide.start)
        cost = model.investment(plan) + operation.cost - operation.penalties
        return extra(cost, operation.lacking_mwh, not operation.violation)

    for steps in (72, 288, 720):
        start = time.process_time()
        figures = reduced(network, steps).network.meta["wattworth"]
        seconds = time.process_time() - start
        segments = Segments(ward_segments(model.series, model.hours, steps), model.hours)
        yield {
            "Network": name,
            "Steps": str(steps),
            "Extra cost": extra(figures["cost"], figures["unserved_mwh"], figures["feasible"]),
            "Representative days": extra_of(days_program(network, steps)[0]),
            "PyPSA's segments": extra_of(segments_model(network, segments).program()),
            "Time to reduce (s)": f"{seconds:.0f}",
        }


DEFAULTS = {
    expand: "model_energy energy_products stochastic europe_6 kenya new_england ten_years italy france_50",
    highs: "kenya france_50",
    reduce: "model_energy energy_products kenya new_england",
}

if __name__ == "__main__":
    use_one_thread()
    measure = {each.__name__: each for each in DEFAULTS}[sys.argv[1] if len(sys.argv) > 1 else "expand"]
    rows = (row for name in sys.argv[2:] or DEFAULTS[measure].split() for row in measure(name))
    for number, row in enumerate(rows):
        if not number:
            print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
        print(f"| {' | '.join(row.values())} |", flush=True)
