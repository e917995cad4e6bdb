import sys
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest

from in_process import outcome_of
from wattworth import sample
from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.study import STUDY
from wattworth.arbitrage.trading import Trader
from wattworth.series.dataset import Dataset
from wattworth.storage.settings import MarketBattery
from wattworth.study import FittedModel

LOSSLESS = {"power_mw": 1, "capacity_mwh": 1, "charge_efficiency": 1, "discharge_efficiency": 1}


@pytest.fixture(scope="session")
def market():
    """Two years of the sample, in Berlin, with a measured column beside the forecasts."""
    frame = sample.market().frame.tz_convert("Europe/Berlin")
    return frame.assign(
        load_mw=frame["load_forecast_mw"] + np.random.default_rng(0).normal(0, 900, len(frame))
    )


@pytest.fixture(scope="session")
def with_exaa(market):
    """The same, with an earlier auction that misses each price by about 5 €/MWh."""
    noise = np.random.default_rng(1).normal(0, 5, len(market))
    return market.assign(exaa_eur_mwh=market["price_eur_mwh"] + noise)


@pytest.fixture(scope="session")
def priced():
    """Return a function that puts prices on a grid of time."""

    def frame(prices, start="2024-01-01", minutes=60, zone="Europe/Berlin"):
        times = pd.date_range(start, periods=len(prices), freq=f"{minutes}min", tz=zone, name="time")
        return pd.DataFrame({"price_eur_mwh": np.asarray(prices, float), "step_hours": minutes / 60}, times)

    return frame


@pytest.fixture(scope="session")
def lossless():
    """The settings of a battery of 1 MW and 1 MWh without losses."""
    return LOSSLESS


@pytest.fixture(scope="session")
def trader():
    return Trader(battery=MarketBattery(**LOSSLESS))


@pytest.fixture(scope="session")
def study():
    """Return a function from a table and settings to the study's outcome. It sizes only when asked to."""

    def run_study(frame, executor=None, **values):
        settings, data = ArbitrageSettings.check({"sizing": {"hours": []}} | values), Dataset(frame)
        return outcome_of(STUDY, settings, data, executor)

    return run_study


@pytest.fixture(scope="session")
def traded():
    """Return a function that gives one strategy's schedule, at a small part of the cost of a whole study."""

    def trade(frame, strategy, **values):
        settings = ArbitrageSettings.check({"strategies": [strategy]} | values)
        backtest = MarketBacktest.of(settings, Dataset(frame))
        (period,) = backtest.scope.periods
        result = backtest.first_cell(period.year, strategy).compute()
        if "forecasts" in result.tables:
            result = backtest.trade_cell(period.year, strategy, result).compute()
        return result.tables["schedule"].set_index("time")

    return trade


@pytest.fixture
def unstored(monkeypatch):
    """Spare a test the time that it takes to store the models that it trains."""
    monkeypatch.setattr(FittedModel, "of", lambda *_: None)


@pytest.fixture(scope="session")
def schedule():
    """Return a function that picks a strategy's schedule from an outcome."""

    def pick(outcome, strategy):
        steps = outcome.tables["schedules.parquet"]
        return steps[steps["strategy"] == strategy].set_index("time")

    return pick


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    """Return a function that writes the user's module `mine` into the working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield lambda source: (tmp_path / "mine.py").write_text(dedent(source))
    sys.modules.pop("mine", None)
