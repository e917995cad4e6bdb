"""What a classifier knows when a step begins. Zwieb (2018), Table 4, from whichever columns there are.

Prices and measured columns are known up to the step before, and forecasts up to the step itself. Lags
count time, not rows. A gap takes the last value before it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wattworth.arbitrage.days_off import day_off_shares
from wattworth.arbitrage.market import (
    PRICE,
    Floats,
    is_forecast,
    power_columns,
    steps_at,
    times_of,
    weather_columns,
)

_LAG_HOURS = (*range(2, 25), 168)
_WINDOW_HOURS = (24, 168, 720)
_AHEAD_HOURS = (1, 2, 3, 4, 6, 8, 12)
_RENEWABLES = ("wind", "solar", "pv", "renewables")


def features(market: pd.DataFrame, country: str | None) -> pd.DataFrame:
    """Return a row of features for each step."""
    market = market.ffill()
    columns = _price_features(market[PRICE])
    for name, series in _powers(market).items():
        columns |= _power_features(name, series)
    for name in weather_columns(market):
        columns |= _weather_features(name, market[name])
    columns |= _calendar(times_of(market), country) | _summer_time(times_of(market))
    return pd.DataFrame(columns, index=market.index, dtype=np.float32)


def published_features(market: pd.DataFrame, country: str | None) -> pd.DataFrame:
    """Return the features as the thesis's code has them: plain lags and means, and dummies for the years."""
    market = market.ffill()
    times = times_of(market)
    columns: dict[str, Floats] = {}
    for name, series in {"price": market[PRICE], **_powers(market)}.items():
        known = series if is_forecast(name) else series.shift()
        columns[name] = known.to_numpy(dtype=float)
        if name in ("price", "load"):
            columns |= {f"{name} {hours + 1} h ago": _lagged(known, hours) for hours in (1, *_LAG_HOURS)}
        if name in ("price", "load", "residual_load"):
            columns |= {f"{name}, mean of {h} h": _rolling(known, h).mean().to_numpy() for h in (4, 24, 168)}
    dummies = _calendar(times, country).items()
    columns |= {name: values for name, values in dummies if name[-1].isdigit() or name == "day off"}
    columns |= {f"year {year}": (times.year == year) * 1.0 for year in times.year.unique()}
    return pd.DataFrame(columns, index=market.index, dtype=np.float32)


def _price_features(prices: "pd.Series[float]") -> dict[str, Floats]:
    """Give prices as distances from their recent mean in recent deviations, so that years look alike."""
    last = prices.shift()
    means = {hours: _rolling(last, hours).mean().to_numpy() for hours in _WINDOW_HOURS}
    spread = np.maximum(_rolling(last, 168).std().to_numpy(), 0.5)

    def relative(values: Floats, base: Floats = means[24]) -> Floats:
        scaled: Floats = np.arcsinh((values - base) / spread)
        return scaled

    latest = last.to_numpy()
    columns = {"price, last step": relative(latest), "price level": np.arcsinh(means[24] / spread)}
    columns |= {f"price {hours} h ago": relative(_lagged(prices, hours)) for hours in _LAG_HOURS}
    columns |= {f"price, mean of {hours} h": relative(means[hours]) for hours in _WINDOW_HOURS[1:]}
    columns["price, last change"] = relative(latest, last.shift().to_numpy())
    for name, days in {"day": [1], "7 days": range(1, 8), "4 like weekdays": range(7, 29, 7)}.items():
        typical = {ahead: _mean_of_days(prices, days, ahead) for ahead in (-1, 0, *_AHEAD_HOURS)}
        columns[f"price against the last {name}"] = relative(latest, typical[-1])
        for ahead in (-1, *_AHEAD_HOURS):
            columns[f"price move in {ahead} h, last {name}"] = relative(typical[ahead], typical[0])
    return columns


