import pandas as pd
import pytest

from in_process import PlainExecutor, outcome_of
from wattworth.errors import InputError
from wattworth.prosumers.study import STUDY
from wattworth.series.dataset import Dataset

FLAT = {"buy_per_kwh": 0.3, "sell_per_kwh": 0.08, "currency": "EUR"}
QUICK = {"controls": ["follow"], "sizes_kwh": [5], "origins": 1}


@pytest.mark.parametrize(("standing", "words"), [(0, "is worth it"), (500, "is not worth it")])
def test_the_answer_says_whether_a_dynamic_tariff_is_worth_it(study, readings, standing, words):
    dynamic = {"standing_per_month": standing}
    cheap = {"fixed": 0, "per_kwh": 50, "interest": 0, "life_years": 10, "life_cycles": 1e6}
    outcome = study(readings(6), tariff=FLAT, tariffs={"dynamic": dynamic}, investment=cheap, **QUICK)
    alone = study(readings(6), tariff=dynamic, investment=cheap, **QUICK).tables["sizing.csv"]

    compared = outcome.tables["tariffs.csv"].query("tariff != 'current'")
    assert compared["bill"].tolist() == alone.query("control != 'perfect foresight'")["bill"].tolist()
    assert outcome.report.answer.startswith("Buying a battery of 10 kWh")
    assert f"The tariff “dynamic” {words}" in outcome.report.answer
    costs = outcome.tables["options.csv"].query("capacity_kwh == 5")
    assert (costs["cost_per_year"] - costs["bill_per_year"]).tolist() == pytest.approx([25, 25])


def test_the_report_states_each_tariff_and_what_planning_gains_under_it(study, readings):
    night = FLAT | {"periods": [{"from_hour": 0, "to_hour": 6, "buy_per_kwh": 0.1}]}
    frame = readings(5).assign(load_kwh=1.0, pv_kwh=0.0, price_eur_mwh=100.0)
    report = study(frame, tariff=FLAT, tariffs={"night": night, "dynamic": {}}, **QUICK).report
    _, stated, _, costs = next(each for each in report.sections if each.title == "Tariffs").blocks

    assert "“dynamic”" in report.answer
    assert set(report.sections[0].blocks[0].frame["tariff"]) == {"current", "night", "dynamic"}
    assert stated.frame["mean paid"].tolist() == pytest.approx([0.3, (6 * 0.1 + 18 * 0.3) / 24, 0.12 + 0.07])
    assert stated.frame["terms"].tolist()[1:] == [
        "Buys at 0.3, in some hours at 0.1; sells at 0.08",
        "Buys at spot + 20% tax + 0.07",
    ]
    gains = costs.frame.set_index(["size (kWh)", "tariff"])["gained by planning"][5]
    stored = 5 * 0.95  # Each night the battery fills above its floor, and each day it empties.
    assert gains["night"] == pytest.approx(365.25 * stored * (0.95 * 0.3 - 0.1 / 0.95))
    assert gains["current"] == pytest.approx(0)


def test_tariffs_and_sizes_agree_on_a_battery_that_fades(study, readings):
    investment = {"interest": 0, "life_years": 10, "life_cycles": 1e6, "ageing": {"fade_per_year": 0.02}}
    outcome = study(readings(4), tariff=FLAT, tariffs={"dynamic": {}}, investment=investment, **QUICK)
    cost = (
        outcome.tables["options.csv"].query("tariff == 'current'").set_index("capacity_kwh")["cost_per_year"]
    )
    value = outcome.tables["sizing.csv"].query("capacity_kwh == 5")["net_present_value"].max()
    assert 10 * (cost[0] - cost[5]) == pytest.approx(value)


def test_tariffs_are_compared_on_the_same_days(study, readings):
    frame = readings(8)
    frame.loc["2024-05-04 10:00", "price_eur_mwh"] = None
    table = study(frame, tariff=FLAT, tariffs={"dynamic": {}}, **QUICK).tables["tariffs.csv"]
    assert set(table["days"]) == {6}


def test_a_tariffs_name_stays_text(study, readings, text_of):
    outcome = study(readings(3), tariff=FLAT, tariffs={r"<b>$\oops$": {}}, **QUICK)
    assert "&lt;b&gt;" in (page := text_of(outcome.report))
    assert next(chart for chart in outcome.report.charts() if chart.name == "tariffs").png
    assert "<b>$" not in page


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tariffs": {"current": {}}}, "'current' stands for the setting tariff"),
        ({"tariffs": {"us": FLAT | {"currency": "USD"}}}, "'current' is in €, 'us' is in USD"),
        ({"tariffs": {"spot": {"currency": "USD"}}}, "tariffs.spot.currency is 'USD'"),
        ({"tariffs": {"flat": FLAT}, "controls": []}, "controls is empty"),
    ],
)
def test_tariffs_that_cannot_be_compared_get_one_message(study, readings, changes, words):
    with pytest.raises(InputError, match=words):
        study(readings(4), **QUICK | changes)


def test_a_tariff_without_prices_for_the_readings_is_named(study, readings):
    with pytest.raises(InputError, match=r"tariffs\.dynamic has no prices"):
        study(readings(4).assign(price_eur_mwh=float("nan")), tariff=FLAT, tariffs={"dynamic": {}}, **QUICK)


def test_a_home_whose_forecasts_fail_keeps_its_other_runs_and_skews_no_mean(study, readings):
    homes, settings = [readings(4, "a"), readings(4, "b", seed=1)], QUICK | {"pipelines": ["median"]}
    executor = PlainExecutor(failing=["b forecasts of the year"])
    outcome = outcome_of(STUDY, STUDY.settings.check(settings), Dataset(pd.concat(homes)), executor)
    alone = study(homes[0], **settings)

    left = outcome.tables["sizing.csv"].query("household == 'b'")["control"]
    assert set(left) == {"no battery", "self-consumption", "perfect foresight"}
    for name in ("bill_per_year", "share_of_best_saving_follow", "share_of_best_saving_self_consumption"):
        assert outcome.metrics[name] == alone.metrics[name]
