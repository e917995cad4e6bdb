import numpy as np
import pytest

from wattworth.arbitrage.investment.settings import Economics

RESERVES = ["day-ahead", "fcr"]


@pytest.fixture(scope="module")
def with_fcr(peaked):
    return peaked([100, 60], [80, 30], [120]).assign(fcr_eur_mw_h=12.0)


def test_a_path_scales_the_income_and_its_last_factor_holds_on(hindsight, peaked, mean_flows):
    outcome = hindsight(peaked([100]), {"price_paths": {"day-ahead": [1, 1.5, 0.5]}}, sizing={"hours": [1]})
    by_hand = 36_500 * np.array([0, 1, 1.5, *[0.5] * 8])
    assert mean_flows(outcome)["day_ahead_eur"].tolist() == pytest.approx(by_hand)
    assert outcome.tables["sizing.csv"].query("power_mw == 1")["npv_eur"].item() == pytest.approx(
        by_hand.sum() - 1e5
    )


def test_the_battery_shifts_between_markets_as_a_study_at_those_prices_would(hindsight, with_fcr, mean_flows):
    paths = {"fcr": [1, 0.2, 0], "day-ahead": [1, 0.8, 1]}
    flows = mean_flows(hindsight(with_fcr, {"price_paths": paths}, markets=RESERVES))
    second_year = with_fcr.assign(fcr_eur_mw_h=0.2 * 12, price_eur_mwh=0.8 * with_fcr["price_eur_mwh"])
    alone = mean_flows(hindsight(second_year, markets=RESERVES))
    lines = ["day_ahead_eur", "fcr_eur"]
    assert flows.loc[2, lines].tolist() == pytest.approx(alone.loc[1, lines].tolist())
    assert flows.loc[3, lines].tolist() == pytest.approx([365 * 390 / 3, 0])
    assert flows["day_ahead_eur"][3] > flows["day_ahead_eur"][1]


def test_years_between_the_traded_prices_lose_little(hindsight, with_fcr, mean_flows):
    path = [1, 0.8, 0.6, 0.45, 0.3, 0.2, 0.1]
    flows = mean_flows(hindsight(with_fcr, {"price_paths": {"fcr": path}}, markets=RESERVES))
    for year in (2, 4, 6):
        exact = mean_flows(hindsight(with_fcr, {"price_paths": {"fcr": path[year - 1]}}, markets=RESERVES))
        assert 0.97 <= flows["cash_flow_eur"][year] / exact["cash_flow_eur"][1] <= 1.001


def test_without_a_path_the_verdict_says_what_is_left_of_the_reserves_premium(hindsight, with_fcr):
    outcome = hindsight(with_fcr, {"investment_eur_kwh": 800}, markets=RESERVES)
    energy, both = outcome.tables["markets.csv"]["profit_eur_year"]
    left = 10 * energy + (1 + 0.8 + 0.6 + 0.4 + 0.2) * (both - energy) - 800_000
    assert outcome.metrics["npv_premium_gone_eur"] == pytest.approx(left)
    assert left < 0 < outcome.metrics["npv_eur"]
    assert "too close to call" in outcome.report.answer
    assert "premium is gone in five years" in outcome.report.answer
    with_path = hindsight(with_fcr, {"price_paths": {"fcr": [1]}}, markets=RESERVES)
    assert "premium" not in with_path.report.answer


def test_intraday_follows_day_ahead_and_its_own_path_scales_what_it_adds(hindsight, peaked, mean_flows):
    frame = peaked([100])
    frame["ida1_eur_mwh"] = 1.5 * frame["price_eur_mwh"]

    def cash(paths):
        outcome = hindsight(frame, {"price_paths": paths}, markets=["day-ahead", "intraday"])
        return (mean_flows(outcome)["cash_flow_eur"].loc[1:3] / 365).tolist()

    assert cash({"day-ahead": [1, 0.5]}) == pytest.approx([150, 75, 75])
    assert cash({"intraday": [1, 0.5, 0]}) == pytest.approx([150, 125, 100])


def test_a_strategy_that_is_not_traded_again_follows_the_path_too(hindsight, with_fcr):
    frame = with_fcr.assign(
        own_eur_mwh=with_fcr["price_eur_mwh"], poor_eur_mwh=with_fcr["price_eur_mwh"].clip(upper=70)
    )
    strategies = ["column:own_eur_mwh", "column:poor_eur_mwh"]
    settings = {"markets": RESERVES, "strategies": strategies, "first_day": "2023-05-02"}
    found = (
        hindsight(frame, {"price_paths": {"fcr": [1, 0]}}, **settings)
        .tables["economics.csv"]
        .set_index("strategy")
    )
    years_of_cash = ((found["npv_eur"] + 100_000) / found["profit_eur_year"])[strategies]
    assert years_of_cash.iloc[0] == pytest.approx(years_of_cash.iloc[1])
    assert years_of_cash.iloc[0] < 9


@pytest.mark.parametrize(("given", "path"), [(0.5, (0.5,)), ("1, 0.5", (1, 0.5)), ([1, 0], (1, 0))])
def test_a_path_may_be_typed_as_other_lists_are(given, path):
    assert Economics.check({"price_paths": {"fcr": given}}).price_paths == {"fcr": path}
