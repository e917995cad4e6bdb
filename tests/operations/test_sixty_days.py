"""Sixty days of the market and two homes against local services, with a fault every few days.

Each run is the scheduled one, under its watch, but without Prefect and DVC, whose starts would take an hour.
"""

import json
import os
import shutil
from contextlib import contextmanager, nullcontext, suppress
from datetime import date, timedelta
from io import StringIO
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from services import running
from small import PARAMS, drop, sample, write_params
from wattworth import InputError
from wattworth.connectors import service
from wattworth.flows.daily import scheduled_plan
from wattworth.operations.day_plan import PlanRequest
from wattworth.operations.watch import RunResult, watched
from wattworth.tasks.graph import direct_graph
from wattworth.workspace import Workspace

pytestmark = [
    pytest.mark.xdist_group("operations"),
    pytest.mark.filterwarnings("ignore:.imghdr. is deprecated"),  # Apprise imports it.
]

BERLIN = ZoneInfo("Europe/Berlin")
DAY = timedelta(days=1)
DAYS = [date(2024, 10, 1) + number * DAY for number in range(60)]  # The clocks change on 27 October.
SINCE = "2024-08-25"
PRICES = sample("market")["price_eur_mwh"]
BOTH_HOMES = tuple(sample("homes")["household"].unique()[:2])
HOMES = sample("homes").query("household in @BOTH_HOMES")
HOMES = HOMES.loc[HOMES.index >= SINCE, ["household", "load_kwh", "pv_kwh"]]
MARKET = ("market",)


@contextmanager
def changed(path, change):
    """Damage a file or a folder for a day. Then somebody who got the alert puts it back."""
    spare = path.with_name(".spare")
    (shutil.copytree if path.is_dir() else shutil.copy)(path, spare)
    change(path)
    yield
    shutil.rmtree(path, ignore_errors=True)
    spare.replace(path)


def appended(text):
    return lambda path: path.write_text(path.read_text() + text)


def truncated(path):
    os.truncate(path, 300)


class Plant:
    """The workspace with its services and its clock, and the faults that can befall it."""

    def __init__(self, root, services, monkeypatch):
        self.root, self.services, self.monkeypatch = root, services, monkeypatch
        self.delay, self.is_up = pd.Timedelta(0), True

    def set_clock(self, day, time):
        now = pd.Timestamp(f"{day} {time}", tz=BERLIN) + self.delay
        self.monkeypatch.setattr(Workspace, "now", lambda _: now.to_pydatetime())
        last_priced = day + DAY * (now.hour >= 13)
        self.services.published_until = pd.Timestamp(last_priced + DAY, tz=BERLIN)
        drop(self.root, "homes/meter.csv", HOMES[HOMES.index < now.floor("h")])

    def plan(self, study):
        def body():
            workspace = Workspace.open(self.root, lenient=True)
            request = PlanRequest(workspace, workspace.now, commit=True, live=True)
            with direct_graph("plan") as graph:
                plans = scheduled_plan(request, study)
            return RunResult(plans.answer, graph.failures)

        with suppress(InputError):
            watched(self.root, f"{study} plan", body)

    @contextmanager
    def replies(self, reply):
        self.services.always = dict.fromkeys(("energy-charts", "entsoe"), reply)
        yield
        self.services.always = {}

    @contextmanager
    def state(self, **values):
        before = {name: getattr(self, name) for name in values}
        vars(self).update(values)
        yield
        vars(self).update(before)

    @contextmanager
    def stray_file(self, name):
        (path := self.root / "data/raw" / name).write_text("time,load_kwh\nsoon,1\n")
        yield
        path.unlink()

    @contextmanager
    def killed_run(self):
        (self.root / ".wattworth/running/dead.run").write_text("retrain")
        yield

    def file(self, pattern, change):
        return changed(min(self.root.glob(pattern)), change)

    def champions(self):
        return changed(self.root / "mlruns/artifacts/retrain", shutil.rmtree)


