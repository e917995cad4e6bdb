import numpy as np
import pytest

from in_process import PlainExecutor
from wattworth.arbitrage.settings import PUBLISHED
from wattworth.report import render
from wattworth.series import Source, read_dataset

PNG = b"\x89PNG"


@pytest.fixture(scope="module")
def outcome(study, market):
    frame = market.loc["2023-10-15":"2024-01-20"]
    strategies = ["yesterday", "similar-days", "shift-week", "logistic"]
    return study(frame, strategies=strategies, sizing={"hours": [1, 2], "wear_eur_mwh": [0]})


def section(outcome, title):
    return next(each for each in outcome.report.sections if each.title == title)


def test_the_files_have_the_promised_columns(outcome):
    assert (
        " ".join(outcome.results.columns[:6]) == "year strategy tradable profit_eur share_of_optimum cycles"
    )
    assert " ".join(outcome.tables["schedules.parquet"].columns[:7]) == (
        "time strategy price_eur_mwh forecast_eur_mwh bought_mwh sold_mwh level_mwh"
    )
    assert outcome.results["year"].tolist() == [2023] * 5 + [2024] * 5


def test_the_answer_is_the_best_tradable_strategys_even_if_another_earns_more(outcome):
    profits = outcome.results.groupby("strategy")["profit_eur"].sum()
    assert outcome.metrics["profit_eur"] == pytest.approx(profits["similar-days"])
    assert profits["yesterday"] < profits["similar-days"] < profits["optimum"]
    assert "42 days from 2023-12-10 to 2024-01-20" in outcome.report.answer
    assert any("scaled from 42 days" in caveat for caveat in outcome.report.caveats)


def test_tradable_strategies_are_ranked_apart_and_held_against_the_baseline(outcome):
    _, tradable, warning, others, baseline = section(outcome, "Earnings").blocks[:5]
    assert tradable.frame["strategy"].tolist() == ["similar-days", "yesterday"]
    assert set(others.frame["strategy"]) == {"optimum", "shift-week", "logistic"}
    assert warning.startswith("Not tradable")
    profits = outcome.results.groupby("strategy")["profit_eur"].sum()
    shortfall = 100 * (1 - profits["yesterday"] / profits["similar-days"])
    assert f"“yesterday” earns {shortfall:.1f} % less" in baseline


def test_every_figure_is_drawn(outcome):
    assert {chart.name for chart in outcome.report.charts() if chart.png.startswith(PNG)} == {
        *("payback", "sensitivity", "sizing"),
        *("share-of-optimum", "cumulative-profit", "last-week", "error-by-hour", "prices"),
        *("confusion", "signals-by-hour", "f1-against-profit", "accuracy-drift"),
        *("label-sweep", "importances"),
    }


def test_flat_prices_earn_nothing_and_have_no_share(study, priced):
    outcome = study(priced(np.full(96, 40)), sizing={"hours": [1]})
    assert (outcome.results["profit_eur"] == 0).all()
    assert outcome.results["share_of_optimum"].isna().all()
    assert "None pays for itself" in render(outcome.report)


@pytest.mark.parametrize("failed", ["2024 optimum", "2024 prices by yesterday"])
def test_the_other_cells_are_reported_when_one_fails(study, market, failed):
    run = PlainExecutor([failed])
    outcome = study(
        market.loc["2023-12-28":"2024-01-03"], run, strategies=["yesterday"], sizing={"hours": [1]}
    )
    assert len(outcome.results) == 3
    assert f"Years are missing for {failed.split()[-1]}" in outcome.report.caveats[-1]


def test_a_strategy_of_the_day_ahead_market_is_held_against_that_markets_optimum(study, market):
    frame = market.loc["2024-01-01":"2024-01-06"].assign(fcr_eur_mw_h=50.0)
    settings = {"strategies": ["shift-day"], "reserves": {"step_mw": 0}}
    alone = study(frame, **settings).results.set_index("strategy")
    stacked = study(frame, markets=["day-ahead", "fcr"], **settings)
    found = stacked.results.set_index("strategy")
    assert found["profit_eur"]["optimum"] > 2 * alone["profit_eur"]["optimum"]
    assert found["share_of_optimum"]["shift-day"] == pytest.approx(alone["share_of_optimum"]["shift-day"])
    assert section(stacked, "Earnings").blocks[-1].frame["strategy"].tolist() == ["shift-day"]


def test_the_thesiss_optimum_and_shifts_of_2015(study, real_data):
    frame = read_dataset([Source(path=real_data("market/de_2010_2015.csv"))], "market").frame
    results = study(frame, years=[2015], strategies=["shift-week", "shift-day"], **PUBLISHED).results
    assert results["profit_eur"].tolist() == pytest.approx([7737, 5421, 4881], rel=0.005)
