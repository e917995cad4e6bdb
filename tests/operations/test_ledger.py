import json
from datetime import date
from io import StringIO

import pandas as pd
import pytest

from small import PARAMS, drop, last_days, write_params
from wattworth import read_series, run_arbitrage
from wattworth.operations.checks import drift
from wattworth.runner.fingerprints import data_hash, digest
from wattworth.tracking.registry import LastChallenge, Lineage
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace

pytestmark = pytest.mark.xdist_group("operations")

PRICES = last_days("market", 92)[["price_eur_mwh"]]
HOME = last_days("homes", 60).query("household == 'heat-pump'").assign(household="=1+1")


def prices_through(root, day, prices=PRICES):
    drop(root, "market/prices.csv", prices[:day])


def ledger(command, subject=""):
    return pd.read_csv(StringIO(command(f"ledger {subject} --format csv").out))


def plans(printed):
    return {plan["subject"]: plan for plan in json.loads(printed.out)["plans"]}


def test_a_day_is_settled_at_its_real_prices_and_again_when_they_are_corrected(root, command, charts):
    prices_through(root, "2024-12-20")
    steps = pd.DataFrame(
        plans(command("plan --commit --format json", at="2024-12-20 11:30"))["market"]["schedule"]
    )
    assert ledger(command)["realised"].isna().all()

    prices_through(root, "2024-12-21")
    (row,) = ledger(command).itertuples()
    sold = (steps["sold_mwh"] - steps["bought_mwh"]).to_numpy()
    assert row.expected == pytest.approx(steps["forecast_eur_mwh"] @ sold)
    assert row.realised == row.baseline == pytest.approx(PRICES.loc["2024-12-21", "price_eur_mwh"] @ sold)
    assert row.optimum > row.realised
    assert not row.late

    corrected = PRICES.copy()
    corrected.loc[pd.Timestamp(steps["time"][sold.argmax()]), "price_eur_mwh"] += 61.12
    prices_through(root, "2024-12-23", corrected)
    assert "the data of 2024-12-21 has changed" in command("ledger").err
    assert ledger(command)["realised"][0] == pytest.approx(row.realised + 61.12 * sold.max())
    store = Store(root / "mlruns")
    (run,) = store.client.search_runs([store.experiment("ledger")])
    assert run.data.metrics["realised"] == pytest.approx(ledger(command)["realised"][0])
    assert "1 settled day, the market" in (root / "results/ledger/report.html").read_text(encoding="utf-8")


def test_a_committed_plan_is_never_overwritten_and_is_settled_with_its_own_battery(root, command):
    first = plans(command("plan --commit --day 2024-12-21 --format json"))["market"]
    (path,) = root.glob("ledger/*/2024-12-21.json")
    stored = path.read_bytes()
    write_params(root, arbitrage=PARAMS["arbitrage"] | {"battery": {"power_mw": 0.1}})
    again = plans(command("plan --commit --day 2024-12-21 --level market=2 --format json"))["market"]
    assert (again["schedule"], path.read_bytes()) == (first["schedule"], stored)
    assert "It stands" in again["notes"][0]
    assert ledger(command)["realised"].notna().all()


def test_replaying_sixty_real_days_earns_what_the_backtest_does(root, command, real_data):
    """The days hold a change of the clocks, and the battery is large enough to carry energy overnight."""
    prices = read_series(real_data("market/de_lu_2019_2025.csv")).loc["2025-01":"2025-04", ["price_eur_mwh"]]
    battery, days = {"capacity_mwh": 10}, pd.date_range("2025-02-15", periods=60)
    write_params(root, arbitrage=PARAMS["arbitrage"] | {"battery": battery})
    levels = []
    for day in days:
        prices_through(root, eve := f"{day - pd.Timedelta(days=1):%F}", prices)
        levels.append(
            plans(command("plan --commit --format json", at=f"{eve} 11:30"))["market"]["start_level"]
        )
    prices_through(root, "2025-04-30", prices)
    span = {"first_day": days[0].date(), "last_day": days[-1].date(), "sizing": {"hours": []}}
    steps = run_arbitrage(prices, strategies=["similar-days"], battery=battery, **span).schedules
    steps = steps[steps["strategy"] == "similar-days"]
    backtest = steps.groupby(steps["time"].dt.date)["profit_eur"].sum()
    assert ledger(command)["realised"].tolist() == pytest.approx(backtest.tolist())
    assert max(levels) > 1


def test_a_bid_after_the_gate_is_not_committed_and_sends_a_message(root, command, inbox):
    write_params(root, alerts={"to": [inbox.address]})
    prices_through(root, "2024-12-20")
    assert "The deadline for 2024-12-21 was" in command("plan --commit", 2, at="2024-12-20 12:01").err
    assert not list(root.glob("ledger/*/*"))
    (message,) = inbox.messages
    assert "deadline for 2024-12-21" in message["message"]


