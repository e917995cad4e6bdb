import numpy as np
import pytest

from stacks import MARKETS, POOLED, all_markets, stack_of, traded
from wattworth.errors import InputError
from wattworth.report import render

pytestmark = pytest.mark.xdist_group("stack")

FRAME = all_markets("2024-08-25", "2024-10-29")
DAYS = {"first_day": "2024-10-25", "markets": MARKETS, "reserves": POOLED}
STACKS = ["fcr afrr", "intraday fcr afrr", "day-ahead afrr", "intraday"]


def audit(steps, frame, power, capacity, floor, wear, start):
    """Check a schedule against the rules, and price it, with nothing but its published columns."""
    hours, real = steps["step_hours"], frame.reindex(steps.index, method="ffill")
    day_ahead = steps["bought_mwh"] - steps["sold_mwh"]
    intraday = steps["intraday_bought_mwh"] - steps["intraday_sold_mwh"]
    flow, (fcr, up, down) = day_ahead + intraday, (steps[f"{n}_mw"] for n in ("fcr", "afrr_up", "afrr_down"))
    level = start + (0.94 * flow.clip(lower=0) + flow.clip(upper=0) / 0.94).cumsum()
    assert np.allclose(level, steps["level_mwh"])
    powers = [
        flow / hours + fcr + down,
        -flow / hours + fcr + up,
        day_ahead / hours,
        intraday / hours,
        fcr / 0.8,
    ]
    assert np.abs(powers).max() <= power + 1e-6
    for each in (level, level.shift(fill_value=start)):
        assert (each - floor >= (0.415 * fcr + up) / 0.94 - 1e-6).all()
        assert (capacity - each >= (0.415 * fcr + down) * 0.94 - 1e-6).all()
    assert not intraday[real["ida1_eur_mwh"].isna()].any()
    money = -day_ahead * real["price_eur_mwh"] - intraday * real["ida1_eur_mwh"].fillna(0)
    money += wear * flow.clip(upper=0) + fcr * hours * real["fcr_eur_mw_h"]
    for way, mw in (("up", up), ("down", down)):
        bid = steps[f"afrr_{way}_bid_eur_mw_h"]
        assert (bid <= real[f"afrr_{way}_marginal_eur_mw_h"] + 1e-9)[mw > 0].all()
        money += (mw * hours * bid).fillna(0)
    return money.sum()


@pytest.fixture(scope="module")
def whole(study):
    frame = FRAME.copy()
    frame.loc["2024-10-28", "ida1_eur_mwh"] = np.nan
    economics = {"investment_eur_kwh": 350, "ageing": {"fade_per_1000_cycles": 0.03}}
    settings = DAYS | {"battery": {"wear_eur_mwh": 8}, "economics": economics}
    return (
        frame,
        settings,
        study(frame, **settings, strategies=["forecast", "yesterday"], sizing={"hours": [2]}),
    )


def test_each_strategys_schedule_keeps_the_rules_and_earns_what_is_reported(whole, schedule):
    frame, _, outcome = whole
    results = outcome.results.set_index("strategy")
    for name, profit in results["profit_eur"].items():
        assert audit(schedule(outcome, name), frame, 1, 2, 0, 8, 0) == pytest.approx(profit)
    assert results["profit_eur"].is_monotonic_decreasing
    assert (results[["fcr_eur", "afrr_up_eur", "afrr_down_eur"]].sum() > 0).all()
    steps = schedule(outcome, "forecast")
    assert len(steps) == 5 * 96 + 4
    assert steps["intraday_sold_mwh"].any()
    assert (steps["afrr_up_offered_mw"] > steps["afrr_up_mw"]).any()


def test_the_report_shows_the_stack_and_says_what_is_left_out(whole):
    report = whole[2].report
    assert {"markets-by-month", "day-stack"} <= {chart.name for chart in report.charts()}
    page = render(report)
    for words in ("never activated", "On 2024-10-28 the data has no intraday auction", "counted by rainflow"):
        assert words in page


def test_what_a_market_adds_and_a_size_earns_is_what_its_own_study_finds(whole, study):
    frame, settings, outcome = whole
    added = outcome.tables["markets.csv"].set_index("markets")
    alone = study(frame, **settings | {"markets": ["day-ahead"]}, strategies=["forecast"])
    assert added["npv_eur"]["day-ahead"] == pytest.approx(alone.metrics["npv_eur"])
    assert added["added_eur_year"].sum() == pytest.approx(added["profit_eur_year"].iloc[-1])
    sizes = outcome.tables["sizing.csv"].query("wear_eur_mwh == 8").set_index("power_mw")
    assert sizes["npv_eur"][5] == pytest.approx(5 * outcome.metrics["npv_eur"])