# By the number of the day: the fault, a word of its alert, and who gets no plan for the next day.
# A service that is down for a day costs the market nothing: it needs the prices that came the day before.
FAULTS = {
    3: (lambda p: p.replies((503, "Down", {})), "503", BOTH_HOMES),
    8: (lambda p: p.file("params.yaml", appended("format: [")), "params.yaml", MARKET + BOTH_HOMES),
    12: (lambda p: p.stray_file("homes/stray.csv"), "stray.csv", BOTH_HOMES),
    16: (lambda p: p.file("ledger/*market/2024*.json", truncated), "is damaged", ()),
    19: (Plant.champions, "damaged or gone", ()),
    23: (lambda p: p.state(delay=pd.Timedelta(minutes=45)), "The deadline for", MARKET),
    26: (Plant.killed_run, "was killed", ()),
    30: (lambda p: p.file("ledger/*market/settled.json", lambda path: path.write_text("")), None, ()),
    33: (lambda p: p.state(is_up=False), None, MARKET + BOTH_HOMES),
    38: (lambda p: p.replies((200, "<html>Maintenance</html>", {})), "download", BOTH_HOMES),
    43: (lambda p: p.file("params.yaml", lambda path: rename_key(path, "bundles")), "parameters.bundlez", ()),
    47: (lambda p: p.stray_file("market/stray.csv"), "stray.csv", MARKET),
    51: (lambda p: p.file(".wattworth/ledger/*market.index.json", truncated), None, ()),
    55: (lambda p: p.file(f"ledger/*{BOTH_HOMES[0]}/2024*.json", truncated), "is damaged", ()),
}


def rename_key(path, key):
    path.write_text(path.read_text().replace(key, f"{key[:-1]}z"))


def test_every_day_ends_in_a_plan_or_an_alert_and_nothing_is_lost(
    root, night, command, inbox, monkeypatch, without_dvc
):
    (root / "data/raw/market/prices.csv").unlink()
    write_params(
        root,
        prosumers=PARAMS["prosumers"] | {"operate": "median"},
        arbitrage=PARAMS["arbitrage"] | {"forecast": {"champion": "similar-days"}},
        fetch={"since": SINCE, "zone": "DE-LU", "forecasts": [], "home_prices": True, "attempts": 1},
        retrain={"holdout_days": 5},
        alerts={"to": [inbox.address], "drift_days": 60},
    )
    monkeypatch.setattr(service, "sleep", lambda seconds: None)
    alerts, committed = {}, {}
    with running(monkeypatch) as services:
        services.figures["price"] = PRICES.get
        plant = Plant(root, services, monkeypatch)
        for number, day in enumerate(DAYS):
            if number % 20 == 0:
                plant.set_clock(day, "03:30")
                assert night(root, day).failures == {}
            with FAULTS[number][0](plant) if number in FAULTS else nullcontext():
                for study, time in (("arbitrage", "11:30"), ("prosumers", "15:05")) * plant.is_up:
                    plant.set_clock(day, time)
                    plant.plan(study)
            alerts[number] = " ".join(message["message"] for message in inbox.messages)
            inbox.messages.clear()
            committed |= {path: path.read_bytes() for path in root.glob(f"ledger/*/{day + DAY}.json")}
        plant.set_clock(DAYS[-1] + 2 * DAY, "03:30")
        command("fetch")
    ledger = pd.read_csv(StringIO(command("ledger --format csv").out), parse_dates=["day"])

    for number, day in enumerate(DAYS):
        _, word, unplanned = FAULTS.get(number, (None, None, ()))
        planned = set(ledger.loc[ledger["day"] == pd.Timestamp(day + DAY), "subject"])
        assert planned == {*MARKET, *BOTH_HOMES} - set(unplanned), (number, alerts[number])
        if FAULTS.get(number - 1, (None, None, ()))[2]:
            word = f"No plan was committed from {day} to {day}"
        assert word in alerts[number] if word else alerts[number] == "", (number, alerts[number])

    assert {path: path.read_bytes() for path in root.glob("ledger/*/2024*.json")} == committed
    assert ledger["realised"].notna().all()
    assert not ledger["late"].any()
    market = ledger[ledger["subject"] == "market"]
    assert market["model"].str.startswith("baseline").tolist().count(True) == 1
    for day, realised in zip(market["day"], market["realised"], strict=True):
        stored = json.loads(committed[root / f"ledger/arbitrage-market/{day:%F}.json"])
        steps = pd.DataFrame(stored["plan"]["schedule"])
        assert realised == pytest.approx(
            PRICES[f"{day:%F}"].to_numpy() @ (steps["sold_mwh"] - steps["bought_mwh"])
        )
