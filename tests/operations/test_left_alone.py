"""What goes wrong while nobody watches: no failure is silent, and none spreads."""

import base64
import json
import os
import signal
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pandas as pd
import pytest
from apprise import Apprise

from commands import run
from own_forecasts import GOOD, through
from small import PARAMS, drop, last_days, write_params
from wattworth.flows.operation import track_daily_plan
from wattworth.operations.alerts import filled_in
from wattworth.operations.day_plan import PlanRequest
from wattworth.prosumers.daily import HomeOperator
from wattworth.tracking.registry import Lineage
from wattworth.tracking.store import Store
from wattworth.workspace import Workspace

pytestmark = pytest.mark.xdist_group("operations")

HOME = last_days("homes", 40).query("household == 'heat-pump'")
COMMIT = "plan --commit --format json --day 2024-12-21"


def plans(printed):
    return {plan["subject"]: plan for plan in json.loads(printed.out)["plans"]}


def told(inbox):
    (message,) = inbox.messages
    return message["message"]


@pytest.fixture
def monitor(monkeypatch):
    """A server that keeps the path and the login of each request."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            login = base64.b64decode(self.headers.get("Authorization", "").removeprefix("Basic "))
            calls.append((self.path, login.decode()))
            self.send_response(200)
            self.end_headers()

        def do_POST(self):
            self.do_GET()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"127.0.0.1:{server.server_port}", calls
        server.shutdown()


def test_a_mistyped_key_of_another_study_sends_an_alert_and_the_plan_still_comes(root, command, inbox):
    write_params(root, aggregation={"dais": [4]}, alerts={"to": [inbox.address]})
    assert list(plans(command(COMMIT, 1))) == ["market"]
    assert "aggregation.dais" in told(inbox)
    assert "Committed for 2024-12-21: the plan of market." in told(inbox)


@pytest.mark.parametrize("words", [COMMIT, "retrain"])
@pytest.mark.parametrize("mistake", ["dayly: {}", "daily: {enable: true}", "daily: [unclosed"])
def test_settings_that_cannot_be_read_send_an_alert(root, command, inbox, words, mistake):
    (root / "params.yaml").write_text(f"alerts:\n  to: ['{inbox.address}']\n{mistake}\n")
    command(words, 2)
    assert "params.yaml" in told(inbox)


def test_a_mistake_in_the_alerts_themselves_is_sent_to_the_last_good_address(root, command, inbox):
    write_params(root, alerts={"to": [inbox.address]})
    command(COMMIT)
    write_params(root, alerts={"too": [inbox.address]})
    command(COMMIT, 2)
    assert "alerts.too" in told(inbox)


def test_a_price_file_that_has_gone_is_a_failure_but_homes_that_never_came_are_none(root, command, inbox):
    write_params(root, alerts={"to": [inbox.address]})
    workspace = Workspace.open(root)
    assert track_daily_plan(PlanRequest(workspace, workspace.now), "prosumers", None).idle
    command(COMMIT)
    (root / "data/raw/market/prices.csv").unlink()
    drop(root, "homes/meter.csv", HOME)
    assert list(plans(command(COMMIT, 1))) == ["heat-pump"]
    assert "data/raw/market holds no files any more" in told(inbox)


def test_a_run_that_was_killed_is_told_of_by_the_next(root, command, inbox):
    write_params(root, alerts={"to": [inbox.address]})
    program = (
        "import os, pathlib; from wattworth.operations.watch import watched; "
        "watched(pathlib.Path.cwd(), 'retrain', lambda: os.kill(os.getpid(), 9))"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == -signal.SIGKILL
    command(COMMIT)
    command(COMMIT)
    assert "The process of the retrain that started at" in told(inbox)


@pytest.mark.parametrize("share", [0, 0.01, 0.5])
def test_with_a_truncated_registry_the_baseline_plans_and_names_the_repair(crowned, command, inbox, share):
    write_params(crowned, arbitrage=GOOD, alerts={"to": [inbox.address]})
    database = crowned / "mlruns/mlflow.db"
    os.truncate(database, int(share * database.stat().st_size))
    for log in crowned.glob("mlruns/mlflow.db-*"):
        log.unlink()
    assert plans(command(COMMIT, 1))["market"]["model"].startswith("baseline")
    assert "wattworth restore BACKUP --only mlruns" in told(inbox)
    assert (crowned / "ledger/arbitrage-market/2024-12-21.json").exists()


@pytest.mark.parametrize("damage", [lambda path: os.truncate(path, 100), os.unlink])
def test_a_damaged_champion_gives_way_to_the_baseline_until_the_next_retrain(
    crowned, command, inbox, night, damage
):
    write_params(crowned, arbitrage=GOOD, alerts={"to": [inbox.address]})
    champion = Lineage(Store(crowned / "mlruns"), "arbitrage", "market").champion()
    damage(next(crowned.glob(f"mlruns/artifacts/*/{champion.run_id}/**/model.skops")))
    assert plans(command(COMMIT, 1))["market"]["model"].startswith("baseline")
    assert "The next retrain replaces it" in told(inbox)
    assert night(crowned).table["version_in_use"].tolist() == [2]
    through(crowned, "2024-12-21")
    assert plans(command("plan --format json --day 2024-12-22"))["market"]["model"] == "champion 2"


def test_a_truncated_old_entry_is_a_warning_for_its_own_subject_alone(root, command):
    drop(root, "homes/meter.csv", HOME)
    for day in (19, 20):
        command(f"plan --commit --day 2024-12-{day}")
    before = command("ledger market --format csv").out.splitlines()[1].split(",")
    os.truncate(root / "ledger/arbitrage-market/2024-12-19.json", 200)
    printed = command("plan market --commit --format json --day 2024-12-21", 1)
    assert len(plans(printed)["market"]["schedule"]) == 24
    assert "ledger/arbitrage-market/2024-12-19.json is damaged" in printed.err
    assert "damaged" not in command("plan heat-pump --commit --day 2024-12-21").err
    after = command("ledger market --format csv", 1).out.splitlines()[1].split(",")
    assert after[3:6] == before[3:6], "the money that was settled stays in the account"


def test_empty_settled_days_are_rebuilt(root, command):
    for day in (19, 20):
        command(f"plan --commit --day 2024-12-{day}")
    before = command("ledger --format csv").out
    (root / "ledger/arbitrage-market/settled.json").write_text("")
    printed = command("ledger --format csv")
    assert printed.out == before
    assert "has been rebuilt" in printed.err


def test_an_unreadable_meter_file_leaves_the_market_its_plan(root, command):
    (root / "data/raw/homes/meter.csv").write_text("time,load_kwh\nsoon,1\n")
    assert "meter.csv" not in command("plan market --commit --day 2024-12-21").err
    printed = command(COMMIT, 1)
    assert list(plans(printed)) == ["market"]
    assert "meter.csv" in printed.err


def test_an_unforeseen_error_with_one_home_leaves_the_others_their_plans(root, command, monkeypatch):
    drop(root, "homes/meter.csv", pd.concat([HOME, HOME.assign(household="odd")]))
    plan = HomeOperator.plan

    def failing(self, settings, data, subject, *others):
        return 1 / 0 if subject == "odd" else plan(self, settings, data, subject, *others)

    monkeypatch.setattr(HomeOperator, "plan", failing)
    printed = command(COMMIT, 1)
    assert set(plans(printed)) == {"market", "heat-pump"}
    assert "No plan for odd: ZeroDivisionError" in printed.err


def test_a_clone_pulls_its_data_and_warns_that_its_champion_is_missing(crowned, command, monkeypatch):
    assert plans(command(COMMIT))["market"]["model"] == "champion 1"
    clone = crowned.with_name("clone")
    with (crowned / ".dvc/config").open("a") as config:  # The cache has the layout of a remote.
        config.write(f"    remote = store\n['remote \"store\"']\n    url = {crowned / '.dvc/cache'}\n")
    run(crowned, "git", "add", "--all")
    run(crowned, "git", "-c", "user.name=a", "-c", "user.email=a@localhost", "commit", "-m", "A day")
    run(crowned, "git", "clone", crowned, clone)
    run(clone, "dvc", "pull")
    monkeypatch.chdir(clone)
    assert (clone / "data/raw/market/prices.csv").read_bytes() == (
        crowned / "data/raw/market/prices.csv"
    ).read_bytes()
    through(clone, "2024-12-21")
    assert "champion 1, which is missing" in command("plan --day 2024-12-22").out


def test_a_committed_day_shows_its_plan_or_says_that_it_differs(root, command):
    committed = plans(command(COMMIT))["market"]
    write_params(root, arbitrage=PARAMS["arbitrage"] | {"battery": {"power_mw": 0.1}})
    shown = plans(command("plan --format json --day 2024-12-21"))["market"]
    assert shown["schedule"] == committed["schedule"]
    other = plans(command("plan --format json --day 2024-12-21 --level market=1"))["market"]
    assert "differs from the plan that was committed" in other["notes"][0]


def test_after_a_change_of_time_zone_no_hour_is_in_two_plans(root, command):
    drop(root, "homes/meter.csv", HOME)
    command("plan heat-pump --commit --day 2024-12-20")
    write_params(root, prosumers=PARAMS["prosumers"] | {"timezone": "Europe/Helsinki"})
    assert "would share 1 h" in command("plan heat-pump --commit --day 2024-12-21", 2).err
    command("plan heat-pump --commit --day 2024-12-22")
    assert [path.stem for path in sorted(root.glob("ledger/*/2024*"))] == ["2024-12-20", "2024-12-22"]


def test_a_home_named_market_and_the_year_one_each_get_one_message(root, command):
    assert command("plan --day 0001-01-01", 2).err == (
        "wattworth: The day is 0001-01-01. Give one from 1970 to 2199.\n"
    )
    drop(root, "homes/meter.csv", HOME.assign(household="market"))
    printed = command("plan --day 2024-12-21", 1)
    (line,) = printed.err.splitlines()
    assert "has a home named 'market'" in line
    assert "expected profit" in printed.out


@pytest.mark.parametrize("password", ["a@b", "a/b", "a#b", "a?b", "a%41b", "${A} &$b"])
def test_a_password_from_the_environment_arrives_unchanged(root, command, monitor, monkeypatch, password):
    address, calls = monitor
    monkeypatch.setenv("MAIL_PASSWORD", password)
    write_params(root, alerts={"to": [f"json://me:${{MAIL_PASSWORD}}@{address}/in"]})
    command("plan --commit --day 0001-01-01", 2)
    assert calls == [("/in", f"me:{password}")]
    for mail in ("me:${MAIL_PASSWORD}@example.org", "example.org?user=me&pass=${MAIL_PASSWORD}"):
        assert Apprise.instantiate(filled_in(f"mailtos://{mail}")).password == password


def test_the_heartbeat_is_called_after_a_good_run_alone(root, command, monitor, monkeypatch):
    address, calls = monitor
    monkeypatch.setenv("HEARTBEAT", f"http://{address}/ping/secret")
    write_params(root, alerts={"heartbeat": "${HEARTBEAT}"})
    command("plan --day 2024-12-21")
    command("plan --commit --day 2025-06-01", 2)
    assert calls == []
    command(COMMIT)
    assert calls == [("/ping/secret", "")]


def test_a_car_is_planned_from_now_and_leaves_the_ledger_alone(root, command):
    drop(root, "homes/meter.csv", HOME)
    words = "plan --car-kwh 20 --car-by 07:00 --commit --format json"
    (plan,) = plans(command(words, at="2024-12-20 18:10")).values()
    steps = pd.DataFrame(plan["schedule"]).set_index("time")
    assert steps.index[0] == "2024-12-20T18:00:00+01:00"
    assert steps.loc[:"2024-12-21T06:59", "car_kwh"].sum() == pytest.approx(20)
    assert not list(root.glob("ledger/*/*"))
    assert "needs both" in command("plan --car-kwh 20", 2).err
    assert "one home" in command("plan market --car-kwh 20 --car-by 07:00", 2).err
    assert "market's battery alone" in command("plan heat-pump --available-mw 1", 2).err
