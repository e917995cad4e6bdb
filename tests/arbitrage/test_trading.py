import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from wattworth import dispatch
from wattworth.arbitrage.settings import PUBLISHED
from wattworth.arbitrage.trading import Trader, trade_with_hindsight
from wattworth.storage.settings import MarketBattery

THESIS = Trader(battery=MarketBattery(**PUBLISHED["battery"]), simultaneous=True)


def test_the_optimum_is_that_of_the_thesiss_linear_programme(market):
    rows = market.loc["2024-05-01":"2024-05-07"].eval("price_eur_mwh = price_eur_mwh - 50")
    prices, ages = rows["price_eur_mwh"].to_numpy(), np.subtract.outer(range(168), range(168))
    kept = np.tril((1 - 0.00007) ** ages)
    levels = np.hstack([kept, -kept])
    solved = linprog(
        np.r_[prices / 0.825, -prices],
        np.vstack([levels, -levels]),
        np.r_[np.ones(168), np.zeros(168)],
        bounds=(0, 0.25),
    )
    assert prices.min() < 0
    assert trade_with_hindsight(THESIS, rows).metrics["profit_eur"] == pytest.approx(-solved.fun)


def test_the_storage_logic_does_as_much_of_each_signal_as_it_can(priced):
    battery = MarketBattery(capacity_mwh=1.5, charge_efficiency=0.5, discharge_efficiency=1, power_at="store")
    trader, rows, signals = Trader(battery=battery), priced([99, 10, 20, 5, 50, 60]), [-1, 1, 1, 1, -1, -1]
    assert trader.follow_signals(rows, signals).level.tolist() == [0, 1, 1.5, 1.5, 0.5, 0]
    assert trader.replay(rows, signals) == pytest.approx(-2 * 10 - 1 * 20 + 50 + 0.5 * 60)


def test_a_replay_counts_cycles_by_the_calendars_days(priced, lossless):
    trader = Trader(battery=MarketBattery(**lossless, cycles_per_day=1))
    rows = priced([0] * 22 + [10, 50, 20, 70]).iloc[22:]
    assert trader.replay(rows, [1, -1, 1, -1]) == pytest.approx(40 + 50)


def test_bids_follow_the_forecast_and_are_settled_at_the_real_prices(study, priced, lossless):
    real, tip = np.full(24, 50.0), np.full(24, 50.0)
    real[[3, 18]], tip[[3, 18]] = (70, 40), (10, 90)
    outcome = study(
        priced(real).assign(tip=tip), strategies=["column:tip"], battery=lossless | {"wear_eur_mwh": 1}
    )
    row = outcome.results.set_index("strategy").loc["column:tip"]
    assert (row["profit_eur"], row["cycles"]) == (40 - 70 - 1, 1)
    assert row["mae_eur_mwh"] == pytest.approx((60 + 50) / 24)


def test_energy_is_carried_over_midnight_to_a_dear_morning(study, schedule, priced, lossless):
    day = np.full(24, 50.0)
    day[[6, 22]] = 100, 10
    outcome = study(priced(np.tile(day, 5)), strategies=["yesterday"], battery=lossless | {"wear_eur_mwh": 1})
    steps = schedule(outcome, "yesterday")
    assert steps["level_mwh"].iloc[23::24].tolist() == [1, 1, 1, 1]
    assert steps["profit_eur"].iloc[24:].sum() == pytest.approx(3 * (100 - 10 - 1))


def test_on_true_prices_looking_past_midnight_beats_planning_each_day_alone(study, market):
    frame = market.loc["2024-04-01":"2024-05-31"].assign(truth=lambda frame: frame["price_eur_mwh"])
    most, earned = study(frame, strategies=["column:truth"], battery={"capacity_mwh": 8}).results[
        "profit_eur"
    ]
    alone = dispatch(
        MarketBattery(capacity_mwh=8).build(), frame["truth"], horizons=frame.index.dayofyear
    ).profit
    assert alone < earned < most


@settings(max_examples=12)
@given(
    seed=st.integers(0, 99),
    minutes=st.sampled_from([15, 60]),
    start=st.sampled_from(["2024-03-29", "2024-10-25"]),
    battery=st.fixed_dictionaries(
        {
            "capacity_mwh": st.sampled_from([0.7, 4]),
            "floor_share": st.sampled_from([0, 0.2]),
            "self_discharge_per_hour": st.sampled_from([0, 0.01]),
            "wear_eur_mwh": st.sampled_from([0, 8]),
            "cycles_per_day": st.sampled_from([None, 0.6]),
        }
    ),
)
def test_nothing_beats_the_optimum_or_breaks_the_battery(study, priced, seed, minutes, start, battery):
    prices = np.random.default_rng(seed).normal(30, 40, 100 * 60 // minutes)
    outcome = study(priced(prices, start, minutes), strategies=["yesterday", "shift-day"], battery=battery)
    steps, capacity = outcome.tables["schedules.parquet"], battery["capacity_mwh"]
    money = (
        steps.eval("(sold_mwh - bought_mwh) * price_eur_mwh") - battery["wear_eur_mwh"] * steps["sold_mwh"]
    )
    profits = outcome.results.set_index("strategy")["profit_eur"]
    assert money.groupby(steps["strategy"]).sum().to_dict() == pytest.approx(profits.to_dict())
    assert profits.max() <= profits["optimum"] + 1e-6
    assert steps["level_mwh"].between(battery["floor_share"] * capacity - 1e-9, capacity + 1e-9).all()
    daily = steps.groupby(["strategy", steps["time"].dt.date])["bought_mwh"].sum() * 0.94 / capacity
    assert daily.max() <= (battery["cycles_per_day"] or np.inf) + 1e-6
