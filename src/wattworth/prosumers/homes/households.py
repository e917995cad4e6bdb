"""From the data as it was read to one regular table per household, with its prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wattworth.errors import InputError, suggest
from wattworth.prosumers.homes import faults
from wattworth.prosumers.tariff import BUY, SELL, SPOT, Tariff
from wattworth.series.dataset import FILLED, STEP, Dataset

SOLAR = ("ghi_forecast_w_m2", "dni_forecast_w_m2", "pv_capacity_kw")

_DAY = pd.Timedelta(days=1)
_NOTABLE_NETTING = 0.03
_SHORTEST_STEP_MINUTES = 15
_LONGEST_STEP_MINUTES = 360
_WEATHER = ("temperature_c", "temperature_forecast_c", *SOLAR)
_ENERGIES = ("load_kwh", "pv_kwh", "import_kwh", "export_kwh", "charge_kwh", "discharge_kwh")


@dataclass(frozen=True)
class Households:
    """The homes of a data set, and what was done to get them.

    Each table has one step length, and the columns `household`, `load_kwh`, `pv_kwh`, the weather, the two
    prices, `owner_net_kwh` (the meter under the owner's own battery, if it was measured), `fault` (what was
    wrong with the meter, if anything), and the flags `gross` (the load is not net of unmeasured PV), `spot`
    (a price comes from the day-ahead auction) and `rewards_resale`. A value that the reader filled in is a
    gap. `refused` says of each home without a table why it has none, and `faults` tells of lying meters.
    """

    tables: dict[str, pd.DataFrame]
    refused: dict[str, str]
    notes: tuple[str, ...]
    faults: tuple[str, ...]
    currency: str
    buys_at_spot: bool


def household_names(data: Dataset, chosen: Sequence[str] = ()) -> list[str]:
    """List the chosen households, or all; raise if one is unknown."""
    present = [str(name) for name in data.frame["household"].unique()]
    for name in chosen:
        if name not in present:
            raise InputError(f"households: the data has no household '{name}'. {suggest(name, present)}")
    return list(dict.fromkeys(chosen)) or present


def prepare(data: Dataset, tariff: Tariff, timezone: str | None, chosen: Sequence[str] = ()) -> Households:
    """Split the data by household. One that cannot be used is left out, with the reason."""
    frame = data.frame
    if "load_kwh" not in frame and "import_kwh" not in frame:
        raise InputError(
            "The data has no column load_kwh, nor import_kwh to derive it from. Add one of them."
        )
    currency = tariff.money(frame.columns)
    if timezone is not None and pd.DatetimeIndex(frame.index).tz is not None:
        frame = frame.tz_convert(timezone)

    rows_of = {str(name): rows for name, rows in frame.groupby("household", sort=False, observed=True)}
    tables: dict[str, pd.DataFrame] = {}
    refused: dict[str, str] = {}
    notes: list[str] = []
    found: list[str] = []
    for name in household_names(data, chosen):
        rows = rows_of[name]
        minutes = _step_minutes(rows[STEP])
        if minutes is None or rows[STEP].sum() * 60 < 2 * minutes:
            refused[name] = (
                f"{name} is left out: it needs readings at a step that divides a day, up to 6 hours."
            )
            continue
        if round(rows[STEP].min() * 60) < minutes:
            notes.append(f"{name}: shorter readings were summed to steps of {minutes} minutes.")
        rows = _regular(_with_hourly_prices(name, rows, notes), minutes)
        energies, fault, lies = faults.screen(rows.filter(_ENERGIES), minutes / 60)
        found += [f"{name}: {lie}" for lie in lies]
        rows = rows.assign(fault=fault, **dict(energies))
        tables[name] = _table(name, rows, tariff, minutes / 60, notes)
    return Households(
        tables, refused, tuple(notes), tuple(found), currency, tariff.kind(frame.columns) == "spot"
    )


def _step_minutes(step_hours: "pd.Series[float]") -> int | None:
    """Return the shortest step in the allowed range that divides a day and holds whole readings."""
    longest = max(round(step_hours.max() * 60), 1)
    steps = range(_SHORTEST_STEP_MINUTES, _LONGEST_STEP_MINUTES + 1)
    return next((minutes for minutes in steps if minutes % longest == 0 == 24 * 60 % minutes), None)


def _with_hourly_prices(name: str, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """On a day whose prices stand only at the full hours, let each hold for its hour's other readings."""
    clock = pd.DatetimeIndex(rows.index).tz_localize(None)
    if rows[STEP].min() >= 1 or not np.allclose(1 / rows[STEP], np.round(1 / rows[STEP])):
        return rows
    for column, prices in rows.filter([SPOT, BUY, SELL]).items():
        has_finer = (prices.notna() & (clock.minute > 0)).groupby(clock.normalize()).transform("any")
        held = prices.where(has_finer, prices.groupby((clock.minute == 0).cumsum()).ffill())
        if held.count() > prices.count():
            notes.append(f"{name}: {column} stands only at full hours, and was taken to hold for each hour.")
            rows = rows.assign(**{str(column): held})
    return rows


