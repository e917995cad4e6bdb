import numpy as np
import numpy_financial as npf
import pandas as pd
import pytest

from wattworth.arbitrage.investment.case import Case
from wattworth.arbitrage.settings import PUBLISHED, ArbitrageSettings
from wattworth.errors import InputError
from wattworth.report import render


def case_of(settings, cash, cycles):
    lifetime = pd.DataFrame({"day_ahead_eur": cash, "cycles": cycles, "rainflow_cycles": 0.0})
    return Case(settings.battery, settings.economics, lifetime, cash[0], cycles[0])


def test_the_thesiss_figures():
    found = case_of(ArbitrageSettings.check(PUBLISHED), [6116.14], [449.62]).figures()
    assert (found["life_years"], round(found["npv_eur"])) == (15, -253_480)
    assert found["break_even_eur_kwh"] == pytest.approx(46.5, abs=0.05)


def test_cycles_shorten_the_life_and_upkeep_lowers_the_income():
    found = case_of(ArbitrageSettings(), [108_000], [800]).figures()
    years = np.arange(1, 11)
    assert found["life_years"] == 10
    assert found["npv_eur"] == pytest.approx((100_000 / 1.07**years).sum() - 550_000)
    assert (100_000 / (1 + found["irr"]) ** years).sum() == pytest.approx(550_000)


def test_the_life_follows_cycles_that_change_from_year_to_year():
    assert case_of(ArbitrageSettings(), [1, 1, 1], [100, 400, 1000]).life_years == pytest.approx(9.5)


def test_the_grid_fee_and_fading_lower_the_npv(study, priced, lossless):
    """A day with one full cycle and one of half the depth earns 110 €, and ages like 1.25 cycles."""
    frame = priced([50, 0, 0, 100, 100, 0, 20] + [19 - hour for hour in range(17)], start="2023-05-01")
    economics = {"grid_fee_eur_kw_year": 5, "interest": 0, "calendar_life_years": 10}
    economics["ageing"] = {"fade_per_1000_cycles": 0.04, "depth_exponent": 2}
    outcome = study(frame, strategies=["optimum"], battery=lossless | {"power_mw": 0.5}, economics=economics)
    (row,) = outcome.tables["economics.csv"].itertuples()
    fade = 0.04 * 365 * 1.25 / 1000
    assert (row.profit_eur, row.fade_per_year) == pytest.approx((110, fade))
    assert row.npv_eur == pytest.approx(10 * (365 * 110 * (1 - 5 * fade) - 500 * (8 + 5)) - 275_000)


def test_a_wear_price_steers_and_is_no_cost_but_a_fee_is(hindsight, peaked, mean_flows):
    costs = {"sell_fee_eur_mwh": 2}
    outcome = hindsight(peaked([100, 15]), battery={"wear_eur_mwh": 20}, costs=costs)
    assert outcome.metrics["profit_eur"] == pytest.approx(100 - 2 - 20)
    assert outcome.metrics["npv_eur"] == pytest.approx(10 * 365 * 98 - 100_000)
    first_year = mean_flows(outcome).loc[1, ["day_ahead_eur", "trading_costs_eur"]]
    assert first_year.tolist() == pytest.approx([365 * 100, -365 * 2])


@pytest.mark.parametrize(
    ("peaks", "verdict"), [((40, 60), "pays"), ((10, 60), "is too close to call"), ((10, 20), "does not pay")]
)
def test_each_price_year_has_a_case_and_the_verdict_names_their_range(hindsight, peaked, peaks, verdict):
    outcome = hindsight(peaked([peaks[0]], [peaks[1]], start="2022-12-31"))
    npvs = outcome.tables["cash_flows.csv"].groupby("case")["cash_flow_eur"].sum()
    low, high = (3650 * peak - 100_000 for peak in peaks)
    assert npvs.to_dict() == pytest.approx({"2022": low, "2023": high, "mean": (low + high) / 2})
    assert [outcome.metrics["npv_low_eur"], outcome.metrics["npv_high_eur"]] == pytest.approx([low, high])
    assert f"1 MWh {verdict} at" in outcome.report.answer
    assert f"between {low:,.0f} € (2022) and".replace("-", "−") in outcome.report.answer


def test_a_few_days_of_another_year_do_not_widen_the_range(hindsight, peaked):
    outcome = hindsight(peaked([1], *[[50]] * 90, start="2022-12-31"))
    assert set(outcome.tables["cases.csv"]["case"]) == {"mean", "2022", "2023"}
    assert outcome.metrics["npv_low_eur"] == pytest.approx(3650 * 50 - 100_000)
    assert "breaks even if it earns 45 % less" in outcome.report.answer


