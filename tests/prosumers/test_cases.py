"""Faults that users of similar tools have reported, from the file to the bill."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from wattworth.prosumers.daily import OPERATOR
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.series.reading import read_dataset
from wattworth.series.source import Source

FLAT = {"buy_per_kwh": 0.3, "sell_per_kwh": 0.08}
RULE = {"controls": ["self-consumption"], "sizes_kwh": []}
EVERY = {"controls": ["follow", "schedule", "replan"], "sizes_kwh": [], "origins": 1}


@pytest.fixture
def case(real_data):
    return lambda name: read_dataset([Source(path=real_data(f"cases/{name}.csv"))], "homes").frame


def idle(outcome):
    return outcome.tables["sizing.csv"].set_index("control").loc["no battery"]


def test_a_spike_is_reported_and_not_billed(study, case):
    outcome = study(case("spike"), tariff=FLAT, origins=20, first_origin="2024-04-09", **RULE)
    assert (idle(outcome)["days"], idle(outcome)["bill"]) == (20, pytest.approx(79, abs=1))
    assert "up to 65,535 kWh" in " ".join(outcome.report.caveats)
    assert outcome.tables["left_out.csv"]["reason"].tolist() == ["a spike in the readings"]
    assert outcome.tables["scores.parquet"]["mae_kwh"].max() < 1


def test_a_stuck_meter_is_reported_and_its_origins_are_left_out(study, case):
    frame = case("stuck_meter")
    outcome = study(frame, tariff=FLAT, origins=20, first_origin="2024-04-09", **RULE)
    assert "stuck for 120 hours, first at 0.437 kWh" in " ".join(outcome.report.caveats)
    assert (len(outcome.tables["scores.parquet"]), idle(outcome)["days"]) == (15, 15)


def test_an_hourly_price_holds_for_both_halves_of_its_hour(home_of, case):
    home = home_of(case("hourly_prices_half_hourly_meter"))
    assert home.scorable.all()
    assert home.buy[::2].tolist() == home.buy[1::2].tolist()


@pytest.mark.parametrize(("curtail", "a_day"), [(True, 1.71), (False, 4.41)])
def test_curtailing_spares_the_cost_of_exports_at_negative_prices(study, case, curtail, a_day):
    outcome = study(case("negative_export"), curtail_pv=curtail, **RULE)
    assert outcome.results["no_battery_cost"].item() == pytest.approx(a_day)
    assert idle(outcome)["bill"] == pytest.approx(20 * a_day)
    assert idle(outcome)["curtailed_kwh"] == pytest.approx(20 * 27 * curtail)


def test_the_last_hour_in_lisbon_belongs_to_the_next_auction(real_data):
    files = [Source(path=real_data(f"cases/lisbon_{name}.csv")) for name in ("meter", "prices")]
    data, settings = read_dataset(files, kind="homes"), ProsumerSettings(timezone="Europe/Lisbon")
    model = OPERATOR.train(settings, data, "H1", date(2024, 6, 3)).load()
    for each, control in ((model, "follow"), (model, "schedule"), (None, "follow")):
        chosen = settings.model_copy(update={"plan_control": control})
        planned = OPERATOR.plan(chosen, data, "H1", each, date(2024, 6, 4), None)
        assert len(planned.schedule.dropna()) == 24
        assert "prices from 23:00 belong to the next day's auction" in planned.notes[0]


def meters(outcome, frame):
    steps = outcome.tables["continuous.parquet"]
    net_load = (frame["load_kwh"] - frame["pv_kwh"]).reindex(steps["time"]).to_numpy()
    return steps.assign(meter=net_load + steps["charge_kwh"] - steps["discharge_kwh"])


@pytest.mark.parametrize("source", ["settings", "file"])
@pytest.mark.parametrize(
    ("allowed", "words"), [(None, "does not discharge into the grid"), (True, "may resell")]
)
def test_grid_power_is_resold_at_a_feed_in_tariff_only_if_that_is_allowed(
    study, readings, source, allowed, words
):
    frame, tariff = readings(4), {"buy_per_kwh": 0.3, "sell_per_kwh": 0.43}
    if source == "file":
        frame, tariff = frame.assign(buy_price_per_kwh=0.3, sell_price_per_kwh=0.43), {}
    outcome = study(frame, tariff=tariff, battery_export=allowed, **EVERY)
    resold = meters(outcome, frame).query("discharge_kwh > 1e-9 and meter < -1e-9")
    assert set(resold["control"]) == ({*EVERY["controls"], "perfect foresight"} if allowed else set())
    assert words in " ".join(outcome.report.caveats)


def test_every_control_keeps_to_the_contract(study, readings):
    frame = readings(9)
    frame["price_eur_mwh"] -= 80
    contract = {"grid_charging": False, "export_limit_kw": 1, "curtail_pv": True}
    outcome = study(frame, operate="quantile", **contract, **EVERY)
    steps = meters(outcome, frame).assign(spot=lambda rows: frame["price_eur_mwh"][rows["time"]].to_numpy())

    assert steps.groupby("control")["discharge_kwh"].sum().min() > 0
    assert steps.query("charge_kwh > 1e-9")["meter"].max() < 1e-9
    assert steps.query("discharge_kwh > 1e-9")["meter"].min() > -1 - 1e-9
    assert steps.query("discharge_kwh > 1e-9 and spot < 10 and meter < -1e-9").empty


def test_a_meter_never_imports_and_exports_at_once(study, readings):
    frame = readings(3).assign(load_kwh=1.0, pv_kwh=1.0)
    row = idle(study(frame, tariff={"buy_per_kwh": 0.1, "sell_per_kwh": 0.2}, **RULE))
    assert (row["bill"], row["import_kwh"], row["export_kwh"]) == (0, 0, 0)


def test_a_steady_kilowatt_through_a_leap_year(study, readings):
    frame = readings(367, start="2023-12-31").assign(load_kwh=1.0, pv_kwh=0.0)
    weekends = FLAT | {
        "grid_fees": [{"from_hour": 0, "to_hour": 24, "days": "weekends", "months": [3], "per_kwh": 1}]
    }
    row = idle(study(frame, tariff=weekends, continuous_days=366, **RULE))
    assert row["import_kwh"] == 8784
    assert row["bill"] == pytest.approx(
        8784 * 0.3 + 10 * 24 - 1
    )  # From Friday the 1st, March has five weekends.


def test_money_without_a_currency_is_said_to_lack_one(study, readings):
    unnamed, named = (study(readings(3), tariff=FLAT | {"currency": name}, **RULE) for name in ("", "CHF"))
    assert "tariff.currency" in " ".join(unnamed.report.caveats)
    assert set(
        pd.concat([named.results, named.tables["options.csv"], named.tables["sizing.csv"]])["currency"]
    ) == {"CHF"}
    assert "tariff.currency" not in " ".join(named.report.caveats)


def test_spot_prices_in_kronor_give_a_bill_in_kronor(study, readings):
    frame = readings(3).drop(columns=["price_eur_mwh", "pv_kwh"]).assign(load_kwh=1.0)
    frame["price_sek_mwh"] = np.where(frame.index.hour < 12, 550.0, 1650.0)
    outcome = study(frame, tariff={"tax": 0.25, "fee_per_kwh": 0.8}, **RULE)
    assert idle(outcome)["bill"] / idle(outcome)["days"] == pytest.approx(52.2)
    assert idle(outcome)["currency"] == "SEK"
    assert "in euros, so they are not used" in " ".join(outcome.report.caveats)


def test_a_feed_in_price_that_is_probably_in_cents_gets_a_warning(study, readings):
    outcome = study(readings(3), tariff={"buy_per_kwh": 0.3, "sell_per_kwh": 8}, **RULE)
    assert "probably in cents. If so, give 0.08" in " ".join(outcome.report.caveats)


@pytest.mark.parametrize(
    ("meter", "pv_start", "words"),
    [
        (["load_kwh"], "2021-05-01", "its PV is of 2021, not of the dates of its readings, and is used"),
        (["import_kwh"], "2025-05-01", "its PV is of 2025, not of the dates of its readings, and is used"),
        (["load_kwh"], "2021-11-01", "is not used, since it lacks their seasons"),
        (["import_kwh"], "2024-05-01", "its PV is not used, because import alone"),
        (["import_kwh", "export_kwh"], "2021-05-01", "is not used. The meter's export"),
    ],
)
def test_a_pv_file_beside_a_meter_file_is_used_or_said_not_to_be(
    study, readings, tmp_path, meter, pv_start, words
):
    home = readings(4)
    home.assign(import_kwh=home["load_kwh"], export_kwh=0.01)[meter].to_csv(tmp_path / "meter.csv")
    readings(4, start=pv_start)[["pv_kwh"]].to_csv(tmp_path / "pv.csv")
    frame = read_dataset([Source(path=tmp_path)], "homes").frame
    outcome = study(frame, tariff=FLAT, **RULE)

    assert words in " ".join(outcome.report.caveats)
    assert "for lack of surplus PV" not in outcome.report.answer
    if words.endswith("and is used"):
        assert idle(outcome)["bill"] == pytest.approx(idle(study(home, tariff=FLAT, **RULE))["bill"])


def test_a_file_of_output_per_kwp_beside_a_meter_file_is_sent_to_its_setting(study, readings, tmp_path):
    readings(4)[["load_kwh"]].to_csv(tmp_path / "meter.csv")
    (readings(4, start="2014-05-01")["pv_kwh"] / 4).rename("pv").to_csv(tmp_path / "ninja.csv")
    report = study(read_dataset([Source(path=tmp_path)], "homes").frame, tariff=FLAT, **RULE).report
    assert "give its file as --set pv.year=FILE" in " ".join(report.caveats)
    assert "for lack of surplus PV" not in report.answer