def test_a_day_without_a_plan_is_reported_by_the_next(root, command, inbox):
    write_params(root, alerts={"to": [inbox.address]})
    command("plan --commit", at="2024-12-18 11:30")
    assert inbox.messages == []
    command("plan --commit", 1, at="2024-12-20 11:30")
    assert "No plan was committed from 2024-12-20 to 2024-12-20" in inbox.messages[0]["message"]
    assert ledger(command)["day"].tolist() == ["2024-12-19", "2024-12-21"]


def test_a_faulty_address_is_named_without_its_secret(root, command):
    write_params(root, alerts={"to": ["nowhere://hunter2"]})
    printed = command("plan --commit", 2, at="2025-06-01 11:30").err
    assert "alerts.to: address 1" in printed
    assert "152 days stale" in printed
    assert "hunter2" not in printed


@pytest.mark.parametrize(
    ("money", "lead", "drifts"),
    [("profit_eur", -3, True), ("profit_eur", -0.2, False), ("bill", 3, True), ("bill", -3, False)],
)
def test_only_earnings_below_the_baseline_beyond_noise_are_drift(money, lead, drifts):
    rows = pd.DataFrame(
        {"day": pd.date_range("2025-01-01", periods=10).date, "baseline": 100.0, "money": money}
    )
    assert (
        bool(drift(rows.assign(realised=[100 + lead + 2 * (-1) ** n for n in range(10)]), 28, 0.95)) == drifts
    )


def test_earnings_below_the_baseline_fail_the_plan_and_send_a_message(root, command, inbox):
    upside_down = PARAMS["arbitrage"] | {"forecast": {"champion": "column:own_eur_mwh"}}
    Lineage(Store(root / "mlruns"), "arbitrage", "market").record_trial(LastChallenge("data", "old recipe"))
    write_params(root, arbitrage=upside_down, alerts={"to": [inbox.address]})
    drop(root, "market/prices.csv", PRICES.assign(own_eur_mwh=200 - PRICES["price_eur_mwh"]))
    for day in range(10, 17):
        command(f"plan --commit --day 2024-12-{day}")
    assert inbox.messages == []
    command("plan --commit --day 2024-12-17", 1)
    assert "baseline" in inbox.messages[0]["message"]
    assert len(ledger(command)) == 8


def test_a_morning_plan_leaves_the_homes_for_later_and_their_level_follows_the_meter(root, command):
    def readings_until(moment):
        """The prices run to the end of tomorrow once they are out."""
        rows = HOME[: f"{pd.Timestamp(moment) + pd.Timedelta(days=int(moment[-5:] > '15')):%F}"].copy()
        rows.loc[moment:, ["load_kwh", "pv_kwh"]] = float("nan")
        drop(root, "homes/meter.csv", rows)

    readings_until("2024-12-20 11:00")
    morning = command("plan --commit --format json", at="2024-12-20 11:30")
    assert list(plans(morning)) == ["market"]
    assert "=1+1 is not due before 2024-12-20 15:05" in morning.err
    for day in (20, 21, 22):
        readings_until(f"2024-12-{day} 15:00")
        command("plan =1+1 --commit", at=f"2024-12-{day} 15:05")
    readings_until("2024-12-24 09:00")
    rows = ledger(command, "=1+1")
    assert rows["subject"].tolist() == ["'=1+1"] * 3
    assert (rows["optimum"] <= rows["realised"] + 1e-9).all()
    assert rows["realised"].tolist() == pytest.approx(rows["baseline"].tolist())


def test_stale_data_says_how_stale_and_the_others_still_plan(root, command):
    prices_through(root, "2024-12-20")
    drop(root, "homes/meter.csv", HOME)
    printed = command("plan --day 2024-12-30 --format csv", 1)
    assert "No plan for market: The prices are 9 days stale" in printed.err
    table = pd.read_csv(StringIO(printed.out))
    assert set(table["subject"]) == {"'=1+1"}
    assert "the baseline plans" in table["notes"][0]


def test_a_settled_day_rests_on_the_same_hash_as_in_earlier_releases(root, command):
    command("plan --commit --day 2024-10-27")
    command("ledger")
    rows = Workspace.open(root).read("market").frame["2024-10-26":"2024-10-28"]
    stored = json.loads((root / "ledger/arbitrage-market/settled.json").read_text())
    assert stored["days"]["2024-10-27"]["basis"] == digest(data_hash({"rows": rows}), [0.0, 0.0])


def test_a_ledger_from_a_later_release_or_a_damaged_one_is_named(root, command):
    command(f"plan --commit --day {date(2024, 12, 21)}")
    (path,) = root.glob("ledger/*/2024-12-21.json")
    path.write_text(path.read_text().replace('"format": 1', '"format": 2'))
    assert "Upgrade Wattworth" in command("ledger", 2).err
    path.write_text("{")
    assert "2024-12-21.json is damaged" in command("ledger", 2).err
