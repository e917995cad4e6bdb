"""The report on a network's expansion: what the plan costs and builds, how it runs, and how it is proven."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from wattworth.capacity.expansion.search import Search
from wattworth.networks import results
from wattworth.networks.expansion import ExpansionPlan, proven_gap
from wattworth.networks.formulation import StatedNetwork
from wattworth.networks.reading import Network, assets_of
from wattworth.numerics.arrays import Floats
from wattworth.report import COLOURS, GREY, Chart, KeyFigure, Report, Section, Table
from wattworth.report.axes import panels
from wattworth.report.formats import counted, listed, percent, rounded_money

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 12
_MOST_BUSES = 12


class Round(NamedTuple):
    """The bounds after one round of the search, so many `seconds` after its start."""

    number: int
    method: str
    seconds: float
    lower_bound: float
    cost: float
    gap: float


def expansion_report(
    plan: ExpansionPlan, stated: StatedNetwork, search: Search, rounds: Sequence[Round]
) -> Report:
    """Return the page for the plan that a search has finished with."""
    solution = search.bounds.solution
    if solution is None:
        raise ValueError("There is no plan yet.")
    network = plan.network
    costs = results.cost_by_carrier(stated, solution.values)
    prices = results.prices_paid(network)
    prices["bus_carrier"] = prices["bus"].map(assets_of(network, "Bus")["carrier"])
    sections = [*_built(plan), *_scenarios(stated, solution.values), *_energy(network), *_prices(prices)]
    picture = Chart(
        "cost-by-carrier",
        "What the plan's cost consists of.",
        partial(_draw_costs, costs),
        height=1.2 + 0.28 * min(len(costs), _MOST_BARS + 1),
    )
    return Report(
        title="Capacity expansion",
        answer=_answer(plan, network),
        sections=[*sections, _proof(rounds, search.gap)],
        caveats=plan.caveats,
        key_figures=list(_key_figures(plan, costs, prices)),
        picture=picture if len(costs) else None,
        notes=list(_notes(stated)),
    )


def _answer(plan: ExpansionPlan, network: Network) -> str:
    steps = f"all {len(network.snapshots):,} steps"
    if network.has_scenarios:
        steps += f" of {counted(len(network.scenarios), 'scenario')}"
    cost = f"The plan costs {plan.cost:,.0f} when it is operated in {steps}."
    if not np.isfinite(plan.gap):
        return f"{cost} The search ended before it could say how far that is from the optimum."
    return (
        f"{cost} No plan can cost less than {plan.lower_bound:,.0f}, so it is within {proven_gap(plan.gap)} "
        "of the optimum."
    )


def _amount(cost: float) -> str:
    """Write a cost for a headline. A network does not name its currency."""
    return rounded_money(cost, currency="")


def _key_figures(plan: ExpansionPlan, costs: pd.DataFrame, prices: pd.DataFrame) -> Iterator[KeyFigure]:
    is_proven = np.isfinite(plan.gap)
    basis = f"at most {proven_gap(plan.gap)} above the optimum" if is_proven else "with no proof yet"
    yield KeyFigure("Cost", _amount(plan.cost), basis)
    yield KeyFigure(
        "Of which capital",
        _amount(costs["capital"].sum()),
        f"and {_amount(costs['operating'].sum())} to operate",
    )
    if len(prices):
        main = _of_main_carrier(prices)
        low, high = _quantiles(main, [0.05, 0.95])
        basis = f"paid for {main['bus_carrier'].iloc[0]}; {low:z,.1f} to {high:z,.1f} in nine hours of ten"
        yield KeyFigure("Mean price per MWh", f"{_mean_paid(main):z,.1f}", basis)
    if plan.unserved_mwh >= 0.5:
        yield KeyFigure("Unserved", f"{plan.unserved_mwh:,.0f} MWh", "by the network's own load shedding")


def _notes(stated: StatedNetwork) -> Iterator[str]:
    yield (
        "Costs are in the network's currency, for the time that its snapshots stand for. They include the "
        "capital cost of what already exists of an extendable asset."
    )
    additions = stated.formulation.described()
    added = listed(additions) if additions else "nothing added"
    yield f"The model is PyPSA's own for this network, with {added}."
    yield (
        "The gap limits the plan's cost, and not its capacities: quite different plans can cost nearly the "
        "same. The proof holds for this network's weather, demand and costs."
    )


def _draw_costs(costs: pd.DataFrame, figure: "Figure") -> None:
    shown = costs[costs.abs().sum(axis=1) >= 1e-4 * costs.abs().sum(axis=None)]
    if len(shown) > _MOST_BARS + 1:
        others = shown.iloc[_MOST_BARS:].sum().to_frame("all others").T
        shown = pd.concat([shown.iloc[:_MOST_BARS], others])
    in_millions = np.abs(shown.to_numpy()).max() >= 1e7
    shown = shown / (1e6 if in_millions else 1)
    axes = figure.subplots()
    places = np.arange(len(shown))
    stacked_on = shown["capital"].where(shown["capital"] * shown["operating"] > 0, 0)
    axes.barh(places, shown["capital"], color=COLOURS[0], label="capital")
    axes.barh(places, shown["operating"], left=stacked_on, color=COLOURS[1], label="operating")
    axes.set_yticks(places, [str(carrier)[:30] for carrier in shown.index])
    axes.invert_yaxis()
    axes.set_xlabel("Cost (millions)" if in_millions else "Cost")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.grid(True, axis="x")
    axes.legend(loc="lower right")


def _built(plan: ExpansionPlan) -> Iterator[Section]:
    if plan.capacities.empty:
        return
    totals = plan.capacities.groupby(["component", "carrier", "unit"], sort=False).sum(numeric_only=True)
    table = totals.reset_index().rename(columns=lambda name: name.replace("_", " ").capitalize())
    caption = "Extendable capacities by carrier. capacities.csv has each asset."
    yield Section("What is built", [Table(table, caption, dict.fromkeys(table.columns[3:], ",.0f"))])


def _scenarios(stated: StatedNetwork, values: Floats) -> Iterator[Section]:
    if not stated.network.has_scenarios:
        return
    weights = results.scenario_weights(stated.network)
    columns = {
        "Scenario": weights.index,
        "Weight": weights.to_numpy(),
        "Operating cost": results.operating_cost_by_scenario(stated, values).to_numpy(),
        "Unserved (MWh)": stated.model.shed_mwh(values).reshape(len(weights), -1).sum(axis=1),
    }
    text = (
        "One plan serves all scenarios. Everything else on this page is the mean over them, by their weights."
    )
    formats = {"Weight": ".1%", "Operating cost": ",.0f", "Unserved (MWh)": ",.0f"}
    yield Section("The scenarios", [text, Table(pd.DataFrame(columns), "If each comes true.", formats)])


def _energy(network: Network) -> Iterator[Section]:
    energy = results.energy_by_carrier(network)
    if energy.empty:
        return
    in_gwh = energy["supplied"].max() >= 1e5
    unit = "GWh" if in_gwh else "MWh"
    columns = {
        "At buses of": energy["bus_carrier"],
        "Carrier": energy["carrier"],
        f"Supplied ({unit})": energy["supplied"] / (1000 if in_gwh else 1),
        f"Withdrawn ({unit})": energy["withdrawn"] / (1000 if in_gwh else 1),
    }
    caption = "What each carrier feeds into the buses and takes from them. network.nc has every snapshot."
    yield Section(
        "Energy by carrier", [Table(pd.DataFrame(columns), caption, dict.fromkeys(list(columns)[2:], ",.0f"))]
    )


def _of_main_carrier(prices: pd.DataFrame) -> pd.DataFrame:
    """Keep the buses of the carrier with the most demand."""
    return prices[prices["bus_carrier"] == prices.groupby("bus_carrier")["demand_mwh"].sum().idxmax()]


def _mean_paid(prices: pd.DataFrame) -> float:
    return float(np.average(prices["price"], weights=prices["demand_mwh"]))


def _quantiles(prices: pd.DataFrame, shares: Sequence[float] | Floats) -> Floats:
    """Return the prices below which these shares of the hours lie."""
    return np.asarray(np.quantile(prices["price"], shares, weights=prices["hours"], method="inverted_cdf"))


def _prices(prices: pd.DataFrame) -> Iterator[Section]:
    if prices.empty:
        return
    largest = prices.groupby("bus")["demand_mwh"].sum().nlargest(_MOST_BUSES).index
    rows = []
    for bus in largest:
        of_bus = prices[prices["bus"] == bus]
        rows.append((bus, _mean_paid(of_bus), *_quantiles(of_bus, [0.05, 0.5, 0.95, 1])))
    table = pd.DataFrame(rows, columns=["Bus", "Mean paid", "Low (5 %)", "Median", "High (95 %)", "Highest"])
    which = (
        "The buses with demand" if len(largest) == prices["bus"].nunique() else "The buses with most demand"
    )
    main = _of_main_carrier(prices)

    def draw(figure: "Figure") -> None:
        shares = np.linspace(0, 1, 1001)
        axes = panels(figure, [""])[0]
        axes.plot(100 * shares, _quantiles(main, 1 - shares), color=COLOURS[0])
        decade_of_mean = 10 ** np.floor(np.log10(max(abs(_mean_paid(main)), 1e-3)))
        axes.set_yscale("symlog", linthresh=decade_of_mean / 10)
        axes.set(xlabel="Share of hours in which the price is higher (%)", ylabel="Price per MWh")
        axes.yaxis.set_major_formatter("{x:,g}")

    text = (
        "A marginal price is what one more MWh of demand would cost. The few highest pay for the capacity "
        "that only the tightest hours need. The mean paid is weighted by demand."
    )
    caption = f"The prices at all buses of {main['bus_carrier'].iloc[0]} with demand, highest first."
    formats = dict.fromkeys(table.columns[1:], ",.1f")
    chart = Chart("prices", caption, draw, height=3.0)
    yield Section("Prices", [text, chart, Table(table, f"{which}, per MWh.", formats)])


def _proof(rounds: Sequence[Round], asked_gap: float) -> Section:
    heads = ["Round", "Method", "Seconds", "Lower bound", "Best plan", "Gap"]
    table = pd.DataFrame(rounds, columns=heads).replace([np.inf, -np.inf], np.nan)
    text = (
        "The optimum lies between the lower bound and the cost of the best plan so far, and the gap is their "
        "distance. A round of the decomposition operates a plan in parts of about a week. A round of the "
        "interior point method takes a few steps on the whole model, and goes on to the optimum unless it "
        "is stopped."
    )

    def draw(figure: "Figure") -> None:
        axes = panels(figure, [""])[0]
        axes.plot(table["Seconds"], 100 * table["Gap"].clip(asked_gap / 100), marker="o", color=COLOURS[0])
        axes.axhline(100 * asked_gap, color=GREY, linestyle="--", label=f"asked for: {percent(asked_gap)}")
        axes.set(xlabel="Seconds", ylabel="Gap (%)", yscale="log")
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.legend()

    chart = Chart("gap", "How far the best plan's cost is above the lower bound.", draw, height=3.0)
    formats = {"Seconds": ".1f", "Lower bound": ",.0f", "Best plan": ",.0f", "Gap": ".3%"}
    charts = [chart] if table["Gap"].count() > 1 else []
    return Section("The proof", [text, *charts, Table(table, "The rounds.", formats)])
