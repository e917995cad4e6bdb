"""Each strategy decides the same, whatever happens after its decision. The two shifts are the exception."""

import numpy as np
import pandas as pd
import pytest

from wattworth.arbitrage.imitation.settings import CLASSIFIERS
from wattworth.arbitrage.strategies import STRATEGIES

DECISIONS = ["forecast_eur_mwh", "bought_mwh", "sold_mwh", "level_mwh"]
BIDDERS = [
    "forecast",
    "exaa",
    "similar-days",
    "mean-28-days",
    "yesterday",
    "column:tip",
    "mine:Forecaster",
    "mine:Rule",
]
SPIES = """
    import numpy as np

    class Forecaster:
        def fit(self, known, day):
            self.seen = float(np.nansum(known))

        def predict(self, known, times):
            return np.sin(self.seen + np.nansum(known) + np.arange(len(times))) * 100

    class Rule:
        def bid(self, known, times, battery, level):
            return np.sin(np.nansum(known) + np.arange(len(times)))
"""


def at(text):
    return pd.Timestamp(text, tz="Europe/Berlin")


def changed(frame, starts):
    """Replace each column's values from its start on."""
    frame, random = frame.copy(), np.random.default_rng(1)
    for column, start in starts.items():
        later = frame.index >= start
        frame.loc[later, column] = random.uniform(-2, 4, later.sum()) * frame[column].mean()
    return frame


@pytest.fixture(scope="module")
def spring(with_exaa):
    frame = with_exaa.loc["2024-02-01":"2024-04-02"]
    gas = 30 + np.cos(frame.index.dayofyear)
    return frame.assign(
        tip=frame["load_forecast_mw"] / 700, gas_eur_mwh=gas, ida1_eur_mwh=frame["price_eur_mwh"]
    )


def test_every_built_in_strategy_is_covered():
    by_the_same_code = {f"day-ahead-{name}" for name in CLASSIFIERS}
    assert set(STRATEGIES) - {*BIDDERS, *CLASSIFIERS, *by_the_same_code} == {
        "optimum",
        "shift-day",
        "shift-week",
    }


@pytest.mark.parametrize(
    ("strategy", "gate_hour"), [*((name, 12) for name in BIDDERS), ("forecast", 9), ("mine:Rule", 9)]
)
def test_a_bid_ignores_all_that_is_unknown_at_the_gate(
    traded, unstored, spring, own_module, strategy, gate_hour
):
    own_module(SPIES)
    starts = dict.fromkeys(spring.columns.drop("step_hours"), at("2024-03-31"))
    starts |= {"load_mw": at(f"2024-03-30 {gate_hour}:00"), "gas_eur_mwh": at("2024-03-30")}
    starts["tip"] = at("2024-04-01" if strategy == "column:tip" else "2024-03-30")
    if gate_hour == 12:
        starts |= dict.fromkeys(["load_forecast_mw", "exaa_eur_mwh"], at("2024-04-01"))
    settings = {"first_day": "2024-03-29", "last_day": "2024-04-01"}
    settings["forecast"] = {"gate_hour": gate_hour, "refit_days": 2}  # One fit falls on the very day.

    real, other = (
        traded(frame, strategy, **settings).filter(DECISIONS) for frame in (spring, changed(spring, starts))
    )

    pd.testing.assert_frame_equal(real.loc[:"2024-03-31"], other.loc[:"2024-03-31"], check_exact=True)
    assert not real.loc["2024-04-01"].equals(other.loc["2024-04-01"])


@pytest.mark.parametrize(("known_at", "moves"), [({}, False), ({"wind_forecast_mw": "11:00"}, True)])
def test_tomorrows_wind_moves_a_bid_only_for_those_who_have_it(traded, unstored, market, known_at, moves):
    frame = market.loc["2024-02-01":"2024-04-01"]
    settings = {"first_day": "2024-04-01", "forecast": {"known_at": known_at}}
    real, other = (
        traded(table, "forecast", **settings)[DECISIONS]
        for table in (frame, changed(frame, {"wind_forecast_mw": at("2024-04-01")}))
    )
    assert real.equals(other) != moves


@pytest.mark.parametrize("strategy", CLASSIFIERS)
def test_a_classifier_ignores_all_that_is_unknown_as_the_step_begins(traded, request, spring, strategy):
    frame, step = spring.drop(columns="tip"), at("2024-03-29 07:00")
    starts = {
        name: step + pd.Timedelta(hours=int("forecast" in name)) for name in frame if name != "step_hours"
    }

    # All tune their thresholds by the same code, which would double the time of the slow ones.
    is_slow = strategy in ("forest", "neural-network", "boosting")
    settings = {"first_day": "2024-03-29", "learning": {"training_days": 56, "tune_threshold": not is_slow}}

    real = traded(frame, strategy, **settings).filter(DECISIONS)
    request.getfixturevalue("unstored")  # The first run has shown that the model can be stored.
    other = traded(changed(frame, starts), strategy, **settings).filter(DECISIONS)

    pd.testing.assert_frame_equal(real.loc[:step], other.loc[:step], check_exact=True)
    assert not real.equals(other)


def test_a_shift_copies_a_schedule_that_was_made_with_hindsight(traded, priced, lossless):
    def bought(late_price):
        prices = np.full(72, 50.0)
        prices[[20, 60]] = 40, late_price
        battery = lossless | {"wear_eur_mwh": 30}
        return traded(priced(prices), "shift-day", battery=battery)["bought_mwh"].iloc[44]

    assert (bought(50), bought(500)) == (0, 1)
