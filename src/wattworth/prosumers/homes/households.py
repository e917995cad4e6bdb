"""From the data as it was read to one regular table per household, with its prices."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from wattworth.errors import InputError, suggest
from wattworth.prosumers.homes import faults
from wattworth.prosumers.tariff import BUY, SELL, Tariff, spot_column
from wattworth.series.columns import CAR
from wattworth.series.dataset import FILLED, STEP, Dataset

SOLAR = ("ghi_forecast_w_m2", "dni_forecast_w_m2", "pv_capacity_kw")

_DAY = pd.Timedelta(days=1)
_HOUR = pd.Timedelta(hours=1)
_NOTABLE_NETTING = 0.03
_SHORTEST_STEP_MINUTES = 15
_LONGEST_STEP_MINUTES = 360
_WEATHER = ("temperature_c", "temperature_forecast_c", *SOLAR)
_ENERGIES = ("load_kwh", "pv_kwh", "import_kwh", "export_kwh", "charge_kwh", "discharge_kwh")


@dataclass(frozen=True)
class Households:
    """The homes of a data set under one tariff, and what was done to get them.

    Attributes:
        tables: A table for each home, with one step length. A value that the reader filled in is a gap.
            Beside `household`, `load_kwh`, `pv_kwh`, the weather and the two prices, it has these columns:
            `ev_kwh`, the part of the load that charged a car, if that was metered;
            `owner_net_kwh`, the meter under the owner's own battery, if that was metered;
            `fault`, what was wrong with the meter, if anything;
            `gross`, whether the load is free of unmeasured PV;
            `spot`, whether a price comes from the day-ahead auction;
            `rewards_resale`, whether feed-in may pay more than a kWh costs.
        file_prices: The data's own prices on each home's steps, from which a tariff's follow.
        price_columns: The columns of prices that the data has for any home.
        refused: Why each home without a table has none.
        faults: What was found wrong with the meters.
        unused: Readings that were given but could not be used, each with its cure.
        notes: How the readings were understood.
        sessions: The charging sessions of each home, if the settings name a file of them.
        car_caveats: What could change the verdict on the cars.
    """

    tables: dict[str, pd.DataFrame]
    file_prices: dict[str, pd.DataFrame]
    price_columns: pd.Index
    tariff: Tariff
    refused: dict[str, str]
    faults: tuple[str, ...]
    unused: tuple[str, ...]
    notes: tuple[str, ...]
    sessions: dict[str, pd.DataFrame] = field(default_factory=dict)
    car_caveats: tuple[str, ...] = ()

    @property
    def currency(self) -> str:
        return self.tariff.money(self.price_columns)

    @property
    def buys_at_spot(self) -> bool:
        return self.tariff.kind(self.price_columns) == "spot"

    def under(self, tariff: Tariff) -> "Households":
        """Return these homes under another tariff, or raise an `InputError` if it lacks a price."""
        tariff.money(self.price_columns)
        tables = {name: priced(table, self.file_prices[name], tariff) for name, table in self.tables.items()}
        return replace(self, tables=tables, tariff=tariff)


def household_names(data: Dataset, chosen: Sequence[str] = ()) -> list[str]:
    """List the chosen households, or all; raise if one is unknown."""
    present = [str(name) for name in data.frame["household"].unique()]
    for name in chosen:
        if name not in present:
            raise InputError(f"households: the data has no household '{name}'. {suggest(name, present)}")
    return list(dict.fromkeys(chosen)) or present


def step_hours_of(table: pd.DataFrame) -> float:
    """Return the length of a step of one of the tables of `Households`."""
    return float((table.index[1] - table.index[0]) / _HOUR)


def prepare(data: Dataset, tariff: Tariff, timezone: str | None, chosen: Sequence[str] = ()) -> Households:
    """Split the data by household. One that cannot be used is left out, with the reason."""
    frame = data.frame
    if "load_kwh" not in frame and "import_kwh" not in frame:
        raise InputError(
            "The data has no column load_kwh, nor import_kwh to derive it from. Add one of them."
        )
    tariff.money(frame.columns)
    if timezone is not None and pd.DatetimeIndex(frame.index).tz is not None:
        frame = frame.tz_convert(timezone)

    rows_of = {str(name): rows for name, rows in frame.groupby("household", sort=False, observed=True)}
    tables: dict[str, pd.DataFrame] = {}
    file_prices: dict[str, pd.DataFrame] = {}
    refused: dict[str, str] = {}
    meter_faults: list[str] = []
    unused = _unused_sun(frame.columns)
    notes: list[str] = []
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
        if "pv_kwh" in rows and "load_kwh" not in rows and "export_kwh" not in rows:
            rows = rows.drop(columns="pv_kwh")
            unused.append(
                f"{name}: its PV is not used, because import alone does not tell how much of it the home "
                "used. Add export_kwh. If the home has no PV yet, read its meter with --as load_kwh."
            )
        screened = faults.screen(rows.filter(_ENERGIES), minutes / 60)
        meter_faults += [f"{name}: {finding}" for finding in screened.findings]
        rows = rows.assign(fault=screened.fault, **dict(screened.energies))
        file_prices[name] = rows[_price_columns(rows)]
        tables[name] = priced(_readings(name, rows, notes), file_prices[name], tariff)
    return Households(
        tables=tables,
        file_prices=file_prices,
        price_columns=pd.Index(_price_columns(frame)),
        tariff=tariff,
        refused=refused,
        faults=tuple(meter_faults),
        unused=tuple(unused),
        notes=tuple(notes),
    )


def _unused_sun(columns: pd.Index) -> list[str]:
    """Tell of a file of PV's output per kWp, or of weather, that was given among the readings."""
    kinds = {"pv": "PV as a share of capacity", "ghi_w_m2": "measured or typical irradiance"}
    return [
        f"The column {column} is not used: it holds {kind}, not the home's own PV in kWh. To size PV from "
        "it, give its file as --set pv.year=FILE instead."
        for column, kind in kinds.items()
        if column in columns
    ]


