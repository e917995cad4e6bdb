"""The years of a file that are reduced, singly or as one, and the columns that the studies need of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wattworth.capacity.periods import standard_time
from wattworth.capacity.technologies import DEMAND, SCENARIOS, Scenario, renewables
from wattworth.errors import InputError
from wattworth.series.dataset import STEP

_LEAST_YEAR = pd.Timedelta(days=350)
_PLAUSIBLE_SHARES = (-0.05, 1.2)  # Plants draw a little at rest, and installed capacity is reported late.


def split_years(
    frame: pd.DataFrame,
    columns: Sequence[str],
    years: Sequence[int] = (),
    timezone: str | None = None,
    pool: bool = False,
) -> dict[str, pd.DataFrame]:
    """Return the `columns` of each year, complete and in equal steps, under a name such as "2015".

    Without `years`, these are the calendar years that the data covers nearly in full. If there is none, or
    with `pool`, there is one span, named like "2015-2019". Years follow the zone's standard time.
    """
    by_year = _by_year(frame, years, timezone)
    whole = [year for year, part in by_year.items() if part.index[-1] - part.index[0] >= _LEAST_YEAR]
    chosen = sorted(set(years)) or whole
    if pool or not chosen:
        return {_name(chosen or list(by_year)): pool_years(frame, columns, chosen, timezone)[0]}
    return {str(year): even_steps(by_year[year], columns) for year in chosen}


def pool_years(
    frame: pd.DataFrame, columns: Sequence[str], years: Sequence[int] = (), timezone: str | None = None
) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    """Join the `years`, or all, on one unbroken clock, and return that with the true time of each row."""
    by_year = _by_year(frame, years, timezone)
    parts = [by_year[year] for year in sorted(set(years) or by_year)]
    longest = max(part[STEP].max() for part in parts) if STEP in frame else None
    joined = pd.concat(even_steps(part, columns, longest) for part in parts)
    times = pd.DatetimeIndex(joined.index)
    if len(parts) > 1 and longest:
        clock = pd.date_range(times[0], periods=len(times), freq=_duration(longest), name=times.name)
        joined = joined.set_axis(clock)
    return joined, times


def _by_year(frame: pd.DataFrame, years: Sequence[int], timezone: str | None) -> dict[int, pd.DataFrame]:
    """Split the data into calendar years, and see that the `years` are among them."""
    times = pd.DatetimeIndex(frame.index)
    times = standard_time(times.tz_convert(timezone) if timezone and times.tz else times)
    frame = frame.set_axis(times)
    by_year = {year: frame[times.year == year] for year in times.year.unique().tolist()}
    if absent := [year for year in years if year not in by_year]:
        raise InputError(f"years: the data has no {absent[0]}. Choose from {', '.join(map(str, by_year))}.")
    return by_year


def even_steps(frame: pd.DataFrame, columns: Sequence[str], step_hours: float | None = None) -> pd.DataFrame:
    """Return the `columns` if they are complete. Shorter steps are merged to `step_hours`, or the longest."""
    series = frame[list(columns)]
    _refuse_gaps(series)
    if STEP not in frame or not (frame[STEP] < (longest := step_hours or frame[STEP].max())).any():
        return series
    steps = series.resample(_duration(longest))
    amounts = [name for name in columns if name.endswith(("_kwh", "_mwh")) and "price" not in name]
    return steps.mean().assign(**{name: steps[name].sum() for name in amounts})


def _duration(hours: float) -> pd.Timedelta:
    return pd.Timedelta(seconds=round(hours * 3600))


def _refuse_gaps(series: pd.DataFrame) -> None:
    """Raise an `InputError` that names the first value that is missing or infinite."""
    bad = ~np.isfinite(series.to_numpy(dtype=float, na_value=np.nan))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"The column {series.columns[column]} has {bad[:, column].sum():,} missing or infinite value(s), "
            f"the first at {series.index[row].isoformat()}. Fill them, or choose years without gaps."
        )


def _name(years: Sequence[int]) -> str:
    if len(years) > 1 and years[-1] - years[0] == len(years) - 1:
        return f"{years[0]}-{years[-1]}"
    return "+".join(map(str, years))


def scenarios_of(asked: Sequence[Scenario], frame: pd.DataFrame) -> list[Scenario]:
    """Return the scenarios asked for, or else all that the data has columns for."""
    possible = [scenario for scenario in SCENARIOS if set(renewables(scenario)) <= set(frame)]
    scenarios = list(dict.fromkeys(asked)) or possible or list(SCENARIOS)
    if absent := [column for column in columns_of(*scenarios) if column not in frame]:
        raise InputError(
            f"The data has no column {absent[0]}. It needs {DEMAND}, and pv or wind for each renewable that "
            "`scenarios` names."
        )
    return scenarios


def columns_of(*scenarios: Scenario) -> list[str]:
    """Name the columns that these scenarios read, the demand first."""
    return [DEMAND, *sorted({name for scenario in scenarios for name in renewables(scenario)})]


def system_years(
    frame: pd.DataFrame,
    scenarios: Sequence[Scenario],
    years: Sequence[int],
    timezone: str | None,
    pool: bool = False,
) -> dict[str, pd.DataFrame]:
    """Return the scenarios' columns for each year, complete and in the right units."""
    spans = split_years(frame, columns_of(*scenarios), years, timezone, pool)
    for year, series in spans.items():
        if series[DEMAND].max() <= 0:
            raise InputError(f"The column {DEMAND} is never above 0 in {year}. Give the demand in MW.")
        for name, shares in series.drop(columns=DEMAND).items():
            if (outside := shares[~shares.between(*_PLAUSIBLE_SHARES)]).size:
                raise InputError(
                    f"The column {name} is {outside.iloc[0]:g} at {outside.index[0].isoformat()}. "
                    "Give it as a share of the installed capacity, from 0 to 1."
                )
    return spans
