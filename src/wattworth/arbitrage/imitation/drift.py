"""Whether a classifier gets worse as its training recedes. Zwieb (2018), section 5.4 and Table 11."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import linregress

from wattworth.arbitrage.market import local_days, times_of

WINDOW_DAYS = 28
LEAST_DAYS = 2 * WINDOW_DAYS
_DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class Drift:
    """The line accuracy = intercept + slope × years, through the moving mean of four weeks.

    Attributes:
        intercept: The accuracy at the first traded day.
        slope: Its change in a year.
        r_squared: The share of the moving mean's variance that the line explains.
        p_value: The chance of such a slope without any drift. The thesis takes it from the moving mean, whose
            neighbouring values share nearly all their steps, so that any slope looks certain. This one is of
            a line through the means of separate weeks.
    """

    intercept: float
    slope: float
    r_squared: float
    p_value: float


def daily_accuracy(steps: pd.DataFrame) -> "pd.Series[float]":
    """Return each day's share of steps whose `signal` is the optimum's `label`."""
    is_right = (steps["signal"] == steps["label"]).astype(float)
    return is_right.groupby(local_days(times_of(steps))).mean()


def drift(accuracy: "pd.Series[float]") -> Drift:
    """Regress the daily accuracy of `LEAST_DAYS` or more consecutive days on time."""
    years = pd.Series(np.arange(len(accuracy)) / _DAYS_A_YEAR, accuracy.index)
    moving = pd.DataFrame({"years": years, "accuracy": accuracy}).rolling(WINDOW_DAYS).mean().dropna()
    line = linregress(moving["years"], moving["accuracy"])
    weeks = np.arange(len(accuracy)) // 7
    by_week = linregress(years.groupby(weeks).mean(), accuracy.groupby(weeks).mean())
    return Drift(float(line.intercept), float(line.slope), float(line.rvalue) ** 2, float(by_week.pvalue))
