"""The database: many variations of each year, with their statistics and the plan that each leads to.

Bundles come in families of eight. A family is drawn from the seed, its year and its number alone, so a
larger database begins with the smaller one, and batches can be built in any order.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import ceil
from zlib import crc32

import numpy as np
import pandas as pd

from wattworth.capacity.clustering import Clustering, downsample, equally_weighted, kmeans, rescale, ward
from wattworth.capacity.cutting_planes import solve_periods
from wattworth.capacity.periods import Original, Periods
from wattworth.capacity.statistics import describe, names_for
from wattworth.capacity.technologies import DEMAND, GridBattery, PowerSystem, Scenario, renewables
from wattworth.capacity.years import columns_of
from wattworth.parameters.settings import ParametersSettings
from wattworth.settings import Settings
from wattworth.study import Cell, CellResult

FORMAT_VERSION = 1

_FAMILY = 8
_FAMILIES_PER_BATCH = 48
_FAMILIES_PER_BATCH_WITH_BATTERY = 2
_CYCLE = 16  # Of so many families, one is shifted only, one is downsampled, and the rest are clustered.
_MOST_DAYS = 50
_LONGEST_BLOCK_HOURS = 60
_LONGEST_SHIFT_DAYS = 45
_LONGEST_PV_SHIFT_HOURS = 2  # Beyond whole days. More would put sunshine in the night.


class Batch(Settings):
    """The families `first` to `last` of one year."""

    system: PowerSystem
    battery: GridBattery | None
    scenarios: tuple[Scenario, ...]
    year: str
    first: int
    last: int
    peak_demand_mw: float
    seed: int


@dataclass(frozen=True)
class Bundle:
    """Demand and renewables, changed by `method` after each renewable was delayed by its `shift_hours`."""

    method: str
    shift_hours: Mapping[str, float]
    periods: Periods


def technologies_of(scenario: Scenario, with_battery: bool) -> tuple[str, ...]:
    """Name what may be built in a scenario."""
    plants = (*renewables(scenario), "flexible", "inert")
    return (*plants, "battery") if with_battery else plants


def capacity_column(scenario: str, technology: str) -> str:
    """Name the database's column for a capacity, such as `wind_mw_in_pv+wind`."""
    return f"{technology}_mw_in_{scenario}"


