import numpy as np
import pandas as pd
import pytest

from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.forecasting.forecasters import Training
from wattworth.prosumers.homes.habits import habit_changes
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.series.dataset import Dataset

CHANGE = pd.Timestamp("2024-06-10")


def with_a_car(frame):
    """From the 41st day on, a car takes 8 kWh each night."""
    charges = (frame.index.tz_localize(None) >= CHANGE) & (frame.index.hour < 4)
    return frame.assign(load_kwh=frame["load_kwh"] + 2 * frame["step_hours"] * charges)


@pytest.mark.parametrize("minutes", [15, 60])
def test_a_new_car_is_dated_and_noticed_within_two_weeks(readings, home_of, minutes):
    [change] = habit_changes(home_of(with_a_car(readings(80, minutes=minutes))))
    assert change.began == CHANGE
    assert 7 <= (change.noticed - CHANGE).days <= 14
    assert change.after_kwh - change.before_kwh == pytest.approx(8, abs=1.5)


def test_the_same_energy_at_another_time_of_day_is_a_change(readings, home_of):
    frame = readings(70)
    frame.iloc[40 * 24 :, frame.columns.get_loc("load_kwh")] = np.roll(frame["load_kwh"][40 * 24 :], 8)
    assert [change.began for change in habit_changes(home_of(frame))] == [CHANGE]


@pytest.mark.parametrize("seed", range(3))
def test_noise_a_gap_a_weekend_away_and_the_clocks_are_no_change(readings, home_of, seed):
    frame = readings(200, seed=seed)
    frame.loc["2024-06-01":"2024-06-20", "load_kwh"] = np.nan
    frame.loc["2024-08-02":"2024-08-04", "load_kwh"] *= 0.2
    assert habit_changes(home_of(frame)) == []


def test_each_midnight_knows_just_the_changes_that_are_noticed_by_then(readings, home_of):
    frame = readings(150)
    frame["load_kwh"] *= np.repeat([1, 3, 0.5, 4, 1], 30 * 24)
    home = home_of(frame)
    changes = habit_changes(home)
    assert len(changes) == 4
    for day in range(1, 150):
        known = [change for change in changes if change.noticed <= home.clock[24 * day]]
        assert habit_changes(home, 24 * day) == known


@pytest.mark.parametrize("pipeline", ["boosting", "quantile"])
def test_forgetting_changes_forecasts_only_once_the_change_is_noticed(study, readings, pipeline):
    def run(forgets):
        origins = {"first_origin": "2024-06-13", "origin_every": "12d", "origins": 2}
        return study(with_a_car(readings(56)), pipelines=[pipeline], forget_old_habits=forgets, **origins)

    kept, forgotten = run(False), run(True)
    before, after = kept.tables["scores.parquet"]["mae_kwh"] - forgotten.tables["scores.parquet"]["mae_kwh"]
    assert before == 0
    assert after != 0
    assert forgotten.tables["habit_changes.csv"]["began"].tolist() == [CHANGE]
    assert "habit-changes" in [chart.name for chart in forgotten.report.charts()]


@pytest.mark.parametrize(("forgets", "days"), [(True, 15), (False, 54)])
def test_the_forest_holds_only_the_days_since_the_change(readings, forgets, days):
    settings = ProsumerSettings(forget_old_habits=forgets)
    experiment = Experiment.of(settings, Dataset(with_a_car(readings(56))))
    training = Training(experiment.pipeline_run("quantile", ["a"]), experiment.households.tables["a"])
    assert len(training.fit(pd.Timestamp("2024-06-25")).forest.target) == 24 * days
