import numpy as np
import pytest

from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.investment.valuation import value
from wattworth.arbitrage.settings import PUBLISHED, ArbitrageSettings
from wattworth.runner.fingerprints import data_hash
from wattworth.series.dataset import Dataset


def test_the_thesiss_figures():
    published = ArbitrageSettings.check(PUBLISHED)
    found = value(published.battery, published.economics, profit=6116.14, cycles=449.62)
    assert (found["life_years"], round(found["npv_eur"])) == (15, -253_480)
    assert found["break_even_eur_kwh"] == pytest.approx(46.5, abs=0.05)


def test_cycles_shorten_the_life_and_upkeep_lowers_the_income():
    defaults = ArbitrageSettings()
    found = value(defaults.battery, defaults.economics, profit=108_000, cycles=800)
    years = np.arange(1, 11)
    assert found["life_years"] == 10
    assert found["npv_eur"] == pytest.approx((100_000 / 1.07**years).sum() - 550_000)
    assert (100_000 / (1 + found["irr"]) ** years).sum() == pytest.approx(550_000)


def test_each_size_earns_what_a_study_of_that_battery_finds(study, market):
    frame = market.loc["2023-12-20":"2024-01-10"]
    grid = {"power_mw": [1, 5], "hours": [1, 3], "wear_eur_mwh": [0, 9], "cycles_per_day": [0.5]}
    sizes = study(frame, strategies=["yesterday"], sizing=grid).tables["sizing.csv"]
    battery = {"power_mw": 5, "capacity_mwh": 15, "wear_eur_mwh": 9, "cycles_per_day": 0.5}
    alone = study(frame, strategies=["yesterday"], battery=battery).tables["economics.csv"].iloc[0]

    same = sizes.query("power_mw == 5 and hours == 3 and wear_eur_mwh == 9").iloc[0]
    assert (len(sizes), same["strategy"]) == (8, "yesterday")
    for figure in ("profit_eur_year", "cycles_per_year", "npv_eur"):
        assert same[figure] == pytest.approx(alone[figure])


def test_forecasts_do_not_depend_on_the_battery_or_its_costs(market):
    def forecast_cells(**values):
        backtest = MarketBacktest.of(ArbitrageSettings.check(values), Dataset(market))
        scope = backtest.scope
        cells = [backtest.first_cell(p.year, s.name) for s in scope.strategies for p in scope.periods]
        return [(cell.settings, data_hash(cell.data)) for cell in cells if "prices by" in cell.name]

    other = {"battery": {"capacity_mwh": 9}, "simultaneous": True, "economics": {"interest": 0.01}}
    assert len(forecast_cells()) == 6
    assert forecast_cells() == forecast_cells(**other) != forecast_cells(forecast={"gate_hour": 10})


def test_the_grid_fee_and_fading_lower_the_npv(study, priced, lossless):
    """A day with one full cycle and one of half the depth earns 110 €, and ages like 1.25 cycles."""
    frame = priced([50, 0, 0, 100, 100, 0, 20] + [19 - hour for hour in range(17)], start="2023-05-01")
    economics = {"grid_fee_eur_kw_year": 5, "interest": 0, "calendar_life_years": 10}
    economics["ageing"] = {"fade_per_1000_cycles": 0.04, "depth_exponent": 2}
    battery = lossless | {"power_mw": 0.5}
    (row,) = (
        study(frame, strategies=["optimum"], battery=battery, economics=economics)
        .tables["economics.csv"]
        .itertuples()
    )
    fade = 0.04 * 365 * 1.25 / 1000
    assert (row.profit_eur, row.fade_per_year) == pytest.approx((110, fade))
    assert row.npv_eur == pytest.approx(10 * (365 * 110 * (1 - 5 * fade) - 500 * (8 + 5)) - 275_000)


def test_the_report_says_why_npv_ranks_against_profit(study, priced, lossless):
    """Yesterday's prices miss today's small peak, whose cycle earns 1 € and uses up half of the life."""
    frame = priced(np.r_[[50] * 6, 0, 100, 99 - np.arange(16), [50] * 6, 0, 100, 49, 50, [48] * 14])

    def text(cycle_life):
        battery, economics = lossless | {"wear_eur_mwh": 0.5}, {"cycle_life": cycle_life}
        report = study(frame, strategies=["yesterday"], battery=battery, economics=economics).report
        return " ".join(b for section in report.sections for b in section.blocks if isinstance(b, str))

    assert "“optimum” earns" in text(1500)
    assert "they use up its life" in text(1500)
    assert "rank differently" not in text(10**6)