def batches(
    settings: ParametersSettings, scenarios: Sequence[Scenario], years: Mapping[str, pd.DataFrame]
) -> dict[tuple[str, int], Cell]:
    """Lay out cells that build at least the bundles asked for, equally many from each year."""
    families = ceil(settings.bundle_count / _FAMILY / len(years))
    per_batch = _FAMILIES_PER_BATCH_WITH_BATTERY if settings.battery.enabled else _FAMILIES_PER_BATCH
    peak_demand_mw = max(float(series[DEMAND].max()) for series in years.values())
    cells = {}
    for (year, series), first in product(years.items(), range(0, families, per_batch)):
        end = min(first + per_batch, families)
        batch = Batch(
            system=settings.power_system(),
            battery=settings.offered_battery,
            scenarios=tuple(scenarios),
            year=year,
            first=first,
            last=end - 1,
            peak_demand_mw=peak_demand_mw,
            seed=settings.seed,
        )
        name = f"{year} bundles {first * _FAMILY + 1}-{end * _FAMILY}"
        cells[year, first // per_batch + 1] = Cell(name, build_batch, batch, {"series": series})
    return cells


def build_batch(batch: Batch, series: pd.DataFrame) -> CellResult:
    """Return a row per bundle: how it was made, what it builds in each scenario, and its statistics."""
    with_battery = batch.battery is not None
    names = list(dict.fromkeys(name for each in batch.scenarios for name in names_for(each, with_battery)))
    year = Original.of(series)
    rows = []
    for number in range(batch.first, batch.last + 1):
        random = np.random.default_rng([batch.seed, crc32(batch.year.encode()), number])
        for bundle in family(year, number, random):
            periods = bundle.periods
            statistics = describe(
                {name: periods.column(name) for name in periods.columns},
                names,
                peak_demand_mw=batch.peak_demand_mw,
                weights=periods.row_weights,
                step_hours=periods.step_hours,
            )
            rows.append(
                {"format_version": FORMAT_VERSION, "year": batch.year, "family": number}
                | {"method": bundle.method, "steps": len(periods.rows), "step_hours": periods.step_hours}
                | {f"{name}_shift_hours": hours for name, hours in bundle.shift_hours.items()}
                | _capacities(batch, periods)
                | statistics
            )
    return CellResult(metrics={"bundles": len(rows)}, tables={"bundles": pd.DataFrame(rows)})


def _capacities(batch: Batch, periods: Periods) -> dict[str, float]:
    capacities = {}
    for scenario in batch.scenarios:
        offered = periods.with_columns(columns_of(scenario))
        if batch.battery:
            from wattworth.capacity.model import solve_lp

            plan = solve_lp(batch.system, offered, batch.battery)
        else:
            plan = solve_periods(batch.system, offered)
        for technology in technologies_of(scenario, batch.battery is not None):
            capacities[capacity_column(scenario, technology)] = getattr(plan, f"{technology}_mw")
    return capacities


def family(year: Original, number: int, random: np.random.Generator) -> Iterator[Bundle]:
    """Yield the bundles of one family. The very first is the year as it was."""
    if number % _CYCLE == 0:
        for member in range(_FAMILY):
            moved = number + member > 0
            original, shifts = _shifted(year, random, moved)
            yield Bundle("shift" if moved else "full", shifts, original.whole())
    elif number % _CYCLE == _CYCLE // 2:
        for member in range(_FAMILY):
            original, shifts = _shifted(year, random, member % 2 == 1)
            block_hours = np.exp(random.uniform(np.log(2), np.log(_LONGEST_BLOCK_HOURS)))
            steps = round(len(year.rows) * min(original.step_hours / block_hours, 0.5))
            yield Bundle("downsample", shifts, downsample(original, max(steps, 2)))
    else:
        yield from _clustered(*_shifted(year, random, random.random() < 0.5), random)


def _shifted(year: Original, random: np.random.Generator, moved: bool) -> tuple[Original, dict[str, float]]:
    """Delay each renewable against the demand, if `moved`. What falls off one end returns at the other."""
    rows = year.rows.copy()
    step_hours = year.step_hours
    shift_hours = {}
    for values, name in zip(rows.T, year.columns, strict=True):
        if name == DEMAND:
            continue
        within_day = _LONGEST_PV_SHIFT_HOURS if name == "pv" else 12
        days = random.integers(-_LONGEST_SHIFT_DAYS, _LONGEST_SHIFT_DAYS, endpoint=True)
        steps = round(moved * (24 * days + random.uniform(-within_day, within_day)) / step_hours)
        values[:] = np.roll(values, steps)
        shift_hours[name] = steps * step_hours
    return year.with_rows(rows), shift_hours


def _clustered(
    original: Original, shifts: Mapping[str, float], random: np.random.Generator
) -> Iterator[Bundle]:
    """Cluster the days once, then represent and weigh the clusters in all eight ways."""
    days = int(random.integers(1, min(_MOST_DAYS, len(original.values)), endpoint=True))
    algorithm = (kmeans, ward)[random.integers(2)]
    extremes = bool(random.integers(2))
    clustering = Clustering(algorithm, extremes=extremes, rescale=False)
    centroids = clustering(original, days, int(random.integers(2**31)))
    closest_days = replace(clustering, closest=True).represent(original, centroids.order)
    for closest, uniform, scaled in product((False, True), repeat=3):
        options = {"closest": closest, "extremes": extremes, "uniform": uniform, "unscaled": not scaled}
        method = "-".join([algorithm.__name__, *(name for name, chosen in options.items() if chosen)])
        periods = closest_days if closest else centroids
        periods = equally_weighted(periods) if uniform else periods
        yield Bundle(method, shifts, rescale(periods, original) if scaled else periods)
