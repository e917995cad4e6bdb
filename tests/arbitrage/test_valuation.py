import numpy as np
import pytest

from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.settings import PUBLISHED, ArbitrageSettings
from wattworth.arbitrage.valuation import value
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
