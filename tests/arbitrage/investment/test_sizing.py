import numpy as np
import pytest

from in_process import PlainExecutor
from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.runner.fingerprints import data_hash
from wattworth.series.dataset import Dataset


def text_of(outcome):
    blocks = [block for section in outcome.report.sections for block in section.blocks]
    return " ".join(block for block in blocks if isinstance(block, str))


def test_each_size_earns_what_a_study_of_that_battery_finds(study, market):
    frame = market.loc["2023-12-26":"2024-01-04"]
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
        settings = ArbitrageSettings.check({"strategies": ["forecast", "yesterday"]} | values)
        backtest = MarketBacktest.of(settings, Dataset(market))
        scope = backtest.scope
        cells = [backtest.first_cell(p.year, s.name) for s in scope.strategies for p in scope.periods]
        return [(cell.settings, data_hash(cell.data)) for cell in cells if "prices by" in cell.name]

    other = {"battery": {"capacity_mwh": 9}, "simultaneous": True, "economics": {"interest": 0.01}}
    cells = forecast_cells()
    assert len(cells) == 4
    assert cells == forecast_cells(**other) != forecast_cells(forecast={"gate_hour": 10})


def test_the_search_finds_the_wear_price_that_drops_the_poor_cycle(hindsight, peaked):
    """The second cycle of a day earns 12 €, and halves the life."""
    outcome = hindsight(peaked([100, 12]), {"cycle_life": 3650}, sizing={"hours": [1]})
    assert outcome.metrics["npv_eur"] == pytest.approx(5 * 365 * 112 - 100_000)
    best = outcome.tables["sizing.csv"].query("power_mw == 1").nlargest(1, "npv_eur").iloc[0]
    assert best["npv_eur"] == pytest.approx(10 * 365 * 100 - 100_000)
    assert 12 < outcome.metrics["best_wear_eur_mwh"] == best["wear_eur_mwh"] < 100
    assert any(
        f"Set battery.wear_eur_mwh to {best['wear_eur_mwh']:g}" in each for each in outcome.report.caveats
    )


def test_no_wear_price_is_tried_where_cycles_cost_no_life(hindsight, peaked):
    outcome = hindsight(peaked([100, 12]), sizing={"hours": [1]})
    assert set(outcome.tables["sizing.csv"]["wear_eur_mwh"]) == {0}
    assert "wear.csv" not in outcome.tables


def test_the_optimum_at_its_own_best_wear_price_is_a_ceiling(study, priced, lossless):
    """Yesterday's prices miss today's small peak, whose cycle earns 1 € and uses up half of the life."""
    frame = priced(np.r_[[50] * 6, 0, 100, 99 - np.arange(16), [50] * 6, 0, 100, 49, 50, [48] * 14])

    def outcome(cycle_life):
        settings = {"economics": {"cycle_life": cycle_life}, "sizing": {"hours": [1]}}
        return study(frame, strategies=["yesterday"], battery=lossless | {"wear_eur_mwh": 0.5}, **settings)

    short_lived = outcome(1500)
    found = short_lived.tables["economics.csv"].set_index("strategy")
    assert (
        found["npv_eur"]["optimum"] < found["npv_eur"]["yesterday"] <= found["best_npv_eur"]["optimum"] + 1e-6
    )
    assert "they use up its life" in text_of(short_lived)
    assert "rank differently" not in text_of(outcome(10**6))


def test_in_several_markets_other_sizes_trade_a_sample_and_are_scaled_to_all_days(hindsight, peaked):
    """Every third day has a low peak. A battery of 2 MWh earns twice as much as one of 1 MWh on any day."""
    frame = peaked(*[[40], [100], [130]] * 3).assign(fcr_eur_mw_h=0.0)
    frame["price_eur_mwh"] += frame["price_eur_mwh"].shift(1, fill_value=0.0)
    executor = PlainExecutor()
    sizing = {"hours": [2], "sample_days": 3}
    outcome = hindsight(frame, markets=["day-ahead", "fcr"], sizing=sizing, executor=executor)
    (sampled,) = [result for name, result in executor.results.items() if "2 MWh" in name]
    assert sampled.metrics["profit_eur"] == pytest.approx(3 * 2 * 40)
    assert outcome.tables["sizing.csv"].query("power_mw == 1")["profit_eur_year"].item() == pytest.approx(
        365 * 2 * 90
    )
    assert any("one day in 3" in note for note in outcome.report.notes)
