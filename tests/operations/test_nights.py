import json
import shutil
from datetime import date
from io import StringIO

import pandas as pd
import pytest
from filelock import FileLock

from small import PARAMS, drop, last_days, make_workspace, write_params
from wattworth import InputError
from wattworth.cli import main
from wattworth.tracking.registry import Lineage
from wattworth.tracking.store import Store

pytestmark = pytest.mark.xdist_group("nights")

PRICES = last_days("market", 92)
HOME = last_days("homes", 60).query("household == 'heat-pump'").assign(household="<b>=1+1")


def forecaster(name):
    return PARAMS["arbitrage"] | {"forecast": {"champion": name}}


def champion(root):
    return Lineage(Store(root / "mlruns"), "arbitrage", "market").champion()


def verdicts(night):
    return dict(zip(night.decisions["subject"], night.decisions["verdict"], strict=True))


def stored(root):
    paths = [root / "dvc.lock", *(root / "data").rglob("*")]
    return {path: path.read_bytes() for path in paths if path.is_file()}


@pytest.fixture(scope="module")
def first_night(tmp_path_factory, night):
    root = make_workspace(tmp_path_factory.mktemp("first"), arbitrage=forecaster("yesterday"))
    drop(root, "market/prices.csv", PRICES[:"2024-12-20"])
    drop(root, "homes/meter.csv", HOME)
    assert verdicts(night(root)) == {"market": "promoted", "<b>=1+1": "promoted"}
    return root


@pytest.fixture
def root(first_night, tmp_path, monkeypatch):
    """The workspace after its first night, at another path."""
    root = shutil.copytree(first_night, tmp_path / "moved")
    monkeypatch.chdir(root)
    return root


def test_a_night_without_news_does_no_work(root, night):
    before = stored(root)
    assert "no new data" in night(root).answer
    assert stored(root) == before


def test_only_a_challenger_that_earns_more_is_promoted_and_the_old_one_can_return(root, night, capsys):
    first = champion(root)
    assert (root / ".dvc/cache/files/md5" / first.data_version[:2] / first.data_version[2:]).exists()

    drop(root, "market/later.csv", PRICES["2024-12-21":"2024-12-25"])
    assert verdicts(night(root)) == {"market": "refused"}
    assert champion(root) == first

    write_params(root, arbitrage=forecaster("mean-28-days"))
    drop(root, "market/latest.csv", PRICES["2024-12-26":])
    (row,) = night(root).decisions.itertuples()
    assert (row.verdict, row.first_day, row.last_day) == ("promoted", date(2024, 12, 18), date(2024, 12, 31))
    assert row.challenger_cost < row.champion_cost
    assert row.mae_drift == pytest.approx(row.champion_mae - first.mae)
    assert (champion(root).version, champion(root).data_version) == (2, row.data_version)

    assert main(["champions", "market", "--restore"]) == 0
    assert champion(root) == first
    assert first.data_version in capsys.readouterr().out


def test_a_file_that_cannot_be_read_leaves_the_champion_and_the_versions_as_they_were(root, night):
    drop(root, "market/later.csv", PRICES["2024-12-21":"2024-12-30"])
    (root / "data/raw/market/broken.csv").write_text("time,price_eur_mwh\nsoon,1\n")
    before, first = stored(root), champion(root)
    with pytest.raises(InputError, match=r"broken\.csv"):
        night(root)
    assert (stored(root), champion(root)) == (before, first)


def test_two_retrains_never_overlap(root, night):
    with FileLock(root / ".wattworth/retrain.lock"), pytest.raises(InputError, match="Another retrain"):
        night(root)


def test_a_moved_workspace_plans_with_its_champions(root, first_night, capsys):
    first_night.rename(away := first_night.with_name("away"))
    try:
        assert main(["plan", "--day", "2024-12-21", "--level", "market=1", "--format", "json"]) == 0
    finally:
        away.rename(first_night)
    market, home = json.loads(capsys.readouterr().out)["plans"]
    steps = pd.DataFrame(market["schedule"])
    assert steps["forecast_eur_mwh"].tolist() == pytest.approx(
        PRICES.loc["2024-12-20", "price_eur_mwh"].tolist()
    )
    earned = steps["forecast_eur_mwh"] @ (steps["sold_mwh"] - steps["bought_mwh"])
    assert market["expected_profit_eur"] == pytest.approx(earned)
    assert (home["subject"], len(home["schedule"])) == ("<b>=1+1", 24)


def test_stale_data_says_how_stale_and_the_others_still_plan(root, capsys):
    assert main(["plan", "--day", "2024-12-30", "--format", "csv"]) == 1
    printed = capsys.readouterr()
    assert "No plan for market: The prices are 9 days stale" in printed.err
    assert set(pd.read_csv(StringIO(printed.out))["subject"]) == {"<b>=1+1"}
    assert main(["plan", "market"]) == 2
