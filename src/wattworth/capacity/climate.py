"""A future climate, as changes to the means and extremes of observed series (Fladerer, 2024, section 5.3).

Each series keeps its ranking, so the calm and the cold hours stay where they were observed. A value x, at
the place u = (x − low) / (high − low) in its range, becomes

    low' + (high' − low') × u^γ

where low' and high' are the changed extremes, and the exponent γ gives the changed mean.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.capacity.technologies import DEMAND
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.settings import Settings

_LARGEST_EXPONENT = 5.0  # Beyond it, or its reciprocal, little is left of the observed distribution.


class Change(Settings):
    """How a series changes, as shares of its observed values: −0.05 is 5 % less."""

    mean: float = Field(0.0, gt=-1, le=1, description="Change of the mean, as a share: -0.05 is 5 % less.")
    highest: float | None = Field(
        None, gt=-1, le=1, description="Change of the highest value, as a share; empty for that of the mean."
    )
    lowest: float | None = Field(
        None, ge=-1, le=1, description="Change of the lowest value, as a share; empty for that of the mean."
    )

    @property
    def is_none(self) -> bool:
        return not (self.mean or self.highest or self.lowest)


class Climate(Settings):
    """The climate to plan for, as changes from the observed years."""

    demand: Change = Field(Change(), description="How the demand changes.")
    pv: Change = Field(Change(), description="How the output of PV changes.")
    wind: Change = Field(Change(), description="How the output of wind power changes.")

    @property
    def changes(self) -> Mapping[str, Change]:
        """The changes by column, without those that change nothing."""
        by_column = {DEMAND: self.demand, "pv": self.pv, "wind": self.wind}
        return {column: change for column, change in by_column.items() if not change.is_none}

    def applied_to(self, observed: pd.DataFrame) -> pd.DataFrame:
        """Return the series in this climate. Shares of capacity do not rise beyond 1."""
        future = observed.copy()
        for column, change in self.changes.items():
            if column in observed:
                ceiling = np.inf if column == DEMAND else 1.0
                key = f"climate.{column.removesuffix('_mw')}"
                future[column] = _changed(observed[column].to_numpy(dtype=float), change, ceiling, key)
        return future


def _changed(values: Floats, change: Change, ceiling: float, key: str) -> Floats:
    """Apply the module's formula. Values below 0, as plants draw at rest, stay as they are."""
    from scipy.optimize import brentq

    low = max(values.min(), 0.0)
    high = values.max()
    if high <= low:
        return values * (1 + change.mean)
    new_low = low * (1 + (change.mean if change.lowest is None else change.lowest))
    new_high = high * (1 + (change.mean if change.highest is None else change.highest))
    new_high = min(new_high, max(ceiling, high))
    new_mean = values.mean() * (1 + change.mean)
    places = np.maximum(values - low, 0) / (high - low)

    def with_exponent(exponent: float) -> Floats:
        return np.where(values < 0, values, new_low + (new_high - new_low) * places**exponent)

    def excess(exponent: float) -> float:
        return float(with_exponent(exponent).mean() - new_mean)

    if not excess(1 / _LARGEST_EXPONENT) > 0 > excess(_LARGEST_EXPONENT):
        raise InputError(
            f"{key}: a mean of {new_mean:,.5g} does not fit between a lowest value of {new_low:,.5g} and a "
            f"highest of {new_high:,.5g}. Bring the three changes closer together."
        )
    return with_exponent(brentq(excess, 1 / _LARGEST_EXPONENT, _LARGEST_EXPONENT))