def test_the_npv_is_zero_once_reserve_prices_have_fallen_as_far_as_is_said(study):
    frame = FRAME["2024-10-20":].copy()
    settings = {"markets": ["day-ahead", "fcr", "afrr"], "reserves": POOLED, "strategies": ["optimum"]}
    settings["economics"] = {"investment_eur_kwh": 400}
    before = study(frame, **settings)
    fall = before.metrics["break_even_reserve_fall"]
    assert 0.1 < fall < 0.9
    assert f"fall by about {fall:.0%}" in " ".join(before.report.caveats)
    frame[frame.filter(like="_eur_mw_h").columns] *= 1 - fall
    assert abs(study(frame, **settings).metrics["npv_eur"]) < 0.02 * before.metrics["npv_eur"]


@pytest.mark.parametrize("seed", range(len(STACKS)))
def test_any_stack_and_battery_keep_the_rules(seed):
    random, markets = np.random.default_rng(seed), STACKS[seed].split()
    frame = FRAME["2024-10-24":].copy()
    frame.loc["2024-10-28", "ida1_eur_mwh"] = np.nan
    frame[["price_eur_mwh", "ida1_eur_mwh"]] -= 90
    power, capacity = random.uniform(2, 6), random.uniform(3, 12)
    battery = {"power_mw": power, "capacity_mwh": capacity, "floor_share": 0.1, "cycles_per_day": 1.2}
    stack = stack_of(markets=markets, battery=battery)
    start = capacity * (0.55 if seed == 0 else 0.1)
    for hindsight in (True, False):
        steps = traded(stack, frame, "2024-10-25", "2024-10-28", hindsight, mean_days=1)
        profit = steps["profit_eur"].sum()
        assert 0 < audit(steps, frame, power, capacity, 0.1 * capacity, 0, start) == pytest.approx(profit)
        assert not (steps[["fcr_mw", "afrr_up_mw", "afrr_down_mw"]] % 1).any(axis=None)


def test_whole_steps_of_reserves_make_each_power_a_trade_of_its_own(study):
    frame = FRAME["2024-10-28":]
    outcome = study(frame, markets=["fcr"], strategies=["optimum"], sizing={"hours": [2]})
    profits = outcome.tables["sizing.csv"].set_index("power_mw")["profit_eur_year"]
    assert (profits / profits[2]).to_dict() == pytest.approx({0.5: 0, 1: 0, 2: 1, 5: 4})
    assert any("set reserves.step_mw to 0" in caveat for caveat in outcome.report.caveats)


@pytest.mark.parametrize(
    ("frame", "settings", "words"),
    [
        (
            FRAME[["price_eur_mwh", "step_hours"]],
            {},
            "no prices for intraday or fcr or afrr .intraday needs ida1",
        ),
        (FRAME.drop(columns="afrr_up_marginal_eur_mw_h"), {}, "afrr needs afrr_up_marginal_eur_mw_h"),
        (FRAME.assign(fcr_eur_mw_h=FRAME["fcr_eur_mw_h"][:"2024-10-01"]), {}, "none from 2024-10-25"),
        (FRAME.assign(fcr_eur_mw_h=FRAME["fcr_eur_mw_h"]["2024-10-27":]), {}, "--set first_day=2024-10-27"),
        (
            FRAME.assign(fcr_eur_mw_h=FRAME["fcr_eur_mw_h"].drop(FRAME.index[-200])),
            {},
            "missing on 2024-10-27",
        ),
        (FRAME, {"forecast": {"gate_hour": 8}}, "the afrr gate, 09:00 CET, must come before"),
        (FRAME, {"markets": ["fcr"], "strategies": ["shift-day"]}, "shift-day trades only day-ahead"),
    ],
)
def test_missing_prices_and_unfit_settings_get_one_message(study, frame, settings, words):
    with pytest.raises(InputError, match=words):
        study(frame, **DAYS | settings)


def test_days_that_were_left_open_narrow_to_the_markets_prices(study):
    frame = FRAME.assign(fcr_eur_mw_h=FRAME["fcr_eur_mw_h"]["2024-10-27":"2024-10-28"])
    outcome = study(frame, markets=["fcr"], strategies=["optimum"], reserves=POOLED)
    assert "from 2024-10-27 to 2024-10-28" in outcome.report.answer
