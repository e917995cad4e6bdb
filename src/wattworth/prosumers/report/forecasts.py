"""What each pipeline costs: overall, per household and on one day."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.prosumers.homes.origins import label
from wattworth.prosumers.report.findings import HomeFindings, short
from wattworth.prosumers.settings import SELF_CONSUMPTION
from wattworth.report import COLOURS, GREY, Chart, Section, Table
from wattworth.report.formats import counted, sentence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 30


def conclusion(findings: HomeFindings) -> str:
    """Say in a clause which pipeline is the cheapest under `follow`, and which for fixed schedules."""
    excess = findings.comparison.with_self_consumption["follow_excess_cost"]
    best = str(excess.index[0])
    self_consumption = findings.money(excess[SELF_CONSUMPTION])
    if best == SELF_CONSUMPTION:
        clause = (
            f"no forecast beats self-consumption, which costs {self_consumption} a day above perfect "
            "foresight"
        )
    else:
        clause = (
            f"the cheapest forecast for “follow” is “{best}”, at {findings.money(excess.iloc[0])} a day "
            f"above perfect foresight, against {self_consumption} for self-consumption"
        )
    return clause if findings.experiment.settings.controls else f"{_for_schedules(findings)}; {clause}"


def _for_schedules(findings: HomeFindings) -> str:
    excess = findings.comparison.overall["excess_cost"]
    best = str(excess.index[0])
    baseline = findings.comparison.baseline()
    gap = f"{findings.money(excess.iloc[0])} a day above perfect foresight"
    if len(excess) == 1:
        return f"a schedule from the forecast “{best}” costs {gap}"
    if np.ptp(excess) < 1e-9:
        return f"the choice of forecast makes no difference to a schedule: each costs {gap}"
    cheapest = f"the cheapest forecast for a schedule is “{best}”, at {gap}"
    if baseline is None or baseline == best:
        return cheapest
    share = excess.iloc[0] / excess[baseline]
    return f"{cheapest}, {100 * share:.0f} % of the gap that “{baseline}” leaves"


def sections(findings: HomeFindings) -> list[Section]:
    """Compare the pipelines, then the households, and show a day."""
    return [_pipelines(findings), _households(findings), *_one_day(findings)]


def _pipelines(findings: HomeFindings) -> Section:
    comparison = findings.comparison
    unit = findings.unit("a day")
    overall = comparison.with_self_consumption
    common = comparison.common
    homes = counted(common["household"].nunique(), "household")
    origins = common["origin"].nunique()
    method = (
        "A pipeline is a way to forecast the load, and an origin is a moment at which it forecasts the next "
        "24 hours. The battery gets the policy (“follow”) or the fixed schedule of least expected cost, "
        "which is then settled on the real load. The excess cost is what it costs above perfect foresight. "
        f"These are means over {homes} and {counted(origins, 'origin')}, wherever all pipelines have a "
        "result. Each origin starts with a partly charged battery and bears no monthly charges, so these "
        "costs do not add up to a yearly bill."
    )
    names = {
        "mae_kwh": "mean absolute error (kWh a step)",
        "follow_cost": f"cost under follow ({unit})",
        "follow_excess_cost": f"excess under follow ({unit})",
        "cost": f"cost of a schedule ({unit})",
        "excess_cost": f"excess of a schedule ({unit})",
    }
    table = overall[list(names)].rename(columns=names)
    baseline = comparison.baseline()
    share = f"that excess as a share of {baseline}'s"
    if baseline is not None:
        table[share] = overall["excess_cost"] / overall["excess_cost"][baseline]
    table["households won"] = overall["households_won"]
    caption = "Mean excess cost of each pipeline, beside self-consumption's. Lower is better."
    chart = Chart("excess-cost", caption, partial(_draw_excess, findings), 1.2 + 0.3 * len(overall))
    listed = Table(
        table.reset_index(),
        "Each pipeline's means, the cheapest under follow first.",
        {share: ".0%", "households won": ".0f"},
    )
    return Section(
        "Forecasts",
        [method, sentence(conclusion(findings)), chart, listed, _costs(findings), *_bound(findings)],
    )


def _bound(findings: HomeFindings) -> list[str | Table]:
    if (bound := findings.ultimate_ensemble) is None:
        return []
    text = (
        "The “ultimate ensemble” takes, for each home and day, the pipeline that turned out best. That needs "
        "hindsight, so no rule for choosing among these pipelines can do better. An average of their "
        "forecasts is not bound by it."
    )
    rows = {
        "best": "the best single pipeline",
        "most_accurate": "each day's most accurate",
        "ultimate": "each day's best: the ultimate ensemble",
    }
    unit = findings.unit("a day")
    names = {
        "mae_kwh": "mean absolute error (kWh a step)",
        "follow_excess_cost": f"excess under follow ({unit})",
        "excess_cost": f"excess of a schedule ({unit})",
    }
    table = bound.T[list(names)].rename(index=rows, columns=names).rename_axis("choice").reset_index()
    return [text, Table(table, "The best is found for each column anew.")]


def _costs(findings: HomeFindings) -> Table:
    """Set the thesis's three costs side by side, on the days on which all of them are known."""
    best = findings.comparison.overall.index[0]
    scores = findings.comparison.common[findings.comparison.common["pipeline"] == best]
    names = {
        "no_battery_cost": "none",
        "self_consumption_cost": SELF_CONSUMPTION,
        "cost": f"scheduled from {best}",
        "follow_cost": f"follow, from {best}",
        "perfect_cost": "perfect foresight",
    }
    caption = "The cost without a battery, and with one."
    if scores["owner_cost"].notna().any():
        scores = scores.dropna(subset="owner_cost")
        names = {"no_battery_cost": "none", "owner_cost": "as the owner ran it"} | names
        caption = f"The costs on the {counted(len(scores), 'day')} with readings of the owner's own battery."
    means = scores[list(names)].mean().rename(names).rename_axis("battery")
    return Table(means.reset_index(name=f"cost ({findings.unit('a day')})"), caption)


