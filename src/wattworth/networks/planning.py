"""What `wattworth reduce` and `wattworth expand` make of a network, and what they say about it."""

import json
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wattworth.capacity.expansion.benders import Bounds, operate_whole
from wattworth.capacity.expansion.refinement import best_of, find_guide, refine
from wattworth.csvfile import to_csv
from wattworth.errors import InputError
from wattworth.files import write_together
from wattworth.networks.reading import Network, model_of
from wattworth.networks.writing import (
    capacity_table,
    segments_model,
    to_netcdf,
    with_capacities,
    with_segments,
)
from wattworth.report import COLOURS, GREY, Chart, Report, Section, Table, render
from wattworth.report.axes import panels
from wattworth.report.formats import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
FILES = ("network.nc", "capacities.csv", "metrics.json", "report.html")


def describe(bounds: Bounds) -> str:
    """Give a round's two bounds in a line."""
    start = f"Round {bounds.round}: lower bound {bounds.lower_bound:,.0f}"
    if bounds.plan is None:
        return f"{start}, no plan yet that serves every step"
    return f"{start}, best plan {bounds.cost:,.0f}, gap {percent(bounds.gap)}"


def reduce_network(network: Network, steps: int, show: Callable[[str], None]) -> tuple[Network, str]:
    """Return the network in so many snapshots, and in words how the plan of that fares in every step."""
    if not 1 <= steps <= len(network.snapshots):
        raise InputError(
            f"--steps: got {steps}. Ask for 1 to the {len(network.snapshots)} that the network has."
        )
    model = model_of(network)
    guide, _ = find_guide(model, show=lambda bounds: show(describe(bounds)))
    candidates = []
    for each in refine(model, guide, steps, partial(segments_model, network)):
        candidates.append(each)
        short = f", and lacks {each.operation.lacking_mwh:,.1f} MWh" if each.operation.violation else ""
        show(
            f"Segments {len(candidates)}: the plan expects {each.expected_cost:,.0f}, costs "
            f"{each.cost:,.0f}{short}"
        )
    best = best_of(candidates)
    small, operation = with_segments(network, best.segments), best.operation
    figures = {"cost": best.cost, "lower_bound": guide.lower_bound, "feasible": not operation.violation}
    small.meta = {
        **small.meta,
        "wattworth": {"format": FORMAT, **figures, "unserved_mwh": operation.unserved_mwh},
    }

    answer = (
        f"Reduced {len(model.hours):,} snapshots to {steps:,}. Operated in every step, the small network's "
        "plan "
    )
    if operation.violation:
        lack = f"lacks {operation.lacking_mwh:,.1f} MWh" if operation.lacking_mwh else "breaks a constraint"
        answer += (
            f"{lack}, and costs {best.cost:,.0f} without that. Ask for more steps, or use wattworth expand."
        )
    else:
        gap = replace(guide, cost=best.cost).gap
        answer += f"costs {best.cost:,.0f}, which is at most {percent(gap)} above the optimum."
    if operation.shed_mwh >= 0.5:
        answer += f" That includes shedding {operation.shed_mwh:,.0f} MWh."
    return small, answer