def priced(table: pd.DataFrame, file_prices: pd.DataFrame, tariff: Tariff) -> pd.DataFrame:
    """Give a home's table the prices of a tariff."""
    buy, sell = tariff.prices(file_prices, step_hours_of(table))
    has_prices = bool(np.isfinite(buy + sell).any())
    columns = file_prices.columns
    return table.assign(
        **{BUY: buy, SELL: sell},
        spot=has_prices and (tariff.sells_at_spot(columns) or tariff.kind(columns) == "spot"),
        rewards_resale=has_prices and tariff.rewards_resale(file_prices),
    )


def _price_columns(rows: pd.DataFrame) -> list[str]:
    return [name for name in (spot_column(rows.columns), BUY, SELL) if name is not None and name in rows]


def _step_minutes(step_hours: "pd.Series[float]") -> int | None:
    """Return the shortest step in the allowed range that divides a day and holds whole readings."""
    longest = max(round(step_hours.max() * 60), 1)
    steps = range(_SHORTEST_STEP_MINUTES, _LONGEST_STEP_MINUTES + 1)
    return next((minutes for minutes in steps if minutes % longest == 0 and 24 * 60 % minutes == 0), None)


def _with_hourly_prices(name: str, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """On a day whose prices stand only at the full hours, let each hold for its hour's other readings."""
    clock = pd.DatetimeIndex(rows.index).tz_localize(None)
    steps_an_hour = 1 / rows[STEP]
    if steps_an_hour.max() <= 1 or not np.allclose(steps_an_hour, np.round(steps_an_hour)):
        return rows
    hour_number = (clock.minute == 0).cumsum()
    for column in _price_columns(rows):
        prices = rows[column]
        has_finer = (prices.notna() & (clock.minute > 0)).groupby(clock.normalize()).transform("any")
        held = prices.where(has_finer, prices.groupby(hour_number).ffill())
        if held.count() > prices.count():
            notes.append(f"{name}: {column} stands only at full hours, and was taken to hold for each hour.")
            rows = rows.assign(**{column: held})
    return rows


def _regular(rows: pd.DataFrame, minutes: int) -> pd.DataFrame:
    """Sum energies and average all else to one step. A step that is not measured in full is missing."""

    def present(names: Sequence[str]) -> list[str]:
        return [name for name in names if name in rows and rows[name].notna().any()]

    energies = present([*_ENERGIES, CAR])
    levels = present([*_price_columns(rows), *_WEATHER])
    values = rows[energies + levels].astype(float)
    if FILLED in rows:
        values.loc[rows[FILLED].to_numpy(float) > 0, energies] = np.nan
    if np.allclose(rows[STEP] * 60, minutes):
        return values
    step = f"{minutes}min"
    measured_hours = values[energies].notna().mul(rows[STEP], axis=0).resample(step).sum()
    sums = values[energies].resample(step).sum().where(np.isclose(measured_hours * 60, minutes))
    return sums.join(values[levels].resample(step).mean())


def _readings(name: str, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return a home's table without its prices. If need be, load = import − export − stored + PV."""
    step_hours = step_hours_of(rows)
    missing = pd.Series(np.nan, rows.index)
    pv = rows.get("pv_kwh", 0.0)
    stored = rows.get("charge_kwh", 0.0) - rows.get("discharge_kwh", 0.0)
    meter = rows.get("import_kwh", missing) - rows.get("export_kwh", 0.0)
    load = rows.get("load_kwh", meter - stored + pv)
    if "load_kwh" not in rows and "import_kwh" in rows:
        notes.append(f"{name}: {_derivation(rows.columns)}.")

    has_battery = "charge_kwh" in rows and "discharge_kwh" in rows
    is_metered = "import_kwh" in rows and "export_kwh" in rows
    owner_net = meter if is_metered else load - pv + stored
    if is_metered and not has_battery:
        notes += _netting(name, rows)

    dead = faults.dead(load, step_hours)
    if dead.whole.any():
        notes.append(
            f"{name}: the meter is taken to be dead for {dead.whole.sum() * step_hours:,.0f} hours, in "
            f"spells of a day or more at zero, the first from {dead.whole.idxmax():%Y-%m-%d %H:%M}."
        )
    columns = {
        "household": name,
        "load_kwh": load.mask(dead.evident),
        "pv_kwh": pv,
        **{column: rows.get(column, missing) for column in (CAR, *_WEATHER)},
        "owner_net_kwh": owner_net if has_battery else missing,
        "gross": "load_kwh" in rows or ("pv_kwh" in rows and "export_kwh" in rows),
        "fault": rows["fault"].mask(dead.whole, faults.DEAD),
    }
    return pd.DataFrame(columns)


def _derivation(columns: pd.Index) -> str:
    if "export_kwh" not in columns:
        return "its import is taken as its net load; add export_kwh if it has any"
    if "pv_kwh" not in columns:
        return "its net load is import less export; self-sufficiency needs pv_kwh as well"
    return "its load is derived from import, export and PV"


def _netting(name: str, rows: pd.DataFrame) -> list[str]:
    """Remark on a meter that imports and exports much within single steps."""
    both_ways = rows[["import_kwh", "export_kwh"]].min(axis=1, skipna=False).sum()
    imported = rows["import_kwh"].sum()
    if both_ways <= _NOTABLE_NETTING * imported:
        return []
    return [
        f"{name}: {both_ways / imported:.0%} of its import falls in steps of {step_hours_of(rows) * 60:g} "
        "minutes that export as much. The study nets the two, so the real bill is higher, and a battery "
        "would save more than shown."
    ]


def lengthened(table: pd.DataFrame, until: pd.Timestamp, tariff: Tariff) -> pd.DataFrame:
    """Add rows without readings up to a time on the local clock. Only a fixed tariff gives them prices."""
    time = pd.DatetimeIndex(table.index)
    step = time[1] - time[0]
    spare = _HOUR  # The clock may be put back.
    count = max((until + spare - time[-1].tz_localize(None)) // step, 0)
    if not count:
        return table
    rows = pd.DataFrame(index=pd.date_range(time[-1] + step, periods=count, freq=step, name=time.name))
    rows[BUY], rows[SELL] = tariff.prices(rows, step / _HOUR)
    constants = table.iloc[0][["household", "gross", "spot", "rewards_resale"]]
    return pd.concat([table, rows.assign(**constants, fault="")])


def with_repeated_prices(table: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame | None:
    """Give a day's steps without prices those of a week before, if the last two weeks' prices were alike."""
    clock = pd.DatetimeIndex(table.index).tz_localize(None)
    prices = table[[BUY, SELL]].set_axis(clock)
    known = prices[~clock.duplicated() & (clock < day + _DAY)].dropna()
    if known.empty or table["spot"].iloc[0]:
        return None
    week_before = known.shift(7, freq="D")
    last_week = known[known.index > known.index[-1] - 7 * _DAY]
    change = (last_week - week_before).dropna()
    steps_a_week = 7 * 24 / step_hours_of(table)
    if len(change) < 0.95 * steps_a_week or change.abs().max(axis=None) > 1e-9:
        return None
    repeated = prices.fillna(week_before).set_axis(table.index)
    return table.assign(**{name: repeated[name] for name in (BUY, SELL)})