def _draw_excess(findings: HomeFindings, figure: "Figure") -> None:
    table = findings.comparison.with_self_consumption
    titles = {"follow_excess_cost": "Under follow", "excess_cost": "Under a fixed schedule"}
    for axes, (measure, title) in zip(
        figure.subplots(1, 2, sharex=True, sharey=True), titles.items(), strict=True
    ):
        excess = table[measure]
        colours = [COLOURS[0] if name == excess.idxmin() else GREY for name in excess.index]
        bars = axes.barh(range(len(excess)), excess, color=colours, tick_label=list(map(short, excess.index)))
        axes.bar_label(bars, fmt="{:.3f}", padding=3)
        axes.set(title=title, xlabel=f"Excess cost ({findings.unit('a day')})")
        axes.set(xmargin=0.2, ylim=(len(excess) - 0.4, -0.6))


def _households(findings: HomeFindings) -> Section:
    comparison = findings.comparison
    unit = findings.unit("a day")
    names = {
        "household": "household",
        "pipeline": "cheapest pipeline",
        "excess_cost": f"its excess cost ({unit})",
        "most_accurate": "most accurate pipeline",
        "origins": "origins",
    }
    table = comparison.winners[list(names)].rename(columns=names)
    if not findings.features.empty:
        gains = findings.features.groupby(["household", "feature"])["share_of_gain"].sum().sort_values()
        leading = gains[::-1].reset_index().groupby("household").head(2).groupby("household")["feature"]
        table["leading features"] = table["household"].map(leading.agg(", ".join))
    blocks: list[Chart | Table] = [Table(table, "The winner in each household, by its schedules.")]
    if min(len(table), len(comparison.overall)) > 1:
        caption = (
            "Each pipeline's excess cost in each household, as a multiple of the least in that household. "
            "Households run from the least excess cost to the most."
        )
        height = 1.3 + 0.28 * len(comparison.overall) + 0.8 * (len(table) <= _MOST_LABELS)
        blocks.insert(0, Chart("households", caption, partial(_draw_households, findings), height))
    return Section("Households", blocks)


