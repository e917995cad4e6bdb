"""A workspace on another clock than the auction's plans, commits and settles a week."""

import json
from datetime import datetime
from io import StringIO
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from small import drop, make_workspace, sample
from wattworth.cli import main
from wattworth.workspace import Workspace

CET = ZoneInfo("Europe/Berlin")
WEEK = pd.date_range("2024-10-24", "2024-10-30").date  # The clocks go back on the 27th.
PRICES = sample("market").tz_convert(CET).loc["2024-09-20":, ["price_eur_mwh"]]


@pytest.mark.parametrize(
    ("clock", "sections", "first_hour"),
    [
        ("Europe/Lisbon", {"arbitrage": {"timezone": "Europe/Lisbon"}}, 23),
        ("Europe/Helsinki", {"arbitrage": {}, "fetch": {"zone": "FI", "since": "2024-09-20"}}, 1),
    ],
    ids=["Portugal", "Finland"],
)
def test_a_week_is_planned_committed_and_settled(tmp_path, monkeypatch, capsys, clock, sections, first_hour):
    root = make_workspace(tmp_path, retrain={"timezone": clock}, **sections)
    monkeypatch.chdir(root)

    def command(words, prices_through, at):
        drop(root, "market/prices.csv", PRICES.loc[: str(prices_through)].tz_convert(clock))
        monkeypatch.setattr(Workspace, "now", lambda _: at.astimezone(ZoneInfo(clock)))
        status = main(words.split())
        printed = capsys.readouterr()
        assert status == 0, printed
        return printed.out

    schedules = []
    for day in WEEK:
        today = day - day.resolution
        at = datetime(today.year, today.month, today.day, 11, 30, tzinfo=CET)
        (plan,) = json.loads(command("plan --commit --format json", today, at))["plans"]
        steps = pd.DataFrame(plan["schedule"])
        schedules.append(steps.set_index(pd.DatetimeIndex(pd.to_datetime(steps["time"], utc=True))))
    ledger = pd.read_csv(StringIO(command("ledger --format csv", WEEK[-1], at.replace(hour=14))))

    prices = PRICES.loc[str(WEEK[0]) : str(WEEK[-1]), "price_eur_mwh"]
    assert pd.concat(schedules).index.tolist() == prices.index.tolist()
    assert {steps.index[0].tz_convert(clock).hour for steps in schedules} == {first_hour}
    earned = [((steps["sold_mwh"] - steps["bought_mwh"]) * prices).sum() for steps in schedules]
    assert ledger["realised"].tolist() == pytest.approx(earned)
    assert sum(earned) > 0
    assert not ledger["late"].any()
