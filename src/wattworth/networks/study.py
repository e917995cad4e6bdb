"""The aggregation study on a user's network: plan from each reduction, and operate it on every step."""

import time
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from wattworth.capacity.expansion.bounds import Bounds
from wattworth.capacity.expansion.model import ExpansionModel, solve_plan
from wattworth.capacity.expansion.operation import Part, default_penalty
from wattworth.capacity.expansion.refinement import GUIDE_GAP, best_of, guide_by_search, refine
from wattworth.capacity.expansion.search import Search
from wattworth.capacity.expansion.segments import Segments, ward_segments
from wattworth.errors import InputError
from wattworth.networks.days import days_program, why_no_days
from wattworth.networks.formulation import StatedNetwork
from wattworth.networks.reading import Network, read_network
from wattworth.networks.reduction import refuse_scenarios, segments_model
from wattworth.networks.results import capacity_table, unserved_mwh
from wattworth.networks.writing import spans_of_set_values, to_netcdf
from wattworth.numerics.arrays import Floats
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


@dataclass(frozen=True)
class NetworkDataset(Dataset):
    """A network as the `content` of its netCDF file, so that workers need no shared disk."""

    content: bytes = b""


def network_dataset(path: Path) -> Dataset:
    """Read and check a network."""
    network = read_network(path)
    refuse_scenarios(network)
    size = f"{len(network.buses):,} buses and {len(network.snapshots):,} snapshots"
    content = path.read_bytes() if path.suffix.lower() == ".nc" else to_netcdf(network)
    return NetworkDataset(pd.DataFrame(), (f"{path.name}: a PyPSA network of {size}.",), content=content)


@lru_cache(1)
def _network(content: bytes) -> Network:
    with TemporaryDirectory() as folder:
        path = Path(folder, "network.nc")
        path.write_bytes(content)
        return read_network(path)


@lru_cache(1)
def _stated(content: bytes) -> StatedNetwork:
    return StatedNetwork.of(_network(content))


class NetworkCases:
    """The reductions of a network that the settings ask for, and `notes` on those that it does not allow."""

    def __init__(self, settings: NetworkSettings, data: Dataset) -> None:
        if not isinstance(data, NetworkDataset):
            raise InputError("This study needs a PyPSA network, not series.")
        network = _network(data.content)
        self.settings = settings
        self.snapshots = len(network.snapshots)
        self.notes = []
        self._content = data.content
        if max(settings.steps, default=0) > self.snapshots:
            raise InputError(
                f"steps: {max(settings.steps)} is more than the network's {self.snapshots} snapshots. Ask "
                "for fewer."
            )
        largest = min(_LARGEST_DEFAULT, self.snapshots // 2)
        sizes = sorted(set(settings.steps) or {max(largest * tenths // 10, 1) for tenths in (1, 4, 10)})
        methods = list(dict.fromkeys(settings.methods))
        if "days" in methods and (reason := why_no_days(network)):
            methods.remove("days")
            self.notes.append(f"Representative days are left out for this network, since {reason}.")
        self.reductions = [(method, steps) for method in methods for steps in sizes]

    def reference_cell(self) -> Cell:
        return Cell(
            "reference", plan_reference, ReferenceSettings(gap=self.settings.gap), {"file": self._content}
        )

    def reduction_cell(self, method: NetworkMethod, steps: int, reference: CellResult) -> Cell:
        settings = ReductionSettings(method=method, steps=steps)
        return Cell(f"{method} {steps}", plan_reduced, settings, {"file": self._content, **reference.arrays})


def plan_reference(settings: ReferenceSettings, file: bytes) -> CellResult:
    """Find a plan at or near the optimum, a lower bound, and the prices that guide the refinement."""
    stated = _stated(file)
    started = time.thread_time()
    guide = guide_by_search(Search(stated.model, settings.gap))
    if guide.solution is None or guide.prices is None or guide.start is None:
        raise ValueError("The search ended without a plan.")
    metrics = {
        "cost": guide.cost,
        "lower_bound": guide.lower_bound,
        "shed_mwh": unserved_mwh(stated, guide.solution.values),
        "solve_seconds": time.thread_time() - started,
    }
    arrays: dict[str, NDArray[Any]] = {
        "plan": guide.capacities,
        "bounds": np.array([guide.lower_bound, guide.cost]),
        "prices": guide.prices,
        "basis": np.hstack(guide.start),
    }
    tables = {"capacities": capacity_table(stated.network, stated.model, guide.capacities)}
    return CellResult(metrics, tables, notes=stated.omissions, arrays=arrays)


def plan_reduced(
    settings: ReductionSettings,
    file: bytes,
    plan: Floats,
    bounds: Floats,
    prices: Floats,
    basis: NDArray[np.int8],
) -> CellResult:
    """Reduce the network, solve it, and operate its plan on every step. The arrays are the reference's."""
    network = _network(file)
    model = _stated(file).model
    start = Basis(*np.split(basis, [-len(model.lp.row_lower)]))
    lower_bound, cost = bounds
    guide = Bounds(lower_bound=lower_bound, cost=cost, plan=plan, prices=prices, start=start)

    started = time.thread_time()
    program, steps = _reduced(settings, network, model, guide)
    prepared = time.thread_time()
    small_plan, expected_cost = solve_plan(program, len(model.capacities))
    solved = time.thread_time()
    operation = Part.whole(model).operate(small_plan, default_penalty(model), start)
    metrics = {
        "cost": model.investment(small_plan) + operation.cost - operation.penalties,
        "expected_cost": expected_cost,
        "lacking_mwh": operation.lacking_mwh,
        "shed_mwh": operation.shed_mwh,
        "feasible": not operation.violation,
        "snapshots": steps,
        "reduce_seconds": prepared - started,
        "solve_seconds": solved - prepared,
    }
    return CellResult(metrics, {"capacities": capacity_table(network, model, small_plan)})


def _reduced(
    settings: ReductionSettings, network: Network, model: ExpansionModel, guide: Bounds
) -> tuple[LinearProgram, int]:
    """Return the small model, and its number of steps."""
    steps = settings.steps
    hours = model.hours
    if settings.method == "days":
        return days_program(network, steps)
    if settings.method == "resample":
        segments = Segments(np.arange(len(hours)) * steps // len(hours), hours)
    elif settings.method == "segments":
        segments = Segments(ward_segments(model.series, hours, steps), hours)
    else:
        within = spans_of_set_values(network, steps)
        segments = best_of(refine(model, guide, steps, partial(segments_model, network), within)).segments
    return segments_model(network, segments).program(), steps


def check(settings: NetworkSettings, data: Dataset) -> int:
    """Check the settings against the network, and count the cells."""
    return 1 + len(NetworkCases(settings, data).reductions)


_COST = Objective("extra_cost", "a best reduction whose plan costs {:,.0f} too much")
STUDY = Study("networks", "system", NetworkSettings, {}, check, [_COST])