class ExpansionRecord:
    """Follows the expansion of a network, and keeps its best plan on the disk."""

    def __init__(self, network: Network, gap: float, out: Path) -> None:
        self.started, self.gap, self.out = time.monotonic(), gap, out
        self.network, self.model = network, model_of(network)
        self.best: Bounds | None = None
        self.metrics: dict[str, float] = {}
        self.answer = "The search ended before any plan served every step, so nothing was written."
        self._rounds: list[tuple[int, float, float, float, float]] = []

    def add(self, bounds: Bounds) -> None:
        """Note a round. A better plan is written at once, so that even a killed run leaves it."""
        seconds = time.monotonic() - self.started
        self._rounds.append((bounds.round, seconds, bounds.lower_bound, bounds.cost, bounds.gap))
        if bounds.plan is not None:
            improved, self.best = self.best is None or bounds.cost < self.best.cost, bounds
            if improved:
                (self.out / "report.html").unlink(missing_ok=True)  # It would be that of an earlier run.
                self._write(self._files(bounds, {"final": 0}))

    def finish(self) -> Mapping[str, str | bytes]:
        """Operate the best plan in all steps at once, write all files, and return them by name."""
        if self.best is None:
            return {}
        self.best, operation = operate_whole(self.model, self.best)
        best = self.best
        files = self._files(best, {"unserved_mwh": operation.unserved_mwh, "final": 1})
        self.answer = (
            f"The plan costs {best.cost:,.0f} when it is operated in all {len(self.model.hours):,} steps. No "
            f"plan can cost less than {best.lower_bound:,.0f}, so it is within {percent(best.gap)} of the "
            "optimum."
        )
        sections = [self._plan_section(best), self._rounds_section()]
        files["report.html"] = render(
            Report("Capacity expansion", self.answer, sections, list(self.caveats()))
        )
        self._write(files)
        return files

    def caveats(self) -> Iterator[str]:
        if self.best and self.best.gap > self.gap:
            yield f"The search was stopped before it reached the gap of {percent(self.gap)}."
        if (shed_mwh := self.metrics.get("unserved_mwh", 0)) >= 0.5:
            yield (
                f"The network's own load shedding leaves {shed_mwh:,.0f} MWh unserved, which the cost "
                "includes."
            )

    def _files(self, bounds: Bounds, more: Mapping[str, float]) -> dict[str, str | bytes]:
        figures = {"cost": bounds.cost, "lower_bound": bounds.lower_bound, "gap": bounds.gap}
        self.metrics = {**figures, "rounds": bounds.round, **more}
        return {
            "network.nc": to_netcdf(with_capacities(self.network, self.model, bounds.capacities)),
            "capacities.csv": to_csv(capacity_table(self.network, self.model, bounds.capacities)),
            "metrics.json": json.dumps({**self.metrics, "format": FORMAT}, indent=2) + "\n",
        }

    def _write(self, files: Mapping[str, str | bytes]) -> None:
        write_together({self.out / name: content for name, content in files.items()})

    def _plan_section(self, best: Bounds) -> Section:
        assets = capacity_table(self.network, self.model, best.capacities)
        totals = assets.groupby(["component", "carrier", "unit"], sort=False).sum(numeric_only=True)
        table = totals.reset_index().rename(columns=lambda name: name.replace("_", " ").capitalize())
        investment = self.model.investment(best.capacities)
        text = (
            f"The extendable capacities cost {investment:,.0f}, with what exists of them already, and "
            f"operation costs {best.cost - investment:,.0f}. Costs are in the network's currency, for the "
            "time that its snapshots stand for."
        )
        caption = "Extendable capacities by carrier. capacities.csv has each asset."
        blocks = [Table(table, caption, dict.fromkeys(table.columns[3:], ",.0f"))] if len(table) else []
        return Section("What is built", [text, *blocks])

    def _rounds_section(self) -> Section:
        rounds = pd.DataFrame(self._rounds, columns=["Round", "Seconds", "Lower bound", "Best plan", "Gap"])
        rounds = rounds.replace(np.inf, np.nan)
        text = (
            "The optimum lies between the lower bound and the cost of the best plan so far, and the gap is "
            "their distance. Each round operates a plan in parts of about a week, and raises the lower bound "
            "by what it learns. The best plan is then operated in all steps at once. That can cost less than "
            "in parts, so the gap at the top of this page can be smaller than the last one here."
        )

        def draw(figure: "Figure") -> None:
            axes = panels(figure, [""])[0]
            axes.plot(rounds["Round"], 100 * rounds["Gap"].clip(self.gap / 100), marker="o", color=COLOURS[0])
            axes.axhline(100 * self.gap, color=GREY, linestyle="--", label="asked for")
            axes.set(xlabel="Round", ylabel="Gap (%)", yscale="log")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.locator_params(axis="x", integer=True)
            axes.legend()

        chart = Chart("gap", "How far the best plan's cost is above the lower bound.", draw, height=3.0)
        formats = {"Seconds": ".1f", "Lower bound": ",.0f", "Best plan": ",.0f", "Gap": ".3%"}
        return Section("The two bounds", [text, chart, Table(rounds, "The rounds.", formats)])
