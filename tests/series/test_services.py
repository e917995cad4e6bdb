"""The answers of services, written after their layouts: two days of PRICES or ENERGIES from 13 May 2024."""

import json

import numpy as np
import pandas as pd
import pytest

from wattworth import InputError

STARTS = pd.date_range("2024-05-13", periods=48, freq="h", tz="Europe/Berlin")
HOUR = pd.Timedelta("1h")
PRICES = np.random.default_rng(3).uniform(20, 200, 48).round(2).tolist()
ENERGIES = [round(price / 100, 4) for price in PRICES]
ROWS = list(zip(STARTS, PRICES, ENERGIES, strict=True))
DAYS = [(STARTS[0], slice(24)), (STARTS[24], slice(24, 48))]
TOLD = {"as_": "price_eur_mwh", "timezone": "Europe/Berlin"}


def red_electrica(number, title, prices):
    values = [
        {"value": price, "percentage": 0.5, "datetime": time.isoformat()}
        for time, price in zip(STARTS, prices, strict=True)
    ]
    about = {"title": title, "type": None, "last-update": "2024-05-12T20:17:31+02:00", "values": values}
    return {"type": title, "id": number, "attributes": about}


SPOT = red_electrica("600", "Precio mercado spot (€/MWh)", PRICES)
TIBBER = [
    {"total": 0.3, "energy": price / 1000, "tax": 0.2, "startsAt": time.isoformat(), "currency": "EUR"}
    for time, price, _ in ROWS
]
CHART = [
    {"name": [{"en": "Load"}], "xAxisValues": [int(t.timestamp() * 1000) for t in STARTS], "data": [1] * 48},
    {"name": {"en": "Day Ahead Auction"}, "unit": "EUR/MWh", "data": PRICES},
]
BY_ENDS = [
    {"dtime": f"{time + HOUR:%F %T}", "period": f"{time:%R} - {time + HOUR:%R}", "rce": price}
    for time, price, _ in ROWS
]
MARKETS = {
    "Red Eléctrica": (
        {"included": [red_electrica("1001", "PVPC (€/MWh)", [9] * 48), SPOT]},
        {"column": "spot"},
    ),
    "a title for all rows": ({"included": [SPOT]}, {}),
    "Tibber": ({"priceInfo": {"today": TIBBER[:24], "tomorrow": TIBBER[24:]}}, {}),
    "Tibber, told": ({"today": TIBBER}, TOLD | {"column": "energy"}),
    "the first series has the times": (CHART, {}),
    "ends beside their spans": ({"value": BY_ENDS}, TOLD),
    "a price beside a value": (
        [{"start_date": time.isoformat(), "value": 9000, "price": price} for time, price, _ in ROWS],
        {"unit": "EUR/MWh"},
    ),
    "a start and a step": ({"start": STARTS[0].isoformat(), "resolution": "PT1H", "values": PRICES}, TOLD),
    "an array for each date": ({f"{day:%F}": PRICES[rows] for day, rows in DAYS}, TOLD),
    "days with arrays": ([{"date": f"{day:%F}", "prices": PRICES[rows]} for day, rows in DAYS], TOLD),
    "one second past the hour": ([{"time": f"{t:%FT%R}:01+02:00", "rrp": p} for t, p, _ in ROWS], TOLD),
}


def assert_holds(frame, name, values):
    assert list(frame.index) == list(STARTS)
    np.testing.assert_allclose(frame[name], values)


@pytest.mark.parametrize("service", MARKETS)
def test_a_services_prices(read, service):
    document, options = MARKETS[service]
    assert_holds(read([json.dumps(document)], **options), "price_eur_mwh", PRICES)


def test_positions_count_from_the_nearest_start(read):
    periods = [
        {
            "resolution": "PT1H",
            "timeInterval": {"start": day.isoformat()},
            "Point": [{"position": str(n), "quantity": str(kwh)} for n, kwh in enumerate(ENERGIES[rows], 1)],
        }
        for day, rows in DAYS
    ]
    document = {
        "timeInterval": {"start": STARTS[0].isoformat()},
        "series": [{"unit": "KWH", "Period": periods}],
    }
    assert_holds(read([json.dumps(document)], as_="import_kwh"), "import_kwh", ENERGIES)


def test_a_sum_beside_a_span_is_a_counter_at_its_end(read):
    totals = zip(STARTS, 500 + np.cumsum(ENERGIES), strict=True)
    rows = [{"start": t.isoformat(), "end": (t + HOUR).isoformat(), "sum": total} for t, total in totals]
    frame = read([json.dumps({"sensor.grid": rows})], as_="import_kwh")
    assert list(frame.index) == list(STARTS[1:])
    np.testing.assert_allclose(frame["import_kwh"], ENERGIES[1:])


def test_the_unit_of_a_consumption_is_not_that_of_its_price(read):
    nodes = [
        {"from": time.isoformat(), "unitPrice": 0.3, "consumption": kwh, "consumptionUnit": "kWh"}
        for time, _, kwh in ROWS
    ]
    assert list(read([json.dumps({"nodes": nodes})])) == ["load_kwh"]


def test_prices_per_kwh_are_not_taken_for_prices_per_mwh(read):
    text = [json.dumps([{"time": time.isoformat(), "price": price / 1000} for time, price, _ in ROWS])]
    with pytest.raises(InputError, match=r"stays below 1.*--unit"):
        read(text, as_="price_eur_mwh")
    assert_holds(read(text, as_="price_eur_mwh", unit="EUR/kWh"), "price_eur_mwh", PRICES)


@pytest.mark.parametrize(
    "document",
    [
        {"date": "2024-05-13", "unix_seconds": [int(t.timestamp()) for t in STARTS], "price": PRICES[1:]},
        {"created": "2024-05-12", "prices": PRICES[:24]},
        {"date": "2024-05-13", "prices": PRICES},
    ],
    ids=["one value short", "the date of the download", "two days or half-hours"],
)
def test_times_are_never_guessed_for_an_array(read, document):
    with pytest.raises(InputError, match="found no list of times and values"):
        read([json.dumps(document)], **TOLD)


def market_document(kind, fields, point):
    return [
        f"<A_MarketDocument><type>{kind}</type><TimeSeries>{fields}<curveType>A03</curveType>"
        "<currency_Unit.name>EUR</currency_Unit.name><Period><timeInterval><start>2024-05-13T00:00Z</start>"
        "<end>2024-05-14T00:00Z</end></timeInterval><resolution>PT60M</resolution>"
        f"<Point><position>1</position>{point}</Point></Period></TimeSeries></A_MarketDocument>"
    ]


def test_entsoes_prices_of_reserves_are_no_day_ahead_prices(read):
    text = market_document(
        "A81", "", "<quantity>900</quantity><procurement_Price.amount>7</procurement_Price.amount>"
    )
    with pytest.raises(InputError, match="Give --as"):
        read(text)
    assert read(text, as_="fcr_eur_mw_h")["fcr_eur_mw_h"].tolist() == [7] * 24


def test_entsoes_intraday_auction_keeps_its_name(read):
    intraday = "<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>"
    assert list(read(market_document("A44", intraday, "<price.amount>7</price.amount>"))) == ["ida1_eur_mwh"]
