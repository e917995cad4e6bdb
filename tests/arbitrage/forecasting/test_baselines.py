import numpy as np
import pytest

from in_process import PlainExecutor
from wattworth.arbitrage.forecasting.baselines import MeanOfSimilarDays, day_after

USUAL = np.linspace(40, 63, 24)


@pytest.mark.parametrize(("strategy", "days"), [("yesterday", 1), ("mean-28-days", 28)])
def test_a_baseline_is_the_mean_of_its_days_at_each_hour(traded, market, strategy, days):
    frame = market.loc["2024-05-01":"2024-06-05"]
    prices = frame["price_eur_mwh"]
    means = prices.groupby(frame.index.hour).transform(lambda hour: hour.shift().rolling(days).mean())
    np.testing.assert_allclose(traded(frame, strategy)["forecast_eur_mwh"], means.dropna())


def test_exaa_is_taken_as_it_is_and_the_mean_of_28_days_stands_in_with_a_note(study, schedule, with_exaa):
    frame = with_exaa.loc["2024-05-01":"2024-06-05"].copy()
    frame.loc["2024-06-03 07:00", "exaa_eur_mwh"] = np.nan
    executor = PlainExecutor()
    outcome = study(frame, executor, strategies=["exaa", "mean-28-days"], first_day="2024-06-01")
    found, expected = (schedule(outcome, name)["forecast_eur_mwh"] for name in ("exaa", "mean-28-days"))
    np.testing.assert_array_equal(found, expected.where(found.index.day == 3, frame["exaa_eur_mwh"]))
    note = "For 2024-06-03, exaa_eur_mwh was missing at the gate, so the mean of 28 days was used."
    assert executor.results["2024 prices by exaa"].notes == (note,)


def test_an_own_column_trades_on_the_days_that_it_covers(study, priced):
    tip = np.r_[np.full(30, np.nan), np.arange(42 + 24), np.full(24, np.nan)]
    outcome = study(priced(np.arange(120)).assign(tip=tip), strategies=["column:tip"])
    assert "Only the days from 2024-01-03 to 2024-01-04 are traded, which tip covers." in outcome.report.notes


def outlook(priced, history, forecast):
    tomorrow = priced(forecast, "2024-01-11").rename(columns={"price_eur_mwh": "forecast_eur_mwh"})
    return day_after(priced(history), tomorrow, priced(USUAL, "2024-01-12").index, None)


def test_usual_days_go_on(priced):
    np.testing.assert_allclose(outlook(priced, np.tile(USUAL, 10), USUAL), USUAL)


def test_an_odd_evening_goes_on_by_the_usual_step_and_then_fades(priced):
    later = outlook(priced, np.tile(USUAL, 10), USUAL + 100)
    assert later[0] == pytest.approx(163 - 23)
    assert (np.diff(later - USUAL) < 0).all()


def test_a_sunday_is_followed_by_a_working_day(priced):
    noon_peaks = np.outer([1, 1, 1, 1, 1, 0, 0] * 2, 50 * (np.arange(24) == 12))
    sunday = priced(noon_peaks[-1], "2024-01-14").rename(columns={"price_eur_mwh": "forecast_eur_mwh"})
    monday = day_after(priced(noon_peaks[:-1].ravel()), sunday, priced(USUAL, "2024-01-15").index, None)
    assert 40 < monday[12] <= 50


def test_without_history_there_is_no_step_at_midnight(priced):
    assert outlook(priced, np.full(240, np.nan), USUAL)[0] == pytest.approx(63)


def test_similar_days_weighs_a_day_by_its_age_and_its_kind(priced):
    friday_to_sunday = priced(np.repeat([100.0, 50.0, 20.0], 24), "2024-01-12")
    monday = priced(USUAL, "2024-01-15").index
    weights = np.array([0.93**2, 0.93 * np.exp(-3 * 0.6), np.exp(-3)])
    expected = weights @ [100, 50, 20] / weights.sum()
    np.testing.assert_allclose(MeanOfSimilarDays(None).predict(friday_to_sunday, monday), expected)


def test_similar_days_takes_a_holiday_for_a_sunday(priced):
    april = priced(np.zeros(24 * 28), "2024-04-03")
    april["price_eur_mwh"] = np.where(april.index.dayofweek == 6, 0.0, 100.0)
    may_day = priced(USUAL, "2024-05-01").index
    german, without = (MeanOfSimilarDays(country).predict(april, may_day)[0] for country in ("DE", None))
    assert german < 50 < 95 < without
