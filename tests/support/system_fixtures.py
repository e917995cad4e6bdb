"""Fixtures of a power system, which the tests of all planning studies share."""

import pandas as pd
import pytest

from wattworth import sample
from wattworth.capacity.periods import Original
from wattworth.series.dataset import STEP


@pytest.fixture(scope="session")
def system_data():
    return sample.system()


@pytest.fixture(scope="session")
def year(system_data):
    """The 365 days of 2023, on a clock without daylight saving."""
    frame = system_data.frame.drop(columns=STEP)
    return frame.tz_convert("Etc/GMT-1").loc["2023"]


@pytest.fixture(scope="session")
def original(year):
    return Original.of(year)


@pytest.fixture(scope="session")
def germany(real_data):
    return pd.read_csv(real_data("system/de_2015_2019.csv"), index_col=0, parse_dates=True)
