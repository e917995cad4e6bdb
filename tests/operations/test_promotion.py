import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_rel

from commands import eventually, finish, start
from own_forecasts import GOOD, PRICES, settings, through
from services import running
from small import write_params
from wattworth import InputError, run_arbitrage
from wattworth.operations.money import Gain
from wattworth.operations.retrain_report import summary
from wattworth.tracking.registry import Lineage
from wattworth.tracking.store import Store

pytestmark = pytest.mark.xdist_group("operations")


def lineage(root):
    return Lineage(Store(root / "mlruns"), "arbitrage", "market")


def stored(root):
    paths = [root / "dvc.lock", *(root / "data").rglob("*")]
    return {path: path.read_bytes() for path in paths if path.is_file()}


def planned(command, day="2024-12-21"):
    return json.loads(command(f"plan --day {day} --format json").out)["plans"][0]


@pytest.fixture
def root(crowned):
    return crowned


@given(st.integers(0, 2**32 - 1), st.integers(3, 60), st.floats(-1, 1))
def test_a_win_is_a_significant_paired_t_test(seed, days, lead):
    costs, rivals = np.random.default_rng(seed).normal([[0], [lead]], 1, (2, days))
    gain = Gain.of(dict(enumerate(costs)), dict(enumerate(rivals)), 0.95)
    assert gain.is_win == (ttest_rel(rivals, costs, alternative="greater").pvalue < 0.05)


def test_eight_euros_in_4640_are_noise():
    champion = dict.fromkeys(range(14), -4640 / 14)
    challenger = {day: cost - 8 / 14 + (-1) ** day * 5 for day, cost in champion.items()}
    gain = Gain.of(challenger, champion, 0.95)
    assert (gain.money, gain.is_win) == (pytest.approx(8), False)


def test_the_winner_is_refitted_on_all_days_and_says_whom_it_beat(root):
    champion = lineage(root).champion()
    assert champion.trained_through == date(2024, 12, 20)
    assert (root / ".dvc/cache/files/md5" / champion.data_version[:2] / champion.data_version[2:]).exists()
    tags = Store(root / "mlruns").client.get_model_version("arbitrage-market", "1").tags
    (row,) = pd.read_csv(root / "results/retrain/results.csv").itertuples()
    assert (tags["beat"], tags["first_day"]) == ("the baseline similar-days", "2024-11-23")
    assert float(tags["beat_by"]) == pytest.approx(row.baseline_cost - row.challenger_cost, abs=0.01)
    page = (root / "results/retrain/report.html").read_text(encoding="utf-8")
    assert f">{-row.challenger_cost:,.2f}<" in page
    assert "version 1" in page


def test_a_night_without_news_changes_nothing_but_fails_on_old_data(root, night):
    before = stored(root)
    result = night(root, "2025-01-20", with_dvc=True)
    assert "no new data" in result.answer
    assert "ends on 2024-12-20, 31 days ago" in result.failures["check age market"]
    assert stored(root) == before


def test_a_challenger_that_only_equals_the_champion_is_refused_on_the_days_asked_for(root, night):
    write_params(root, arbitrage=GOOD, retrain={"holdout_days": 10})
    (row,) = night(root).table.itertuples()
    assert (row.verdict, row.first_day, row.version_in_use) == ("refused", date(2024, 12, 11), 1)
    assert row.champion_cost == pytest.approx(row.challenger_cost)


def test_a_refusal_shows_the_lead_and_the_noise_that_decided_it(root, night, charts):
    write_params(root, arbitrage=GOOD, retrain={"holdout_days": 10})
    result = night(root)
    (row,) = summary(result.table).to_dict("records")
    # Far ahead of the baseline, and level with the champion.
    assert result.table["gain_over_baseline"][0] > result.table["noise_against_baseline"][0]
    assert (row["verdict"], row["lead"], row["noise"]) == ("refused", pytest.approx(0), 0.005)
    assert result.answer == "No challenger was promoted, on data to 2024-12-20."


def test_a_model_that_loses_money_leaves_the_plan_to_the_baseline(root, night, command):
    write_params(root, arbitrage=settings("column:bad_forecast_eur_mwh"))
    (row,) = night(root).table.itertuples()
    assert (row.verdict, row.challenger_cost > 0) == ("refused", True)
    plan = planned(command)
    days = {"first_day": "2024-12-21", "last_day": "2024-12-21", "sizing": {"hours": []}}
    backtest = run_arbitrage(PRICES[["price_eur_mwh"]], strategies=["similar-days"], **days).schedules
    forecast = backtest.query("strategy == 'similar-days'")["forecast_eur_mwh"]
    assert [step["forecast_eur_mwh"] for step in plan["schedule"]] == pytest.approx(forecast.tolist())
    assert (plan["model"], plan["model_version"]) == ("baseline similar-days", None)
    assert "the baseline plans" in command("champions").out

    command("champions market --restore 1")
    assert planned(command)["model_version"] == 1


def test_the_next_plan_uses_a_changed_champion(root, command):
    assert planned(command)["model"] == "champion 1"
    write_params(root, arbitrage=settings("yesterday"))
    plan = planned(command)
    forecast = [step["forecast_eur_mwh"] for step in plan["schedule"]]
    assert forecast == pytest.approx(PRICES.loc["2024-12-20", "price_eur_mwh"].tolist())
    assert "The recipe has changed" in plan["notes"][0]


def test_a_changed_gate_replaces_the_champion_although_it_earns_the_same(root, night, command):
    write_params(root, arbitrage=settings("column:good_forecast_eur_mwh", gate_hour=10))
    assert planned(command)["model"] == "untried recipe"
    assert night(root).table["version_in_use"].tolist() == [2]
    assert lineage(root).load(lineage(root).champion().run_id).gate_hour == 10


def test_a_file_that_cannot_be_read_leaves_the_champion_and_the_versions_as_they_were(root, night):
    through(root, "2024-12-23")
    (root / "data/raw/market/broken.csv").write_text("time,price_eur_mwh\nsoon,1\n")
    before, first = stored(root), lineage(root).champion()
    with pytest.raises(InputError, match=r"broken\.csv"):
        night(root)
    assert (stored(root), lineage(root).champion()) == (before, first)


def test_the_market_is_retrained_although_the_weather_service_refuses(root, night, monkeypatch):
    places = [{"latitude": 52.5, "longitude": 13.4}]
    fetch = {"zone": "DE-LU", "since": date(2024, 12, 21), "forecasts": [], "places": places, "attempts": 1}
    write_params(root, arbitrage=settings("mean-28-days"), fetch=fetch)
    with running(monkeypatch) as services:
        services.always = dict.fromkeys(("/archive", "/previous"), (429, "Too many requests", {}))
        result = night(root)
    assert list(result.failures) == ["download homes"]
    assert result.table["last_day"].tolist() == [date(2024, 12, 25)]


def test_a_retrain_waits_while_dvc_holds_its_data(root, night):
    stages = (root / "dvc.yaml").read_text()
    hold = "  hold:\n    cmd: touch held && sleep 6\n    deps: [data/prepared/market.parquet]\n"
    (root / "dvc.yaml").write_text(stages.replace("  arbitrage:\n", f"{hold}  arbitrage:\n"))
    with start(root, "dvc", "repro", "--single-item", "hold") as holder:
        eventually((root / "held").exists)
        through(root, "2024-12-23")
        assert night(root, with_dvc=True).table["last_day"].tolist() == [date(2024, 12, 23)]
        finish(holder)
    assert "hold:" in (root / "dvc.lock").read_text()
