"""What `wattworth expand` keeps on the disk while it searches, and when it has ended."""

import json
import time
from collections.abc import Mapping
from math import isfinite
from pathlib import Path

from wattworth.capacity.expansion.bounds import Bounds
from wattworth.capacity.expansion.search import Search
from wattworth.csvfile import to_csv
from wattworth.files import write_together
from wattworth.networks.expansion import ExpansionPlan, plan_of
from wattworth.networks.expansion_report import Round, expansion_report
from wattworth.networks.formulation import StatedNetwork
from wattworth.networks.writing import to_netcdf
from wattworth.report import render

FORMAT = 1
FILES = ("network.nc", "capacities.csv", "metrics.json", "report.html")
_WRITING_SHARE = 0.1  # Of the time, at most.


class ExpansionRecord:
    """Follows a search, and keeps its best plan in the folder `out`. `plan` is set once it has finished."""

    def __init__(self, stated: StatedNetwork, search: Search, out: Path) -> None:
        self.plan: ExpansionPlan | None = None
        self.metrics: dict[str, float] = {}
        self.answer = "The search ended before any plan served every step, so nothing was written."
        self._stated = stated
        self._search = search
        self._out = out
        self._started = time.monotonic()
        self._next_writing = self._started
        self._written_cost = float("inf")
        self._rounds: list[Round] = []

    def add(self, bounds: Bounds) -> None:
        """Note a round. A better plan is written soon, so that even a killed run leaves one."""
        now = time.monotonic()
        self._rounds.append(
            Round(
                bounds.round,
                bounds.method.value,
                now - self._started,
                bounds.lower_bound,
                bounds.cost,
                bounds.gap,
            )
        )
        if bounds.cost < self._written_cost and now >= self._next_writing and not self._search.done:
            (self._out / "report.html").unlink(missing_ok=True)  # It would be that of an earlier run.
            self._write(self._files(plan_of(self._stated, self._search, is_final=False), is_final=False))
            self._written_cost = bounds.cost
            self._next_writing = now + (time.monotonic() - now) / _WRITING_SHARE

    def finish(self) -> Mapping[str, str | bytes]:
        """Operate the best plan in all steps at once, write all files, and return them by name."""
        if self._search.bounds.plan is None:
            return {}
        is_final = self._search.finish()
        self.plan = plan_of(self._stated, self._search, is_final)
        report = expansion_report(self.plan, self._stated, self._search, self._rounds)
        self.answer = report.answer
        files = {**self._files(self.plan, is_final), "report.html": render(report)}
        self._write(files)
        return files

    def _files(self, plan: ExpansionPlan, is_final: bool) -> dict[str, str | bytes]:
        figures = {
            "cost": plan.cost,
            "lower_bound": plan.lower_bound,
            "gap": plan.gap,
            "rounds": self._search.bounds.round,
            "unserved_mwh": plan.unserved_mwh,
            "final": int(is_final),
        }
        self.metrics = {name: figure for name, figure in figures.items() if isfinite(figure)}
        stored = {name: self.metrics.get(name) for name in figures}  # JSON has no infinity.
        return {
            "network.nc": to_netcdf(plan.network),
            "capacities.csv": to_csv(plan.capacities),
            "metrics.json": json.dumps({**stored, "format": FORMAT}, indent=2) + "\n",
        }

    def _write(self, files: Mapping[str, str | bytes]) -> None:
        write_together({self._out / name: content for name, content in files.items()})