def test_the_cash_flows_add_up_and_give_the_npv(hindsight, peaked, mean_flows):
    economics = {"interest": 0.06, "inflation": 0.02, "tax": 0.3, "availability": 0.9, "cycle_life": 3000}
    economics |= {"upkeep_eur_kw_year": 3, "debt": {"share": 0.6, "interest": 0.04, "years": 9}}
    outcome = hindsight(peaked([100]), economics)
    flows = mean_flows(outcome).drop(columns="case")
    assert flows["day_ahead_eur"][2] == pytest.approx(36_500 * 0.9 * 1.02)
    assert flows.loc[:, :"investment_eur"].sum(axis=1).tolist() == pytest.approx(
        flows["cash_flow_eur"].tolist()
    )
    to_equity = flows.loc[:, "cash_flow_eur":"tax_saved_by_debt_eur"].sum(axis=1)
    assert to_equity.tolist() == pytest.approx(flows["equity_cash_flow_eur"].tolist())
    assert outcome.metrics["npv_eur"] == pytest.approx(npf.npv(0.06, flows["cash_flow_eur"]))
    assert outcome.metrics["equity_irr"] == pytest.approx(npf.irr(flows["equity_cash_flow_eur"]))
    assert outcome.metrics["lowest_dscr"] == flows["dscr"].min()
    assert any("worn out after 8.2 years, before a loan of 9" in each for each in outcome.report.caveats)


def test_a_loan_that_the_cash_does_not_cover_stands_with_the_verdict(hindsight, peaked):
    outcome = hindsight(peaked([10]), {"debt": {"share": 0.5, "interest": 0}})
    assert any("does not cover the loan's 5,000 € a year" in each for each in outcome.report.caveats)


@pytest.mark.parametrize(
    ("economics", "words"),
    [
        ({"price_paths": {"day-ahead": [1] * 11}}, "price_paths.day-ahead has 11 factors, but .* 10 years"),
        ({"price_paths": {"day-ahead": []}}, "path of day-ahead is empty"),
        ({"price_paths": {"day-ahead": [100, 80]}}, "has 100 in year 1. .* such as 0.8"),
        ({"price_paths": {"day-ahead": [1, -0.1]}}, "has -0.1 in year 2"),
        ({"price_paths": {"dayahead": [1]}}, "no market 'dayahead'.*day-ahead"),
        ({"price_paths": {"fcr": [1]}}, "fcr has a path, but is not among the markets"),
        ({"debt": {"share": 0.5, "years": 11}}, "debt.years is 11, but the battery lasts 10 years"),
        ({"debt": {"share": 60}}, "economics.debt.share: got 60.* such as 0.6"),
        ({"tax": 30}, "economics.tax: got 30.* such as 0.3"),
        ({"availability": 97}, "economics.availability: got 97.* such as 0.97"),
        ({"exchange_rate": 11}, "the prices are in euros"),
    ],
)
def test_bad_terms_get_one_clear_message(hindsight, peaked, economics, words):
    with pytest.raises(InputError, match=words):
        hindsight(peaked([100]), economics)


@pytest.fixture(scope="module")
def kronor(peaked):
    return peaked([1000, 150]).rename(columns={"price_eur_mwh": "price_sek_mwh"})


def test_prices_in_kronor_give_profits_in_kronor_and_no_npv_from_costs_in_euros(hindsight, kronor):
    outcome = hindsight(kronor, sizing={"hours": [1]})
    assert outcome.results["profit_sek"].item() == pytest.approx(1150)
    names = [
        *outcome.metrics,
        *outcome.results,
        *(name for table in outcome.tables.values() for name in table),
    ]
    assert not [name for name in names if "eur" in name or "npv" in name]
    assert "economics.exchange_rate" in outcome.report.caveats[0]
    assert not outcome.files
    with pytest.raises(InputError, match=r"battery\.wear_eur_mwh is in euros, but the prices are in SEK"):
        hindsight(kronor, battery={"wear_eur_mwh": 20})


def test_an_exchange_rate_converts_every_setting_in_euros(hindsight, kronor):
    outcome = hindsight(kronor, {"exchange_rate": 10}, {"wear_eur_mwh": 20}, sizing={"hours": [1]})
    assert outcome.metrics["npv_sek"] == pytest.approx(3650 * 1000 - 1_000_000)
    page = render(outcome.report)
    assert "10 SEK per €" in page
    assert page.count("€") == 1


def test_a_part_of_a_year_at_the_end_of_the_range_is_named_as_such(hindsight, peaked):
    frame = peaked(*[[40]] * 100, *[[60]] * 365, start="2022-09-23")
    answer = hindsight(frame).report.answer
    low = 10 * 100 * 40 * 8760 / (100 * 24 + 1) - 100_000  # One of those days has 25 hours.
    assert f"between {low:,.0f} € (100 days of 2022) and 0.12 M€ (2023)" in answer


def test_beside_a_plant_the_cash_is_what_the_battery_adds(hindsight, peaked, mean_flows):
    """Half of the plant's 2 MW exceeds the connection, and the battery sells it in the evening."""
    frame = peaked([0, 50, 0, 80]).assign(plant_mw=0.0)
    frame.loc[frame["price_eur_mwh"] == 50, "plant_mw"] = 2.0
    outcome = hindsight(frame, site={"export_limit_mw": 1, "grid_charging": False}, sizing={"hours": [1]})
    assert mean_flows(outcome)["cash_flow_eur"][1] == pytest.approx(365 * 80)
    by_power = outcome.tables["sizing.csv"].set_index("power_mw")["profit_eur_year"] / 365
    assert by_power.to_dict() == pytest.approx({0.5: 40, 1: 80, 2: 80, 5: 80})
