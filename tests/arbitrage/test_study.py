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
    strategies = ["yesterday", "mean-28-days", "shift-week", "logistic"]
    return study(frame, strategies=strategies, sizing={"hours": [1, 2]})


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
    assert outcome.metrics["profit_eur"] == pytest.approx(profits["mean-28-days"])
    assert profits["yesterday"] < profits["mean-28-days"] < profits["optimum"]
    assert f"earns {profits['mean-28-days']:,.0f} € from 2023-12-10 to 2024-01-20" in outcome.report.answer
    assert "scaled from 42 days" in outcome.report.caveats[-1]


def test_tradable_strategies_are_ranked_apart(outcome):
    _, tradable, warning, others = outcome.report.sections[0].blocks[:4]
    assert tradable.frame["strategy"].tolist() == ["mean-28-days", "yesterday"]
    assert set(others.frame["strategy"]) == {"optimum", "shift-week", "logistic"}
    assert warning.startswith("Not tradable")


def test_every_figure_is_drawn(outcome):
    assert {chart.name for chart in outcome.report.charts() if chart.png.startswith(PNG)} == {
        *("share-of-optimum", "cumulative-profit", "sizing", "last-week", "error-by-hour", "prices"),
        *(
            "confusion",
            "signals-by-hour",
            "f1-against-profit",
            "accuracy-drift",
            "label-sweep",
            "importances",
        ),
    }


def test_flat_prices_earn_nothing_and_have_no_share(study, priced):
    outcome = study(priced(np.full(96, 40)), sizing={"hours": [1]})
    assert (outcome.results["profit_eur"] == 0).all()
    assert outcome.results["share_of_optimum"].isna().all()
    assert "None pays for itself" in render(outcome.report)


@pytest.mark.parametrize("failed", ["2024 optimum", "2024 prices by yesterday"])
def test_the_other_cells_are_reported_when_one_fails(study, market, failed):
    run = PlainExecutor([failed])
    outcome = study(market.loc["2023-12-28":"2024-01-03"], run, strategies=["yesterday"])
    assert len(outcome.results) == 3
    assert f"Years are missing for {failed.split()[-1]}" in outcome.report.caveats[-1]


def test_the_thesiss_optimum_and_shifts_of_2015(study, real_data):
    frame = read_dataset([Source(path=real_data("market/de_2010_2015.csv"))], "market").frame
    results = study(frame, years=[2015], strategies=["shift-week", "shift-day"], **PUBLISHED).results
    assert results["profit_eur"].tolist() == pytest.approx([7737, 5421, 4881], rel=0.005)
