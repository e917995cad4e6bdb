from datetime import date

import pandas as pd
import pytest

from services import value_at
from wattworth import InputError, read_series
from wattworth.arbitrage.markets import MARKETS, price_columns
from wattworth.arbitrage.zones import ZONES
from wattworth.cli import main
from wattworth.connectors import FetchSettings, ServiceError, StudyNeeds
from wattworth.workspace import Workspace


def at_block_starts(index):
    clock = index.tz_localize(None).floor("4h")
    return [value_at(time) for time in clock.tz_localize("Europe/Berlin")]


def endpoints(services):
    return [path.split("/tenders/")[1][:18] for path, _ in services.requests if "/tenders/" in path]


def test_a_stacked_day_needs_no_file_by_hand(get, services, stored):
    services.figures |= {
        "ida1": lambda time: 71,
        "ida2": lambda time: 72,
        "afrr_down_marginal": lambda time: 9,
    }
    get(needs=StudyNeeds(markets=MARKETS))
    frame = stored()
    assert set(frame) == set(price_columns(MARKETS))
    assert frame.count().tolist() == [97] * len(frame.columns)
    for column, price in {"ida1_eur_mwh": 71, "ida2_eur_mwh": 72, "afrr_down_marginal_eur_mw_h": 9}.items():
        assert set(frame[column]) == {price}
    for column in ("fcr_eur_mw_h", "afrr_up_average_eur_mw_h"):  # 27 October begins with a block of 5 hours.
        assert frame[column].tolist() == pytest.approx(at_block_starts(frame.index))
    assert endpoints(services) == ["results/aggregated"] * 8


def test_austria_gets_its_own_prices_of_reserves(get, stored):
    get(date(2024, 10, 26), zone="AT", markets=["fcr"])
    assert (stored()["fcr_eur_mw_h"] - 1).tolist() == pytest.approx(at_block_starts(stored().index))


def test_past_months_come_as_files_after_the_latest_days(get, services, stored):
    services.first_open_month = "2025-03-01"
    get(date(2025, 3, 2), since="2025-01-29", markets=["fcr"])
    assert endpoints(services) == ["results/aggregated"] * 3 + ["files", "files/RESULT_OVERV"] * 2
    assert stored()["fcr_eur_mw_h"].tolist() == pytest.approx(at_block_starts(stored().index))


def test_a_month_whose_file_is_not_out_comes_day_by_day(get, services, stored):
    services.first_open_month = "2025-03-01"
    get(date(2025, 4, 1), since="2025-03-29", markets=["fcr"])
    assert stored()["fcr_eur_mw_h"].tolist() == pytest.approx(at_block_starts(stored().index))
    assert len(stored()) == 5 * 24 - 1


def test_an_auction_still_to_come_is_no_error(get, services):
    services.late["fcr"] = pd.Timestamp("2024-10-29", tz="Europe/Berlin")
    assert "from regelleistung.net. Not yet published in full: 2024-10-29." in get(markets=["fcr"])


def test_a_page_in_place_of_a_workbook_costs_only_the_reserves(get, services, stored):
    services.always["regelleistung"] = (200, "<html>Wartung</html>", {})
    with pytest.raises(ServiceError, match=r"^DE-LU FCR prices: regelleistung\.net sent a reply that cannot"):
        get(markets=["fcr"])
    assert list(stored()) == ["price_eur_mwh"]


def test_without_a_token_intraday_prices_are_refused_only_if_they_were_asked_for(get, no_stand_in):
    assert "Intraday prices are not fetched" in get(needs=StudyNeeds(markets=("intraday",)))
    with pytest.raises(InputError, match="ENTSO-E needs a token"):
        get(markets=["intraday"])


def test_an_empty_list_of_markets_overrules_the_study(get, stored):
    get(markets=[], needs=StudyNeeds(markets=MARKETS))
    assert list(stored()) == ["price_eur_mwh"]


@pytest.mark.parametrize("zone", ZONES.values(), ids=list(ZONES))
def test_every_zone_that_can_be_traded_can_be_fetched_with_its_markets(zone):
    others = [market for market in zone.markets if market != "day-ahead"]
    wanted = {"since": "2025-01-01", "zone": zone.name, "service": "entsoe", "markets": others}
    assert FetchSettings.check(wanted).zone == zone.name


@pytest.mark.parametrize(
    ("settings", "cure"),
    [({"zone": "FR", "markets": ["afrr"]}, "has afrr only for"), ({"zone": "IE"}, "Add service: entsoe")],
)
def test_what_no_chosen_service_has_is_refused(settings, cure):
    with pytest.raises(InputError, match=cure):
        FetchSettings.check({"since": "2025-01-01"} | settings)


def test_the_command_fetches_the_markets_that_are_traded(services, tmp_path, monkeypatch):
    (tmp_path / "params.yaml").write_text(
        "arbitrage: {markets: [day-ahead, intraday, fcr]}\n"
        "fetch: {since: 2024-10-28, zone: DE, forecasts: []}\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Workspace, "now", lambda _: pd.Timestamp("2024-10-28 16:00", tz="Europe/Berlin"))
    assert main(["fetch"]) == 0
    counts = read_series(tmp_path / "data/raw/market").count().to_dict()
    assert counts == {"price_eur_mwh": 48, "ida1_eur_mwh": 48, "fcr_eur_mw_h": 48}
