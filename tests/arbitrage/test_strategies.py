import numpy as np
import pytest

from wattworth.arbitrage.strategies import resolve
from wattworth.errors import InputError

MINE = """
    import numpy as np
    from sklearn.linear_model import LinearRegression
    from sklearn.naive_bayes import GaussianNB

    class LastWeek:
        history_days = 7

        def predict(self, known, times):
            return known["price_eur_mwh"].iloc[-8 * 24 : -7 * 24]

    class NightToEvening:
        history_days = 0

        def bid(self, known, times, battery, level):
            return np.select([times.hour < 6, times.hour == 19], [np.inf, -battery.discharge_power])

    class Short:
        history_days = 0

        def predict(self, known, times):
            return [1.0, 2.0]

    class Silent(NightToEvening):
        def bid(self, known, times, battery, level):
            pass

    class Greedy(Short):
        history_days = "all"

    def function(known, times):
        pass
"""


@pytest.fixture(autouse=True)
def mine(own_module):
    own_module(MINE)


def test_thesis_stands_for_its_ten_strategies_of_which_none_is_tradable():
    strategies = resolve(("thesis", "knn"))
    assert (len(strategies), strategies[0].name) == (11, "optimum")
    assert not any(strategy.tradable for strategy in strategies)


def test_a_users_forecaster_bids(study, priced, lossless):
    week = np.random.default_rng(0).uniform(0, 100, 168)
    results = study(priced(np.tile(week, 2)), strategies=["mine:LastWeek"], battery=lossless).results
    assert results.iloc[1][["tradable", "mae_eur_mwh"]].tolist() == [True, 0]


def test_a_users_rule_is_cut_to_what_the_battery_can_do(study, priced, lossless):
    battery = lossless | {"capacity_mwh": 2}
    outcome = study(priced(np.arange(48)), strategies=["mine:NightToEvening"], battery=battery)
    assert outcome.results.iloc[1][["tradable", "profit_eur"]].tolist() == [True, -0 - 1 + 19 - 24 + 43]
    assert outcome.metrics["profit_eur"] == outcome.results["profit_eur"].iloc[1]  # The verdict rests on it.


def test_a_users_classifier_imitates_the_optimum(study, market):
    results = study(market.loc["2024-01-01":"2024-03-10"], strategies=["mine:GaussianNB"]).results
    assert not results["tradable"].any()
    assert results["profit_eur"].iloc[1] > 0


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Short", "must forecast 24 prices for 2024-01-01, but gave 2 numbers"),
        ("Silent", "must bid 24 amounts for 2024-01-01, but gave 0 numbers"),
        ("Greedy", "history_days = 'all'"),
        ("LinearRegression", "is no strategy"),
        ("function", "Give a class that takes no arguments"),
        ("Lastweek", "mine has no 'Lastweek'"),
    ],
)
def test_a_faulty_plugin_is_named(study, priced, name, message):
    with pytest.raises(InputError, match=message):
        study(priced(np.arange(48)), strategies=[f"mine:{name}"])
