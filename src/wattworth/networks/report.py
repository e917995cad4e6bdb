"""The report on a network's reductions: what their plans really cost, against the time that they take."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from wattworth.networks.study import NetworkCases
from wattworth.report import COLOURS, GREY, Chart, Report, Section, Table
from wattworth.report.axes import legend_above
from wattworth.report.formats import percent
from wattworth.study import Outcome, Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = {
    "resample": ("equal steps", GREY),
    "segments": ("PyPSA's segments", COLOURS[1]),
    "days": ("representative days", COLOURS[2]),
    "refined": ("refined segments", COLOURS[0]),
}
_COLUMNS = ["method", "steps", "snapshots", "extra_cost", "extra_cost_share", "unserved_mwh", "cost"]
_MORE_COLUMNS = ["expected_cost", "lacking_mwh", "feasible", "reduce_seconds", "solve_seconds"]


def conclude(cases: NetworkCases, plans: Results) -> Outcome:
    """Compare each plan with the cheapest of all that serve every step."""
    reference = plans["reference"].metrics
    keys = {"reference": ("reference", cases.snapshots)} | {f"{m} {s}": (m, s) for m, s in cases.reductions}
    found = {key: plans[name] for name, key in keys.items() if name in plans}
    whole = {"snapshots": cases.snapshots, "lacking_mwh": 0.0, "feasible": 1, "reduce_seconds": 0.0}
    rows = pd.DataFrame({"method": m, "steps": s, **whole, **cell.metrics} for (m, s), cell in found.items())
    rows.loc[rows["method"] == "refined", "reduce_seconds"] += reference["solve_seconds"]
    rows["cost"] += cases.settings.lost_load_per_mwh * rows["lacking_mwh"]
    best_cost = rows.loc[rows["feasible"] == 1, "cost"].min()
    rows["extra_cost"] = rows["cost"] - best_cost
    rows["extra_cost_share"] = rows["extra_cost"] / abs(best_cost)
    rows["unserved_mwh"] = rows["shed_mwh"] + rows["lacking_mwh"]
    results = rows.reindex(columns=[*_COLUMNS, *_MORE_COLUMNS]).astype({"snapshots": int, "feasible": bool})

    reduced = results.iloc[1:]
    metrics = {"best_cost": best_cost, "lower_bound": reference["lower_bound"]}
    capacities = [cell.tables["capacities"].assign(method=m, steps=s) for (m, s), cell in found.items()]
    assets = pd.concat(capacities, ignore_index=True)
    sections = [_costs(results, cases), _capacities(assets)]
    return Outcome(
        results=results,
        summary=_summary(results),
        metrics=metrics | {"extra_cost": reduced["extra_cost"].min()},
        report=Report(
            "Reductions of a network", _answer(results), sections, [*cases.notes, *_caveats(results, metrics)]
        ),
        tables={"capacities.csv": assets.set_index(["method", "steps"]).reset_index()},
    )


def _answer(results: pd.DataFrame) -> str:
    reference, reduced = results.iloc[0], results.iloc[1:]
    if reduced.empty:
        return f"The reference plan costs {reference['cost']:,.0f}. No reduction gave a plan."
    largest = reduced[reduced["steps"] == reduced["steps"].max()].sort_values("cost", kind="stable")
    extras = [
        f"{percent(share)} more with {_METHODS[method][0]}"
        if share > 0
        else f"no more with {_METHODS[method][0]}"
        for method, share in zip(largest["method"], largest["extra_cost_share"], strict=True)
    ]
    listed = " and ".join(filter(None, [", ".join(extras[:-1]), extras[-1]]))
    return (
        f"The best plan costs {reference['cost'] - reference['extra_cost']:,.0f} in all "
        f"{reference['steps']:,} steps. A plan from only {largest['steps'].iloc[0]:,} steps costs {listed}."
    )


def _caveats(results: pd.DataFrame, metrics: dict[str, float]) -> Iterator[str]:
    gap = (metrics["best_cost"] - metrics["lower_bound"]) / max(abs(metrics["lower_bound"]), 1e-9)
    yield f"Extra costs count from the best plan, which is proven to be within {percent(gap)} of the optimum."
    if failing := int((~results["feasible"]).sum()):
        yield (
            f"{failing} of the plans cannot meet the network's constraints in every step. The demand that "
            "they cannot serve is priced at lost_load_per_mwh; anything else that they break is not priced."
        )


def _summary(results: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "method": results["method"],
        "steps": results["snapshots"],
        "extra cost (%)": 100 * results["extra_cost_share"],
        "unserved (MWh)": results["unserved_mwh"],
        "reducing (s)": results["reduce_seconds"],
        "solving (s)": results["solve_seconds"],
    }
    return pd.DataFrame(columns)


def _costs(results: pd.DataFrame, cases: NetworkCases) -> Section:
    text = (
        "Each method makes a small model of each size. That model is solved, and its capacities are then "
        "operated in every step of the original. Unserved energy is what the network's load shedding takes, "
        f"and any demand beyond that, which is priced at {cases.settings.lost_load_per_mwh:,g} a MWh."
    )
    times = (
        "Times are seconds of CPU. The reference is no reduction: it is the plan that wattworth expand finds "
        f"for a gap of {percent(cases.settings.gap)}. If you need only a plan, compare with that. Reducing "
        "includes stating the small model and, for refined segments, finding the reference and all rounds."
    )
    caption = "Larger points are larger models, and lower left is better. The cross is the reference."
    names = {method: f"{words} ({method})" for method, (words, _) in _METHODS.items()}
    table = (
        _summary(results).replace({"method": names}).rename(columns=lambda name: name[0].upper() + name[1:])
    )
    formats = dict(zip(table.columns[2:], ("+,.3f", ",.0f", ",.1f", ",.2f"), strict=True))
    chart = Chart("cost-against-time", caption, partial(_draw, results), height=5.6)
    return Section("True cost against time", [text, chart, Table(table, "", formats), times])


def _draw(results: pd.DataFrame, figure: "Figure") -> None:
    from matplotlib.ticker import LogLocator

    grid = figure.subplots(2, 2, sharex="col", sharey="row")
    areas = 12 + 70 * results["steps"] / results["steps"].iloc[1:].max()
    times = results["solve_seconds"], results["solve_seconds"] + results["reduce_seconds"]
    figures = 100 * results["extra_cost_share"], results["unserved_mwh"] / 1000
    for row, values, label, linear in zip(
        grid, figures, ("Extra cost (%)", "Unserved (GWh)"), (0.1, 1), strict=True
    ):
        row[0].set_yscale("symlog", linthresh=linear)
        row[0].yaxis.set_major_formatter("{x:,g}")
        row[0].set_ylabel(label)
        for axes, seconds in zip(row, times, strict=True):
            for method, (name, colour) in _METHODS.items():
                if (chosen := results["method"] == method).any():
                    axes.plot(seconds[chosen], values[chosen], color=colour, label=name)
                    axes.scatter(seconds[chosen], values[chosen], areas[chosen], colour, zorder=3)
            axes.plot(seconds.iloc[0], values.iloc[0], "kx", markersize=8, zorder=4)
            axes.set_xscale("log")
            axes.grid(True)
    for axes, label in zip(grid[1], ("Solving the small model (s)", "Reducing and solving (s)"), strict=True):
        axes.set_xlabel(label)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if axes is grid[1, 0] else (1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    legend_above(figure)


def _capacities(assets: pd.DataFrame) -> Section:
    largest = assets.loc[assets["method"] != "reference", "steps"].max()
    shown = assets[(assets["steps"] == largest) | (assets["method"] == "reference")]
    table = shown.pivot_table("planned", ["component", "carrier", "unit"], "method", "sum", sort=False)
    table = table.reset_index().rename(columns=str.capitalize)
    caption = "By carrier, for the largest size. capacities.csv has each asset and size."
    return Section("What is built", [Table(table, caption, dict.fromkeys(table.columns[3:], ",.0f"))])