def _powers(market: pd.DataFrame) -> dict[str, "pd.Series[float]"]:
    """Return the columns in MW, and the renewables' sum and the residual load, measured and forecast."""
    powers = {name.removesuffix("_mw"): market[name] for name in power_columns(market)}
    for suffix in ("", "_forecast"):
        alike = [name for name in powers if is_forecast(name) == bool(suffix) and "capacity" not in name]
        parts = [powers[name] for name in alike if name.split("_")[0] in _RENEWABLES]
        if parts and f"renewables{suffix}" not in powers:
            powers[f"renewables{suffix}"] = pd.concat(parts, axis=1).sum(axis=1, skipna=False)
        if parts and f"load{suffix}" in powers:
            powers[f"residual_load{suffix}"] = powers[f"load{suffix}"] - powers[f"renewables{suffix}"]
    return powers


def _power_features(name: str, series: "pd.Series[float]") -> dict[str, Floats]:
    known = series if is_forecast(name) else series.shift()
    latest = known.to_numpy(dtype=float)
    if "capacity" in name:
        return {name: latest}
    lags = _LAG_HOURS if name == "load" else (2, 3, 24, 168)
    columns = {name: latest, f"{name}, last change": latest - known.shift().to_numpy()}
    columns |= {f"{name} against {hours} h ago": latest - _lagged(series, hours) for hours in lags}
    for hours in _WINDOW_HOURS:
        columns[f"{name} against its mean of {hours} h"] = latest - _rolling(known, hours).mean().to_numpy()
    return columns


def _weather_features(name: str, series: "pd.Series[float]") -> dict[str, Floats]:
    """Give the weather itself, its change in a day, and its departure from the last week (section 6.1.2)."""
    known = series if is_forecast(name) else series.shift()
    latest = known.to_numpy(dtype=float)
    return {
        name: latest,
        f"{name} against 24 h ago": latest - _lagged(known, 24),
        f"{name} against its mean of 168 h": latest - _rolling(known, 168).mean().to_numpy(),
    }


def _summer_time(times: pd.DatetimeIndex) -> dict[str, Floats]:
    """Give the clock's hours ahead of UTC, and their change in the last week (section 6.1.2)."""
    ahead = pd.Series((times.tz_localize(None).to_numpy() - times.values) / np.timedelta64(1, "h"), times)
    change = np.nan_to_num(ahead.to_numpy() - _lagged(ahead, 168))
    return {"summer time": ahead.to_numpy(), "change of the clocks in the last week": change}


def _calendar(times: pd.DatetimeIndex, country: str | None) -> dict[str, Floats]:
    clock = times.tz_localize(None)
    season = 2 * np.pi * clock.dayofyear.to_numpy() / 365.25
    columns = {"hour": clock.hour.to_numpy() + clock.minute.to_numpy() / 60}
    columns |= {"season, sine": np.sin(season), "season, cosine": np.cos(season)}
    codes, days = pd.factorize(clock.normalize())
    for name, offset in {"day off": 0, "day off before": -1, "day off after": 1}.items():
        shifted = pd.DatetimeIndex(days) + pd.Timedelta(days=offset)
        columns[name] = day_off_shares(shifted, country)[codes]
    columns |= {f"hour {hour}": (clock.hour == hour) * 1.0 for hour in range(24)}
    columns |= {f"weekday {day + 1}": (clock.dayofweek == day) * 1.0 for day in range(7)}
    return columns | {f"month {month}": (clock.month == month) * 1.0 for month in range(1, 13)}


def _rolling(series: "pd.Series[float]", hours: int) -> "pd.api.typing.Rolling[pd.Series[float]]":
    return series.rolling(pd.Timedelta(hours=hours))


def _lagged(series: "pd.Series[float]", hours: float) -> Floats:
    times = times_of(series)
    rows = steps_at(times, times - pd.Timedelta(hours=hours))
    return np.where(rows >= 0, series.to_numpy(dtype=float)[rows], np.nan)


def _mean_of_days(prices: "pd.Series[float]", days: Sequence[int], ahead: int) -> Floats:
    """Average the price `ahead` hours after this time of day, over those earlier `days` that exist."""
    earlier = np.array([_lagged(prices, 24 * day - ahead) for day in days])
    count = (~np.isnan(earlier)).sum(axis=0)
    mean: Floats = np.nansum(earlier, axis=0) / np.where(count, count, np.nan)
    return mean
