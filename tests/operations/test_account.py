"""The exchange's record, outages and deratings: settlement follows them, and the committed plan stays."""

import json
import re
from io import StringIO

import pandas as pd
import pytest

from small import PARAMS, drop, write_params
from wattworth.tracking.store import Store

pytestmark = pytest.mark.xdist_group("operations")

# Cheap at 02:00 and dear at 18:00. A lossless battery of 1 MWh earns 110 − 10 a day, less 1 for its wear.
HOURS = pd.date_range("2024-11-01", "2024-12-31 23:00", freq="h", tz="Europe/Berlin", name="time")
PRICES = pd.DataFrame(
    {"price_eur_mwh": HOURS.hour.map(lambda hour: {2: 10.0, 18: 110.0}.get(hour, 50.0))}, HOURS
)
BATTERY = {"capacity_mwh": 1, "charge_efficiency": 1, "discharge_efficiency": 1, "wear_eur_mwh": 1}


@pytest.fixture
def root(root):
    write_params(root, arbitrage=PARAMS["arbitrage"] | {"battery": BATTERY})
    drop(root, "market/prices.csv", PRICES)
    return root


def plan(command, words):
    return json.loads(command(f"plan market --format json {words}").out)["plans"][0]


def ledger(command, words=""):
    return pd.read_csv(StringIO(command(f"ledger market --format csv {words}").out))


def record(root, text):
    (root / "fills.csv").write_text(text)
    return "--record fills.csv"


def test_a_partial_fill_is_settled_as_filled_and_leaves_its_energy_to_the_next_day(root, command):
    plan(command, "--commit --day 2024-12-20")
    stored = (path := root / "ledger/arbitrage-market/2024-12-20.json").read_bytes()
    assert ledger(command)["realised"].tolist() == pytest.approx([110 - 10 - 1])
    rows = ledger(command, record(root, "time,sold_mwh\n2024-12-20T18:00+01:00,0.4\n"))
    assert rows["realised"].tolist() == pytest.approx([0.4 * (110 - 1) - 10])
    assert (rows["expected"][0], rows["baseline"][0]) == pytest.approx((99, 99))
    assert rows["recorded"][0]
    assert plan(command, "--day 2024-12-21")["start_level"] == pytest.approx(0.6)
    assert path.read_bytes() == stored

    corrected = ledger(command, record(root, "time;sold_mwh\n2024-12-20 18:00;0,5\n"))
    assert corrected["realised"].tolist() == pytest.approx([0.5 * (110 - 1) - 10])
    postings = json.loads(path.with_suffix(".record.json").read_text())["postings"]
    assert [each["trades"][0]["sold_mwh"] for each in postings] == [0.4, 0.5]


def test_a_printed_plan_is_a_record_that_changes_nothing(root, command):
    printed = command("plan market --commit --day 2024-12-20 --format csv").out
    assert ledger(command, record(root, printed))["realised"].tolist() == pytest.approx([99])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,sold_mw\n2024-12-20T18:00+01:00,1", "no column 'sold_mw'. Did you mean 'sold_mwh'"),
        ("time,sold_mwh\n2024-12-20T18:00+01:00,1\n2024-12-25T18:00+01:00,1", "line 3: no plan is committed"),
        ("time,sold_mwh\n2024-12-20T18:07+01:00,1", "line 2: no step of the plan"),
        ("time,sold_mwh\n2024-12-20T18:00+01:00,1\n2024-12-20T17:00Z,1", "line 3: .* given twice"),
        ("time,sold_mwh\n2024-12-20T18:00+01:00,-1", "line 2: sold_mwh is -1"),
        ("time,sold_mwh\n2024-12-20T18:00+01:00,all", "line 2: sold_mwh is 'all'"),
        ("time,sold_mwh\n2024-12-20T18:00+01:00,1000", "sold_mwh"),
        ("time,sold_mwh\nevening,1", "line 2: 'evening' is no time"),
        ("", "no CSV file with a column time"),
    ],
)
def test_a_bad_record_is_named_and_none_of_it_is_entered(root, command, text, message):
    plan(command, "--commit --day 2024-12-20")
    assert re.search(f"fills.csv.*{message}", command(f"ledger market {record(root, text)}", 2).err)
    assert not list(root.glob("ledger/*/*.record.json"))


def test_a_derating_bounds_the_bids_of_its_day_alone(root, command):
    steps = pd.DataFrame(plan(command, "--commit --day 2024-12-20 --available-mw 0.5")["schedule"])
    assert steps[["bought_mwh", "sold_mwh"]].max().tolist() == pytest.approx([0.5, 0.5])
    plan(command, "--commit --day 2024-12-21")
    assert ledger(command)["realised"].tolist() == pytest.approx([99 / 2, 99])


def test_an_outage_after_the_commit_is_settled_and_the_plan_stands(root, command):
    before = plan(command, "--commit --day 2024-12-20")
    after = plan(command, "--commit --day 2024-12-20 --available-mw 0")
    assert after["schedule"] == before["schedule"]
    assert "settled with the 0 MW" in after["notes"][1]
    (row,) = ledger(command).itertuples()
    assert (row.expected, row.realised, row.baseline, row.available_mw) == pytest.approx((99, 0, 0, 0))


def test_an_outage_that_is_entered_ahead_holds_when_its_day_is_planned(root, command):
    drop(root, "market/prices.csv", PRICES[:"2024-12-10"])
    assert "0 MW are recorded" in command("plan --commit --day 2024-12-20 --available-mw 0", 2).err
    drop(root, "market/prices.csv", PRICES)
    assert plan(command, "--commit --day 2024-12-20")["expected_profit_eur"] == 0


def test_mlflow_shows_the_total_and_each_day_by_its_date_also_after_a_correction(root, command):
    store = Store(root / "mlruns")

    def shown():
        (run,) = store.client.search_runs([store.experiment("ledger")])
        days = store.client.get_metric_history(run.info.run_id, "realised_per_day")
        dated = {f"{pd.Timestamp(each.timestamp, unit='ms'):%F}": round(each.value) for each in days}
        return round(run.data.metrics["realised"]), dated, run.data.tags["mlflow.note.content"]

    for day in (20, 21):
        plan(command, f"--commit --day 2024-12-{day}")
    ledger(command)
    total, days, description = shown()
    assert (total, days) == (198, {"2024-12-20": 99, "2024-12-21": 99})
    assert "| Total of 2 settled days | 198.00 | 198.00 |" in description.replace("&emsp;", "")
    plan(command, "--commit --day 2024-12-20 --available-mw 0")
    ledger(command)
    assert shown()[:2] == (99, {"2024-12-20": 0, "2024-12-21": 99})
