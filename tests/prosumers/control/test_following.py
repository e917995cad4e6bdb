import numpy as np
import pandas as pd
import pytest

from wattworth.prosumers.control.following import expected_prices

FOLLOW = {"controls": ["follow"], "sizes_kwh": [], "origins": 1}


def test_prices_that_repeat_every_week_are_carried_on_exactly():
    week = np.random.default_rng(0).uniform(size=168)
    assert (
        expected_prices(np.tile(week, 2), 336 + np.arange(25), 336, steps_per_day=24).tolist()
        == week[:25].tolist()
    )


def test_other_prices_return_from_their_last_value_to_their_usual_shape():
    known = np.tile(np.arange(24.0), 7)
    known[-1] += 7
    ahead = expected_prices(known, 168 + np.arange(3), 168, steps_per_day=24)
    assert ahead == pytest.approx(np.arange(3) + 6 * 0.93 ** np.arange(1, 4))


@pytest.mark.parametrize(("pipeline", "peak"), [("quantile", 0), ("boosting", 0), ("naive", 50)])
def test_a_days_policy_reads_nothing_from_after_the_afternoon_before(study, readings, pipeline, peak):
    frame = readings(14)
    changed = frame.copy()
    changed.loc["2024-05-12 15:00":"2024-05-12 23:00", ["pv_kwh", "temperature_c"]] *= 1.5
    changed.loc["2024-05-12 15:00":"2024-05-12 23:00", "load_kwh"] *= 0.3
    changed.loc["2024-05-13 12:00":, "load_kwh"] *= 3
    changed.loc["2024-05-14":, "price_eur_mwh"] += 400
    settings = {"operate": pipeline, "continuous_days": 2, "tariff": {"peak_per_kw_year": peak}} | FOLLOW
    first, second = (study(each, **settings).tables["continuous.parquet"] for each in (frame, changed))

    pd.testing.assert_frame_equal(first[:12], second[:12], check_exact=True)
    assert not first[:24].equals(second[:24])


def test_a_forecaster_that_expects_no_gap_works_in_the_afternoon(study, readings, plugin):
    path = plugin("def forecast(past, future):\n    return past['load_kwh'].to_numpy()[-len(future):]\n")
    own, naive = (study(readings(10), operate=name, continuous_days=2, **FOLLOW) for name in (path, "naive"))
    assert own.metrics["bill_per_year"] == naive.metrics["bill_per_year"]


def test_the_report_gives_the_share_of_the_best_saving_beside_self_consumptions(study, readings):
    homes = [readings(16, "a"), readings(16, "b", seed=1)]
    outcome = study(homes, operate="quantile", **FOLLOW)
    bills = outcome.tables["sizing.csv"].groupby("control")["bill"].sum()
    shares = (bills["no battery"] - bills) / (bills["no battery"] - bills["perfect foresight"])

    assert outcome.metrics["share_of_best_saving_follow"] == pytest.approx(shares["follow"])
    assert shares["self-consumption"] < 0.8 < shares["follow"] < 1
    text = " ".join(str(block) for section in outcome.report.sections for block in section.blocks)
    assert f"With 10 kWh, the control “follow” gets {100 * shares['follow']:.1f} %" in text
    assert f"self-consumption {100 * shares['self-consumption']:.1f} %" in text


@pytest.mark.parametrize(("start", "minutes"), [("2025-03-24", 60), ("2025-10-20", 15)])
def test_the_written_steps_give_the_bill_across_a_clock_change(study, readings, start, minutes):
    frame = readings(9, start=start, minutes=minutes)
    outcome = study(frame, **FOLLOW)
    steps = outcome.tables["continuous.parquet"]
    assert list(steps) == ["time", "household", "control", "charge_kwh", "discharge_kwh", "level_kwh"]

    rows = steps[steps["control"] == "follow"].set_index("time")
    real = frame[24 * 60 // minutes :]
    meter = real["load_kwh"] - real["pv_kwh"] + rows["charge_kwh"] - rows["discharge_kwh"]
    spot = real["price_eur_mwh"] / 1000
    bill = (meter * np.where(meter > 0, spot * 1.2 + 0.07, spot - 0.01)).sum(skipna=False)
    stored = (0.95 * rows["charge_kwh"] - rows["discharge_kwh"] / 0.95).cumsum()
    assert outcome.tables["sizing.csv"].query("control == 'follow'")["bill"].item() == pytest.approx(bill)
    assert rows["level_kwh"].tolist() == pytest.approx((0.5 + stored).tolist())