def _draw_households(findings: HomeFindings, figure: "Figure") -> None:
    comparison = findings.comparison
    excess = comparison.common.pivot_table("excess_cost", "pipeline", "household").loc[
        comparison.overall.index
    ]
    excess = excess[excess.min().sort_values(kind="stable").index].clip(lower=1e-6)
    axes = figure.subplots()
    image = axes.imshow(excess / excess.min(), aspect="auto", vmin=1, vmax=3, interpolation="nearest")
    figure.colorbar(image, label="× the least", extend="max", aspect=10)
    axes.set_yticks(range(len(excess)), list(map(short, excess.index)))
    if excess.shape[1] <= _MOST_LABELS:
        axes.set_xticks(range(excess.shape[1]), list(map(short, excess.columns)), rotation=45, ha="right")
    else:
        axes.set(xticks=[], xlabel=counted(excess.shape[1], "household"))


def _one_day(findings: HomeFindings) -> list[Section]:
    """Show the cheapest pipeline on the day of its median excess cost, so neither its best nor its worst."""
    key = {"household": findings.focus, "pipeline": findings.comparison.overall.index[0]}
    scores = findings.comparison.scores.merge(pd.DataFrame([key])).sort_values("excess_cost", kind="stable")
    if scores.empty:
        return []
    day = findings.schedules.merge(scores[["household", "pipeline", "origin"]].iloc[[len(scores) // 2]])
    caption = (
        f"{findings.focus}, scheduled from {key['pipeline']} at {label(day['origin'].iloc[0])}: the origin "
        "with the median excess cost."
    )
    return [Section("One day", [Chart("one-day", caption, partial(_draw_day, findings, day), 5.4)])]


def _draw_day(findings: HomeFindings, day: pd.DataFrame, figure: "Figure") -> None:
    home = findings.experiment.homes[findings.focus]
    rows = home.time.get_indexer(pd.DatetimeIndex(day["time"]))
    hours = home.step_hours
    edges = np.arange(len(day) + 1) * hours
    load, battery, price = figure.subplots(3, sharex=True, height_ratios=(3, 2, 2))
    low = day["forecast_p10_kwh"] / hours
    high = day["forecast_p90_kwh"] / hours
    if (high > low).any():
        load.stairs(high, edges, baseline=low, fill=True, alpha=0.2, label="10 to 90 %")
    load.stairs(day["forecast_kwh"] / hours, edges, baseline=None, color=COLOURS[0], lw=1.6, label="forecast")
    load.stairs(day["load_kwh"] / hours, edges, baseline=None, color="black", lw=1.2, label="load")
    if day["pv_kwh"].any():
        load.stairs(day["pv_kwh"] / hours, edges, baseline=None, color=COLOURS[1], lw=1.6, label="PV")
    battery.stairs(day["charge_kwh"] / hours, edges, fill=True, color=COLOURS[2], label="charge")
    battery.stairs(-day["discharge_kwh"] / hours, edges, fill=True, color=COLOURS[3], label="discharge")
    price.stairs(home.buy[rows], edges, baseline=None, color="black", lw=1.2, label="buying")
    price.stairs(home.sell[rows], edges, baseline=None, color=GREY, lw=1.2, ls="--", label="selling")
    load.set(ylabel="Power (kW)")
    battery.set(ylabel="Battery (kW)")
    price.set(
        ylabel=f"Price ({findings.unit()}\nper kWh)", xlabel="Hours from the origin", xticks=range(0, 25, 3)
    )
    for axes in (load, battery, price):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        axes.set_xlim(0, edges[-1])
