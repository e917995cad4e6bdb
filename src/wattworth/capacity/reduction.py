"""Representative days or weeks of any series, by a method's name."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.capacity.clustering import Clustering, downsample, kmeans, ward
from wattworth.capacity.methods import BENDERS, DOWNSAMPLE, FULL, REFINED, Method, Profiling
from wattworth.capacity.periods import Original, Periods
from wattworth.capacity.profiling.published import profile_as_published
from wattworth.capacity.profiling.residual import Mixes, critical_periods, profile_residuals
from wattworth.capacity.years import even_steps
from wattworth.errors import InputError, suggest
from wattworth.numerics.arrays import Floats, Indices
from wattworth.series.dataset import STEP
from wattworth.settings import Settings
from wattworth.study import is_plugin, load_plugin

_DEMAND_WORDS = re.compile("demand|load|consum|verbrauch", re.IGNORECASE)
_SUPPLY_WORDS = re.compile("(?<![a-z])pv|solar|wind|hydro(?!gen)|generation|erzeug", re.IGNORECASE)
_FACTOR = re.compile("(load|capacity).?factor", re.IGNORECASE)
_LARGEST_SHARE = 1.2


class GuessedRoleWarning(UserWarning):
    """A column's name does not say whether it is demand or supply."""


@dataclass(frozen=True)
class Reduction:
    """A few days that stand for a longer series. For weeks, read `week` wherever it says `day`.

    Attributes:
        table: A row per step, with `day` and `step`, both counted from 0, the `weight` in original days, and
            then the series' columns in their own units.
        weights: By day, the number of original days that it stands for.
        sequence: By the start of each original day, the day that stands for it.
        demand: The columns that were taken as loads.
    """

    table: pd.DataFrame
    weights: "pd.Series[float]"
    sequence: "pd.Series[int]"
    demand: tuple[str, ...]


class _Request(Settings):
    days: Annotated[int, Field(ge=1)] | None
    weeks: Annotated[int, Field(ge=1)] | None
    method: Method
    profiling: Profiling
    seed: int = Field(ge=0, lt=2**32)


def reduce_to_days(
    series: "pd.DataFrame | pd.Series[float]",
    days: int | None = None,
    *,
    weeks: int | None = None,
    demand: str | Sequence[str] | None = None,
    method: str = "ward",
    profiling: Profiling = "residual",
    seed: int = 0,
) -> Reduction:
    """Reduce series to at most so many `days`, or `weeks`, that keep their means, duration curves and peaks.

    Args:
        series: Numeric columns without gaps, on a `DatetimeIndex` of equal steps. Each column may have its
            own unit, such as MW for a demand and a share from 0 to 1 for PV, and keeps it.
        days: The most representative days. Give either this or `weeks`.
        weeks: The most representative weeks.
        demand: The columns that are loads; all others count as supply. By default, those named like demand
            or load, or else those that are neither named like a supply nor shares from 0 to 1.
        method: How days are grouped: "ward" or "kmeans", with any of "-closest", "-extremes" and "-uniform",
            or your own function as "module:function".
        profiling: How the days are then repaired. "residual" fits the duration curves of demand less supply,
            "published" is the method of Fladerer (2024), and "none" leaves them as they are.
        seed: Seeds k-means, and the mixes that are drawn if there are many columns.

    Returns:
        The days, their weights and their order.

    Raises:
        InputError: If the series or the arguments are unfit. It says what is wrong.

    Warns:
        GuessedRoleWarning: If `demand` is left out, and a column's name does not tell its role.

    Example:
        >>> from wattworth import reduce_to_days, sample
        >>> series = sample.system().frame.loc["2023", ["demand_mw", "pv", "wind"]]
        >>> days = reduce_to_days(series, 12)
        >>> days.table.shape, round(days.weights.sum())
        ((288, 6), 365)
    """
    request = _Request.check(
        {"days": days, "weeks": weeks, "method": method, "profiling": profiling, "seed": seed}
    )
    count = request.days or request.weeks
    period = "week" if weeks else "day"
    if count is None or (days and weeks):
        raise InputError("Give the number of days or the number of weeks, one of the two.")
    if request.method in (FULL, DOWNSAMPLE, REFINED, BENDERS):
        raise InputError(f"method: {request.method} yields no {period}s. Choose ward or kmeans.")
    frame = _numeric(pd.DataFrame(series), period)
    original = Original.of(frame, 7 if weeks else 1)
    if count > len(original.values):
        raise InputError(
            f"{period}s: {count} is more than the {len(original.values)} that the series has. "
            "Ask for fewer, or give a longer series."
        )
    loads = _demand_columns(original, demand)
    periods = represent(original, count, request.method, request.profiling, loads, seed=request.seed)
    return Reduction(
        table=periods.table().set_axis([period, "step", "weight", *frame.columns], axis=1),
        weights=pd.Series(periods.weights, name="weight").rename_axis(period),
        sequence=pd.Series(periods.order, original.starts.rename("time"), name=period),
        demand=loads,
    )


