"""The aggregation study on a user's network: plan from each reduction, and operate it on every step."""

import time
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.capacity.expansion.benders import Bounds
from wattworth.capacity.expansion.model import ExpansionModel, solve_plan
from wattworth.capacity.expansion.operation import Part, default_penalty
from wattworth.capacity.expansion.refinement import GUIDE_GAP, best_of, find_guide, refine
from wattworth.capacity.expansion.segments import Segments, ward_segments
from wattworth.errors import InputError
from wattworth.networks.days import days_program, why_no_days
from wattworth.networks.reading import Network, model_of, read_network
from wattworth.networks.writing import capacity_table, segments_model
from wattworth.numerics.highs import Basis, LinearProgram
from wattworth.series.dataset import Dataset
from wattworth.settings import Settings
from wattworth.study import Cell, CellResult, Objective, Study, StudySettings

NetworkMethod = Literal["resample", "segments", "days", "refined"]
_LARGEST_DEFAULT = 720


class NetworkSettings(StudySettings):
    """Which reductions of a network are tried."""

    methods: tuple[NetworkMethod, ...] = Field(
        get_args(NetworkMethod), min_length=1, description="Any of resample, segments, days and refined."
    )
    steps: tuple[Annotated[int, Field(ge=1)], ...] = Field(
        (),
        description="Sizes of the small models; empty takes 72, 288 and 720, or fewer for a short network.",
    )
    gap: float = Field(
        GUIDE_GAP, ge=1e-6, le=1, description="How close to the optimum the reference plan is sought, 0 to 1."
    )
    lost_load_per_mwh: float = Field(
        10_000, ge=0, description="Price of demand that a plan cannot serve, in the network's currency."
    )


class ReferenceSettings(Settings):
    """How the reference plan is sought."""

    gap: float


class ReductionSettings(Settings):
    """One way to reduce a network."""

    method: NetworkMethod
    steps: int


def network_dataset(path: Path) -> Dataset:
    """Check a network, and return its file as a table of bytes, which workers need no shared disk for."""
    network = read_network(path)
    note = (
        f"{path.name}: a PyPSA network of {len(network.buses):,} buses and {len(network.snapshots):,} "
        "snapshots."
    )
    return Dataset(pd.DataFrame({"byte": np.frombuffer(path.read_bytes(), dtype=np.uint8)}), (note,))


@lru_cache(1)
def _network(content: bytes) -> Network:
    with TemporaryDirectory() as folder:
        (path := Path(folder, "network.nc")).write_bytes(content)
        return read_network(path)


@lru_cache(1)
def _model(content: bytes) -> ExpansionModel:
    return model_of(_network(content))


def _content(file: pd.DataFrame) -> bytes:
    return file["byte"].to_numpy().tobytes()


class NetworkCases:
    """The reductions of a network that the settings ask for, and `notes` on those that it does not allow."""

    def __init__(self, settings: NetworkSettings, data: Dataset) -> None:
        self.settings, self._file, network = settings, data.frame, _network(_content(data.frame))
        self.snapshots = len(network.snapshots)
        if max(settings.steps, default=0) > self.snapshots:
            raise InputError(
                f"steps: {max(settings.steps)} is more than the network's {self.snapshots} snapshots. Ask "
                "for fewer."
            )
        most = min(_LARGEST_DEFAULT, self.snapshots // 2)
        sizes = sorted(set(settings.steps) or {max(most * tenths // 10, 1) for tenths in (1, 4, 10)})
        methods, self.notes = list(dict.fromkeys(settings.methods)), []
        if "days" in methods and (reason := why_no_days(network)):
            methods.remove("days")
            self.notes.append(f"Representative days are left out for this network, since {reason}.")
        self.reductions = [(method, steps) for method in methods for steps in sizes]

    def reference_cell(self) -> Cell:
        return Cell(
            "reference", plan_reference, ReferenceSettings(gap=self.settings.gap), {"file": self._file}
        )

    def reduction_cell(self, method: NetworkMethod, steps: int, reference: CellResult) -> Cell:
        data = {name: reference.tables[name] for name in ("capacities", "bounds", "prices", "basis")}
        settings = ReductionSettings(method=method, steps=steps)
        return Cell(f"{method} {steps}", plan_reduced, settings, {"file": self._file, **data})


def plan_reference(settings: ReferenceSettings, file: pd.DataFrame) -> CellResult:
    """Find a plan near the optimum, a lower bound, and the prices that guide the refinement."""
    network, model, started = _network(_content(file)), _model(_content(file)), time.thread_time()
    guide, operation = find_guide(model, settings.gap)
    bounds = {"cost": guide.cost, "lower_bound": guide.lower_bound}
    rest = {"shed_mwh": operation.shed_mwh, "solve_seconds": time.thread_time() - started}
    statuses = np.hstack(operation.basis)
    tables = {
        "capacities": capacity_table(network, model, guide.capacities),
        "bounds": pd.DataFrame([bounds]),
        "prices": pd.DataFrame(guide.prices).add_prefix("bus_"),
        "basis": pd.DataFrame({"status": statuses}),
    }
    return CellResult(bounds | rest, tables)


def plan_reduced(
    settings: ReductionSettings,
    file: pd.DataFrame,
    capacities: pd.DataFrame,
    bounds: pd.DataFrame,
    prices: pd.DataFrame,
    basis: pd.DataFrame,
) -> CellResult:
    """Reduce the network, solve it, and operate its plan on every step. The reference gives the rest."""
    network, model = _network(_content(file)), _model(_content(file))
    start = Basis(*np.split(basis["status"].to_numpy(), [-len(model.lp.row_lower)]))
    cost, lower_bound = bounds.iloc[0]
    guide = Bounds(0, lower_bound, cost, capacities["planned"].to_numpy(), prices.to_numpy(), start)

    started = time.thread_time()
    program, steps = _reduced(settings, network, model, guide)
    prepared = time.thread_time()
    plan, expected_cost = solve_plan(program, len(model.capacities))
    solved = time.thread_time()
    operation = Part.whole(model).operate(plan, default_penalty(model), start)
    metrics = {
        "cost": model.investment(plan) + operation.cost - operation.penalties,
        "expected_cost": expected_cost,
        "lacking_mwh": operation.lacking_mwh,
        "shed_mwh": operation.shed_mwh,
        "feasible": not operation.violation,
        "snapshots": steps,
        "reduce_seconds": prepared - started,
        "solve_seconds": solved - prepared,
    }
    return CellResult(metrics, {"capacities": capacity_table(network, model, plan)})


def _reduced(
    settings: ReductionSettings, network: Network, model: ExpansionModel, guide: Bounds
) -> tuple[LinearProgram, int]:
    """Return the small model, and its number of steps."""
    steps, hours = settings.steps, model.hours
    state: Callable[[Segments], ExpansionModel] = partial(segments_model, network)
    if settings.method == "days":
        return days_program(network, steps)
    if settings.method == "resample":
        segments = Segments(np.arange(len(hours)) * steps // len(hours), hours)
    elif settings.method == "segments":
        segments = Segments(ward_segments(model.series, hours, steps), hours)
    else:
        segments = best_of(refine(model, guide, steps, state)).segments
    return state(segments).program(), steps


def check(settings: NetworkSettings, data: Dataset) -> int:
    """Check the settings against the network, and count the cells."""
    return 1 + len(NetworkCases(settings, data).reductions)


_COST = Objective("extra_cost", "a best reduction whose plan costs {:,.0f} too much")
STUDY = Study("networks", "system", NetworkSettings, {}, check, [_COST])
