from datetime import date

import numpy as np
import pytest

from wattworth.arbitrage.periods import TradingPeriod, scope_of
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.errors import InputError


def scoped(frame, **settings):
    return scope_of(ArbitrageSettings.check(settings), frame)


def test_all_strategies_start_when_each_has_its_history(market):
    scope = scoped(market.loc["2023-01-02":"2024-12-31"])
    assert scope.periods == [
        TradingPeriod(date(2023, 2, 27), date(2023, 12, 31)),
        TradingPeriod(date(2024, 1, 1), date(2024, 12, 31)),
    ]
    assert (
        scope.notes[0]
        == "Trading starts on 2023-02-27, since forecast needs 56 whole days of earlier prices."
    )
    assert "wind_forecast_mw, solar_forecast_mw come out after the gate" in scope.notes[2]


@pytest.mark.parametrize(
    ("forecast", "is_usual"), [({}, True), ({"gate_hour": 11}, False), ({"inputs": "prices"}, False)]
)
def test_exaa_is_a_usual_strategy_where_it_may_be_used(with_exaa, forecast, is_usual):
    assert (
        "exaa" in [strategy.name for strategy in scoped(with_exaa, forecast=forecast).strategies]
    ) == is_usual


@pytest.mark.parametrize(
    ("strategy", "forecast"),
    [
        ("exaa", {"gate_hour": 10}),
        ("column:exaa_eur_mwh", {"gate_hour": 10}),
        ("column:ida1_eur_mwh", {}),
        ("column:tip", {"known_at": {"tip": "14:00"}}),
    ],
)
def test_nobody_bids_on_a_column_that_comes_out_after_the_gate(with_exaa, strategy, forecast):
    with pytest.raises(InputError, match=f"{strategy} cannot bid at"):
        scoped(with_exaa.assign(ida1_eur_mwh=1.0, tip=1.0), strategies=[strategy], forecast=forecast)


def test_a_short_file_gets_the_strategies_that_it_can_feed(priced):
    scope = scoped(priced(np.ones(24 * 10)))
    assert [strategy.name for strategy in scope.strategies] == ["optimum", "yesterday", "shift-day"]
    assert (
        "forecast (56), similar-days (28), mean-28-days (28), shift-week (14), logistic (56)"
        in scope.notes[0]
    )


def test_rows_without_a_price_at_either_end_and_a_broken_day_are_not_traded(priced):
    prices = np.r_[np.full(30, np.nan), np.ones(18 + 72 + 5), np.full(50, np.nan)]
    scope = scoped(priced(prices), strategies=["yesterday"])
    assert scope.periods == [TradingPeriod(date(2024, 1, 4), date(2024, 1, 5))]
    assert "The prices end in the middle of 2024-01-06" in scope.notes[0]


def test_a_year_that_a_file_in_utc_only_touches_is_left_out(priced):
    scope = scoped(priced(np.ones(48), "2023-12-30 01:00"), strategies=["optimum"], zone="DE-LU")
    assert [period.year for period in scope.periods] == [2023]
    assert scope.notes == ["2024 is left out: it has less than a day of prices."]


def test_a_gap_matters_only_on_traded_days(priced):
    prices = np.ones(24 * 40)
    prices[100:103] = np.nan
    assert scoped(priced(prices), strategies=["yesterday"], first_day="2024-01-06").periods
    with pytest.raises(
        InputError, match=r"missing at 2024-01-05 04:00 \(steps without it: 3\).*never made up"
    ):
        scoped(priced(prices), strategies=["yesterday"])


def test_bidding_cannot_start_right_after_a_long_gap(priced):
    prices = np.ones(24 * 40)
    prices[24 * 5 : 24 * 20] = np.nan
    with pytest.raises(InputError, match="the week before 2024-01-21 has no whole day"):
        scoped(priced(prices), strategies=["yesterday"], first_day="2024-01-21")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"years": [2022]}, "2022 is outside the data. The prices run from 2024-01-01 to 2024-02-09"),
        ({"strategies": ["forecast"]}, "forecast needs 56 whole days of earlier prices, and only 39"),
        ({"strategies": ["mean-28-days"], "years": [2024]}, "start later with --set first_day=2024-01-29"),
        ({"strategies": ["forcast"]}, "no strategy 'forcast'. Did you mean 'forecast'"),
        ({"strategies": ["exaa"]}, "exaa needs the column exaa_eur_mwh"),
        ({"strategies": ["column:mine"]}, "column:mine names no column"),
        ({"strategies": ["column:price_eur_mwh"]}, "names no column of numbers beside the prices"),
        ({"first_day": "2024-03-01"}, "No prices lie within"),
        ({"first_day": "2024-01-09", "last_day": "2024-01-02"}, "Swap them"),
        ({"battery": {"charge_efficiency": 1.1}}, "battery.charge_efficiency: got 1.1"),
        ({"learning": {"shuffle": True, "score": "profit"}}, "cannot trade shuffled hours"),
    ],
)
def test_what_cannot_be_met_is_refused_with_its_cure(priced, settings, message):
    with pytest.raises(InputError, match=message):
        scoped(priced(np.ones(24 * 40)), **settings)


def test_steps_that_do_not_divide_an_hour_are_refused(priced):
    with pytest.raises(InputError, match="The step at 2024-01-01 00:00 lasts 1440 minutes"):
        scoped(priced(np.ones(90), minutes=1440))
