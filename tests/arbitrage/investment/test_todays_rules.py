import numpy as np
import pandas as pd
import pytest

SHAPE = np.zeros(96)
SHAPE[24:28] = [160, 160, 40, 40]
"""A day's quarter-hours. A battery of 1 MW and 0.5 MWh earns 80 € on them, and 50 € on their hourly means."""
BATTERY = {"capacity_mwh": 0.5}


def hourly(quarters):
    return quarters.resample("h").mean().assign(step_hours=1.0)


def changing(priced, new_days):
    """Two days in hours, and then some in quarter-hours."""
    quarters = priced(np.tile(SHAPE, 2 + new_days), start="2023-05-01", minutes=15)
    return pd.concat([hourly(quarters[:192]), quarters[192:]])


@pytest.mark.parametrize("strategy", ["optimum", "yesterday"])
def test_hourly_days_are_raised_by_what_quarter_hours_add_since(hindsight, priced, mean_flows, strategy):
    frame = changing(priced, 28)
    outcome = hindsight(frame, battery=BATTERY, strategies=[strategy], lot_mw=0)
    flows = mean_flows(outcome).loc[1]
    # The first bids in quarter-hours rest on hourly prices, which costs `yesterday` 30 € in 28 days.
    a_day = 80 if strategy == "optimum" else 80 - 30 / 28
    assert flows["cash_flow_eur"] == pytest.approx(365 * a_day)
    assert flows["todays_rules_eur"] > 0
    assert any("step changes on 2023-05-03" in caveat for caveat in outcome.report.caveats)


def test_too_few_days_since_the_change_leave_the_hours_as_they_were(hindsight, priced):
    outcome = hindsight(changing(priced, 2), battery=BATTERY)
    assert outcome.tables["economics.csv"]["profit_eur_year"].item() == pytest.approx(365 * 65)
    assert any("on the low side" in caveat for caveat in outcome.report.caveats)


@pytest.fixture(scope="module")
def with_intraday(priced):
    """Return a function that makes two days of hourly day-ahead prices beside quarter-hours of intraday."""

    def frame(start):
        means = np.repeat(SHAPE.reshape(24, 4).mean(axis=1), 4)
        return priced(np.tile(means, 2), start=start, minutes=15).assign(ida1_eur_mwh=np.tile(SHAPE, 2))

    return frame


def test_intradays_premium_over_hourly_means_is_left_out(hindsight, with_intraday):
    outcome = hindsight(with_intraday("2025-11-03"), battery=BATTERY, markets=["day-ahead", "intraday"])
    assert outcome.metrics["profit_eur"] == pytest.approx(2 * 80)
    assert outcome.tables["markets.csv"]["profit_eur_year"].tolist() == pytest.approx([365 * 50, 365 * 50])
    assert any("hourly means" in caveat and "today's rules" in caveat for caveat in outcome.report.caveats)


def test_data_from_before_the_change_is_told_that_the_premium_is_gone(hindsight, with_intraday):
    outcome = hindsight(with_intraday("2025-05-05"), battery=BATTERY, markets=["day-ahead", "intraday"])
    assert any(
        "adds 10,950 € a year" in caveat and "no longer" in caveat for caveat in outcome.report.caveats
    )