def _numeric(frame: pd.DataFrame, period: str) -> pd.DataFrame:
    """Return the columns to reduce, or say why they cannot be."""
    if not isinstance(frame.index, pd.DatetimeIndex) or frame.index.hasnans:
        raise InputError("The series needs a time in every row of its index. Use set_index and to_datetime.")
    columns = frame.columns.drop(STEP, errors="ignore")
    names = pd.Index([str(name) for name in columns])
    if names.empty:
        raise InputError("The series has no columns. Give at least one.")
    if names.has_duplicates:
        raise InputError(f"Two columns are named {names[names.duplicated()][0]}. Rename one.")
    for name in columns:
        if name in ("day", period, "step", "weight"):
            raise InputError(f"The result has a column {name} of its own. Rename or drop that of the series.")
        if frame[name].dtype.kind not in "biuf":
            raise InputError(f"The column {name} holds no numbers. Drop it, or convert it.")
    return even_steps(frame, list(columns))


def _demand_columns(original: Original, named: str | Sequence[str] | None) -> tuple[str, ...]:
    if named is None:
        return _guessed_demand(original)
    names = (named,) if isinstance(named, str) else tuple(map(str, named))
    if absent := [name for name in names if name not in original.columns]:
        raise InputError(f"demand: there is no column '{absent[0]}'. {suggest(absent[0], original.columns)}")
    return names


def _guessed_demand(original: Original) -> tuple[str, ...]:
    """Tell the loads by their names, or else by their size, and warn of each column that was not clear."""
    names = original.columns
    supply = {name for name in names if _SUPPLY_WORDS.search(name) or _FACTOR.search(name)}
    named = [name for name in names if _DEMAND_WORDS.search(_FACTOR.sub("", name))]
    large = np.compress(original.rows.max(axis=0) > _LARGEST_SHARE, names).tolist()
    loads = named or [name for name in large if name not in supply]
    if unclear := [name for name in names if (name in named) == (name in supply)]:
        roles = ", ".join(f"{name} as {'demand' if name in loads else 'supply'}" for name in unclear)
        warnings.warn(f"Guessed {roles}. To be sure, name the loads with `demand`.", GuessedRoleWarning, 4)
    return tuple(loads)


def represent(
    original: Original,
    count: int,
    method: str,
    profiling: Profiling,
    demand: Sequence[str],
    *,
    rescale: bool = True,
    seed: int = 0,
    towards: Original | None = None,
) -> Periods:
    """Return at most `count` periods. The columns in `demand` are loads, and all others are supply.

    The periods are chosen from the `original`. Profiling fits them to it, or else to the series `towards`
    on the same steps, such as those of a future climate.
    """
    target = towards or original

    def choose(source: Original, alone: Sequence[int] = ()) -> Periods:
        if method == DOWNSAMPLE:
            return downsample(source, min(count * source.values.shape[1], len(source.rows)))
        return _clustering(method, rescale)(source, count, seed, alone)

    if profiling == "none":
        return choose(original)
    if len({period.tobytes() for period in target.values}) <= count:
        return choose(target)
    if profiling == "published":
        return profile_as_published(choose(original), target, demand)
    mixes = Mixes.of(target, demand, seed)
    # With uniform weights, a period that stands for itself alone would count as much as all others.
    alone = () if "uniform" in method.split("-") else critical_periods(target, mixes, count)
    return profile_residuals(choose(original, alone), target, mixes)


def _clustering(method: str, rescale: bool) -> Clustering:
    if is_plugin(method):
        return Clustering(partial(_users_grouping, method), rescale=rescale)
    algorithm, *options = method.split("-")
    grouping = {"ward": ward, "kmeans": kmeans}[algorithm]
    return Clustering(grouping, rescale=rescale, **dict.fromkeys(options, True))


def _users_grouping(path: str, table: Floats, clusters: int, seed: int) -> Indices:
    labels = np.asarray(load_plugin(path)(table.copy(), clusters, seed))
    if labels.shape != (len(table),) or len(np.unique(labels)) > clusters:
        raise InputError(
            f"{path} must return a label for each of the {len(table)} rows, with at most {clusters} "
            f"different ones. It returned {labels.size}, with {len(np.unique(labels))} different ones."
        )
    return np.unique(labels, return_inverse=True)[1]