def _regular(rows: pd.DataFrame, minutes: int) -> pd.DataFrame:
    """Sum energies and average the rest to one step. A step that is not measured in full is missing."""
    energies = [name for name in _ENERGIES if name in rows and rows[name].notna().any()]
    levels = [name for name in (SPOT, BUY, SELL, *_WEATHER) if name in rows and rows[name].notna().any()]
    values = rows[energies + levels].astype(float)
    if FILLED in rows:
        values.loc[rows[FILLED].to_numpy(float) > 0, energies] = np.nan
    if np.allclose(rows[STEP] * 60, minutes):
        return values
    step = f"{minutes}min"
    measured_hours = values[energies].notna().mul(rows[STEP], axis=0).resample(step).sum()
    sums = values[energies].resample(step).sum().where(np.isclose(measured_hours * 60, minutes))
    return sums.join(values[levels].resample(step).mean())


def _table(
    name: str, rows: pd.DataFrame, tariff: Tariff, step_hours: float, notes: list[str]
) -> pd.DataFrame:
    missing = pd.Series(np.nan, rows.index)
    if "load_kwh" not in rows and "export_kwh" not in rows:
        rows = rows.drop(columns="pv_kwh", errors="ignore")  # Nothing tells how much of it the home used.
    pv = rows.get("pv_kwh", 0.0)
    stored = rows.get("charge_kwh", 0.0) - rows.get("discharge_kwh", 0.0)
    meter = rows.get("import_kwh", missing) - rows.get("export_kwh", 0.0)
    load = rows.get("load_kwh", meter - stored + pv)
    gross = "load_kwh" in rows or ("pv_kwh" in rows and "export_kwh" in rows)
    if "load_kwh" not in rows and "import_kwh" in rows:
        notes.append(f"{name}: {_derivation(rows.columns)}.")

    has_battery = "charge_kwh" in rows and "discharge_kwh" in rows
    metered = "import_kwh" in rows and "export_kwh" in rows
    buy, sell = tariff.prices(rows, step_hours)
    table = pd.DataFrame({"household": name, "load_kwh": load, "pv_kwh": pv, BUY: buy, SELL: sell})
    table = table.assign(**{name: rows.get(name, missing) for name in _WEATHER})
    table["owner_net_kwh"] = (meter if metered else load - pv + stored) if has_battery else missing
    priced = bool(np.isfinite(buy + sell).any())
    spot = priced and (tariff.sells_at_spot(rows.columns) or tariff.kind(rows.columns) == "spot")
    resale = priced and tariff.rewards_resale(rows)
    table = table.assign(gross=gross, spot=spot, rewards_resale=resale)

    if metered and not has_battery:
        notes += _netting(name, rows, step_hours)

    dead, evident = faults.dead(load, step_hours)
    table["fault"], table["load_kwh"] = rows["fault"].mask(dead, faults.DEAD), load.mask(evident)
    if dead.any():
        notes.append(
            f"{name}: the meter is taken to be dead for {dead.sum() * step_hours:,.0f} hours, in "
            f"spells of a day or more at zero, the first from {dead.idxmax():%Y-%m-%d %H:%M}."
        )
    return table


def _derivation(columns: pd.Index) -> str:
    if "export_kwh" not in columns:
        return "its import is taken as its net load; add export_kwh if it has any"
    if "pv_kwh" not in columns:
        return "its net load is import less export; self-sufficiency needs pv_kwh as well"
    return "its load is derived from import, export and PV"


def _netting(name: str, rows: pd.DataFrame, step_hours: float) -> list[str]:
    """Remark on a meter that imports and exports much within single steps."""
    both, imported = (
        rows[["import_kwh", "export_kwh"]].min(axis=1, skipna=False).sum(),
        rows["import_kwh"].sum(),
    )
    if both <= _NOTABLE_NETTING * imported:
        return []
    return [
        f"{name}: {both / imported:.0%} of its import falls in steps of {step_hours * 60:g} minutes that "
        "export as much. The study nets the two, so the real bill is higher, and a battery would save more "
        "than shown."
    ]


def lengthened(table: pd.DataFrame, until: pd.Timestamp, tariff: Tariff) -> pd.DataFrame:
    """Add rows without readings up to a time on the local clock. Only a fixed tariff gives them prices."""
    time = pd.DatetimeIndex(table.index)
    step = time[1] - time[0]
    spare = pd.Timedelta(hours=1)  # The clock may be put back.
    count = max((until + spare - time[-1].tz_localize(None)) // step, 0)
    rows = pd.DataFrame(index=pd.date_range(time[-1] + step, periods=count, freq=step, name=time.name))
    rows[BUY], rows[SELL] = tariff.prices(rows, step / pd.Timedelta(hours=1))
    constants = table.iloc[0][["household", "gross", "spot", "rewards_resale"]]
    return pd.concat([table, rows.assign(**constants, fault="")]) if count else table


def with_repeated_prices(table: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame | None:
    """Give a day's steps without prices those of a week before, if the last two weeks' prices were alike."""
    clock = pd.DatetimeIndex(table.index).tz_localize(None)
    prices = table[[BUY, SELL]].set_axis(clock)
    known = prices[~clock.duplicated() & (clock < day + _DAY)].dropna()
    if known.empty or table["spot"].iloc[0]:
        return None
    last_week = known[known.index > known.index[-1] - 7 * _DAY]
    change = (last_week - known.shift(7, freq="D")).dropna()
    if (
        len(change) < 0.95 * 7 * _DAY / (table.index[1] - table.index[0])
        or change.abs().max(axis=None) > 1e-9
    ):
        return None
    repeated = prices.fillna(known.shift(7, freq="D")).set_axis(table.index)
    return table.assign(**{name: repeated[name] for name in (BUY, SELL)})
