import pytest
from pvlib.iotools import read_pvgis_tmy

from wattworth.cli import main
from wattworth.connectors import ServiceError, StudyNeeds
from wattworth.connectors.pvgis import typical_year_file
from wattworth.connectors.settings import Coordinates

NOTHING_ELSE = {"since": None, "zone": None}


def needs(latitude, longitude):
    return StudyNeeds(places=(Coordinates(latitude=latitude, longitude=longitude),), typical_years=True)


def test_a_places_typical_year_is_fetched_once_and_kept_as_it_came(get, services, tmp_path):
    assert "fetched from PVGIS" in get(needs=needs(52.3988, 13.0656), **NOTHING_ELSE)
    assert get(needs=needs(52.3988, 13.0656), **NOTHING_ELSE) == ""
    assert services.requests == [("/pvgis/tmy", {"lat": "52.40", "lon": "13.07", "outputformat": "csv"})]
    weather, _ = read_pvgis_tmy(tmp_path / "weather/pvgis_52.40_13.07.csv")
    assert weather["ghi"].sum() == 365 * 2000


def test_a_place_at_sea_is_refused_in_the_services_words(get):
    with pytest.raises(ServiceError, match=r"Location over the sea.*Check the latitude and longitude"):
        get(needs=needs(0, 0), **NOTHING_ELSE)


def test_a_year_that_is_cut_short_is_not_stored(get, services, tmp_path):
    status, year, headers = services.pvgis({"lat": "52", "lon": "13"})
    services.faults = [(status, year[:100_000], headers)]
    with pytest.raises(ServiceError, match="no whole year"):
        get(needs=needs(52, 13), **NOTHING_ELSE)
    assert not (tmp_path / "weather").exists()


def test_a_place_that_is_named_only_for_its_forecasts_gets_a_warning(get, services, waits):
    services.always["pvgis"] = (503, "", {})
    notes = get(needs=StudyNeeds(typical_years=True), zone=None, places={"latitude": 52, "longitude": 13})
    assert "Warning: Typical year at 52.00, 13.00: PVGIS answered with status 503" in notes
    assert waits == []


@pytest.mark.parametrize(("more", "status"), [("", 0), (", pv: {year: mine.csv}", 2)])
def test_the_command_needs_only_a_place_without_its_own_year(services, tmp_path, monkeypatch, more, status):
    (tmp_path / "params.yaml").write_text(f"prosumers: {{place: {{latitude: 52.4, longitude: 13.1}}{more}}}")
    monkeypatch.chdir(tmp_path)
    assert main(["fetch"]) == status
    assert typical_year_file(52.4, 13.1).exists() == (status == 0)
