"""The report on a network's reductions: what their plans really cost, against the time that they take."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from wattworth.networks.expansion import proven_gap
from wattworth.networks.study import NetworkCases
from wattworth.report import COLOURS, GREY, Chart, KeyFigure, Report, Section, Table
from wattworth.report.axes import legend_above, panels
from wattworth.report.formats import counted, percent, rounded_money
from wattworth.study import Outcome, Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Style(NamedTuple):
    words: str
    colour: str


_METHODS = {
    "resample": _Style("equal steps", GREY),
    "segments": _Style("PyPSA's segments", COLOURS[1]),
    "days": _Style("representative days", COLOURS[2]),
    "refined": _Style("refined segments", COLOURS[0]),
}
_COLUMNS = ["method", "steps", "snapshots", "extra_cost", "extra_cost_share", "unserved_mwh", "cost"]
_MORE_COLUMNS = ["expected_cost", "lacking_mwh", "feasible", "reduce_seconds", "solve_seconds"]


def conclude(cases: NetworkCases, plans: Results) -> Outcome:
    """Compare each plan with the cheapest of all that serve every step."""
    reference = plans["reference"]
    found = {("reference", cases.snapshots): reference}
    for method, steps in cases.reductions:
        if cell := plans.get(f"{method} {steps}"):
            found[method, steps] = cell
    unreduced = {"snapshots": cases.snapshots, "lacking_mwh": 0.0, "feasible": 1, "reduce_seconds": 0.0}
    rows = pd.DataFrame(
        {"method": method, "steps": steps, **unreduced, **cell.metrics}
        for (method, steps), cell in found.items()
    )
    rows.loc[rows["method"] == "refined", "reduce_seconds"] += reference.metrics["solve_seconds"]
    rows["cost"] += cases.settings.lost_load_per_mwh * rows["lacking_mwh"]
    best_cost = rows.loc[rows["feasible"] == 1, "cost"].min()
    rows["extra_cost"] = rows["cost"] - best_cost
    rows["extra_cost_share"] = rows["extra_cost"] / abs(best_cost)
    rows["unserved_mwh"] = rows["shed_mwh"] + rows["lacking_mwh"]
    results = rows.reindex(columns=[*_COLUMNS, *_MORE_COLUMNS]).astype({"snapshots": int, "feasible": bool})

    reduced = results.iloc[1:]
    # The plans of the largest size, with the cheapest of those that serve every step first.
    ranked = reduced[reduced["steps"] == reduced["steps"].max()].sort_values(
        ["feasible", "cost"], ascending=[False, True]
    )
    lower_bound = reference.metrics["lower_bound"]
    gap = (best_cost - lower_bound) / max(abs(lower_bound), 1e-9)
    assets = pd.concat(
        [
            cell.tables["capacities"].assign(method=method, steps=steps)
            for (method, steps), cell in found.items()
        ],
        ignore_index=True,
    )
    caption = "What each plan costs in every step, above the best. Lower is better."
    report = Report(
        title="Reductions of a network",
        answer=_answer(ranked, best_cost, cases.snapshots),
        sections=[_costs(results, cases), _capacities(assets)],
        caveats=[*reference.notes, *_caveats(results)],
        key_figures=list(_key_figures(ranked, best_cost, gap)),
        picture=Chart("extra-cost", caption, partial(_draw_extra_cost, reduced)) if len(reduced) else None,
        notes=cases.notes,
    )
    return Outcome(
        results=results,
        summary=_summary(results),
        metrics={
            "best_cost": best_cost,
            "lower_bound": lower_bound,
            "extra_cost": reduced["extra_cost"].min(),
        },
        report=report,
        tables={"capacities.csv": assets.set_index(["method", "steps"]).reset_index()},
    )


def _extra(plan: "pd.Series[Any]") -> str:
    share = plan["extra_cost_share"]
    more = f"{percent(share)} more" if share >= 5e-6 else "no more"
    if not plan["feasible"]:
        return f"fails some steps with {_METHODS[plan['method']].words}"
    return f"costs {more} with {_METHODS[plan['method']].words}"


def _answer(ranked: pd.DataFrame, best_cost: float, snapshots: int) -> str:
    """Name the best method at the largest size, and the next best."""
    best = f"The best plan costs {best_cost:,.0f} in all {snapshots:,} steps."
    if ranked.empty:
        return f"{best} No reduction gave a plan."
    leaders = ", and ".join(_extra(plan) for _, plan in ranked.head(2).iterrows())
    return f"{best} A plan from only {counted(int(ranked['steps'].iloc[0]), 'step')} {leaders}."


def _key_figures(ranked: pd.DataFrame, best_cost: float, gap: float) -> Iterator[KeyFigure]:
    yield KeyFigure("Best plan", rounded_money(best_cost, ""), f"at most {proven_gap(gap)} above the optimum")
    for _, plan in ranked.head(3).iterrows():
        basis = f"extra cost from {counted(int(plan['snapshots']), 'step')}"
        if not plan["feasible"]:
            basis += ", and it fails some steps"
        words = _METHODS[plan["method"]].words
        yield KeyFigure(words[0].upper() + words[1:], percent(plan["extra_cost_share"], "+"), basis)


def _caveats(results: pd.DataFrame) -> Iterator[str]:
    if failing := int((~results["feasible"]).sum()):
        yield (
            f"{failing} of the plans cannot meet the network's constraints in every step. The demand that "
            "they cannot serve is priced at lost_load_per_mwh; anything else that they break is not priced."
        )


def _summary(results: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "Method": results["method"],
        "Steps": results["snapshots"],
        "Extra cost (%)": 100 * results["extra_cost_share"],
        "Unserved (MWh)": results["unserved_mwh"],
        "Reducing (s)": results["reduce_seconds"],
        "Solving (s)": results["solve_seconds"],
    }
    return pd.DataFrame(columns)


def _costs(results: pd.DataFrame, cases: NetworkCases) -> Section:
    text = (
        "Each method makes a small model of each size. That model is solved, and its capacities are then "
        "operated in every step of the original. Unserved energy is what the network's load shedding takes, "
        f"and any demand beyond that, which is priced at {cases.settings.lost_load_per_mwh:,g} a MWh."
    )
    times = (
        "Times are seconds of CPU, and small models are solved by HiGHS's simplex method. The reference is "
        "no reduction: it is the plan that wattworth expand finds. If you need only a plan, compare with "
        "that. Reducing includes stating the small model and, for refined segments, finding the reference "
        "and all rounds."
    )
    caption = "Larger points are larger models, and lower left is better. The cross is the reference."
    names = {method: f"{style.words} ({method})" for method, style in _METHODS.items()}
    table = _summary(results).replace({"Method": names})
    formats = dict(zip(table.columns[2:], ("+,.3f", ",.0f", ",.1f", ",.2f"), strict=True))
    chart = Chart("cost-against-time", caption, partial(_draw_against_time, results), height=5.6)
    return Section("True cost against time", [text, chart, Table(table, "", formats), times])


def _draw_extra_cost(reduced: pd.DataFrame, figure: "Figure") -> None:
    axes = panels(figure, [""])[0]
    axes.set_yscale("symlog", linthresh=0.1)
    for method, style in _METHODS.items():
        plans = reduced[reduced["method"] == method]
        if len(plans):
            axes.plot(
                plans["steps"], 100 * plans["extra_cost_share"], "o-", color=style.colour, label=style.words
            )
    axes.set(xlabel="Steps of the small model", ylabel="Extra cost (%)", xscale="log")
    axes.set_xticks(reduced["steps"].unique())
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.minorticks_off()
    axes.yaxis.set_major_formatter("{x:,g}")
    legend_above(figure)


def _draw_against_time(results: pd.DataFrame, figure: "Figure") -> None:
    from matplotlib.ticker import LogLocator

    grid = figure.subplots(2, 2, sharex="col", sharey="row")
    areas = 12 + 70 * results["steps"] / results["steps"].iloc[1:].max()
    times = {
        "Solving the small model (s)": results["solve_seconds"],
        "Reducing and solving (s)": results["solve_seconds"] + results["reduce_seconds"],
    }
    figures = {
        "Extra cost (%)": 100 * results["extra_cost_share"],
        "Unserved (GWh)": results["unserved_mwh"] / 1000,
    }
    for row, (label, values), linear_below in zip(grid, figures.items(), (0.1, 1), strict=True):
        row[0].set_yscale("symlog", linthresh=linear_below)
        row[0].yaxis.set_major_formatter("{x:,g}")
        row[0].set_ylabel(label)
        for axes, seconds in zip(row, times.values(), strict=True):
            for method, style in _METHODS.items():
                chosen = results["method"] == method
                if chosen.any():
                    axes.plot(seconds[chosen], values[chosen], color=style.colour, label=style.words)
                    axes.scatter(seconds[chosen], values[chosen], areas[chosen], style.colour, zorder=3)
            axes.plot(seconds.iloc[0], values.iloc[0], "kx", markersize=8, zorder=4)
            axes.set_xscale("log")
            axes.grid(True)
    for axes, label, ticks in zip(grid[1], times, ((1, 3), (1, 2, 5)), strict=True):
        axes.set_xlabel(label)
        axes.xaxis.set_major_locator(LogLocator(subs=ticks))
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
