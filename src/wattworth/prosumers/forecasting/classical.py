"""The two forecasters that Vargunin (2023, § 4.4) starts with: Holt-Winters, and a linear regression on lags.

As there, a grid search chooses the form of each. It is judged on the last fifth of the history.
"""

import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from wattworth.numerics.arrays import Floats
from wattworth.prosumers.forecasting import features
from wattworth.prosumers.forecasting.features import Pool
from wattworth.prosumers.forecasting.selection import typical_values, without_gaps
from wattworth.prosumers.homes.home import View

_SMOOTHING_DAYS = 30
_REGRESSION_DAYS = (30, 90)
_LOAD_LAGS = (
    ("load-1d",),
    tuple(f"load-{days}d" for days in range(1, 8)),
    (*(f"load-{days}d" for days in range(1, 8)), *(f"load-{hours}h" for hours in range(25, 48))),
)
_COVARIATE_HOURS = (0, 3, 12)


class HoltWinters:
    """Exponential smoothing of a level, a daily season and perhaps a damped trend, by statsmodels.

    The season is added to the level, or multiplies it if all loads are above 0. The smoothing factors are
    those of the least squared error one step ahead. A forecast runs them over the latest 30 days.
    """

    def __init__(self, view: View, most_days: int) -> None:
        self.format_version = 1
        self.name = "holt-winters"
        load = _recent_load(view, most_days)
        tested_days = max(len(load) // view.day // 5, 1)
        test_starts = len(load) - view.day * np.arange(1, tested_days + 1)

        def error(form: dict[str, Any]) -> float:
            factors = _smoothed(load[: test_starts[-1]], view.day, form).params
            forecasts = [
                _smoothed(load[:start], view.day, form, factors).forecast(view.day) for start in test_starts
            ]
            real = load[test_starts[:, None] + np.arange(view.day)]
            return float(np.nan_to_num(np.abs(np.array(forecasts) - real).mean(), nan=np.inf))

        seasons = ("add", "mul") if load.min() > 0 else ("add",)
        forms = [
            {"seasonal": season, "trend": trend, "damped_trend": trend is not None}
            for season, trend in product(seasons, (None, "add"))
        ]
        self.form = min(forms, key=error)
        self.factors = _factors(_smoothed(load, view.day, self.form).params)

    def inputs(self, view: View) -> pd.DataFrame:
        load = _recent_load(view, _SMOOTHING_DAYS)
        form = self.form if load.min() > 0 else self.form | {"seasonal": "add"}
        forecast = _smoothed(load, view.day, form, self.factors).forecast(view.unread + view.steps)
        lowest_kwh = 0.0 if load.min() >= 0 else -np.inf  # Only a net load can be negative.
        return pd.DataFrame({"load_kwh": np.fmax(forecast[view.unread :], lowest_kwh)})

    def predict(self, inputs: pd.DataFrame, /) -> pd.DataFrame:
        return inputs


def _recent_load(view: View, most_days: int) -> Floats:
    """Return the readings of the latest days. A gap takes the mean load at its time of day."""
    stop = view.start - view.unread
    load = pd.Series(view.load[max(stop - min(most_days, _SMOOTHING_DAYS) * view.day, 0) : stop])
    by_time_of_day = load.groupby(np.arange(len(load)) % view.day).transform("mean")
    filled = load.fillna(by_time_of_day).fillna(load.mean()).fillna(0.0).to_numpy()
    # The library starts from two whole seasons, and one more is tested.
    return np.pad(filled, (max(3 * view.day - len(filled), 0), 0), mode="wrap")


def _smoothed(load: Floats, day: int, form: dict[str, Any], factors: dict[str, float] | None = None) -> Any:
    """Smooth a series with some factors, or with those that fit it best."""
    from statsmodels.tools.sm_exceptions import ConvergenceWarning
    from statsmodels.tsa.holtwinters import ExponentialSmoothing

    with warnings.catch_warnings():
        # A constant load has no error to lower, nor one to take the logarithm of.
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        start = "heuristic" if len(load) >= 10 + day else "legacy-heuristic"
        model = ExponentialSmoothing(load, seasonal_periods=day, initialization_method=start, **form)
        if factors is None:
            return model.fit(use_brute=False)
        return model.fit(**_factors(factors), optimized=False)


def _factors(parameters: dict[str, Any]) -> dict[str, float]:
    names = ("smoothing_level", "smoothing_trend", "smoothing_seasonal", "damping_trend")
    given = {name: parameters.get(name) for name in names}
    return {name: float(value) for name, value in given.items() if value is not None and np.isfinite(value)}


class LaggedRegression:
    """Ordinary least squares of the load on its own lags, and on temperature and price around each step.

    The search chooses the lags, the hours of the two covariates, and the days of history.
    """

    def __init__(self, pool: Pool, view: View, most_days: int) -> None:
        self.format_version = 1
        self.name = "linear-regression"
        table, load = pool.cut(view, min(max(_REGRESSION_DAYS), most_days))
        tested = min(len(load), min(_REGRESSION_DAYS) * view.day) // 5
        varies = table.max() > table.min()

        def columns(lags: tuple[str, ...], hours: int) -> list[str]:
            shifts = [f"{hour:+d}h" if hour else "" for hour in range(-hours, hours + 1)]
            names = [*lags, *(name + shift for name in ("temperature", "price") for shift in shifts)]
            return [name for name in names if varies[name]] or ["hour"]

        def error(candidate: tuple[list[str], int]) -> float:
            names, rows = candidate
            self._fit(table[names].iloc[-rows:-tested], load[-rows:-tested])
            return float(np.abs(self._unbounded(table.iloc[-tested:]) - load[-tested:]).mean())

        grid = product(_LOAD_LAGS, _COVARIATE_HOURS, _REGRESSION_DAYS)
        names, rows = min(((columns(lags, hours), days * view.day) for lags, hours, days in grid), key=error)
        self._fit(table[names].iloc[-rows:], load[-rows:])
        self.lowest_kwh = 0.0 if load.min() >= 0 else -np.inf  # Only a net load can be negative.

    def _fit(self, table: pd.DataFrame, load: Floats) -> None:
        from sklearn.linear_model import LinearRegression

        table = table.loc[:, table.notna().any()] if table.notna().any(axis=None) else table.fillna(0.0)
        self.columns = [str(name) for name in table.columns]
        self.typical = typical_values(table.to_numpy(float))
        self.regression = LinearRegression().fit(without_gaps(table.to_numpy(float), self.typical), load)

    def _unbounded(self, table: pd.DataFrame) -> Floats:
        values = without_gaps(table[self.columns].to_numpy(float), self.typical)
        return np.asarray(self.regression.predict(values))

    def inputs(self, view: View) -> pd.DataFrame:
        table = features.build(view, np.arange(view.start, len(view.time)))
        return table[self.columns].reset_index(drop=True)

    def predict(self, inputs: pd.DataFrame, /) -> pd.DataFrame:
        return pd.DataFrame({"load_kwh": np.maximum(self._unbounded(inputs), self.lowest_kwh)})
